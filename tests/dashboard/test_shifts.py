"""Drawing in patterns, and the forms for shifts and downtime."""

import math
from itertools import permutations

import pytest

import transient
from dashboard.pages.plan.editor import OpenProfile, Subject, read_block
from dashboard.state.edits import apply_edit
from dashboard.state.shifts import set_downtime, set_shift, with_downtime, with_shift
from dashboard.state.workspace import Workspace
from tests.shops import machine
from transient.scenario.profiles import value_at
from transient.scenario.shifts import ROUND_THE_CLOCK, parse_shift
from transient.scenario.timetable import machine_counts

DAYS = {"repeat_every": 24, "pattern": [[0, 0], [6, 3], [14, 1], [22, 0]]}
NIGHTS, EARLY, SATURDAY = map(parse_shift, ("Mon-Fri 22:00-06:00", "Mon-Fri 06:00-14:00", "Sat 06:00-14:00"))
WEEKDAYS = {
    "repeat_every": 168,
    "pattern": [[0, 0], *([24 * d + h, n] for d in range(5) for h, n in ((6, 1), (14, 0)))],
}


def shop_with(machines, **fields):
    return transient.load(machine(1, horizon=336, machines=machines).to_dict() | fields)


def drawn(machines, *strokes):
    work = Workspace(shop_with(machines))
    for every_repeat, *pieces in strokes:
        OpenProfile(work, Subject("M", "stations"), 2, every_repeat).draw(pieces)
    return work.scenario.to_dict()["stations"][0].get("machines", 1)


def counts_at(scenario, *times):
    return value_at(machine_counts(scenario)[0], times).tolist()


def write(work, table, row, column, text):
    table = {"dated": "dated:" + work.state.station_ids[0]}.get(table, table)
    edit = {"action": "write", "row": work.state.draft.rows(table)[row]["id"], "column": column, "values": [[text]]}
    work.set_draft(apply_edit(work.state.draft, table, edit))


def test_machines_are_drawn_like_releases():
    assert drawn(2, (True, (10, 20, 0), (20, 30, math.inf))) == [[0, 2], [10, 0], [20, "unlimited"], [30, 2]]


def test_a_stroke_in_any_repeat_changes_them_all_and_wraps_round():
    assert drawn(DAYS, (True, (70, 74, 2)))["pattern"] == [[0, 2], [2, 0], [6, 3], [14, 1], [22, 2]]


def test_a_stroke_on_single_dates_is_one_exception_until_it_is_drawn_away():
    stop = (False, (30, 32, 0), (32, 34, 0))
    assert drawn(DAYS, stop) == DAYS | {"exceptions": [[30, 34, 0]]}
    assert drawn(DAYS, stop, (False, (30, 32, 3)))["exceptions"] == [[32, 34, 0]]
    assert drawn(DAYS, stop, (True, (30, 34, 3))) == DAYS


def test_drawing_keeps_shifts_by_weekday_and_leaves_downtime_alone():
    shifts = {"Mon-Fri 06:00-14:00": 2, "Mon-Fri 14:00-22:00": 2}
    work = Workspace(with_downtime(shop_with({"shifts": shifts}, start="2027-01-06"), "M", 8, 10, None))
    OpenProfile(work, Subject("M", "stations"), 2, False).draw([(6, 14, 3)])
    assert work.scenario.to_dict()["stations"][0]["machines"] == {"shifts": shifts, "exceptions": [[6, 14, 3]]}
    assert counts_at(work.scenario, 7, 9) == [3, 0]
    assert "still has its downtime" in work.notifications[0]
    OpenProfile(work, Subject("M", "stations"), 2, True).draw([(78, 86, 1)])
    assert dict(work.scenario.stations[0].machines.shifts) == {"Mon-Fri 06:00-22:00": 2, "Sat 06:00-14:00": 1}


def test_a_paste_of_counts_is_taken_or_refused_whole():
    refused, spans = {}, {"0": (0, 1), "1": (1, 2), "2": (2, 3)}
    edit = {"row": "0", "column": "count", "values": [["Unlimited"], ["1.5"], ["0"]]}
    assert read_block(edit, spans, refused) == []
    assert "Value 2 of the paste, '1.5', must be a whole number" in refused["0", "count"][1]
    edit["values"][1] = ["2"]
    assert (read_block(edit, spans, refused), refused) == ([(0, 1, math.inf), (1, 2, 2), (2, 3, 0)], {})


