"""A field with a mistake never causes another edit to be lost."""

import random
from copy import deepcopy
from functools import partial

import pandas as pd
import pytest

import transient
from dashboard.state import stored
from dashboard.state.conversion import to_scenario
from dashboard.state.edits import apply_edit
from dashboard.state.shifts import set_downtime, set_shift
from dashboard.state.stored import restore
from dashboard.state.workspace import Workspace
from dashboard.widgets.browser_storage import PackCache, _undo_steps, shared_entries, stored_work
from transient.io.links import View
from transient.scenario.shifts import parse_shift

SHOP = {
    "version": 1,
    "time_unit": "h",
    "horizon": 672,
    "stations": [{"name": name, "machines": 2} for name in ("Saw", "Mill", "Paint")],
    "products": [
        {"name": name, "route": [{"station": at, "time": 0.5} for at in ("Saw", "Mill")], "releases": {"rate": 0.2}}
        for name in ("Shaft", "Gear")
    ],
}
SHIFTS = [
    parse_shift(text) for text in ("Mon-Fri 06:00-14:00", "Mon-Fri 14:00-22:00", "Sat 06:00-14:00", "Sun 22:00-06:00")
]


@pytest.fixture
def work():
    return Workspace(transient.load(SHOP))


def act(work, table, action, row=None, **details):
    key = None if row is None else work.state.draft.rows(table)[row]["id"]
    work.set_draft(apply_edit(work.state.draft, table, {"action": action, "row": key, **details}))


def write(work, table, row, column, *lines):
    act(work, table, "write", row, column=column, values=[line.split("\t") for line in lines])


def reloaded(work):
    entries = {stored.WORK: stored.pack(stored_work(work)), stored.UNDO: " ".join(_undo_steps(work, PackCache()))}
    found = restore(entries | shared_entries(work, [], PackCache()))
    assert found.problems == []
    return found.work


def test_valid_edits_count_at_once_beside_a_mistake(work):
    write(work, "stations", 0, "machines", "two")
    write(work, "buffer", 0, "buffer", "5")
    act(work, "stations", "add")
    act(work, "products", "add")
    write(work, work.row_of("Gear"), 1, "time.dist", "gamma\t20 min")
    scenario = work.scenario
    assert [(each.machines, each.buffer) for each in scenario.stations] == [(2, 5), (2, None), (2, None), (1, None)]
    assert scenario.products[1].route[1].time.model_dump(exclude_defaults=True) == {"dist": "constant", "mean": 1 / 3}
    assert work.state.unfinished == (
        "Processing time: Distribution of row 2 in the route of Gear (“Gamma”), Machines of Saw (“two”), the new "
        "product Product 3 and the new row 1 in the route of Product 3"
    )


def test_a_station_that_is_still_on_a_route_stays_until_the_route_is_corrected(work):
    act(work, "stations", "remove", 1)
    write(work, "buffer", 1, "buffer", "4")
    assert [(each.name, each.buffer) for each in work.scenario.stations] == [
        ("Saw", None),
        ("Mill", None),
        ("Paint", 4),
    ]
    assert work.state.unfinished == "the removal of Mill"
    for product in work.state.product_ids:
        write(work, product, 1, "station", "Paint")
    assert [each.name for each in work.scenario.stations] == ["Saw", "Paint"]


def test_a_change_keeps_what_was_typed_and_names_what_it_replaces(work):
    write(work, work.row_of("Gear"), 0, "time.mean", "20 min")
    write(work, "buffer", 0, "buffer", "x")
    write(work, "products", 0, "releases.rate", "lots")
    work.set_releases("Shaft", [[0, 1], [24, 0]])
    assert work.state.draft.rows(work.row_of("Gear"))[0]["time.mean"] == "20 min"
    assert work.state.unfinished == "Buffer of Saw (“x”)"
    assert work.notifications == [
        "This took the place of what was unfinished: Releases per hour of Shaft (“lots”). Undo brings that back."
    ]


def test_a_shift_for_all_reaches_a_new_station_or_names_it(work):
    write(work, "buffer", 0, "buffer", "x")
    write(work, "stations", 2, "name", "Paint", "Drill", "Saw")
    set_shift(work, [], SHIFTS[0], keeping=False)
    assert [each.name for each in work.scenario.stations if each.has_shifts] == ["Saw", "Mill", "Paint", "Drill"]
    assert work.notifications == ["The new station Saw has a mistake in its row, and so did not get this shift."]


