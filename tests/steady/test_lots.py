"""The steady state and the searches take lots, own setups and the due-date disciplines, or say that they do not."""

import pytest

import transient
from tests.shops import exponential, gamma, machine, order_book, priced, product, shop, step
from transient.decisions import sizing
from transient.methods.steady.registry import FORMULAS

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def in_lots(**fields):
    job = product("Job", {"station": "M", "time_per_piece": exponential(0.1), **fields}, rate=0.5)
    return shop(job | {"lot_size": 10}, horizon=100)


def wip(scenario, method):
    return transient.steady_state(scenario, method).figure("wip").value


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
def test_a_lot_takes_the_time_of_its_pieces_and_one_product_needs_no_more_setups(method):
    assert wip(in_lots(setup=5), method) == pytest.approx(1, rel=0.03)  # M/M/1 at a load of a half


@pytest.mark.parametrize("method", FORMULAS)
def test_a_time_and_a_time_per_piece_give_pollaczek_and_khinchine_s_mean(method):
    state = transient.steady_state(in_lots(time=0.5), method)
    assert state.figure("wip").value == pytest.approx(0.75 + 0.25 * (1.5**2 + 1) / (2 * 0.25), rel=0.05)
    assert "time per piece at M as one gamma time" in " ".join(state.warnings)


def test_a_step_s_own_setup_counts_as_a_station_s_does_between_two_products():
    def two(own, **station):
        return shop(*(product(x, step("M", 1, setup=own), rate=0.25) for x in "XY"), horizon=100, M=station)

    assert wip(two(0.8), "qna") == pytest.approx(wip(two(None, setup=0.8), "qna"))
    assert wip(two(0.8), "qna") == pytest.approx(wip(two(0.8), "simulation"), rel=0.05)


@pytest.mark.parametrize("discipline", ["edd", "critical_ratio", "least_slack", "least_setup", ["spt", "lcfs"]])
def test_only_simulation_takes_the_other_disciplines(discipline):
    scenario = machine(exponential(1), rate=0.3, horizon=100, discipline=discipline)
    for method in FORMULAS:
        with pytest.raises(transient.InputError, match=f"{method} cannot take the .*discipline.* at M.*Use simulation"):
            transient.steady_state(scenario, method)
    assert wip(scenario, "simulation") == pytest.approx(0.3 / 0.7, rel=0.06)


@pytest.mark.parametrize(
    "ask",
    [
        transient.steady_state,
        transient.fit,
        lambda scenario: transient.steady_state(scenario, "qna"),
        lambda scenario: transient.predict(scenario, settled=True),
        lambda scenario: transient.fewest_machines(scenario, 10),
        transient.optimize,
    ],
)
def test_work_orders_are_refused_by_name(ask):
    job = priced(product("Job", step("M", 1), rate=0.5), demand=0.5, wip=1, late=5)
    with pytest.raises(transient.InputError, match="cannot take the work orders of Job"):
        ask(order_book(("1", "Job", {}), products={"Job": job}))


@pytest.mark.slow
def test_the_search_for_machines_tries_only_the_disciplines_that_the_formulas_know(monkeypatch):
    tried, apply = set(), sizing.apply_design
    monkeypatch.setattr(sizing, "apply_design", lambda x, design: tried.add(design[0].discipline) or apply(x, design))
    transient.fewest_machines(machine(gamma(1, 1), rate=0.7, horizon=100), 6, progress=False)
    assert tried == {"fcfs", "lcfs", "random", "spt", "lpt"}


@pytest.mark.slow
def test_the_search_for_machines_keeps_a_list_of_disciplines_and_takes_own_setups():
    jobs = (product(x, step("M", exponential(1), setup=0.2), rate=0.4) | {"due_after": 5} for x in "XY")
    scenario = shop(*jobs, horizon=100, M={"discipline": ["least_setup", "edd"]})
    found = transient.fewest_machines(scenario, 5, keep_disciplines=True, progress=False)
    assert (found.scenario.stations[0].machines, found.scenario.stations[0].discipline) == (2, ("least_setup", "edd"))
    assert "2 at M" in found.summary()


@pytest.mark.slow
def test_the_optimiser_plans_around_the_work_orders_of_other_products():
    stock = priced(product("Stock", step("M", gamma(1, 0.3)), cv=0), demand=0.6, wip=1, stock=1, late=20)
    order = ("1", "Special", {"quantity": 20, "release": 40, "priority": 1})
    products = {"Stock": stock, "Special": {"route": [{"station": "M", "time_per_piece": 1}]}}
    best = transient.optimize(order_book(order, products=products, horizon=80), effort=0.2, progress=False)
    assert [each.id for each in best.scenario.work_orders] == ["1"]
    assert best.forecast.curve("stock", product="Stock").value[40] > 5  # made ahead of the 20 hours that it blocks
    assert "work orders stay as they are" in " ".join(best.warnings)


@pytest.mark.slow
def test_the_search_for_a_policy_says_that_it_leaves_out_due_dates():
    orders = ((str(at), "Job", {"quantity": 1 + at % 5, "release": at, "due": at + 20}) for at in range(30))
    route = [{"station": name, "time_per_piece": exponential(0.4)} for name in "AB"]
    best = transient.find_policy(order_book(*orders, products={"Job": {"route": route}}), effort=0.01, progress=False)
    assert "leaves out the due dates of the work orders of Job" in " ".join(best.warnings)
