import pytest

import transient
from tests.shops import machine, order_book, product, shop, step
from transient.methods.registry import scenario_warnings

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
RUNS = [{"family": "Red", "time": 1, "least_run": 5}, {"family": "Blue", "time": 1}]


def warned(scenario):
    return {each.code: each.message for each in scenario_warnings(scenario)}


def paint_shop(machines=1, changeovers=RUNS, **red):
    products = product("R", step("M", 1, family="Red"), **red), product("B", step("M", 1, family="Blue"), rate=0.2)
    return shop(*products, horizon=100, M={"changeovers": changeovers, "machines": machines})


def test_a_least_run_that_the_plan_cannot_complete_strands_the_other_families():
    scenario = paint_shop(orders=[[0, 4]])
    with pytest.warns(transient.ForecastWarning, match="too few jobs for one least run of Red at M"):
        transient.check(scenario)
    assert transient.predict(scenario, "simpy", replications=2).curve("output").value[-1] == 4


def test_a_family_that_comes_to_an_end_matters_if_it_can_hold_every_machine():
    assert "come to an end" in warned(paint_shop(rate=[[0, 0.2], [50, 0]]))["unfinished-run"]
    assert not warned(paint_shop(2, rate=[[0, 0.2], [50, 0]]))
    assert not warned(paint_shop(rate=0.01))
    assert not warned(paint_shop())


def test_work_orders_count_towards_a_least_run():
    products = {name: {"lot_size": 10, "route": [step("M", 1, family=name)]} for name in ("Red", "Blue")}

    def of(quantity):
        orders = ("A", "Red", {"quantity": quantity}), ("B", "Blue", {"quantity": 10})
        return warned(order_book(*orders, products=products, M={"changeovers": RUNS, "machines": 2}))

    assert (list(of(40)), list(of(50))) == (["unfinished-run"], [])


def test_a_least_run_of_urgent_jobs_keeps_a_machine_idle():
    assert "All jobs of Red at M go ahead" in warned(paint_shop(rate=0.1, priority=1))["idle-in-run"]


@pytest.mark.parametrize("longest", [0.1, 0.2])
def test_least_runs_under_least_setup_can_leave_the_longest_setup_no_turn(longest):
    rows = [{"family": x, "time": longest if x == "C" else 0.1, "least_run": 8} for x in "ABC"]
    products = (product(x, step("M", 1, family=x), rate=0.25, cv=0) for x in "ABC")
    scenario = shop(*products, horizon=400, every=200, M={"changeovers": rows, "discipline": "least_setup"})
    left = transient.predict(scenario, "simpy", replications=2).curve("wip", product="C").value[-1]
    assert ("idle-in-run" in warned(scenario), left > 50) == (longest > 0.1, longest > 0.1)


def test_a_family_with_no_setup_time_is_named_unless_it_has_a_row():
    assert "for the family Blue at M," in warned(paint_shop(changeovers=RUNS[:1], rate=0.2))["unused-family"]
    assert not warned(paint_shop(changeovers=[RUNS[0], {"family": "Blue"}], rate=0.2))


def test_maintenance_that_takes_all_the_time_or_none_of_the_plan():
    def codes(fails=None, **plan):
        return list(warned(machine(1, horizon=100, breakdowns=fails, maintenance=[plan])))

    assert codes(every=10, time=9) == []
    assert codes({"uptime": 8, "repair": 2}, every=10, time=9) == ["endless-maintenance"]
    assert (codes(every=200, time=9), codes(every=200, first=50, time=9)) == (["after-horizon"], [])


@pytest.mark.parametrize(("within", "share", "needed"), [(5, 1, None), (4.5, 1, 5), (1, 0.5, None), (0.5, 0.5, 1)])
def test_a_time_limit_that_the_quickest_way_exceeds(within, share, needed):
    first = step("A", 9, time_limit={"until": "bake", "within": within})
    route = first, step("B", 3, interval=1, share=share), step("C", 9, name="bake")
    fields = shop(product("Lot", *route), horizon=10).to_dict()
    fields["products"].append({"name": "Hot", "route_of": "Lot"})
    message = warned(transient.load(fields | {"moves": [{"time": 1}]})).get("short-time-limit")
    assert (message is None) == (needed is None)
    assert not needed or (f"between them take {needed} hour" in message and "other" not in message)


def test_moves_that_no_job_makes():
    fields = shop(product("Lot", step("A", 1), step("B", 1)), horizon=10).to_dict()
    back, forth = ({"origin": origin, "time": 1} for origin in "BA")
    assert list(warned(transient.load(fields | {"moves": [back]}))) == ["unused-move"]
    assert not warned(transient.load(fields | {"moves": [back, forth]}))


def test_a_crew_with_no_people_strands_the_jobs_of_a_family():
    station = {"changeovers": RUNS[1:], "crew": {"setup": "Setters"}}
    lots = product("B", step("M", 1, family="Blue"), rate=0.2)
    assert "strands about 20 jobs" in warned(shop(lots, horizon=100, crews={"Setters": 0}, M=station))["missing-crew"]


@pytest.mark.parametrize(
    ("machines", "is_lost"),
    [
        ([[0, 2], [50, 1]], True),
        ([[0, 2], [50, 1], [120, 2]], False),
        ([[0, 1], [50, 2]], False),
        ({"repeat_every": 24, "pattern": [[0, 2], [8, 1]]}, False),
    ],
)
def test_a_machine_that_stops_for_good_strands_the_jobs_that_must_return_to_it(machines, is_lost):
    route = step("M", 1, name="first"), step("M", 1, same_machine_as="first")
    scenario = shop(product("Job", *route, rate=0.2), horizon=110, M={"machines": machines})
    assert ("A machine at M stops for good" in warned(scenario).get("lost-machine", "")) == is_lost


def test_an_interval_that_is_longer_than_the_time_has_no_effect():
    def of(interval):
        return warned(shop(product("Door", step("Oven", 2, interval=interval), rate=0.2), horizon=100))

    assert "step 1 at Oven of Door is longer than the processing time" in of(10)["unused-interval"]
    assert not of(1)
