import re
import shutil
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest

import transient
from tests.shops import CASES, error, exponential, machine, product, shop, step, values
from transient.io import links


def test_check_names_the_bottleneck_and_the_overload(command):
    code, out, _ = command("check bike-frames")
    assert code == 0
    for words in ("Bottleneck: Weld", "release rate: 24 jobs per day", "Weld is overloaded from day 14 to 28"):
        assert words in out


def test_run_prints_a_summary_and_keeps_warnings_apart(command):
    code, out, err = command("run bike-frames --method onbtm")
    assert code == 0
    assert "WIP peaks at" in out
    assert "Warning: onbtm treats" in err
    assert "Warning" not in out


def test_run_writes_the_table_that_python_gives(command):
    code, out, err = command("run board-line --replications 20 --seed 4 --workers 1 --out run.csv")
    assert (code, out) == (0, "")
    assert "20 replications, seed 4" in err
    written = pd.read_csv("run.csv").fillna({"product": "", "station": ""})
    expected = transient.predict(transient.example("board-line"), replications=20, seed=4).to_frame()
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)


def test_a_fitted_model_is_written_used_and_refused_elsewhere(command):
    line = "fit three-station-line --form polynomial --effort 0.02 --degree 1 --loads 0.4,0.8 --seed 3 --out line.json"
    code, out, _ = command(line)
    assert code == 0
    for words in ("in the polynomial form", "0.8 jobs per minute, at Weld", "seed 3", "40% to 80% of capacity"):
        assert words in out
    code, _, err = command("run three-station-line --method tfm --model line.json --out run.csv")
    assert (code, set(pd.read_csv("run.csv")["method"])) == (0, {"tfm"})
    assert "trained range of 40% to 80%" in err
    code, _, err = command("run bike-frames --method tfm --model line.json")
    assert code == 2
    assert "another factory: the number of steps in products[Frame].route was 3 and is now 5" in err


def test_an_example_needs_no_fitting(command):
    code, out, err = command("run wafer-fab --method tfm")
    assert (code, err) == (0, "")
    assert "this model's WIP was off by" in out


