import math
import re

import numpy as np
import pytest

import transient
from dashboard.pages.lessons.lesson import LIBRARY, LessonLibrary, compute_figures, fill_in, format_figure, read
from tests.shops import ROOT, mm1_distribution, product, shop, step
from transient.decisions.compare import run
from transient.methods.options import RunOptions

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
LESSONS = LessonLibrary().lessons
TEXT = (LIBRARY / "1-late-peak.md").read_text(encoding="utf-8").replace("season.yaml", str(LIBRARY / "season.yaml"))


def reveal(lesson, replications=1000, **moved):
    scenarios, cases = lesson.scenarios(lesson.settings(moved)), lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    outcomes = run.run_comparison(simulated, RunOptions(replications=replications), lambda *_: None).outcomes
    return compute_figures([outcomes.get(c.name) or transient.predict(scenarios[c.name], c.method) for c in cases])


def exact_wip(name):
    scenario = list(LESSONS[name].scenarios(LESSONS[name].settings({})).values())[-1]
    return scenario.times, mm1_distribution(scenario, 300) @ np.arange(300)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("late-peak", "One or two weeks later"),
        ("nearly-full", "Five times as much or more"),
        ("variability", "About ten times as long"),
        ("long-recovery", "Four to six weeks"),
        ("steady-state", "Four times the truth or more"),
        ("breakdowns", "Three to ten times as much"),
        ("dispatching", "More than twice as many"),
        ("one-operator", "About four fifths"),
    ],
)
def test_each_lesson_teaches_what_it_says(name, answer):
    lesson = LESSONS[name]
    found = reveal(lesson)
    assert lesson.right_choice(found) == answer
    values = {key: format_figure(key, value) for key, value in found.items()} | lesson.settings({})
    assert not re.search("unknown|endless|{", fill_in(lesson.question + lesson.reveal, values))


def test_the_lessons_figures_are_those_of_exact_queues():
    times, wip = exact_wip("late-peak")
    assert reveal(LESSONS["late-peak"], 4000)["peak_lag"] == pytest.approx(times[wip.argmax()] - 31.5, abs=0.5)
    found = reveal(LESSONS["steady-state"], 20_000)
    assert (found["peak_wip"], found["second.peak_wip"]) == pytest.approx(
        (19, exact_wip("steady-state")[1].max()), 0.006
    )
    # Pollaczek-Khinchine for constant times at 90%: 1 + 0.9 / (2 * 0.1).
    assert reveal(LESSONS["variability"], work="never vary")["ratio.cycle_time"] == pytest.approx(5.5, rel=0.02)


@pytest.mark.parametrize("load", ["100%", "110%", "120%"])
def test_the_dispatching_lesson_s_claims_hold_at_every_setting(load):
    lesson = LESSONS["dispatching"]
    scenario = lesson.scenarios(lesson.settings({"load": load}))["Shortest first"]
    work = sum(each.quantity for each in scenario.work_orders) * scenario.products[0].route[0].time_per_piece.mean
    assert (len(scenario.work_orders), f"{work / 28:.0%}") == (40, load)
    found = {rule: reveal(lesson, 400, rule=rule, load=load) for rule in lesson.heading.controls["rule"].options}
    for each in found.values():
        assert each["second.late_orders"] < min(each["late_orders"], 8)
        assert each["output"] == pytest.approx(each["second.output"], rel=0.01)
    assert found["due date"]["worst_tardiness"] < found["due date"]["second.worst_tardiness"]
    orders = transient.predict(scenario, replications=400, progress=False).orders()
    assert orders.nlargest(2, "tardiness")["quantity"].min() >= 80