@pytest.mark.parametrize("name", ["Elsewhere", "Untitled scenario"])
@pytest.mark.parametrize("reloading", [False, True])
def test_undo_after_a_link_brings_back_the_seed_and_the_methods(work, name, reloading):
    work.seed = 7
    own, link = work.view, View(scenario=transient.load(SHOP | {"name": name}), methods=("psa",), seed=9)
    work.open_view(link)
    work = reloaded(work) if reloading else work
    work.undo()
    assert work.view == own
    work.redo()
    assert work.view == link


def test_only_a_table_with_a_mistake_is_stored_twice(work):
    write(work, work.row_of("Gear"), 0, "time.mean", "x")
    assert list(stored_work(work).unfinished.before) == [work.row_of("Gear")]
    assert reloaded(work).state.valid == work.state.valid


def test_unfinished_tables_of_the_first_release_open_with_their_valid_edits_and_exceptions():
    machines = {"repeat_every": 24, "pattern": [[0, 1], [8, 0]], "exceptions": [[24, 32, 0]]}
    work = Workspace(transient.load(SHOP).with_machines(machines, "Saw"))
    draft = work.state.draft
    saw, mill, paint = draft.rows("stations")
    tables = {name: rows for name, rows in draft.tables.items() if not name.startswith("dated:")}
    tables["stations"] = (saw, {**mill, "buffer": "x"}, {**paint, "buffer": "3"})
    ids = {"product_ids": draft.product_ids, "station_ids": draft.station_ids}
    unfinished = stored.Tables(tables=tables, rates={}, machines={saw["id"]: machines}, **ids)
    opened = restore({stored.WORK: stored.pack(stored.Work(view=work.view, opening="", unfinished=unfinished))}).work
    assert opened.state.unfinished == "Buffer of Mill (“x”)"
    assert opened.scenario.stations[0] == work.scenario.stations[0]
    assert opened.scenario.stations[2].buffer == 3


