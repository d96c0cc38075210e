"""Warnings of parts and crews that strand jobs, or that have no effect."""

import pytest

import transient
from tests.scenario.crewed_shops import DAY, NIGHT, on, plant, pulled
from tests.shops import product, step
from transient.methods import scenario_warnings


def told(scenario):
    return [each.message for each in scenario_warnings(scenario)]


def bike(needs, **plan):
    return product("Bike", step("Fit", 1, needs=needs), **plan)


def order(name, quantity, **fields):
    return {"id": name, "product": "Bike", "quantity": quantity, **fields}


def test_a_part_that_never_comes_is_named_with_the_jobs_that_it_strands():
    trike = product("Trike", step("Fit", 1, needs={"Wheel": 3}), rate=0.1)
    scenario = plant(bike({"Wheel": 2}, rate=0.2), trike, parts=[{"name": "Wheel", "receipts": [[500, 70]]}])
    # The 70 wheels last for the jobs of the first 100 of 240 hours.
    message = (
        "The plan needs 168 pieces of Wheel, but its stock and receipts give only 70. That strands about 28 jobs of "
        "Bike and 14 jobs of Trike. Add a receipt."
    )
    assert told(scenario) == [message]
    with pytest.warns(transient.ForecastWarning, match=message):
        transient.check(scenario)


def test_a_shortage_deep_in_the_bill_strands_the_end_products_that_stock_does_not_cover():
    frame = pulled("Frame", step("Weld", 1, needs={"Tube": 2}), initial_stock=3)
    tube = pulled("Tube", step("Saw", 1, needs={"Steel": 0.5}))
    scenario = plant(bike({"Frame": 1}, orders=[(0, 10)]), frame, tube, parts=[{"name": "Steel", "initial_stock": 2}])
    (message,) = told(scenario)
    assert "10 pieces of Steel" in message
    assert "strands about 5 jobs of Bike." in message


def test_orders_get_a_part_by_release_and_priority_and_strand_those_that_follow_them():
    orders = [order("A", 4), order("B", 4, priority=1), order("C", 1, release=5), order("D", 1, at_step=2)]
    orders += [{"id": "E", "product": "Box", "after": ["C"]}, {"id": "F", "product": "Box", "after": ["B"]}]
    products = product("Bike", step("Fit", 1, needs={"Bell": 1}), step("Pack", 1)), product("Box", step("Pack", 1))
    (message,) = told(plant(*products, orders=orders, parts=[{"name": "Bell", "initial_stock": 6}]))
    assert "That strands the work orders A, C and E." in message


def test_a_component_that_is_never_released_or_always_scrapped_is_named():
    assert told(plant(bike({"Frame": 1}, rate=0.1), product("Frame", step("Weld", 1)))) == [
        "The plan needs 24 pieces of Frame, but its stock and releases give none. That strands about 24 jobs of Bike. "
        "Release more of it, or let it be pulled."
    ]
    scrapped = pulled("Frame", step("Weld", 1, next={"scrap": 1}))
    assert "24 jobs of Bike. Scrap less" in told(plant(bike({"Frame": 1}, rate=0.1), scrapped))[0]


def test_many_missing_parts_give_three_warnings():
    messages = told(plant(bike(dict.fromkeys("ABCDE", 1), rate=0.1), parts=[{"name": name} for name in "ABCDE"]))
    assert len(messages) == 3
    assert (
        messages[2] == "The plan also needs more of C, D and E than will ever come. That strands about 24 jobs of Bike."
    )


@pytest.mark.parametrize(
    ("people", "machines", "needed", "cause"),
    [
        (0, 1, 1, "has no people for its work at Weld"),
        (NIGHT, DAY, 1, "is never on shift together with the machines at Weld"),
        (on(DAY, 2), 1, 3, "never has more than 2 on shift at Weld, where Frame needs 3"),
    ],
)
def test_a_crew_that_can_never_do_a_step_is_named_with_the_jobs_that_it_strands(people, machines, needed, cause):
    products = bike({"Frame": 1}, rate=0.1), pulled("Frame", step("Weld", 1, people=needed))
    station = {"machines": machines, "crew": "Welders"}
    scenario = plant(*products, crews={"Welders": people}, orders=[order("A", 1)], Weld=station)
    assert told(scenario) == [f"Crew Welders {cause}. That strands about 24 jobs of Bike, and the work order A."]


def test_missing_setters_and_fitters_matter_only_if_they_are_called():
    def with_nobody(task, *names, **fields):
        products = (product(name, step("M", 1), rate=0.1) for name in names)
        return told(plant(*products, crews={"A": 0}, M={"crew": {task: "A"}, **fields}))

    assert with_nobody("setup", "P", setup=1) == []
    assert "may strand about 24 jobs of P and 24 jobs of Q" in with_nobody("setup", "P", "Q", setup=1)[0]
    assert with_nobody("repair", "P", breakdowns={"uptime": 50, "repair": 1}) == [
        "Crew A has no people for its repairs at M. That may strand about 24 jobs of P."
    ]


def test_inputs_with_no_effect_are_named():
    scenario = plant(
        product("Job", step("M", 1, attended=0.5), step("N", 1), rate=0.1) | {"initial_stock": 2},
        pulled("Spare", step("M", 1)),
        crews={"A": 1, "B": [[0, 1], [300, 2]]},
        parts=[{"name": "Bolt"}],
        N={"crew": {"repair": "B"}},
    )
    assert told(scenario) == [
        "No station uses the crew A.",
        "No crew does the work at M, so the steps' attended shares and people have no effect there.",
        "There are no breakdowns at N, so the crew for repairs has no effect there.",
        "No step needs Spare, so being pulled has no effect.",
        "No step needs Job and Bolt, so that stock has no effect.",
        "The people of crew B change after the horizon. That is not shown, and affects only the last cycle times.",
    ]


def test_a_sensible_plan_has_no_warning():
    frame = product("Frame", step("Weld", 1, next={"scrap": 0.05}), rate=0.1052)
    parts = [{"name": "Wheel", "receipts": [[100, 24], [260, 24]]}]
    scenario = plant(bike({"Frame": 1, "Wheel": 2}, rate=0.1), frame, crews={"A": DAY}, parts=parts, Fit={"crew": "A"})
    assert told(scenario) == told(transient.example("gearbox-plant")) == []


def test_a_job_that_never_gets_its_people_holds_up_the_others_at_its_machine():
    def with_machines(machines):
        products = product("Heavy", step("M", 1, people=2), rate=0.1), product("Light", step("M", 1), rate=0.1)
        return told(plant(*products, crews={"A": 1}, M={"machines": machines, "crew": "A"}))[0]

    assert with_machines(2).endswith("keeps its machine, so jobs of Light may be stranded too.")
    assert with_machines("unlimited").endswith("That strands about 24 jobs of Heavy.")


@pytest.mark.parametrize("rule", [{"discipline": "spt"}, {"buffer": 3}, {"batch": {"max": 3}}])
def test_the_rules_of_a_queue_do_not_reach_a_wait_on_unlimited_machines(rule):
    def with_machines(machines):
        station = {"machines": machines, "crew": "A", **rule}
        return told(plant(product("Job", step("M", 1), rate=0.1), crews={"A": 1}, M=station))

    assert with_machines(2) == []
    assert "The machines at M are unlimited" in with_machines("unlimited")[0]
