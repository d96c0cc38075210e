"""Drawing in patterns, and the forms for shifts and downtime."""

import math
from datetime import time

import pytest

import transient
from dashboard.plan.editing import Editing, Subject
from dashboard.plan.exact_values import read_block
from dashboard.tables.edits import edited
from dashboard.work.shifts import Shift, with_downtime, with_shift, with_shift_during
from dashboard.work.workspace import Workspace
from tests.shops import machine
from transient.scenario.profiles import value_at
from transient.scenario.timetable import machine_counts

DAYS = {"repeat_every": 24, "pattern": [[0, 0], [6, 3], [14, 1], [22, 0]]}
NIGHTS = Shift(range(5), time(22), time(6))


def shop_with(machines, **fields):
    return transient.load(machine(1, horizon=336, machines=machines).to_dict() | fields)


def drawn(machines, *strokes):
    work = Workspace(shop_with(machines))
    for every_repeat, *pieces in strokes:
        Editing(work, Subject("M", is_station=True), 2, every_repeat).draw(pieces)
    return work.scenario.to_dict()["stations"][0].get("machines", 1)


def counts_at(scenario, machines, *times):
    return value_at(machine_counts(scenario.with_machines(machines))[0], times).tolist()


def test_machines_are_drawn_like_releases():
    assert drawn(2, (True, (10, 20, 0), (20, 30, math.inf))) == [[0, 2], [10, 0], [20, "unlimited"], [30, 2]]


def test_a_stroke_in_any_repeat_changes_them_all_and_wraps_round():
    assert drawn(DAYS, (True, (70, 74, 2)))["pattern"] == [[0, 2], [2, 0], [6, 3], [14, 1], [22, 2]]


def test_a_stroke_on_single_dates_is_one_exception_until_it_is_drawn_away():
    stop = (False, (30, 32, 0), (32, 34, 0))
    assert drawn(DAYS, stop) == DAYS | {"exceptions": [[30, 34, 0]]}
    assert drawn(DAYS, stop, (False, (30, 32, 3)))["exceptions"] == [[32, 34, 0]]
    assert drawn(DAYS, stop, (True, (30, 34, 3))) == DAYS


def test_typed_counts_are_whole_or_unlimited():
    refused, spans = {}, {"0": (0, 1), "1": (1, 2), "2": (2, 3)}
    edit = {"row": "0", "column": "count", "values": [["Unlimited"], ["1.5"], ["0"]]}
    assert read_block(edit, spans, refused) == [(0, 1, math.inf), (2, 3, 0)]
    assert list(refused) == [("1", "count")]


def test_a_night_shift_joins_the_others_and_runs_past_midnight():
    scenario = shop_with(DAYS)
    machines = with_shift(scenario, scenario.stations[0], NIGHTS, keeping=True)
    assert counts_at(scenario, machines, 2, 8, 16, 23, 26, 122, 143, 168 + 23) == [0, 3, 1, 3, 3, 3, 0, 3]


def test_a_machine_that_is_out_by_day_stays_out_for_a_new_night_shift():
    scenario = shop_with(DAYS | {"exceptions": [[30, 38, 2]]})
    machines = with_shift(scenario, scenario.stations[0], NIGHTS, keeping=True)
    assert counts_at(scenario, machines, 26, 32, 40, 47, 53, 55, 71) == [3, 2, 1, 2, 2, 3, 3]


def test_a_shift_keeps_to_the_weekdays_of_the_start_date():
    scenario = shop_with(2, start="2027-01-08 23:00")  # a Friday, an hour into the week's last night shift
    machines = with_shift(scenario, scenario.stations[0], NIGHTS, keeping=False)
    assert counts_at(scenario, machines, 0, 6.5, 7, 24, 70.5, 71, 167.5) == [2, 2, 0, 0, 0, 2, 2]


def test_a_shift_is_not_added_to_machines_that_do_not_repeat_weekly():
    scenario = shop_with([[0, 1], [50, 2]])
    with pytest.raises(transient.InputError, match="do not repeat every week"):
        with_shift(scenario, scenario.stations[0], NIGHTS, keeping=True)


@pytest.mark.parametrize(("machines", "counts"), [(DAYS, [3, 0, 2, 1, 3]), (3, [3, 2, 2, 2, 3])])
def test_downtime_takes_machines_only_from_shifts_that_need_them(machines, counts):
    scenario = shop_with(machines)
    assert counts_at(scenario, with_downtime(scenario, scenario.stations[0], 24, 48, 1), 8, 25, 32, 40, 56) == counts


@pytest.mark.parametrize(
    ("start", "end", "out", "message"), [(5, 5, 1, "before To"), (0, 9, 4, "at most 3"), (0, 6, 1, "Nothing")]
)
def test_impossible_downtime_is_refused(start, end, out, message):
    scenario = shop_with(DAYS)
    with pytest.raises(transient.InputError, match=message):
        with_downtime(scenario, scenario.stations[0], start, end, out)


def test_an_extra_shift_for_one_week_leaves_the_others_alone():
    scenario = shop_with(DAYS)
    machines = with_shift_during(scenario, scenario.stations[0], NIGHTS, True, 168, 336)
    # Monday at 23:00 in weeks one, two and three; and Saturday at 23:00 and Monday at 15:00 in week two.
    assert counts_at(scenario, machines, 23, 191, 359, 311, 183) == [0, 3, 0, 0, 1]
    with pytest.raises(transient.InputError, match="Nothing would change at M"):
        with_shift_during(scenario, scenario.stations[0], NIGHTS, True, 7, 12)
    with pytest.raises(transient.InputError, match="Starting must come before Ending"):
        with_shift_during(scenario, scenario.stations[0], NIGHTS, True, 12, 7)


@pytest.mark.parametrize(("typed", "counts"), [("5", [0, 5, 1]), ("1", [0, 1, 1]), ("", [0, 3, 1]), ("0", [0, 0, 0])])
def test_a_typed_count_of_machines_keeps_their_shifts(typed, counts):
    work = Workspace(shop_with(DAYS))
    edit = {"action": "write", "row": work.state.station_ids[0], "column": "machines", "values": [[typed]]}
    work.set_draft(edited(work.state.draft, "stations", edit))
    assert value_at(machine_counts(work.scenario)[0], [26, 34, 40]).tolist() == counts
