"""Times with units, triangular times, shifts by weekday and downtime by date."""

import warnings
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

import transient
from transient._util.errors import ForecastWarning, InputError
from transient.scenario import distributions, shifts, storage, timetable
from transient.scenario.distributions import Distribution
from transient.scenario.profiles import value_at
from transient.scenario.weekdays import with_first_start

DAYS = {"shifts": {"Mon-Fri 06:00-22:00": 2, "Sat 06:00-14:00": 1}}
TRIANGLE = {"dist": "triangular", "min": 1, "mode": 2, "max": 6}


def shop(time=1, station=(), releases=(), **fields):
    product = {"name": "Pin", "route": [{"station": "Mill", "time": time}], "releases": dict(releases) or {"rate": 0.1}}
    whole = {"stations": [{"name": "Mill", **dict(station)}], "products": [product]}
    return transient.load({"version": 1, "time_unit": "h", "horizon": 336, **whole, **fields})


def counts(scenario, times):
    return value_at(timetable.machine_counts(scenario)[0], times).tolist()


@pytest.mark.parametrize(
    ("given", "hours"),
    [(2, 2), ("2", 2), ("1e-1", 0.1), ("20 min", 1 / 3), ("90s", 0.025), ("1 h 30 min", 1.5), ("2 Days", 48)],
)
def test_a_bare_time_is_constant_and_may_carry_its_unit(given, hours):
    assert shop(given) == shop({"dist": "constant", "mean": hours})


def test_every_time_may_carry_its_unit_and_is_saved_as_a_number():
    def factory(day, quarter):
        failing = {"uptime": {"dist": "exponential", "mean": day}, "repair": quarter}
        machines = {"repeat_every": day, "pattern": [[0, 1], [quarter, 2]], "exceptions": [[quarter, day, 0]]}
        station = {"setup": quarter, "breakdowns": failing, "machines": machines, "downtime": [[quarter, day, 1]]}
        releases = {"rate": [[0, 1], [day, 2]], "orders": [[quarter, 3]]}
        return shop({"dist": "empirical", "values": [quarter, day]}, station, releases, horizon=day, step=quarter)

    assert factory("1 day", "15 min").to_dict() == factory(24, 0.25).to_dict()
    assert shop("0.1 h", time_unit="min").products[0].route[0].time.mean == 6


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("20 m", r"time: has the unit 'm', which is not known"),
        ("1,5 h", "time: must be a plain number"),
        ("-5 min", "time: is -5 min, but it cannot be below 0"),
        (True, "must be a number, not true"),
        (0, "must be above 0"),
        ({**TRIANGLE, "mode": 7}, "mode: is 7, but must be from 1 to 6"),
        ({**TRIANGLE, "max": 1}, "max: must be above the shortest time"),
        ({**TRIANGLE, "mean": 4}, "mean: follows from min, mode and max"),
        ({**TRIANGLE, "cv": 0.3}, "cv: follows from"),
        ({"dist": "triangular", "min": 1, "max": 3}, "mode: is needed"),
        ({"dist": "constant", "mean": 1, "max": 3}, "max: is for triangular times"),
    ],
)
def test_a_wrong_time_is_refused_by_name(time, message):
    with pytest.raises(InputError, match=message):
        shop(time)


@pytest.mark.parametrize("corners", [(1, 2, 6), (0, 0, 3), (2, 5, 5)])
def test_a_triangular_time_has_the_moments_and_quantiles_of_scipys(corners):
    low, mode, high = corners
    given = Distribution(dist="triangular", min=low, mode=mode, max=high)
    truth = stats.triang((mode - low) / (high - low), low, high - low)
    assert (given.mean, given.scv) == pytest.approx((truth.mean(), truth.var() / truth.mean() ** 2))
    table = distributions.family_quantiles(given.dist, given.parameters(), 33)
    assert table == pytest.approx(truth.ppf(stats.norm.cdf(distributions.normal_scores(33))), abs=1e-8)


@pytest.mark.parametrize(("method", "replications"), [("simulation", 20_000), ("simpy", 1500)])
def test_both_engines_draw_triangular_times(method, replications):
    scenario = shop(TRIANGLE, releases={"orders": [[0, 1]]}, horizon=6, step=0.5)
    frame = transient.predict(scenario, method=method, replications=replications, seed=1).to_frame()
    wip = frame[(frame.metric == "wip") & frame.station.fillna("").eq("")].groupby("time").value.first()
    assert wip.to_numpy() == pytest.approx(stats.triang(0.2, 1, 5).sf(wip.index), abs=1.25 / replications**0.5)


def test_shifts_follow_the_weekdays_of_the_start():
    hours = [0, 6, 21.9, 22, 4 * 24 + 6, 5 * 24 + 6, 5 * 24 + 14, 6 * 24 + 8, 168 + 6]
    assert counts(shop(station={"machines": DAYS}), hours) == [0, 2, 2, 0, 2, 1, 0, 0, 2]
    saturday_noon = shop(station={"machines": DAYS}, start="2027-01-09 12:00", time_unit="min", horizon=20_000)
    assert counts(saturday_noon, [0, 119, 120, 42 * 60 - 1, 42 * 60]) == [1, 1, 0, 0, 2]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Sun 22:00-06:00", [*range(6), 166, 167]),
        ("sat - mon 6:00 to 7:00", [6, 126, 150]),
        ("Tuesday, Thurs 23:00\N{EN DASH}24:00", [47, 95]),
        ("Wed 06:00-06:00", list(range(54, 78))),
        ("daily 00:00-01:00", list(range(0, 168, 24))),
    ],
)
def test_a_shift_may_be_written_in_several_ways_and_pass_midnight(text, hours):
    assert np.flatnonzero(counts(shop(station={"machines": {"shifts": {text: 1}}}), range(168))).tolist() == hours


