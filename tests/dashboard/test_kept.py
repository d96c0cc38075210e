"""Kept scenarios, their file, and what the browser remembers."""

import pytest

import transient
from dashboard.pages.compare import scenarios_to_compare
from dashboard.state import stored
from dashboard.state.drafts import Cell
from dashboard.state.edits import apply_edit
from dashboard.state.stored import restore
from dashboard.state.workspace import Answer, Workspace
from dashboard.widgets.browser_storage import PackCache, shared_entries, stored_work
from tests.shops import CASES
from transient.io import links, scenario_sets

SURGE = transient.example()
LEVEL = SURGE.with_releases(22)


@pytest.fixture
def work():
    work = Workspace(SURGE)
    work.kept.keep("Surge", SURGE)
    work.kept.keep("Level", LEVEL)
    return work


def names(kept):
    return [each.name for each in kept.entries.values()]


def entries_of(work, own=stored.WORK):
    return shared_entries(work, [], PackCache()) | {own: stored.pack(stored_work(work))}


def test_the_first_kept_is_the_baseline_and_nothing_deleted_or_replaced_is_lost(work):
    kept = work.kept
    assert kept.baseline.name == "Surge"
    kept.delete(kept.find("Surge"))
    kept.keep(" Level ", SURGE.with_releases(1))
    assert (names(kept), kept.baseline) == (["Level"], None)
    kept.restore_last()
    kept.restore_last()
    assert names(kept) == ["Surge", "Level", "Level (2)"]
    assert (kept.entries[kept.find("Level")].scenario, kept.baseline.scenario) == (LEVEL, SURGE)


@pytest.mark.parametrize(("name", "message"), [(" ", "The name is empty"), ("Surge", "name of another scenario")])
def test_a_bad_name_changes_nothing(work, name, message):
    with pytest.raises(transient.InputError, match=message):
        work.kept.rename(work.kept.find("Level"), name)
    assert names(work.kept) == ["Surge", "Level"]


def test_an_opened_set_adds_to_what_is_kept(work):
    other = Workspace(SURGE).kept
    other.keep("Level", SURGE.with_releases(21))
    other.keep("Surge", SURGE)
    for _ in range(2):
        work.kept.add_set(scenario_sets.read_scenario_or_set(other.to_set().to_yaml().encode(), "set.yaml"))
    assert names(work.kept) == ["Surge", "Level", "Level (2)"]
    assert work.kept.baseline.name == "Level (2)"


def test_a_set_of_the_first_version_still_opens():
    opened = scenario_sets.read_scenario_or_set((CASES / "set-v1.yaml").read_bytes(), "set")
    assert (opened.baseline, [each.scenario.products[0].releases.rate for each in opened.scenarios]) == (
        "Busy",
        [((0, 0.5),), ((0, 0.5), (10, 1.5))],
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("baseline: Busy", "baseline: Bussy", "line 2: baseline: 'Bussy' is not in the set. Did you mean 'Busy'?"),
        ("- name: Calm", "- name: Busy", "'Busy' is the name of another scenario"),
        ("horizon: 20", "horizon: -1", "scenarios[Calm].scenario.horizon: must be above 0"),
        ("version: 1\nbaseline", "version: 2\nbaseline", "Upgrade Transient"),
    ],
)
def test_a_mistake_in_a_set_is_named(old, new, message):
    with pytest.raises(transient.InputError, match=r"set\.yaml") as refusal:
        scenario_sets.read_scenario_or_set((CASES / "set-v1.yaml").read_text().replace(old, new).encode(), "set.yaml")
    assert message in str(refusal.value)


def test_what_is_compared(work):
    work.kept.keep("Fab", transient.example("wafer-fab"))
    work.kept.pinned = work.kept.find("Level")
    work.set_releases("Frame", ((0, 1),))
    scenarios, (left_out,) = scenarios_to_compare(work)
    assert list(scenarios) == ["Level", "Surge", "Current scenario"]
    assert left_out.startswith("Left out: Fab")


def test_the_browser_keeps_all_of_the_work_even_a_mistake(work):
    work.set_releases("Frame", ((0, 1), (5, 2)))
    row = work.state.draft.rows("stations")[1]["id"]
    edit = {"action": "write", "row": row, "column": "machines", "values": [["many"]]}
    work.set_draft(apply_edit(work.state.draft, "stations", edit))
    work.seed, work.methods, work.answers = 8, ("psa",), {"late-peak": Answer(choice="Later still", revealed_at={})}

    found = restore(entries_of(work))
    assert found.problems == found.news == []
    again = found.work
    assert (again.view, again.answers, again.kept.to_set()) == (work.view, work.answers, work.kept.to_set())
    assert (again.state.draft, again.state.mistakes) == (work.state.draft, work.state.mistakes)


def test_work_of_the_first_version_still_opens():
    entries = dict(line.split(" ", 1) for line in (CASES / "browser-v1.txt").read_text().splitlines())
    work, _, _, problems = restore(entries)
    assert (problems, names(work.kept), work.kept.baseline.name, work.seed) == ([], ["Calm", "Busy"], "Busy", 4)
    assert [Cell.of(mistake).column for mistake in work.state.mistakes] == ["machines"]
    assert work.answers["late-peak"].choice == "Later still"
    work.undo()
    assert work.state.edited  # so that a link would not displace it unkept
    assert work.scenario == work.kept.entries[work.kept.find("Calm")].scenario


def test_a_damaged_entry_does_not_affect_the_others(work):
    entries = entries_of(work) | {"kept:0": "v1.AAAA.end", "model:0": links.pack_document({}), stored.UNDO: "x"}
    found = restore(entries)
    assert (len(found.problems), names(found.work.kept)) == (3, ["Surge", "Level"])


def test_a_model_outlasts_a_reload():
    model = transient.load_model(transient.examples.model_file("bike-frames", "conserving"))
    assert restore({"model:0": stored.pack(model)}).models[0].to_json() == model.to_json()


def test_a_server_that_starts_with_another_file_shows_it_and_keeps_the_earlier_work(work, monkeypatch):
    work.set_releases("Frame", ((0, 1),))
    entries = entries_of(work, stored.LATEST)
    assert restore(entries).work.scenario == work.scenario
    monkeypatch.setattr(Workspace, "initial", transient.example("wafer-fab"))
    again = restore(entries).work
    assert again.scenario == transient.example("wafer-fab")
    assert again.kept.entries[again.kept.find("Earlier work")].scenario == work.scenario
