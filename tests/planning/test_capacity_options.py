"""The optimiser's choice of capacity options, against stories, exact formulas and trying every choice."""

from itertools import product as every
from threading import Event

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import exponential, line, order_book, priced, product, shop, step, values
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.run import optimize_plan
from transient.methods.options import RunOptions
from transient.scenario.variants import with_options

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def option(name, cost, station, machines, **dates):
    return {"name": name, "cost": cost, "changes": {f"stations.{station}.machines": machines}} | dates


def offering(scenario, *options):
    return transient.load(scenario.to_dict() | {"options": list(options)})


def choose(scenario, **limits):
    return transient.optimize(scenario, **{"keep_releases": True, "progress": False} | limits)


def worth(best):
    return best.options().set_index("option")


def book(*stations):
    """Four orders are due at once, and take 2 hours at each station. An hour late costs 10."""
    job = {"route": [step(name, 2) for name in stations], "costs": {"late_order": 10}}
    return order_book(*((f"O{at}", "Job", {"due": 0}) for at in range(4)), products={"Job": job}, horizon=20)


def test_it_buys_what_pays_and_says_what_each_is_worth():
    """One machine finishes at 2, 4, 6 and 8, which costs 200. Two cost 120, and four cost 80."""
    early = option("Overtime", 25, "M", 2, to=2)  # they finish at 2, 2, 4 and 6, but a second machine does that anyway
    best = choose(offering(book("M"), option("Second", 30, "M", 2), early, option("Four", 100, "M", 4)))
    assert (best.chosen, best.cost.value, best.winner) == (("Second",), pytest.approx(150), "Searched plan")
    assert worth(best)["worth"].tolist() == pytest.approx([80, 0, 40])
    assert worth(best)["verdict"].tolist() == ["pays", "does not pay", "does not pay"]
    assert best.summary().startswith("Buy Second, for 30. With that, the plan has an expected cost of 150")
    rows = best.to_frame().set_index("plan")[["cost", "cost_orders", "cost_options"]]
    assert rows.to_numpy().ravel() == pytest.approx([150, 120, 30, 200, 200, 0])
    assert values(best.forecast, "cost")[[0, -1]] == pytest.approx([30, 150])


def test_the_result_loads_and_costs_what_was_reported_less_the_price(tmp_path):
    job = priced(product("Job", step("M", exponential(1)), rate=1.2), demand=1, wip=1, late=3)
    given = offering(
        shop(job, horizon=40), option("Help", 20, "M", 2, **{"from": 5, "to": 30}), option("Dear", 9e3, "M", 3)
    )
    best = choose(given)
    transient.save(best.scenario, tmp_path / "best.yaml")
    loaded = transient.load(tmp_path / "best.yaml")
    assert (loaded.stations[0].machines, loaded.products) == (((0, 1), (5, 2), (30, 1)), given.products)
    assert [each.name for each in loaded.options] == ["Dear"]
    again = transient.predict(loaded, replications=best.forecast.replications)
    assert values(again, "cost")[-1] + 20 == pytest.approx(best.cost.value)


def test_options_that_pay_only_together_are_found():
    """With one machine anywhere, the orders finish at 6, 8, 10 and 12. With four everywhere, all finish at 6."""
    needed = [option(f"More {name}", 30, name, 4) for name in "ABC"]
    idle = [option(f"Late {at}", 1, "A", 4, **{"from": 15 + at}) for at in range(5)]
    best = choose(offering(book(*"ABC"), *needed, *idle))
    assert (best.chosen, best.cost.value) == (("More A", "More B", "More C"), pytest.approx(240 + 90))
    assert worth(best)["worth"][:3].tolist() == pytest.approx([120] * 3)


def test_of_options_that_set_the_same_value_it_takes_the_cheapest():
    best = choose(offering(book("M"), *(option(f"From {cost}", cost, "M", 2) for cost in (50, 40, 20, 45, 60, 70))))
    assert best.chosen == ("From 20",)


def test_with_nothing_worth_buying_the_current_plan_stays():
    given = offering(book("M"), option("Even", 80, "M", 2), option("Dear", 500, "M", 4))
    best = choose(given)
    assert (best.chosen, best.winner, best.scenario) == ((), "Current plan", given)
    assert worth(best)["verdict"].tolist() == ["breaks even", "does not pay"]
    assert best.summary().startswith("Buy none of the options.")