def test_names_stay_text_in_a_spreadsheet_and_a_terminal(command):
    transient.save(shop(product("=1+1", step("[bold]x", exponential(1)), rate=0.5), horizon=5), "odd.yaml")
    _, _, err = command("run odd.yaml --method onbtm --out run.csv")
    assert set(pd.read_csv("run.csv")["product"].dropna()) == {"'=1+1"}
    assert "apostrophe" in err
    assert "Bottleneck: [bold]x" in command("check odd.yaml")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run bad.yaml --out old.csv", "bad.yaml, line 2: horizn: is not a known field. Did you mean 'horizon'?"),
        ("run missing.yaml --out old.csv", "missing.yaml: cannot be read"),
        ("methods bike-frames --method onbtn --out old.csv", "Did you mean 'onbtm'?"),
        ("methods bike-frames --station Welt --out old.csv", "Did you mean 'Weld'?"),
        ("methods bike-frames --station Weld --product Frame --out old.csv", "not both"),
        ("run bike-frames --method markof --out old.csv", "Did you mean 'markov'?"),
        ("run bike-frames --replications 0 --out old.csv", "replications must be"),
        ("run bike-frames --out nowhere/new.csv", "does not exist"),
        ("run bike-frames --out new.json", "writes CSV"),
        ("check good.yaml --out good.yaml", "would overwrite the scenario"),
        (f"run bike-frames --out {'a' * 300}.csv", "cannot be written"),
        ("check bike-frame", "Did you mean 'bike-frames'?"),
        ("dashboard bad.yaml", "horizn"),
        ("fit bike-frames --out old.csv", "writes JSON"),
        ("fit bike-frames --form polynom --out new.json", "Did you mean 'polynomial'?"),
        ("fit bike-frames --loads 0.5;1 --out new.json", "--loads takes numbers with commas"),
        ("fit flow-shop --mix Shaft --out new.json", "--mix takes a product and its share"),
        ("fit flow-shop --mix Shuft=1 --out new.json", "Did you mean 'Shaft'?"),
        ("fit wafer-fab --form polynomial --by-station --out new.json", "polynomial form needs a line"),
        ("fit two-shifts --whole --out new.json", "whole factory cannot take the machines at"),
        ("run bike-frames --method tfm --model good.yaml --out old.csv", "good.yaml: format: is not 'transient-model'"),
        ("run bike-frames --method tfm --model missing.json --out old.csv", "missing.json: cannot be read"),
    ],
)
def test_bad_input_exits_2_and_touches_nothing(command, tmp_path, line, message):
    (tmp_path / "bad.yaml").write_text("version: 1\nhorizn: 5\n")
    (tmp_path / "old.csv").write_text("kept")
    transient.save(transient.example(), tmp_path / "good.yaml")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_port_in_use_is_named(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = command(f"dashboard --no-browser --port {taken.getsockname()[1]}")
    assert code == 2
    assert "is in use" in err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(tmp_path, engine):
    line = [sys.executable, "-m", "transient", "run", "bike-frames", "--method", engine, "--replications", "10000000"]
    with subprocess.Popen(
        [*line, "--out", "run.csv"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell would have it ignored
    ) as process:
        try:
            assert b"Simulating" in process.stderr.read(20)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Stopped" in err
    assert b"Traceback" not in err
    assert not list(tmp_path.iterdir())


def test_methods_prints_the_table_and_which_to_trust(command):
    code, out, _ = command("methods three-station-line --precision 0.02")
    assert code == 0
    assert "For WIP, trust" in out
    rows = re.findall(r"^(\w+) +[\d.]+%", out, re.MULTILINE)
    assert (rows[0], set(rows[1:3]), rows[3:5]) == ("simulation", {"tfm", "markov"}, ["onbtm", "psa"])


def test_methods_gives_each_warning_once_with_the_methods_that_gave_it(command):
    transient.save(machine(exponential(1), rate=[[0, 0.5], [30, 0.2]], horizon=20), "late.yaml")
    _, _, err = command("methods late.yaml --method onbtm --method psa --replications 30")
    assert err.count("change after the horizon") == 1
    assert "(From simulation, onbtm and psa.)" in err
    _, _, err = command("methods bike-frames --method mva --method rwbtm --replications 30")
    assert "Warning: mva and rwbtm: each " in err


def test_methods_writes_the_errors_that_the_forecasts_have(command):
    assert (
        command("methods flow-shop --method mva --method markov --product Gear --replications 200 --out m.csv")[0] == 0
    )
    table, scenario = pd.read_csv("m.csv", index_col="method"), transient.example("flow-shop")
    truth = values(transient.predict(scenario, replications=200), "wip", product="Gear")
    assert list(table.index) == ["simulation", "markov", "mva"]
    assert table["wip_error"]["markov"] == pytest.approx(
        error(values(transient.predict(scenario, "markov"), "wip", product="Gear"), truth)
    )


@pytest.fixture
def plans(command):
    queue = machine(exponential(1), rate=0.5, horizon=20)
    transient.save(queue, "now.yaml")
    transient.save(queue.with_releases(0.8), "more.yaml")
    return {"now.yaml": queue, "more.yaml": queue.with_releases(0.8)}


def test_compare_prints_what_differs_and_writes_the_table_that_python_gives(command, plans):
    code, out, _ = command("compare now.yaml more.yaml --replications 200")
    assert code == 0
    for words in ("more.yaml, against now.yaml: peak WIP is", "0.5 → 0.8 per hour", "95% interval"):
        assert words in out
    assert command("compare now.yaml more.yaml --baseline more.yaml --replications 200 --seed 2 --out c.csv")[0] == 0
    expected = transient.compare(plans, baseline="more.yaml", replications=200, seed=2).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv("c.csv"), expected, check_dtype=False)


def test_compare_takes_a_saved_set_and_writes_a_workbook_or_a_report(command, tmp_path):
    shutil.copy(CASES / "set-v1.yaml", "set.yaml")
    assert command("compare set.yaml --replications 50 --out c.xlsx")[0] == 0
    assert list(pd.read_excel("c.xlsx", sheet_name="Comparison")["Scenario"].unique()) == ["Busy", "Calm"]
    assert command("compare set.yaml --replications 50 --out c.html")[0] == 0
    assert "Calm, against Busy" in (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "holds a set of scenarios" in command("run set.yaml")[2]


def test_share_prints_only_the_link(command):
    code, out, err = command("share wafer-fab --base-url https://example.org/t --method psa --seed 3")
    address, _, word = out.partition("?s=")
    assert (code, err, address, out.count("\n")) == (0, "", "https://example.org/t/methods", 1)
    assert links.read_link(word) == links.View(scenario=transient.example("wafer-fab"), methods=["psa"], seed=3)


def test_report_and_run_write_their_files(command, plans, tmp_path):
    assert command("report now.yaml --replications 40 --seed 6 --out r.html")[:2] == (0, "")
    assert "40 replications, seed 6" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert command("run now.yaml --method markov --out r.xlsx")[0] == 0
    expected = values(transient.predict(plans["now.yaml"], "markov"), "wip")
    assert list(pd.read_excel("r.xlsx", sheet_name="Curves")["WIP"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare now.yaml", "two scenarios or more"),
        ("compare now.yaml bike-frames --out kept.html", "Compare scenarios of one time unit"),
        ("compare now.yaml more.yaml --baseline mor.yaml", "Did you mean 'more.yaml'"),
        ("compare now.yaml more.yaml --out now.yaml", "would overwrite the scenario"),
        ("share now.yaml --base-url localhost:8501", "is not a dashboard's address"),
        ("report now.yaml --out r.pdf", "End the name in .html"),
        ("report missing.yaml --out kept.html", "missing.yaml: cannot be read"),
        ("dashboard --lessons nowhere", "nowhere: is not a folder"),
    ],
)
def test_a_refusal_to_compare_or_share_touches_no_file(command, plans, tmp_path, line, message):
    (tmp_path / "kept.html").write_text("as it was")
    code, out, err = command(line)
    assert (code, out, (tmp_path / "kept.html").read_text()) == (2, "", "as it was")
    assert message in err


def test_set_changes_the_scenario_before_a_command_uses_it(command):
    changes = {"stations.Weld.machines": [[0, 3], [14, 4]], "products.*.releases.rate": "x1.1"}
    flags = "--set stations.Weld.machines=[[0,3],[14,4]] --set products.*.releases.rate=x1.1"
    code, out, _ = command(f"share bike-frames {flags}")
    assert code == 0
    expected = links.View(scenario=transient.example("bike-frames").with_changes(changes))
    assert out.strip() == links.link(expected, "http://localhost:8501", "")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set stations.Wled.machines=4", "Did you mean 'stations.Weld.machines'?"),
        ("--set stations.Weld.machines", "--set takes PATH=VALUE"),
        ("--set horizon=1 --set horizon=2", "gives horizon twice"),
    ],
)
def test_a_wrong_set_is_refused(command, flags, message):
    code, out, err = command(f"check bike-frames {flags}")
    assert (code, out) == (2, "")
    assert message in err


def test_every_command_that_takes_a_scenario_takes_set(command):
    names = re.findall(r"^  ([a-z-]+)  ", command("--help")[1].partition("Commands:")[2], re.MULTILINE)
    helps = {name: command(f"{name} --help")[1] for name in names}
    assert len(helps) > 10
    assert [name for name, text in helps.items() if "SCENARIO" in text and "--set " not in text] == []
