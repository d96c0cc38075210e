"""The fields for families, maintenance, moves, intervals, time limits and shared routes: their reading and refusals."""

import math

import pytest

import transient
from transient.scenario import network_of, to_yaml
from transient.scenario.products import Step


def fab(station=None, first=None, second=None, other=None, products=(), **fields):
    route = [{"station": "M", "name": "one", "time": 2}, {"station": "N", "name": "two", "time": 1}]
    route = [route[0] | (first or {}), route[1] | (second or {})]
    stations = [{"name": "M", **(station or {})}, {"name": "N", **(other or {})}]
    document = {"version": 1, "time_unit": "h", "horizon": 100, "stations": stations}
    return transient.load(document | {"products": [{"name": "Lot", "route": route}, *products]} | fields)


def plan(**fields):
    return {"station": {"maintenance": [{"time": 1, **fields}]}}


def rows(*changeovers, **station):
    return {"station": {"changeovers": list(changeovers), **station}, "first": {"family": "red"}}


BACK = {"station": "M", "same_machine_as": "one"}
STREAKY = {"dist": "exponential", "mean": 1, "autocorrelation": 0.5}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (plan(), "every: is missing. Say how often"),
        (plan(every=5, every_pieces=9), "every_pieces: cannot go with a time"),
        (plan(every_pieces=9, first=2), "first: is a time, but this maintenance goes by pieces"),
        (plan(every=5, first_pieces=2), "first_pieces: is in pieces"),
        (plan(every=0), "every: must be above 0"),
        (plan(every=5, time=STREAKY), "autocorrelation: is for a step's time"),
        ({"station": {"machines": "unlimited"} | plan(every=5)["station"]}, "cannot be unlimited with maintenance"),
        (rows({"family": "rde"}), "'rde' is not the family of a step at M. Did you mean 'red'"),
        (rows({"family": "red", "after": "blue"}), "after: 'blue' is not the family of a step at M"),
        (rows({"family": "red", "after": "red"}), "keeps its family needs no setup"),
        (rows({"family": "red"}, {"family": "red", "time": 1}), "second row for the change from any family to red"),
        (rows({"family": "red", "after": "blue", "least_run": 2}), "least_run: belongs to red"),
        (rows({"family": "red", "least_run": 2}, buffer=5), "buffer: could fill with jobs"),
        (rows(machines="unlimited"), "family: cannot be at M, whose unlimited machines"),
        ({"first": {"share": 0.5}}, "share: must be 1 at the first step"),
        ({"second": {"share": 30}}, "Write 0.25 for 25%"),
        ({"first": {"next": {"one": 0.5}, "next_by": "dispatch"}, "second": {"share": 0.5}}, "here by dispatch"),
        ({"first": {"batch": {"max": 2}}}, "is from 1 to 2 jobs, but M takes from 1 to 1"),
        ({"first": {"interval": 1}, "other": {"buffer": 3}}, "the buffer at N cannot block it"),
        ({"first": {"interval": 1, "next": {"one": 0.5}, "next_by": "dispatch"}}, "no machine on which to wait"),
        ({"second": {"same_machine_as": "one"}}, "'one' is not the name of an earlier step at N"),
        ({"second": BACK, "station": {"batch": {"max": 2}}}, "M, which works in batches"),
        ({"second": BACK, "station": {"buffer": 2}}, "could fill the buffer at M"),
        ({"second": {"time_limit": {"until": "one", "within": 1}}}, "'one' is not the name of a later step"),
        ({"first": {"time_limit": {"until": "two"}}}, "within: is missing"),
        ({"moves": [{"origin": "Hall", "time": 1}]}, "'Hall' is not a station or an area"),
        ({"moves": [{"time": 1}, {"time": 2}]}, "second row for the move from any station to any station"),
        ({"station": {"area": "N"}}, "'N' is the name of another station"),
        ({"products": [{"name": "Hot", "route_of": "Lto"}]}, "'Lto' is not a product. Did you mean 'Lot'"),
        ({"products": [{"name": "Hot", "route_of": "Hot"}]}, "'Hot' has no route of its own"),
        ({"products": [{"name": "Hot", "route_of": "Lot", "route": [{"station": "M", "time": 1}]}]}, "cannot go with"),
    ],
)
def test_a_mistake_is_refused_by_name(changes, message):
    with pytest.raises(transient.InputError) as refusal:
        fab(**changes)
    assert message in str(refusal.value)


def test_every_time_may_have_a_unit():
    station = {"maintenance": [{"every": "1 week", "first": "2027-01-05", "time": "30 min"}]}
    first = {"interval": "6 min", "interval_per_piece": "3 min", "time_limit": {"until": "two", "within": "1 day"}}
    station["changeovers"], first["family"] = [{"family": "red", "time": "15 min"}], "red"
    scenario = fab(station, first, moves=[{"time": "12 min"}], start="2027-01-04")
    weekly, step = scenario.stations[0].maintenance[0], scenario.products[0].route[0]
    assert (weekly.every, weekly.first, weekly.time.mean) == (168, 24, 0.5)
    assert (step.interval, step.interval_per_piece, step.time_limit.within) == (0.1, 0.05, 24)
    assert (scenario.stations[0].changeovers[0].time.mean, scenario.moves[0].time.mean) == (0.25, 0.2)


def test_a_shared_route_is_written_once_and_follows_its_owner():
    scenario = fab(products=[{"name": "Hot", "route_of": "Lot"}]).with_releases(2, "Hot")
    assert to_yaml(scenario).count("name: two") == 1
    document = scenario.to_dict()
    document["products"][0]["route"][1]["time"] = 7
    assert transient.load(document).product("Hot").route[1].time.mean == 7


def test_a_mistake_in_a_shared_route_is_reported_once():
    with pytest.raises(transient.InputError) as refusal:
        fab(second={"station": "Nowhere"}, products=[{"name": "Hot", "route_of": "Lot"}])
    assert str(refusal.value).count("'Nowhere' is not a station") == 1


def test_a_shared_route_counts_towards_the_limit_on_steps():
    products = [{"name": "Lot", "route": [{"station": "M", "time": 1}] * 1000}]
    products += [{"name": f"Copy {number}", "route_of": "Lot"} for number in range(20)]
    with pytest.raises(transient.InputError, match="21,000 steps in all"):
        transient.load(fab().to_dict() | {"products": products})


def test_a_job_that_is_sent_back_to_a_step_visits_it_by_its_share():
    # Each pass visits the second step with the chance 0.5, and is sent back to it with the chance 0.4.
    visits = network_of(fab(second={"share": 0.5, "next": {"two": 0.4}})).visits
    assert visits.tolist() == pytest.approx([1, 0.5 / (1 - 0.2)])


@pytest.mark.parametrize(
    ("time", "interval", "mean"),
    [
        (5, 2, 2),
        (5, 9, 5),
        ({"dist": "exponential", "mean": 1}, 0.8, 1 - math.exp(-0.8)),
        ({"dist": "uniform", "mean": 1, "cv": 1 / math.sqrt(3)}, 1, 0.75),
        ({"dist": "empirical", "values": [1, 5]}, 3, 2),
    ],
)
def test_a_machine_is_kept_for_the_time_or_the_interval_whichever_is_less(time, interval, mean):
    step = Step.model_validate({"station": "M", "time": time, "interval": interval})
    assert step.machine_time_for(1).mean == pytest.approx(mean, rel=1e-3)
