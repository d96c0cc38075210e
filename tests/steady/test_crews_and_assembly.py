"""The steady state and the search for the fewest people, against exact formulas."""

import itertools
import math

import numpy as np
import pytest

import transient
from tests.shops import constant, exponential, line, product, shop, step, values
from tests.steady.test_sizing import search, share_within, short_runs  # noqa: F401
from transient.decisions import designs
from transient.methods.options import RunOptions
from transient.methods.steady import level, registry
from transient.report.text.steady_state import design_table, quote_table, station_table


def staffed(scenario, crew="Team", people=1, **fields):
    """Gives every station the same crew."""
    document = scenario.to_dict() | {"crews": [{"name": "Team", "people": people, **fields}]}
    return transient.load(document | {"stations": [each | {"crew": crew} for each in document["stations"]]})


def tended(rate, machines, people, /, **fields):
    return staffed(line((exponential(1), fields), rate=rate, A={"machines": machines}), people=people)


def joined(rate, parts=(), left=None, **needs):
    """Two exponential branches with a mean of 1, which join in next to no time."""
    whole = product("Whole", step("Join", 1e-6), rate=rate)
    branches = [product(name, step(name, exponential(1))) | {"releases": {"pulled": True}} for name in ("L", "R")]
    document = shop(whole, *branches, horizon=100).to_dict() | {"parts": list(parts)}
    document["products"][0]["route"][0]["needs"] = {"L": 1, "R": 1, **needs}
    document["products"][1] |= left or {}
    return transient.load(document)


def settle(scenario, method="simulation"):
    return registry.run_steady_method(scenario, method, RunOptions(precision=0.01 if method == "simulation" else None))


def sizes(found):
    return [each.machines for each in found.scenario.stations], [each.people for each in found.scenario.crews]


def test_five_machines_with_two_people_settle_as_two_machines():
    state = settle(tended(1.5, 5, 2))
    assert state.figure("cycle_time").value == pytest.approx(1 / (1 - 0.75**2), rel=0.02)
    assert share_within(state.quote().value, 1.5, 2) == pytest.approx(0.95, abs=0.003)
    assert (state.figure("crew_load", station="Team").value, state.warnings) == (pytest.approx(0.75), ())
    assert station_table(state).rows[-1][:2] == ["Team (crew)", "75%"]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (tended(2.5, 5, 2), r"100% or more at the crew Team \(125%\)\. Add people there, or release less than 80%"),
        (tended(2.5, 2, 2), r"at A \(125%\) and the crew Team \(125%\)\. Add machines and people"),
        (tended(1.5, 5, 2, people=2), r"the crew Team \(150%\)"),
        (tended(0.5, 5, 0), "never has enough people of Team"),
        (tended(0.1, 5, 1, people=2), "never has enough people of Team"),
        (joined(0.5, left={"releases": {"rate": 0.4}}), "take 0.5 pieces of L per hour, and the plan makes only 0.4"),
        (joined(0.5, left={"releases": {"rate": 0.5}}), "chance alone.*Let L be pulled"),
        (joined(0.6, L=2), r"100% or more at L \(120%\)"),
    ],
)
def test_what_leaves_no_steady_state_is_named(scenario, words):
    with pytest.raises(level.NoSteadyState, match=words):
        settle(scenario)


def test_a_crew_s_shifts_repeat_whatever_the_horizon_and_its_holidays_are_left_out():
    people = {"shifts": {"Mon-Fri 06:00-18:00": 2}}
    found = level.level_scenario(staffed(line(0.01, rate=50, A={"machines": 9}), people=people, downtime=[[0, 9, 1]]))
    assert found.crews.loads == pytest.approx([0.5 * 168 / 120])
    assert "The time off of Team is left out" in " ".join(map(str, found.diagnostics))


@pytest.mark.parametrize("method", ["qna", "slqna", "neural"])
def test_the_formulas_refuse_crews_and_assembly_by_name(method):
    with pytest.raises(transient.InputError, match=rf"{method} cannot take the crew at A\. Use simulation"):
        settle(tended(0.5, 1, 1), method)
    with pytest.raises(transient.InputError, match=f"{method} cannot take the parts that the steps of Whole need"):
        settle(joined(0.5), method)


