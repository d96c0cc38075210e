"""The optimiser, the policy search, comparisons and promises, where people or parts are the limit."""

from threading import Event

import numpy as np
import pytest

import transient
from tests.planning.test_optimising import AMPLE, COSTS, best_of, independent_cost, rates, shortfall_warnings
from tests.shops import exponential, priced, product, shop, step, values
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.plant import Plant
from transient.decisions.optimize import baselines
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.space import PlanSpace
from transient.report.text import provenance
from transient.report.text.comparison import conclusion

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
DEMAND = [[0, 0], [10, 4], [20, 9], [30, 2], [40, 0]]


def bikes(parts=(), crews=None, wheel=(), rate=0, **stations):
    """A bike takes 5 hours, after its two wheels have taken 5."""
    needs = {"Wheel": 2} | {each["name"]: 3 for each in parts}
    bike = priced(product("Bike", step("Build", 5, needs=needs), rate=rate, cv=0), DEMAND, **COSTS)
    wheels = product("Wheel", step("Spoke", 5)) | {"releases": {"pulled": True}, "costs": {"wip": 0.5, "stock": 2}}
    stations = {"Build": AMPLE, "Spoke": AMPLE} | stations
    return shop(bike, wheels | dict(wheel), horizon=50, crews=crews, parts=list(parts), **stations)


def test_only_the_end_product_gets_a_plan_and_what_it_takes_is_no_stock():
    best = best_of(scenario := bikes())
    assert rates(best, "Bike") == pytest.approx([4, 9, 2, 0, 0], abs=0.05)
    assert best.scenario.product("Wheel") == scenario.product("Wheel")
    assert best.cost.value == pytest.approx(150 * (10 + 2 * 5 * 0.5), rel=0.02)
    assert best.cost.value == pytest.approx(independent_cost(best.scenario), rel=0.01)
    assert "The jobs of Wheel are pulled" in " ".join(best.notes)


def test_a_demand_for_a_component_is_refused():
    with pytest.raises(transient.InputError, match="demand for Wheel, which assemblies also take"):
        transient.optimize(bikes(wheel={"demand": {"rate": 1}}))


LIMITED = {
    # Each bike takes 10 hours of people, so 20 people make 2 an hour.
    "the crew Team has too few people": bikes(crews={"Team": 20}, Spoke=AMPLE | {"crew": "Team"}),
    "too little of Nut has come": bikes([{"name": "Nut", "initial_stock": 120, "receipts": [[35, 180]]}]),
    "too little of Wheel has come": bikes(wheel={"releases": {"rate": 4}}),
    "Spoke has too little capacity": bikes(Spoke={"machines": 20}),
}


@pytest.mark.parametrize("cause", LIMITED)
def test_a_shortfall_names_the_crew_or_part_and_the_linear_programme_keeps_within_it(cause):
    assert cause in shortfall_warnings(LIMITED[cause])[-1]
    planned = baselines.linear_programme(PlanSpace.of(LIMITED[cause], OptimizeOptions()), 2)[0]
    most = [40, 40, 40, 100] if "Nut" in cause else [20, 40, 60, 80]
    assert 10 * np.cumsum(planned)[:4] == pytest.approx(most, rel=1e-3)


def test_the_policy_search_prices_what_is_left_and_counts_no_component_as_throughput():
    scenario = bikes(rate=3)
    sample = Plant(scenario, 1, Event()).sample([], range(200))
    assert sample.cost.mean() == pytest.approx(independent_cost(scenario), rel=0.01)
    assert (sample.throughput.mean(), sample.cycle_time) == pytest.approx((3 * 40 / 50, 10))
    assert ControlOptions().resolve(scenario).levers == ("releases",)


def test_the_policy_search_keeps_a_crew_s_weekdays():
    crews = {"Team": {"shifts": {"Mon-Fri 00:00-24:00": 1}}}
    scenario = shop(product("Job", step("M", 0.5), rate=1, cv=0), horizon=72, crews=crews, M={"crew": "Team"})
    scenario = transient.load(scenario.to_dict() | {"start": "2027-01-09"})  # a Saturday
    made = Plant(scenario, 1, Event()).sample([], range(5)).throughput.mean() * 72
    assert made == pytest.approx(48, abs=1)


def test_a_wip_cap_counts_the_components_and_the_search_says_so():
    whole = product("Whole", step("Join", exponential(0.3), needs={"Half": 2}), rate=0.8)
    half = product("Half", step("Cut", exponential(0.5))) | {"releases": {"pulled": True}}
    found = transient.find_policy(scenario := shop(whole, half, horizon=200), effort=0.01, sensors=1, progress=False)
    assert "count the pulled jobs of Half too" in " ".join(found.warnings)
    assert found.met
    assert found.min_throughput == pytest.approx(0.98 * 0.8, rel=0.05)
    assert values(transient.predict(scenario.with_control({"wip_cap": 4}), replications=50), "wip").max() <= 4


def test_a_comparison_says_that_people_are_not_priced():
    plant = transient.example("gearbox-plant")
    compared = transient.compare({"Two": plant, "Three": plant.with_people(3, "Machinists")}, replications=40)
    summary = conclusion(compared).text
    assert "Three is best" in summary
    assert "What a change to the crews would cost is not counted" in summary


def test_the_assumptions_tell_of_crews_pulls_and_parts():
    text = " ".join(provenance.assumptions(transient.example("gearbox-plant")))
    assert "Work at Mill and Hob needs people: Machinists for work, Fitters for repairs." in text
    assert "Each job that needs Housing and Gear releases its own components" in text
    assert "The supply of Bearing is the initial stock" in text
    assert "Releases of Housing" not in text


def test_a_promise_waits_for_the_components_and_the_receipt():
    scenario = bikes([{"name": "Nut", "receipts": [[7, 3], [30, 3]]}])
    assert [transient.promise(scenario, quantity=count, replications=20).time for count in (1, 2)] == [12, 35]
    with pytest.raises(transient.InputError, match=r"It waits longest for Nut\. Add a receipt"):
        transient.promise(scenario, quantity=3, replications=20)


def test_a_promise_allows_for_its_own_date_where_the_components_queue_by_due_date():
    # The wheels of the new order go first only if it is due before the old one, and it cannot be done by then.
    scenario = bikes(Spoke={"discipline": "edd"})
    scenario = scenario.with_work_orders([{"id": "old", "product": "Bike", "quantity": 2, "due": 12}])
    found = transient.promise(scenario, replications=20)
    assert (found.time, found.to_frame()["on_time"].iloc[-1]) == (35, 1)