def test_a_night_shift_joins_the_others_and_runs_past_midnight():
    scenario = with_shift(shop_with(DAYS), ["M"], NIGHTS)
    assert counts_at(scenario, 2, 8, 16, 23, 26, 122, 143, 168 + 23) == [0, 3, 1, 3, 3, 3, 0, 3]


def test_a_shift_keeps_to_the_weekdays_of_the_start_date():
    scenario = shop_with(2, start="2027-01-08 23:00")  # a Friday, an hour into the week's last night shift
    scenario = with_shift(scenario, ["M"], NIGHTS, keeping=False)
    assert counts_at(scenario, 0, 6.5, 7, 24, 70.5, 71, 167.5) == [2, 2, 0, 0, 0, 2, 2]


def test_a_shift_is_not_added_to_machines_that_do_not_repeat_weekly():
    with pytest.raises(transient.InputError, match="do not repeat every week"):
        with_shift(shop_with([[0, 1], [50, 2]]), ["M"], NIGHTS)


def test_two_hours_of_downtime_and_a_saturday_shift_give_the_exact_wip_in_either_order():
    route = [{"station": "Saw", "time": 0.1}, {"station": "Mill", "time": 0.5, "initial_wip": 100}]
    base = shop_with(
        1,
        horizon=672,
        stations=[{"name": name, "machines": WEEKDAYS} for name in ("Saw", "Mill")],
        products=[{"name": "Shaft", "route": route, "releases": {"rate": 0.625, "cv": 0}}],
    )
    changes = lambda x: with_downtime(x, "Mill", 276, 278, 1), lambda x: with_shift(x, ["Saw", "Mill"], SATURDAY)
    (scenario,) = {second(first(base)) for first, second in permutations(changes)}
    # 100 are there and 420 come. Mill makes two an hour, in four weeks of 48 hours less the two.
    assert transient.predict(scenario, replications=5).curve("wip").value[-1] == 100 + 420 - 2 * (4 * 48 - 2)


@pytest.mark.parametrize("shift", [EARLY, parse_shift(ROUND_THE_CLOCK)])
@pytest.mark.parametrize(
    "machines",
    [
        [[0, 3], [30, 1], [34, 3], [48, 0], [72, 3]],
        {"repeat_every": 24, "pattern": [[0, 0], [6, 3], [22, 0]], "exceptions": [[30, 34, 1], [48, 72, 0]]},
    ],
)
def test_new_shifts_keep_the_downtime_that_a_file_has_in_its_machines(machines, shift):
    assert counts_at(with_shift(shop_with(machines), ["M"], shift, keeping=False), 8, 32, 36, 56, 80) == [3, 1, 3, 0, 3]


def test_old_downtime_puts_no_machine_to_work_outside_the_new_shifts():
    work = Workspace(shop_with({"shifts": {"Mon-Fri 06:00-22:00": 3}, "exceptions": [[30, 46, 1]]}))
    set_shift(work, [], EARLY, keeping=False)
    assert counts_at(work.scenario, 32, 40) == [1, 0]
    assert work.notifications == ["The dated times with fewer machines at M are now listed as downtime."]


def test_a_mill_that_is_out_for_every_shift_of_a_week_stays_out_for_a_new_night_shift():
    scenario = with_shift(transient.example("two-shifts"), ["Mill"], NIGHTS)
    assert scenario.stations[1].downtime == ((174, 286, 1),)
    stops = shop_with(WEEKDAYS | {"exceptions": [[108, 110, 0], [174, 176, 0]]})  # on Friday, and on Monday
    assert counts_at(with_shift(stops, ["M"], SATURDAY), 109, 128, 175) == [0, 1, 0]


def test_shifts_that_were_written_out_are_replaced_and_not_kept_as_downtime():
    written = [[0, 0], *([24 * day + hour, count] for day in range(14) for hour, count in ((6, 1), (14, 0)))]
    scenario = with_shift(shop_with(written), ["M"], NIGHTS, keeping=False)
    assert scenario.stations[0].downtime == ()