def test_the_quote_of_an_assembly_is_that_of_the_end_product():
    state = settle(joined(0.5, [{"name": "Nut", "initial_stock": 3}], Nut=4))
    assert state.figure("cycle_time").value == pytest.approx((12 - 0.5) / 8 / (1 - 0.5), rel=0.02)
    assert state.figure("cycle_time", product="L").value == pytest.approx(2, rel=0.02)
    assert state.figure("cycle_time", station="L").value == pytest.approx(2, rel=0.02)
    assert state.quote() == state.quote(product="Whole")
    assert state.summary().startswith("95% of Whole jobs")
    assert [name for name, *_ in quote_table(state, 0.95).rows] == ["Whole", "L", "R"]
    assert [each.code for each in state.diagnostics] == ["parts-always-there"]


@pytest.mark.parametrize(("releases", "rate"), [({"rate": 0.6}, 0.6), ({"rate": 0.2, "pulled": True}, 0.7)])
def test_a_component_that_is_made_faster_than_it_is_taken_is_always_there(releases, rate):
    scenario = joined(0.5, left={"releases": releases})
    state = settle(scenario)
    assert state.figure("cycle_time", product="Whole").value == pytest.approx(2, rel=0.03)  # it waits for R alone
    assert state.figure("throughput", product="L").value == pytest.approx(rate, rel=0.01)
    assert "More of L is made than assemblies take" in state.warnings[0]
    with pytest.raises(transient.InputError, match="no settled start: more of L"):
        transient.predict(scenario, settled=True)


def test_other_loads_scale_the_end_product_and_go_by_the_busiest_crew():
    curve = registry.load_curve(staffed(joined(0.5), people=4), "simulation", RunOptions())
    assert [(load, round(scale, 4)) for load, scale, _ in itertools.islice(curve, 2)] == [(0.3, 0.6), (0.5, 1)]
    load, scale, state = next(registry.load_curve(staffed(joined(0.25)), "simulation", RunOptions()))
    assert (load, scale) == (0.3, pytest.approx(0.6, rel=1e-4))
    assert state.figure("throughput", product="L").value == pytest.approx(0.15, rel=0.01)


@pytest.mark.filterwarnings("ignore:The plan as it is")
def test_a_settled_start_has_the_queue_of_its_crew_and_then_follows_the_plan():
    scenario = tended(1.5, 5, 2).with_people({"repeat_every": 1, "pattern": [[0, 2]], "exceptions": [[90, 100, 0]]})
    wip = values(transient.predict(scenario, settled=True, replications=3000), "wip")
    assert wip[:90] == pytest.approx(np.full(90, 1.5 / (1 - 0.75**2)), rel=0.1)
    assert wip[100] - wip[95] == pytest.approx(7.5, rel=0.05)


def test_a_settled_start_has_its_assemblies_waiting_and_warns_of_bought_parts():
    with pytest.warns(transient.ForecastWarning, match="No job waits for Nut"):
        forecast = transient.predict(
            joined(0.5, [{"name": "Nut", "initial_stock": 99}], Nut=1), settled=True, replications=3000
        )
    assert values(forecast, "wip", product="Whole")[[0, -1]] == pytest.approx([0.5 * 11.5 / 8 / 0.5] * 2, rel=0.1)


def fewest_servers(lead_time, rate):
    return next(count for count in itertools.count(math.ceil(rate)) if share_within(lead_time, rate, count) >= 0.95)


@pytest.mark.parametrize("lead_time", [3.2, 9])
def test_it_finds_the_fewest_people_for_many_machines(lead_time):
    found = search(tended(4.3, 12, 1), lead_time, crews=["Team"], keep_disciplines=True)
    fewest = fewest_servers(lead_time, 4.3)
    assert (sizes(found), found.met) == (([12], [fewest]), True)
    assert f"takes {fewest} people (now 1): {fewest} in Team." in found.summary()