class Planner:
    """Works at random, and keeps a record of its own of what the scenario and the cells must hold."""

    def __init__(self, seed):
        self.random, self.work = random.Random(seed), Workspace(transient.load(SHOP))
        self.record = self.fresh()
        self.earlier, self.later = [], []

    @staticmethod
    def fresh():
        values = {("machines", each["name"]): 2 for each in SHOP["stations"]}
        return {"values": values, "mistyped": {}, "downtime": set(), "shifts": {}}

    def step(self):
        actions = [self.type_in] * 6 + [self.add_station, self.add_product, self.import_plan, self.draw, self.stop]
        action = self.random.choice([*actions, self.shift, self.link, self.undo, self.undo, self.redo, self.reload])
        before, revision = deepcopy(self.record), self.work.revision
        action()
        if self.work.revision != revision and action not in (self.undo, self.redo, self.reload):
            self.earlier, self.later = [*self.earlier, before], []

    def cell(self, kind, name):
        """Its table, row and column."""
        draft = self.work.state.draft
        table = {"machines": "stations", "buffer": "buffer", "priority": "priority"}.get(kind, "products")
        row = [each["name"] for each in draft.rows(table)].index(name)
        return (draft.product_ids[row], 1, "time.mean") if kind == "time" else (table, row, kind)

    def type_in(self):
        station, product = self.random.choice(self.work.scenario.stations).name, self.product()
        cells = [("machines", station), ("buffer", station), ("time", product), ("priority", product)]
        key = self.random.choice([*cells, ("releases.rate", product)])
        if self.random.random() < 0.35:
            self.record["mistyped"][key] = text = self.random.choice(["x", "1,5", "-2.5"] + [""] * (key[0] == "time"))
        else:
            self.record["mistyped"].pop(key, None)
            self.record["values"][key] = int(text := str(self.random.randint(1, 9)))
        write(self.work, *self.cell(*key), text)

    def product(self):
        return self.random.choice(["Shaft", "Gear"])

    def add_station(self):
        act(self.work, "stations", "add")
        self.record["values"]["machines", self.work.state.draft.rows("stations")[-1]["name"]] = 1

    def add_product(self):
        """Its step has no time yet, so it stays unfinished."""
        act(self.work, "products", "add")
        self.record["new product"] = self.work.state.draft.rows("products")[-1]["name"]

    def replaced(self, key):
        """A mistyped cell may go only if a notice quotes it."""
        if key in self.record["mistyped"] and self.typed(key) != self.record["mistyped"][key]:
            assert f"of {key[1]} (“{self.record['mistyped'].pop(key)}”)" in " ".join(self.work.notifications)

    def typed(self, key):
        table, row, column = self.cell(*key)
        return self.work.state.draft.rows(table)[row].get(column, "")

    def import_plan(self):
        name, rate = self.product(), self.random.randint(10, 10**6)
        table = pd.DataFrame({"week": range(1, 5), name: 168 * rate})
        self.work.change(transient.import_plan(table, self.work.scenario))
        self.record["values"]["releases.rate", name] = rate
        self.replaced(("releases.rate", name))

    def draw(self):
        name, rate = self.product(), self.random.randint(10, 10**6)
        self.work.set_releases(name, [[0, rate], [24, 0]])
        self.record["values"]["releases.rate", name] = rate
        self.replaced(("releases.rate", name))

    def stop(self):
        name, start = self.random.choice(self.work.scenario.stations).name, self.random.uniform(0, 600)
        set_downtime(self.work, name, start, start + 5, 1)
        self.record["downtime"].add((name, start))

    def shift(self):
        shift = self.random.choice(SHIFTS)
        set_shift(self.work, [], shift, keeping=False)
        for row in self.work.state.draft.rows("stations"):
            self.record["shifts"][row["name"]] = str(shift)
            self.replaced(("machines", row["name"]))

    def link(self):
        work, scenario = self.work, transient.load(SHOP | {"name": f"Link {self.random.random()}"})
        displaced = work.state
        notifications = " ".join(work.open_view(View(scenario=scenario, seed=self.random.randint(2, 99))))
        assert not displaced.edited or work.kept.holds(displaced.scenario)
        named = [f"“{text}”" if text else "(empty)" for text in self.record["mistyped"].values()]
        assert " more." in notifications or all(
            each in notifications for each in [*named, self.record.get("new product", "")]
        )
        self.record = self.fresh()

    def undo(self):
        if self.earlier:
            self.work.undo()
            self.later.append(self.record)
            self.record = self.earlier.pop()

    def redo(self):
        if self.later:
            self.work.redo()
            self.earlier.append(self.record)
            self.record = self.later.pop()

    def reload(self):
        view, self.work = self.work.view, reloaded(self.work)
        assert self.work.view == view
        # The browser keeps the scenarios of the last steps, and not their tables.
        kept = self.earlier[len(self.earlier) - min(len(self.earlier), len(self.work.earlier)) :]
        self.earlier = [{k: v for k, v in each.items() if k != "new product"} | {"mistyped": {}} for each in kept]
        self.later = []

    def check(self):
        state, record = self.work.state, self.record
        stations = {each.name: each for each in state.scenario.stations}
        read = {
            "machines": lambda name: stations[name].most_machines,
            "buffer": lambda name: stations[name].buffer,
            "time": lambda name: state.scenario.product(name).route[1].time.mean,
            "priority": lambda name: state.scenario.product(name).priority,
            "releases.rate": lambda name: state.scenario.product(name).releases.rate[0][1],
        }
        assert {key: read[key[0]](key[1]) for key in record["values"]} == record["values"]
        assert {key: self.typed(key) for key in record["mistyped"]} == record["mistyped"]
        assert {(name, each[0]) for name, x in stations.items() for each in x.downtime} == record["downtime"]
        assert {name: "".join(stations[name].machines.shifts) for name in record["shifts"]} == record["shifts"]
        assert bool(state.mistakes) == bool(record["mistyped"] or "new product" in record)
        assert to_scenario(state.valid)[0] == state.scenario


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@pytest.mark.parametrize("seed", range(25))
def test_no_edit_is_lost_in_random_work(seed):
    planner = Planner(seed)
    for _ in range(60):
        planner.step()
        planner.check()


@pytest.mark.parametrize("seed", range(10))
def test_shifts_and_downtime_give_the_same_scenario_in_any_order(seed):
    rng, names = random.Random(seed), ["Saw", "Mill", "Paint"]
    base = {"shifts": {"Wed 02:00-04:00": 2}}
    fields = SHOP | {"stations": [{"name": name, "machines": base} for name in names], "start": "2027-01-07 10:00"}
    changes = [partial(set_shift, chosen=rng.sample(names, 2), shift=x, machines=rng.randint(1, 2)) for x in SHIFTS]
    for _ in range(6):
        start, out = rng.randint(0, 600), rng.choice([1, 2, None])
        changes.append(partial(set_downtime, name=rng.choice(names), start=start, end=start + 50, out=out))
    changes.append(lambda work: write(work, "buffer", 0, "buffer", "x"))
    found = set()
    for _ in range(6):
        work = Workspace(transient.load(fields))
        for change in rng.sample(changes, len(changes)):
            change(work)
            work = reloaded(work) if rng.random() < 0.2 else work
        found.add(work.scenario)
    (scenario,) = found
    assert sum(len(each.downtime) for each in scenario.stations) == 6
    assert sum(len(each.machines.shifts) for each in scenario.stations) == 3 + 2 * len(SHIFTS)