@pytest.mark.parametrize(
    ("machines", "counts"), [(DAYS, [3, 0, 2, 1, 3]), (3, [3, 2, 2, 2, 3]), ([[0, 3], [50, 5]], [3, 2, 2, 2, 5])]
)
def test_downtime_takes_machines_only_from_shifts_that_need_them(machines, counts):
    assert counts_at(with_downtime(shop_with(machines), "M", 24, 48, 1), 8, 25, 32, 40, 56) == counts


@pytest.mark.parametrize(("start", "end", "out", "message"), [(5, 5, 1, "before To"), (0, 9, 4, "at most 3")])
def test_impossible_downtime_is_refused(start, end, out, message):
    with pytest.raises(transient.InputError, match=message):
        with_downtime(shop_with(DAYS), "M", start, end, out)


def test_downtime_off_shift_is_kept_for_a_later_shift():
    work = Workspace(shop_with(WEEKDAYS))
    set_downtime(work, "M", 126, 130, None)
    assert "changes nothing yet" in work.notifications[0]
    set_shift(work, [], SATURDAY)
    assert counts_at(work.scenario, 128, 132) == [0, 1]


def test_an_extra_shift_for_one_week_leaves_the_others_alone():
    scenario = with_shift(shop_with(DAYS), ["M"], NIGHTS, span=(168, 336))
    # Monday at 23:00 in weeks one, two and three; and Saturday at 23:00 and Monday at 15:00 in week two.
    assert counts_at(scenario, 23, 191, 359, 311, 183) == [0, 3, 0, 0, 1]
    with pytest.raises(transient.InputError, match="Nothing would change"):
        with_shift(scenario, ["M"], NIGHTS, span=(7, 12))


def test_dated_changes_are_listed_and_can_be_changed_and_removed():
    work = Workspace(start := shop_with(2, start="2027-01-04"))
    set_downtime(work, "M", 30, 34, None)
    set_shift(work, [], SATURDAY, 3, span=(0, 168))
    table = "dated:" + work.state.station_ids[0]
    assert [[row[key] for key in ("from", "to", "machines", "kind")] for row in work.state.draft.rows(table)] == [
        ["2027-01-05 06:00", "2027-01-05 10:00", "all", "out"],
        ["2027-01-09 06:00", "2027-01-09 14:00", "3", "work"],
    ]
    write(work, "dated", 0, "to", "2027-01-05")
    assert [(each.place[-1], each.message[:19]) for each in work.state.mistakes] == [("to", "must be after From.")]
    write(work, "dated", 0, "to", "2027-01-06")
    assert counts_at(work.scenario, 29, 47, 48, 128) == [2, 0, 2, 3]
    for row in work.state.draft.rows(table):
        work.set_draft(apply_edit(work.state.draft, table, {"action": "remove", "row": row["id"]}))
    assert work.scenario == start


def test_a_new_start_keeps_the_weekdays_of_shifts_and_the_dates_of_downtime():
    work = Workspace(shop_with(WEEKDAYS | {"exceptions": [[294, 302, 1]]}, start="2027-01-04"))
    set_downtime(work, "M", 174, 176, 1)
    write(work, "settings", 0, "start", "2027-01-09")  # five days later, on a Saturday
    assert work.scenario.to_dict()["stations"][0] == {
        "name": "M",
        "machines": {"shifts": {"Mon-Fri 06:00-14:00": 1}, "exceptions": [[174, 182, 1]]},
        "downtime": [[54, 56, 1]],
    }


def test_a_typed_count_holds_for_an_extra_shift_too():
    work = Workspace(shop_with(WEEKDAYS))
    set_shift(work, [], SATURDAY, span=(0, 168))
    write(work, "stations", 0, "machines", "2")
    assert counts_at(work.scenario, 8, 128, 128 + 168) == [2, 2, 0]


@pytest.mark.parametrize(("typed", "counts"), [("5", [0, 5, 1]), ("1", [0, 1, 1]), ("", [0, 3, 1]), ("0", [0, 0, 0])])
def test_a_typed_count_of_machines_keeps_their_shifts(typed, counts):
    work = Workspace(shop_with(DAYS))
    write(work, "stations", 0, "machines", typed)
    assert counts_at(work.scenario, 26, 34, 40) == counts