def test_the_worth_of_a_faster_delay_has_its_exact_value_and_noise_is_called_noise():
    """With unlimited machines, mean WIP is rate x mean x (1 - exp(-t / mean))."""
    job = product("Job", step("M", exponential(4)), rate=2) | {"costs": {"wip": 1}}
    times = np.arange(1, 31)
    exact = sum(sign * (2 * mean * (1 - np.exp(-times / mean))).sum() for sign, mean in ((1, 4), (-1, 3)))
    faster = {"name": "Faster", "cost": float(exact), "changes": {"products.Job.route.1.time.mean": 3}}
    (row,) = choose(offering(shop(job, horizon=30, M={"machines": "unlimited"}), faster)).options().itertuples()
    assert row.low < exact < row.high < 1.05 * exact
    assert row.verdict == "within noise"


def test_eight_options_come_within_1_percent_of_the_best_of_all():
    times = [exponential(mean) for mean in (1, 1, 0.9, 0.5)]
    busy = line(*times, rate=[[0, 1.3], [30, 0.5]], horizon=60).with_changes({"products.Job.costs.wip": 1, "step": 4})
    whole = [option(f"Machine {name}", cost, name, 2) for name, cost in zip("ABCD", (90, 90, 110, 25), strict=True)]
    early = [option(f"Overtime {name}", 55, name, 2, to=30) for name in "ABC"]
    given = offering(busy, *whole, *early, option("Two more", 130, "A", 3))

    def costs(choices, runs):
        chosen = [[each for each, has in zip(given.options, row, strict=True) if has] for row in choices]
        found = (transient.predict(with_options(given, x), replications=runs, seed=9, follow=False) for x in chosen)
        return np.array(
            [values(x, "cost")[-1] + sum(y.cost for y in row) for x, row in zip(found, chosen, strict=True)]
        )

    choices, best = np.array(list(every([False, True], repeat=8))), choose(given)
    ours, *leaders = costs(
        [[x.name in best.chosen for x in given.options], *choices[costs(choices, 100).argsort()[:6]]], 4000
    )
    assert ours < 1.01 * min(leaders)
    assert int(best.notes[0].split()[3]) < 256 / 3


def test_a_limit_is_kept_at_any_price_and_needs_no_costs():
    """The mean WIP of an M/M/c at a load of 1.5 machines is endless, 3.43, 1.74 and 1.54 for 1 to 4 machines."""
    busy = shop(product("Job", step("M", exponential(1)), rate=1.5), horizon=60, every=5)
    given = offering(busy, option("Two", 1e3, "M", 2), option("Three", 1e6, "M", 3), option("Four", 2e6, "M", 4))
    best = choose(given, max_wip=2.5)
    assert (best.chosen, best.cost.value, best.warnings) == (("Three",), 1e6, ())
    assert worth(best)["verdict"]["Three"] == "needed for a limit"
    nearest = choose(given, max_wip=1, effort=0.05)
    assert nearest.chosen == ("Four",)
    assert nearest.warnings[0].startswith("No plan was found that keeps the ceiling on WIP")


def test_a_service_level_takes_the_cheapest_option_that_meets_it():
    """Ten jobs are due at hour 4. With a machine each, all are done with a chance of (1 - exp(-4 / mean))^10."""
    job = priced(product("Job", step("M", exponential(2), waiting=10)), due=[[4, 10]], late=0.001)
    means = {"Some": 1.2, "Enough": 0.8, "Most": 0.4}  # 0.70, 0.93 and 1.00
    options = [{"name": x, "cost": 100 / y, "changes": {"products.Job.route.1.time.mean": y}} for x, y in means.items()]
    best = choose(offering(shop(job, horizon=4, M={"machines": 10}), *options), service_level=0.9)
    assert best.chosen == ("Enough",)
    assert stats.expon.cdf(4 / 0.8) ** 10 == pytest.approx(values(best.forecast, "on_time")[-1], abs=0.03)