@pytest.mark.parametrize(
    ("machines", "people"), [(1, 1), *(pytest.param(*x, marks=pytest.mark.slow) for x in [(12, 2), (9, 9)])]
)
def test_a_machine_and_its_person_come_together_and_neither_comes_in_vain(machines, people):
    found = search(tended(4.3, machines, people), 3.2, keep_disciplines=True)
    fewest = fewest_servers(3.2, 4.3)
    assert sizes(found) == ([fewest], [fewest])
    assert found.to_frame().query("chosen")[["machines", "people"]].to_numpy().tolist() == [[fewest, fewest]]
    assert design_table(found).headings[0] == "Machines + people"


def test_machines_are_not_added_where_a_fixed_crew_is_the_limit():
    assert share_within(4, 2.4, 3) < 0.95
    with pytest.raises(transient.InputError, match=r"No number of machines meets.*let the people of Team change"):
        search(tended(2.4, 3, 3), 4, stations=["A"])
    with pytest.raises(transient.InputError, match=r"No number of people meets.*let other stations change"):
        search(tended(2.4, 3, 3), 4, crews=["Team"])
    with pytest.raises(transient.InputError, match=r"still not settle.*the crew Team \(120%\)"):
        search(tended(2.4, 3, 2), 40, stations=["A"])


def machines_up(machines, repairers, ratio):
    """The finite-source formula. `ratio` is the mean repair over the mean uptime."""
    weights = np.cumprod([1, *((machines - down) * ratio / min(down + 1, repairers) for down in range(machines))])
    return float(weights @ np.arange(machines, -1, -1) / weights.sum())


@pytest.mark.parametrize("repairers", [1, 2, 3])
def test_it_finds_the_fewest_repairers_that_keep_enough_machines_up(repairers):
    fewer, enough = (machines_up(8, count, 0.5) if count else 0 for count in (repairers - 1, repairers))
    failing = {"machines": 8, "breakdowns": {"uptime": exponential(2), "repair": exponential(1)}}
    scenario = staffed(line(exponential(1), rate=0.8 * fewer + 0.2 * enough, A=failing), {"repair": "Team"}, people=6)
    assert sizes(search(scenario, 200, crews=["Team"])) == ([8], [repairers])
    found = level.level_scenario(scenario.with_people(repairers))
    assert found.loads[0] == pytest.approx(found.rates[0] / enough)


def test_a_step_that_takes_two_people_gets_them_in_pairs():
    found = search(tended(1.5, 6, 1, people=2), 5, crews=["Team"], keep_disciplines=True)
    assert sizes(found) == ([6], [2 * fewest_servers(5, 1.5)])


def test_a_crew_keeps_its_shifts():
    given = staffed(line(constant(1), rate=2.2, A={"machines": 9}), people={"shifts": {"Mon-Sun 06:00-18:00": 2}})
    found = search(given, 60, crews=["Team"], keep_disciplines=True)
    assert found.scenario.crews == given.with_people({"shifts": {"Mon-Sun 06:00-18:00": 5}}).crews
    assert "largest shift" in " ".join(found.warnings)


@pytest.mark.parametrize(("count", "late"), [(5, 4), (1, 1)])
def test_a_smaller_shift_changes_by_as_many_people_but_is_never_lost(count, late):
    def with_shifts(*counts):
        return tended(1, 9, {"shifts": dict(zip(("Mon-Fri 06:00-14:00", "Mon-Fri 14:00-22:00"), counts, strict=True))})

    (crew,) = designs.present_design(with_shifts(3, 2), [], ["Team"])
    assert designs.apply_design(with_shifts(3, 2), (crew._replace(machines=count),)) == with_shifts(count, late)


@pytest.mark.parametrize(
    ("scenario", "crews", "words"),
    [
        (tended(1, 2, 2), ["team"], "Did you mean 'Team'"),
        (line(0.5), ["Team"], "has no crews"),
        (tended(1, 2, 2, attended=0), ["Team"], "that crew has no work"),
    ],
)
def test_a_crew_that_cannot_be_counted_is_refused(scenario, crews, words):
    with pytest.raises(transient.InputError, match=words):
        search(scenario, 5, crews=crews)
