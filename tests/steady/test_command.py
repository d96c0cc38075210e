import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import transient
from tests.shops import exponential, line


@pytest.fixture
def steady(command):
    transient.save(line(exponential(0.5), exponential(0.5)), "line.yaml")
    return lambda flags: command(f"steady line.yaml {flags}")


@pytest.mark.parametrize("method", ["qna", "slqna", "neural", "simulation"])
def test_it_writes_the_results_table_without_time(steady, method):
    assert steady(f"--method {method} --out out.csv")[:2] == (0, "")
    table = pd.read_csv("out.csv", keep_default_na=False)
    assert list(table) == ["method", "metric", "product", "station", "value", "low", "high"]
    found = table.set_index(["metric", "product", "station"])["value"]
    truths = {("wip", "", ""): 2, ("cycle_time", "", ""): 2, ("cycle_time", "Job", ""): 2, ("cycle_time", "", "B"): 1}
    for key, truth in (truths | {("cycle_time_p95", "", ""): 4.744}).items():
        assert found[key] == pytest.approx(truth, rel=0.006)


def test_it_prints_the_quote_the_other_methods_and_other_loads(steady):
    code, out, _ = steady("--method neural --service-level 0.9 --compare --against-load --distributions shapes.csv")
    assert code == 0
    assert "90% of jobs are done within 3.89 hours" in out
    assert all(f"\n{word} " in out for word in ("simulation", "slqna", "qna", "80%"))
    shapes = pd.read_csv("shapes.csv").query("method == 'neural' and station == 'A'")
    assert shapes["chance"].head(3).tolist() == pytest.approx([0.5, 0.75, 0.875])


def test_a_lead_time_writes_the_factory_that_meets_it(steady):
    code, out, _ = steady("--lead-time 4 --station B --keep-disciplines --out more.yaml")
    assert (code, [each.machines for each in transient.load("more.yaml").stations]) == (0, [1, 2])
    assert "takes 2 machines (now 1): 2 at B" in out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method slnqa", "Did you mean 'slqna'"),
        ("--method qna --shape gama-fit", "Did you mean 'gamma-fit'"),
        ("--service-level 95", "share of jobs within the quote must be"),
        ("--station A", "--station needs --lead-time"),
        ("--crew Team", "--crew needs --lead-time"),
        ("--method qna --product Jobs", "Did you mean 'Job'"),
        ("--lead-time 5 --compare", "--compare has no use with --lead-time"),
        ("--distributions out.csv", "the same file"),
    ],
)
def test_bad_flags_exit_2_and_leave_the_output_alone(steady, flags, words):
    Path("out.csv").write_text("mine")
    code, _, error = steady(f"{flags} --out out.csv")
    assert (code, words in error, Path("out.csv").read_text()) == (2, True, "mine")


def test_an_overload_names_the_file_and_the_station(command):
    transient.save(line(exponential(1.1)), "full.yaml")
    code, _, error = command("steady full.yaml --method qna")
    assert code == 2
    assert error.startswith("Error: full.yaml: There is no steady state")
    assert "A (110%)" in error


def test_a_comparison_gives_no_quote_for_a_factory_that_never_settles(command):
    transient.save(line(exponential(0.8), exponential(0.8), B={"buffer": 0}), "blocked.yaml")
    code, out, error = command("steady blocked.yaml --method qna --compare")
    assert (code, out, "There is no steady state" in error) == (2, "", True)
    assert "may never settle" in command("steady blocked.yaml --method qna")[2]


def test_run_can_start_settled(steady, command):
    assert command("run line.yaml --settled --replications 4000 --out run.csv")[0] == 0
    assert pd.read_csv("run.csv").query("metric == 'wip'")["value"].iloc[0] == pytest.approx(2, rel=0.03)


def test_the_library_warns_and_draws():
    with pytest.warns(transient.ForecastWarning, match="qna has no use for seed"):
        state = transient.steady_state(line(exponential(0.5)), "qna", seed=3)
    assert "95% within 3 hours" in state.plot().layout.annotations[0].text
    with pytest.raises(transient.InputError, match="Use simulation or neural"):
        state.queue_lengths("A")


def test_the_learned_methods_need_neither_a_compiler_nor_a_learning_library():
    script = """
import sys, transient
from tests.shops import gamma, line
for method in ("slqna", "neural"):
    transient.steady_state(line(gamma(0.5, 2), gamma(0.6, 0.3), cv=0.5), method)
print(sorted({"numba", "sklearn", "torch"} & set(sys.modules)))"""
    root = Path(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root).stdout == "[]\n"