def test_a_choice_that_is_not_valid_or_deadlocks_is_passed_over():
    failing = {"uptime": exponential(1e9), "repair": 1}
    options = [
        option("Subcontract", 10, "B", "unlimited"),
        {"name": "Old machine", "changes": {"stations.B.breakdowns": failing}, "cost": 1},
        {"name": "No room", "changes": {"stations.*.buffer": 0, "stations.B.machines": 1}},
    ]
    best = choose(offering(book("A", "B", "B", "A"), *options))
    assert best.chosen == ("Subcontract",)
    assert worth(best)["verdict"].tolist() == ["pays", "the plan with it is not valid", "the plan with it deadlocks"]
    assert [each.name for each in best.scenario.options] == ["No room"]
    assert "The choice of Subcontract and Old machine was passed over, because it is not valid." in best.notes[1]
    assert "Old machine does not apply to the new scenario" in best.notes[-1]


def test_options_alone_can_be_chosen_under_a_control_policy_and_for_a_random_demand():
    faster = {"name": "Faster", "cost": 50, "changes": {"products.Part.route.1.time": "x0.7"}}
    given = offering(transient.example("make-to-stock").with_changes({"horizon": 100}), faster)
    with pytest.raises(transient.InputError, match=r"cannot take a control policy.*Or keep the releases"):
        transient.optimize(given)
    best = choose(given, effort=0.05)
    plans = {"Now": given, "Faster": with_options(given, given.options)}
    saved = transient.compare(plans, replications=2000, seed=9).outcomes["Faster"].differences["cost"]
    assert worth(best)["low"]["Faster"] - saved.margin < -saved.value < worth(best)["high"]["Faster"] + saved.margin
    assert best.scenario.control == given.control


def test_with_no_demand_the_options_are_all_that_is_chosen():
    assert choose(offering(book("M"), option("Second", 30, "M", 2)), keep_releases=False).chosen == ("Second",)