def test_any_week_is_written_as_shifts_that_give_it_back():
    random = np.random.default_rng(1)
    for size in random.integers(1, 12, 300):
        times = sorted({0, *(random.integers(0, 7 * 8, size) * 10_800).tolist()})
        week = tuple(zip(times, random.integers(0, 3, len(times)).tolist(), strict=True))
        written = shifts.from_week(week)
        shifts.require_no_overlap(list(written))
        hours = np.arange(168) * 3600
        assert value_at(shifts.to_week(written), hours).tolist() == value_at(week, hours).tolist()


@pytest.mark.parametrize(
    ("station", "message"),
    [
        ({"machines": {"shifts": {"Mon-Fri 6-14": 1}}}, "is not a shift"),
        ({"machines": {"shifts": {"Mon-Fry 06:00-14:00": 1}}}, "'fry', which is not a day"),
        ({"machines": {"shifts": {"Mon 22:00-30:00": 1}}}, "22:00-06:00"),
        ({"machines": {"shifts": {"Sun 22:00-07:00": 1, "Mon 06:00-14:00": 1}}}, "overlaps .* on Mon at 06:00"),
        ({"machines": {"shifts": {}}}, "must give a count"),
        ({"machines": {"shifts": {"Mon 06:00-14:00": 1.5}}}, "must be a whole number"),
        ({"machines": {**DAYS, "repeat_every": 24}}, "Keep one of the two forms"),
        ({"machines": {"shift": {}}}, "Did you mean 'shifts'"),
        ({"downtime": [[2, 4, 0]]}, "how many machines are out"),
        ({"downtime": [[4, 4, 1]]}, "must end after it starts"),
        ({"downtime": [2, 4, 1]}, "inside the list"),
        ({"machines": "unlimited", "downtime": [[2, 4, 1]]}, "Write 'all'"),
    ],
)
def test_a_wrong_calendar_is_refused_by_name(station, message):
    with pytest.raises(InputError, match=message):
        shop(station=station)


def test_exceptions_set_the_count_and_downtime_takes_machines_away():
    machines = DAYS | {"exceptions": [["2027-01-10 08:00", "2027-01-10 12:00", 2]]}
    downtime = [["2027-01-08 12:00", "2027-01-11 08:00", 1], [174, 175, 1], [180, 181, "all"]]
    scenario = shop(station={"machines": machines, "downtime": downtime}, start="2027-01-04")
    # The Saturday shift needs one of the two machines, and so loses none.
    expected = {107: 2, 108: 1, 120: 0, 126: 1, 152: 1, 174: 0, 175: 1, 176: 2, 180: 0, 181: 2}
    assert counts(scenario, list(expected)) == list(expected.values())
    assert storage.from_bytes(storage.to_yaml(scenario).encode(), "") == scenario
    assert scenario.to_dict()["stations"][0]["machines"]["shifts"] == DAYS["shifts"]


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@pytest.mark.parametrize("method", ["simulation", "simpy", "markov", "onbtm"])
def test_each_method_answers_a_calendar_as_it_does_the_same_counts_written_out(method):
    calendar = shop(TRIANGLE, {"machines": DAYS, "downtime": [[30, 40, 1]]}, start="2027-01-06 08:00", step=4)
    points = [[time, int(count)] for time, count in timetable.machine_counts(calendar)[0]]
    written = shop(TRIANGLE, {"machines": points}, start="2027-01-06 08:00", step=4)
    options = {"replications": 10, "seed": 1} if method.startswith("sim") else {}
    frames = [transient.predict(each, method=method, **options).to_frame() for each in (calendar, written)]
    found, expected = (each[each.metric == "wip"].value.to_numpy() for each in frames)
    assert found == pytest.approx(expected)


def test_a_first_start_keeps_the_weekdays_of_every_pattern():
    weekdays = {"repeat_every": 168, "pattern": [[0, 1], [120, 0]]}
    scenario = shop(station={"machines": weekdays}, releases={"rate": weekdays})
    saturday = with_first_start(scenario, datetime(2027, 1, 9), "")
    assert saturday.to_dict()["stations"][0]["machines"] == {"shifts": {"Mon-Fri 00:00-24:00": 1}}
    assert saturday.products[0].releases.rate.pattern == ((0, 0), (48, 1))
    assert with_first_start(scenario, datetime(2027, 1, 4), "").stations == scenario.stations
    fortnight = shop(station={"machines": {"repeat_every": 336, "pattern": [[0, 1], [120, 0], [168, 2], [288, 0]]}})
    assert counts(with_first_start(fortnight, datetime(2027, 1, 9), ""), [0, 48, 168, 216]) == [0, 2, 0, 1]


def test_a_count_removes_shifts_with_a_warning_and_keeps_downtime():
    scenario = shop(station={"machines": DAYS, "downtime": [[2, 4, 1]]})
    with pytest.warns(ForecastWarning, match="replaces the shifts of Mill") as caught:
        level = scenario.with_machines(1)
    assert caught[0].filename == __file__
    assert counts(level, [0, 2, 4]) == [1, 0, 1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        level.with_machines(2).with_machines(DAYS)
