"""The options that the Optimise page's form makes, and its answers about them."""

import pytest

import transient
from dashboard.state import capacity_options as offers, stored
from tests.dashboard.test_every_page import text
from tests.dashboard.test_stored_answers import Tab, searched, short_runs, suffix  # noqa: F401
from tests.planning.test_capacity_options import book, offering, option
from tests.shops import product, shop, step
from transient.report.text import option_effect
from transient.scenario import machines_of, parse_shift, value_at, with_options

DAYS = {"shifts": {"Mon-Fri 06:00-14:00": 2}}
SHOP = shop(
    product("Job", step("Mill", 1), step("Oven", 1), step("Saw", 1), rate=0.1),
    horizon=336,
    crews={"Millers": {"shifts": {"Mon-Fri 06:00-14:00": 3}}, "Bakers": DAYS},
    Mill={"machines": DAYS, "crew": "Millers"},
    Oven={"crew": "Bakers"},
)
LATE = parse_shift("Mon-Fri 14:00-22:00")
HOURS = [8, 16, 128, 176, 184]  # Monday early and late, Saturday, and the next Monday early and late


def bought(*made, scenario=SHOP):
    for each in made:
        scenario = offers.with_offer(scenario, each, "", 10)
    assert transient.load(scenario.to_dict()) == scenario
    after = with_options(scenario, scenario.options)
    return {x.name: value_at(machines_of(x, after), HOURS).tolist() for x in (*after.stations, *after.crews)}


def test_overtime_and_a_shift_bring_in_the_crew_and_no_other():
    usual = bought()
    overtime = bought(offers.overtime(SHOP, ["Mill"], (126, 134)))
    assert overtime == usual | {"Mill": [2, 0, 2, 2, 0], "Millers": [3, 0, 3, 3, 0]}
    assert bought(offers.another_shift(SHOP, ["Oven"], LATE, None)) == usual | {"Bakers": [2, 2, 0, 2, 2]}
    second_week = bought(offers.another_shift(SHOP, ["Mill"], LATE, (168, 336)))
    assert second_week == usual | {"Mill": [2, 0, 0, 2, 2], "Millers": [3, 0, 0, 3, 3]}


def test_a_machine_or_a_person_keeps_to_the_shifts_also_to_one_that_is_bought():
    mill, millers = SHOP.stations[0], SHOP.crews[0]
    assert bought(offers.more(mill, 1, (168, 336)))["Mill"] == [2, 0, 0, 3, 0]
    assert bought(offers.more(millers, 2, None))["Millers"] == [5, 0, 0, 5, 0]
    assert bought(offers.more(mill, 1, None), offers.another_shift(SHOP, [], LATE, None))["Mill"] == [3, 3, 0, 3, 3]
    drawn = SHOP.with_changes({"stations.Saw.machines": [[0, 1], [100, 0], [170, 2]]})
    assert bought(offers.more(drawn.stations[2], 1, None), scenario=drawn)["Saw"] == [2, 2, 0, 3, 3]
    assert bought(offers.another_shift(drawn, ["Saw"], LATE, None), scenario=drawn)["Saw"] == [1, 2, 0, 2, 2]


def test_machines_add_up_with_each_other_and_with_hours_where_the_count_varies():
    uneven = SHOP.with_changes({"stations.Mill.machines": DAYS | {"exceptions": [[174, 182, 1]]}})
    mill = uneven.stations[0]
    hours = offers.another_shift(uneven, ["Mill"], LATE, None), offers.overtime(uneven, ["Mill"], (126, 134))
    usual = bought(*hours, scenario=uneven)["Mill"]
    both = bought(offers.more(mill, 1, None), offers.more(mill, 2, None), *hours, scenario=uneven)["Mill"]
    assert usual[:4] == [2, 2, 2, 1]
    assert both == [count + 3 for count in usual]


def test_an_option_that_would_do_nothing_is_refused():
    with pytest.raises(transient.InputError, match="Saw works round the clock already"):
        offers.overtime(SHOP, ["Saw"], (0, 8))
    with pytest.raises(transient.InputError, match="would change nothing"):
        bought(offers.overtime(SHOP, ["Mill"], (7, 9)))


def test_options_that_do_not_add_up_are_told_apart_from_those_that_do():
    scenario, night = SHOP, parse_shift("Mon-Fri 22:00-06:00")
    hours = [offers.another_shift(SHOP, ["Mill"], each, None) for each in (LATE, night)]
    for each in (*hours, *(offers.overtime(SHOP, ["Mill"], (at, at + 8)) for at in (126, 294))):
        scenario = offers.with_offer(scenario, each, "", 1)
    names = [each.name for each in scenario.options]
    assert [list(offers.alternatives(scenario, each)) for each in scenario.options] == [names[1:2], names[:1], [], []]
    assert option_effect(scenario, scenario.options[2]) == (
        "Machine-hours: +16 for Mill; Person-hours: +24 for Millers, from hour 126 to 134."
    )
    assert names[2:] == ["Overtime at Mill", "Overtime at Mill (2)"]


def test_the_answer_survives_a_reload_and_becomes_the_plan():
    given = offering(book("M"), option("Second <b>", 30, "M", 2), option("Four", 100, "M", 4))
    first = Tab("Optimise", address=suffix(given))
    assert "M, machines: 1 → 4" in text(first.app)
    again = Tab("Optimise", first.press("Find the best plan").finish().entries)
    assert "Buy Second &lt;b&gt;, for 30." in text(again.app)
    assert text(again.app) == text(first.app)
    again.press("Adopt this plan").run()
    assert again.work.scenario == with_options(given, given.options[:1])
    assert "Out of date" not in text(again.app)
    assert not again.press("Remove").work.scenario.options


@pytest.mark.slow
def test_an_answer_from_before_there_were_options_still_fits_its_question():
    entries, key = searched("Optimise").entries, stored.FOUND + stored.PLAN
    document = transient.io.unpack_document(entries[key], "", 10**7)
    document["question"] = document["question"].replace("keep_releases=False, ", "")
    document.pop("options")
    shown = text(Tab("Optimise", entries | {key: transient.io.pack_document(document)}).app)
    assert "Release = demand" in shown
    assert "changed the question" not in shown
