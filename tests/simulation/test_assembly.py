"""Assembly on both engines: an exact formula, and stories that are worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, priced, product, shop, step, values
from tests.simulation.test_crews import finishes, one_job, run


def pulled(name, *route, **fields):
    return {"name": name, "route": list(route), "releases": {"pulled": True}, **fields}


def part(name, stock=0, *receipts):
    return {"name": name, "initial_stock": stock, "receipts": list(receipts)}


def stock_of(forecast, name):
    return values(forecast, "parts", product=name).tolist()


def released(forecast, name):
    return values(forecast, "released", product=name).tolist()


def order(name, item, **fields):
    return {"id": name, "product": item, **fields}


@pytest.mark.parametrize("load", [0.3, 0.6])
def test_two_exponential_branches_that_join(engine, load):
    whole = product("Whole", step("Join", 1e-6, needs={"Left": 1, "Right": 1}), rate=load)
    branches = (pulled(name, step(name, exponential(1))) for name in ("Left", "Right"))
    forecast = run(shop(whole, *branches, horizon=2000, every=100), engine, 2000 if engine == "simulation" else 25)
    mean_time = values(forecast, "cycle_time", product="Whole")[2:].mean()
    assert mean_time == pytest.approx((12 - load) / 8 / (1 - load), rel=0.005 if engine == "simulation" else 0.04)


def test_an_assembly_starts_at_the_instant_of_a_receipt(engine):
    bike = one_job("Bike", "M", 1, needs={"Wheel": 2})
    forecast = run(shop(bike, horizon=6, parts=[part("Wheel", 1, [3, 4])]), engine)
    assert finishes(forecast) == [4]
    assert stock_of(forecast, "Wheel") == [1, 1, 1, 3, 3, 3, 3]
    assert values(forecast, "wip", station="M").tolist() == [1, 1, 1, 1, 0, 0, 0]


def test_a_part_goes_to_the_higher_priority_and_then_in_order_of_arrival(engine):
    arrivals = {"Second": (1, 0), "First": (0, 0), "Rush": (2, 1)}
    jobs = [one_job(name, name, 1, at, priority, needs={"X": 1}) for name, (at, priority) in arrivals.items()]
    forecast = run(shop(*jobs, horizon=9, parts=[part("X", 0, [3, 1], [5, 1], [7, 1])]), engine)
    assert [finishes(forecast, name) for name in ("Rush", "First", "Second")] == [[4], [6], [8]]


def test_a_job_takes_all_its_parts_at_once_and_does_not_hold_up_the_queue(engine):
    jobs = one_job("Both", "M", 1, needs={"X": 1, "Y": 1}), one_job("One", "M", 1, at=1, needs={"X": 1})
    forecast = run(shop(*jobs, horizon=9, parts=[part("X", 1, [6, 1]), part("Y", 0, [4, 1])]), engine)
    assert [finishes(forecast, name) for name in ("One", "Both")] == [[2], [7]]


def test_small_jobs_cannot_take_the_pieces_that_a_large_one_waits_for(engine):
    jobs = one_job("Large", "A", 1, needs={"X": 3}), one_job("Small", "B", 1, at=1, needs={"X": 1})
    forecast = run(shop(*jobs, horizon=9, parts=[part("X", 2, [3, 1], [6, 1])]), engine)
    assert [finishes(forecast, name) for name in ("Large", "Small")] == [[4], [7]]


def test_a_release_pulls_every_level_at_the_same_instant(engine):
    # Six tubes are cut from 2 to 8. The frames get theirs at 5 and 8, so the second is welded by 10.
    bike = one_job("Bike", "Assemble", 1, at=2, needs={"Frame": 2})
    frame, tube = pulled("Frame", step("Weld", 2, needs={"Tube": 3})), pulled("Tube", step("Cut", 1))
    forecast = run(shop(bike, frame, tube, horizon=12), engine)
    assert [released(forecast, name)[1:3] for name in ("Bike", "Frame", "Tube")] == [[0, 1], [0, 2], [0, 6]]
    assert [finishes(forecast, name) for name in ("Frame", "Bike")] == [[7, 10], [11]]
    assert stock_of(forecast, "Frame")[6:11] == [0, 1, 1, 1, 0]


def test_a_bill_of_materials_may_be_very_deep(engine):
    levels = [pulled(f"P{at}", step("M", 0.001, needs={f"P{at + 1}": 1} if at < 1200 else {})) for at in range(1, 1201)]
    forecast = run(shop(one_job("Top", "M", 0.3, needs={"P1": 1}), *levels, horizon=2, every=0.5), engine)
    assert finishes(forecast, "Top") == [1.5]


def test_a_pull_makes_full_lots_and_then_one_of_the_rest(engine):
    spokes = pulled("Spoke", {"station": "Draw", "time_per_piece": 1}, lot_size=4)
    forecast = run(shop(one_job("Wheel", "Lace", 1, needs={"Spoke": 10}), spokes, horizon=12), engine)
    assert [finishes(forecast, name) for name in ("Spoke", "Wheel")] == [[4, 8, 10], [11]]


def test_the_event_log_has_the_pieces_of_a_pulled_fraction():
    scenario = shop(one_job("Box", "Fold", 1, needs={"Sheet": 1.5}), pulled("Sheet", step("Cut", 1)), horizon=4)
    assert transient.event_log(scenario)["pieces"].tolist() == [1, 0.5, 1]


def test_stock_lets_an_assembly_start_and_the_pull_refills_it(engine):
    frame = pulled("Frame", step("Weld", 3), initial_stock=1)
    forecast = run(shop(one_job("Bike", "M", 1, at=1, needs={"Frame": 1}), frame, horizon=5), engine)
    assert finishes(forecast, "Bike") == [2]
    assert stock_of(forecast, "Frame") == [1, 0, 0, 0, 1, 1]


def test_initial_wip_pulls_only_what_is_not_covered(engine):
    bike = product("Bike", step("M", 1, waiting=5, needs={"Frame": 1}))
    forecast = run(shop(bike, pulled("Frame", step("Weld", 2, waiting=1), initial_stock=2), horizon=9), engine)
    assert released(forecast, "Frame") == [2] * 10
    assert finishes(forecast, "Bike") == [1, 2, 3, 5, 7]


def test_scrap_is_replaced_and_rework_takes_no_parts_again(engine):
    route = step("M", 0.1, name="fit", needs={"Frame": 1}), step("Test", 0.1, next={"fit": 0.5})
    frame = pulled("Frame", step("Weld", 0.1, next={"scrap": 0.5}))
    forecast = run(shop(product("Bike", *route, orders=[[0, 20]]), frame, horizon=40), engine, 5)
    assert [values(forecast, "output", product=name)[-1] for name in ("Bike", "Frame")] == [20, 20]
    assert values(forecast, "scrap")[-1] > 10
    assert values(forecast, "wip")[-1] == stock_of(forecast, "Frame")[-1] == 0


def test_a_step_that_few_jobs_pass_pulls_only_for_those(engine):
    route = step("Test", 0.1, next={"done": 0.7}), step("Fix", 0.1, needs={"Spare": 1})
    forecast = run(shop(product("Pump", *route, orders=[[0, 50]]), pulled("Spare", step("M", 0.1)), horizon=20), engine)
    assert 3 < released(forecast, "Spare")[-1] < 30
    assert values(forecast, "output", product="Pump")[-1] == 50
    assert stock_of(forecast, "Spare")[-1] == 0


def test_pieces_that_an_assembly_takes_do_not_also_meet_a_demand(engine):
    # One of the three that the bikes take is initial stock. So two of the four made are left, and three are due.
    bikes = product("Bike", step("M", 1, needs={"Frame": 1}), orders=[[0, 3]])
    frames = priced(product("Frame", step("Weld", 1), orders=[[0, 4]]), due=[[6, 3]]) | {"initial_stock": 1}
    forecast = run(shop(bikes, frames, horizon=7), engine)
    assert values(forecast, "stock", product="Frame").tolist() == [0, 0, 0, 1, 2, 2, 0, 0]
    assert [values(forecast, each, product="Frame")[-1] for each in ("output", "late", "missed")] == [4, 1, 1]


def test_a_job_that_waits_for_parts_holds_a_place_in_the_buffer(engine):
    bikes = product("Bike", step("M", 1, needs={"X": 1}), orders=[[0, 3]])
    forecast = run(shop(bikes, horizon=7, parts=[part("X", 0, [2, 3])], M={"buffer": 1}), engine)
    assert values(forecast, "backlog")[:4].tolist() == [2, 2, 1, 0]
    assert finishes(forecast) == [3, 4, 5]


def test_a_wip_cap_lets_components_in_before_their_assembly(engine):
    bikes = product("Bike", step("M", 1, needs={"Frame": 1}), orders=[[0, 2]])
    scenario = shop(bikes, pulled("Frame", step("Weld", 2)), horizon=7).with_control({"wip_cap": 1})
    assert finishes(run(scenario, engine), "Bike") == [3, 6]


def test_a_work_order_pulls_its_components_and_names_the_part_that_holds_it_up(engine):
    bike = product("Bike", step("M", 1, needs={"Frame": 1, "Bell": 1}))
    scenario = shop(bike, pulled("Frame", step("Weld", 2)), horizon=30, parts=[part("Bell", 3, [20, 1])])
    orders = order("usual", "Bike", quantity=2), order("rush", "Bike", priority=1), order("last", "Bike", release=9)
    table = run(scenario.with_work_orders(orders), engine).orders()
    assert table["finish_mean"].tolist() == [7, 3, 21]
    assert table["waits_at"].tolist() == ["Frame", "Frame", "Bell"]
    assert table["wait"].tolist() == [6, 2, 11]


def test_an_order_whose_parts_are_there_waits_at_the_station(engine):
    scenario = shop(product("Bike", step("M", 5, needs={"X": 1})), horizon=20, parts=[part("X", 1, [1, 1])])
    table = run(scenario.with_work_orders([order("a", "Bike"), order("b", "Bike")]), engine).orders()
    assert table["waits_at"].tolist() == ["", "M"]
    assert table["wait"].tolist() == [0, 4]


def test_components_have_their_orders_due_date_and_random_numbers_of_their_own(engine):
    bike, frame = product("Bike", step("M", 0.001, needs={"Frame": 1})), pulled("Frame", step("Weld", exponential(2)))
    scenario = shop(bike, frame, horizon=90, Weld={"discipline": "edd"})
    alone = run(scenario.with_work_orders([order("a", "Bike", due=5)]), engine, 20).order_forecast
    both = run(scenario.with_work_orders([order("a", "Bike", due=5), order("b", "Bike", due=9)]), engine, 20)
    assert_allclose(both.order_forecast.finishes[:, 0], alone.finishes[:, 0])


def test_a_part_that_never_comes_leaves_the_order_unfinished_and_is_named(engine):
    scenario = shop(product("Bike", step("M", 1, needs={"Bell": 1})), horizon=9, parts=[part("Bell")])
    forecast = run(scenario.with_work_orders([order("a", "Bike")]), engine)
    assert np.isnan(forecast.orders()["finish_mean"][0])
    assert forecast.orders()["waits_at"][0] == "Bell"
    assert sum("Bell" in text for text in forecast.warnings) == 1


def test_a_buffer_that_keeps_a_component_out_is_reported(engine):
    # The bike takes the only place at M, which its frame needs after welding.
    frame = pulled("Frame", step("Weld", 1), step("M", 1))
    forecast = run(shop(one_job("Bike", "M", 1, needs={"Frame": 1}), frame, horizon=9, M={"buffer": 1}), engine)
    assert any("on average 1 job of Bike for Frame" in text for text in forecast.warnings)


def test_a_pull_of_too_many_jobs_is_refused(engine):
    levels = [pulled(f"P{at}", step("M", 1, needs={f"P{at + 1}": 100} if at < 9 else {})) for at in range(1, 10)]
    with pytest.raises(transient.InputError, match="jobs; the limit is"):
        run(shop(one_job("Top", "M", 1, needs={"P1": 1}), *levels, horizon=2), engine)


def test_small_pulled_jobs_that_assemblies_took_do_not_meet_a_demand(engine):
    # Three jobs of one piece are pulled and used. That leaves the one full lot, of the three that are due.
    bikes = product("Bike", step("M", 1, needs={"Frame": 1}), orders=[[0, 3]])
    frames = pulled("Frame", step("Weld", 1), lot_size=10, demand={"orders": [[6, 3]]})
    frames["releases"]["orders"] = [[4, 1]]
    forecast = run(shop(bikes, frames, horizon=7), engine)
    assert values(forecast, "stock", product="Frame").tolist() == [0, 0, 0, 0, 0, 1, 0, 0]
    assert [values(forecast, each, product="Frame")[-1] for each in ("output", "late", "missed")] == [4, 2, 2]


def test_a_stock_that_is_just_enough_serves_the_last_of_many_fractions(engine):
    tins = product("Tin", step("M", 1e-4, needs={"Paint": 0.1}), orders=[[0, 10_001]])
    forecast = run(shop(tins, horizon=2, parts=[part("Paint", 1000)]), engine)
    assert values(forecast, "output")[-1] == 10_000