@pytest.mark.parametrize(
    ("scenario", "limits", "message"),
    [
        (book("M"), {}, "has no capacity options"),
        (offering(book("M"), option("X", 1, "M", 2)), {"max_rate": 3}, "The maximum rate has no use, because the rel"),
        (offering(book("M"), option("X", 1, "M", 2)), {"service_level": 0.9}, "no product has one"),
        (offering(line(1), option("X", 1, "A", 2)), {}, "Nothing has a cost"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(scenario, limits, message):
    with pytest.raises(transient.InputError, match=message):
        choose(scenario, **limits)


def peak(*options):
    """A machine makes 10 jobs an hour, and 25 an hour are due in the last period."""
    job = priced(product("Job", step("M", 0.1), cv=0), [[0, 0], [10, 0], [20, 0], [30, 25]], wip=2, stock=1, late=50)
    return offering(shop(job, horizon=40), *options)


@pytest.mark.parametrize(("price", "chosen", "rates"), [(1000, ("Peak",), [0, 0, 0, 25]), (3000, (), [0, 5, 10, 10])])
def test_capacity_is_weighed_against_building_ahead(price, chosen, rates):
    """Building 150 jobs ahead holds stock for 2,000 job-hours. With the releases as they are, nothing is made."""
    given = peak(option("Peak", price, "M", 3, **{"from": 30}), option("Too early", 10, "M", 3, to=5))
    best = transient.optimize(given, effort=0.05, progress=False)
    assert best.chosen == chosen
    assert [rate for _, rate in best.scenario.product().releases.rate] == pytest.approx(rates, abs=0.4)
    assert worth(best)["worth"]["Peak"] == pytest.approx(2000, rel=0.1)
    assert best.to_frame().set_index("plan")["cost_options"]["Level plan"] == price * len(chosen)


@pytest.mark.slow
def test_options_with_releases_are_as_cheap_as_optimising_every_choice():
    route = step("A", exponential(0.9)), step("B", exponential(0.9))
    job = priced(product("Job", *route, cv=0), [[0, 0], [20, 0.7], [40, 1.5], [60, 0.7]], wip=1, stock=1.5, late=10)
    options = option("A", 250, "A", 2), option("B", 250, "B", 2), option("Peak", 180, "B", 2, **{"from": 35, "to": 60})
    given = offering(shop(job, horizon=80, every=2), *options)

    def cost(best, price):
        return values(transient.predict(best.scenario, replications=8000, seed=9), "cost")[-1] + price

    costs = []
    for row in every([False, True], repeat=3):
        chosen = [each for each, has in zip(given.options, row, strict=True) if has]
        alone = with_options(given, chosen).model_copy(update={"options": ()})
        costs.append(cost(transient.optimize(alone, effort=0.1), sum(each.cost for each in chosen)))
    best = transient.optimize(given, effort=0.1)
    assert cost(best, worth(best).query("chosen")["price"].sum()) < 1.01 * min(costs)


def test_a_seed_gives_one_answer_on_any_number_of_workers():
    busy = line(exponential(1), exponential(1), rate=1.2, horizon=30).with_changes({"products.Job.costs.wip": 1})
    given = offering(busy, option("A", 30, "A", 2), option("B", 30, "B", 2))
    assert choose(given, workers=1).options().equals(choose(given).options())
    assert not choose(given, seed=2).options().equals(choose(given).options())


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("interrupt", [True, False])
def test_a_stopped_search_keeps_its_best_choice_and_progress_only_rises(keep, interrupt):
    given = peak(*(option(f"From {at}", 100, "M", 3, **{"from": 5 * at}) for at in range(5))).with_releases(5)
    stop, shares = Event(), []

    def report(progress):
        shares.append(progress.share)
        if "choices tried" in progress.detail and not stop.is_set():
            if interrupt:
                raise KeyboardInterrupt
            stop.set()

    best = optimize_plan(given, OptimizeOptions(keep_releases=keep, effort=0.02), RunOptions(report=report), stop)
    assert best.stopped
    assert "stopped early" in best.summary()
    assert best.options()["worth"].notna().all()
    assert shares == sorted(shares)


def test_the_command_prints_the_worth_and_writes_the_changes(command, tmp_path):
    transient.save(offering(book("M"), option("Second", 30, "M", 2)), tmp_path / "book.yaml")
    code, printed, _ = command(f"optimize {tmp_path / 'book.yaml'} --keep-releases --out {tmp_path / 'best.yaml'}")
    assert code == 0
    assert "Second yes 30 80 +50 pays" in " ".join(printed.split())
    assert transient.load(tmp_path / "best.yaml") == book("M").with_machines(2, "M")


def test_what_the_choice_cannot_allow_for_is_a_warning():
    free = book("M").with_changes({"products.Job.costs": {"wip": 1}})
    assert "due dates have no cost" in choose(offering(free, option("Second", 1, "M", 2))).warnings[0]
    more = {"name": "More starts", "cost": 1, "changes": {"products.Job.releases.rate": 9}}
    best = transient.optimize(peak(more), effort=0.01, progress=False)
    assert best.warnings[0].startswith("The new plan replaces the releases that More starts would set.")


def test_a_cost_of_zero_is_no_trouble():
    """An order is late so seldom that the first replications all cost nothing."""
    job = {"route": [step("M", exponential(1))], "costs": {"late_order": 1}}
    rare = order_book(*((f"O{at}", "Job", {"due": 8}) for at in range(3)), products={"Job": job}, horizon=20)
    best = choose(offering(rare, *(option(f"From {at}", 5, "M", 2, **{"from": at}) for at in range(6))), effort=0.01)
    assert best.chosen == ()
    assert best.cost.value < 0.2


def test_an_option_that_changes_nothing_is_worth_nothing_with_new_releases():
    job = priced(product("Job", step("M", exponential(1)), step("N", 0.001), rate=0.7), demand=0.7, wip=1, late=5)
    given = offering(shop(job, horizon=60), option("Idle", 5, "N", 2))
    best = choose(given, keep_releases=False, effort=0.02)
    assert worth(best)["worth"]["Idle"] == pytest.approx(0, abs=1e-3 * best.cost.value)


def test_a_shift_that_stays_on_offer_keeps_the_machine_that_was_bought():
    days, longer = ({"repeat_every": 10, "pattern": [[0, 1], [end, 0]]} for end in (4, 8))
    plain = book("M").with_changes({"stations.M.machines": days})
    given = offering(plain, option("Shift", 9e3, "M", longer), option("Second", 1, "M", 2))
    best = choose(given)
    assert best.chosen == ("Second",)
    assert with_options(best.scenario, best.scenario.options) == with_options(given, given.options)


def test_a_worth_below_zero_is_explained_where_one_option_undoes_another():
    best = choose(offering(book("M"), option("Four", 1, "M", 4), option("Two", 1, "M", 2)))
    assert worth(best)["worth"]["Two"] == pytest.approx(-40)
    assert any("Two has a worth below 0. It sets the same values as Four" in each for each in best.warnings)