@pytest.mark.parametrize(("option", "machines"), [("two", 2), ("five", 5), ("eight", 8)])
def test_the_operator_lesson_agrees_with_the_finite_source_formula(option, machines):
    # The chance of n stopped machines is in proportion to N! / (N - n)! * (10 / 40) ** n.
    stopped = np.arange(machines + 1)
    chances = np.array([math.perm(machines, n) / 4**n for n in range(machines + 1)])
    chances /= chances.sum()
    found = reveal(LESSONS["one-operator"], 300, machines=option)
    assert found["ratio.output"] == pytest.approx((1 - chances @ stopped / machines) / 0.8, abs=0.01)
    assert found["crew_utilization"] == pytest.approx(100 * (1 - chances[0]), abs=1)
    assert found["waiting_for_people"] == pytest.approx(100 * chances @ np.maximum(stopped - 1, 0) / machines, abs=1)
    assert found["second.waiting_for_people"] == 0
    assert found["second.final_wip"] > 0  # the machines never run out of work


@pytest.mark.parametrize(("option", "share"), [("four", 1), ("five", 1), ("six", 5 / 6)])
def test_with_times_that_never_vary_one_operator_tends_five_machines(option, share):
    found = reveal(LESSONS["one-operator"], 2, machines=option, times="never vary")
    assert found["ratio.output"] == pytest.approx(share, abs=0.006)


def test_a_lesson_s_figures_of_orders_are_those_of_a_story():
    # One machine finishes three orders of two hours each at hours 2, 4 and 6. The fourth has no due date.
    orders = [{"id": name, "product": "Job", "due": due} for name, due in zip("abcd", (2, 3, 1, None), strict=True)]
    scenario = shop(product("Job", step("M", 2)), horizon=10).with_work_orders(orders)
    found = compute_figures([transient.predict(scenario, replications=2, progress=False)])
    assert (found["late_orders"], found["tardiness"], found["worst_tardiness"]) == (2, 2, 5)


def test_a_teacher_s_lesson_as_the_manual_gives_it(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "reference" / "lessons.md").read_text(encoding="utf-8")
    text = re.search("```markdown\n(.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "01 One more welder.md").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    (tmp_path / "broken.md").write_text("# No settings")
    monkeypatch.setattr(LessonLibrary, "own_folder", tmp_path)
    library = LessonLibrary()
    assert list(library.lessons) == ["one-more-welder", *LESSONS]
    assert [("broken.md" in problem) for problem in library.problems] == [True]
    lesson = library.lessons["one-more-welder"]
    assert lesson.right_choice(reveal(lesson, 100)) == "It falls by over half"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "answer: peak_lag",
            "answer: peak_lug",
            "line 12: answer: 'peak_lug' is not a figure here. Did you mean 'peak_lag'?",
        ),
        ("answer: peak_lag", "answer: ratio.peak_lag", "is not a figure"),
        ("{{peak_time}}", "{{late_orders}}", "late orders and tardiness need a work order with a due date"),
        ("{{peak_time}}", "{{crew_utilization}}", "the figures of crews need a station with a crew"),
        ("{{peak_time}}", "{{peak_tim}}", "in the reveal, 'peak_tim' is not known. Did you mean 'peak_time'?"),
        ("{{capacity}}", "{{peak_wip}}", "the question can quote only controls"),
        ("{{peak_time}}", "{{peak time}}", "'peak time' is not known"),
        ("route.1.time.mean: 0.05", "releases.rate: 1e9", "with 20: One replication could take"),
        ("## Reveal", "## Answer", "and then '## Reveal'"),
        ("below: 7", "below: 1", "need a rising 'below'"),
        (
            "Job.route.1.time.mean: 0.05",
            "Jab.route.1.time.mean: 0.05",
            "'Jab' is not in that list. Did you mean 'Job'?",
        ),
        ("time.mean: 0.05", "time.maen: 0.05", "with 20: products[Job].route[1].time.maen: is not a known field"),
        ("time.mean: 0.05", "time.mean: -1", "must be above 0"),
        ("time.mean: 0.05", "time.dist: {times: 2}", "scales only a number or a profile"),
        ("time.mean: 0.05", "time.mean.x: 1", "follows a field that has no parts"),
        ("season.yaml", "missing.yaml", "missing.yaml: cannot be read"),
    ],
)
def test_a_mistake_in_a_lesson_is_named(tmp_path, old, new, message):
    (tmp_path / "lesson.md").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(transient.InputError, match=r"lesson\.md") as refusal:
        read(tmp_path / "lesson.md")
    assert message in str(refusal.value)
