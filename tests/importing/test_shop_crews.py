"""A shop's labour: a column of the work centres or of the routings, or a table of crews."""

import pytest

import transient
from tests.importing.shop_files import finishes, quietly, said, shop, written
from transient import InputError
from transient.decisions import forecast_orders
from transient.methods import RunOptions

CENTRES = "Work centre,Machines,Shifts\nSaw,1,24/7\nMill,1,24/7"
TENDED = "Work centre,Machines,Shifts,Crew\nSaw,1,24/7,Team\nMill,1,24/7,Team"
ROUTINGS = "Part,Op,Work centre,Setup (h),Run (h/pc)\nPin,10,Saw,1,1\nCap,10,Mill,1,1"
ORDERS = "Job,Part,Qty,Due\nA,Pin,4,2027-01-08\nB,Cap,4,2027-01-08"


def people(imported):
    return {each.name: dict(getattr(each.people, "shifts", ())) or each.people for each in imported.scenario.crews}


def tended(imported):
    return {each.name: each.crew and each.crew.work for each in imported.scenario.stations}


def with_column(heading, *cells):
    return "\n".join(f"{row},{cell}" for row, cell in zip(ROUTINGS.split("\n"), (heading, *cells), strict=True))


@pytest.mark.parametrize(
    "tables",
    [
        ["Work centre,Machines,Shifts,Crew,Operators\nSaw,1,24/7,Team,2\nMill,1,24/7,Team,2"],
        ["Work centre,Capacity,Shifts,Labour,Crew size\nSaw,1,24/7,Team,2\nMill,1,24/7,Team,"],
        ["Work centre,Shifts,Labor pool,People\nSaw,24/7,Team,2\nMill,24/7,Team,2"],
        [TENDED, "Crew,People\nTeam,2"],
        [TENDED, "Labour group,Headcount,Hours a day,Days a week\nTeam,2,24,7"],
        [TENDED, "Labour crew,Members\nTeam,2"],
        [TENDED, "Name,People\nTeam,2"],
        [TENDED, "Work centre,Operators\nSaw,2\nMill,2"],
        [TENDED, "Employee,Crew\nAnn,Team\nBo,Team"],
        [CENTRES, 'Crew,Size,Work centres\nTeam,2,"Saw, Mill"'],
        [CENTRES, "Team,Operators,Machines\nTeam,2,Saw / Mill"],
        [CENTRES, "Crew,People,Work centre\nTeam,2,Saw\nTeam,2,Mill"],
        [CENTRES, "Work centre,Crew,People\nSaw,Team,2\nMill,Team,2"],
        [CENTRES, "Name,People,Work centres\nTeam,2,Saw; Mill"],
    ],
)
def test_one_crew_of_two_for_both_work_centres(tmp_path, tables):
    imported = shop(tmp_path, ROUTINGS, ORDERS, *tables)
    assert (people(imported), tended(imported)) == ({"Team": 2}, {"Saw": "Team", "Mill": "Team"})
    assert [each.machines for each in imported.scenario.stations] == [1, 1]


def test_a_count_of_operators_is_the_work_centres_own_crew(tmp_path):
    centres = "Work centre,Machines,Operators,Shift start,Shift end\nSaw,3,1,06:00,14:00\nMill,1,0,06:00,14:00"
    imported = shop(tmp_path, centres, ROUTINGS, ORDERS.replace("Cap", "Pin"))
    assert (people(imported), tended(imported)) == ({"Saw": {"Mon-Fri 06:00-14:00": 1}}, {"Saw": "Saw", "Mill": None})
    assert finishes(imported.scenario) == {"A": 6 + 5, "B": 24 + 6 + 2}


def test_operators_alone_are_the_machines_and_labour_changes_nothing_without_a_crew(tmp_path):
    imported = shop(tmp_path, "Work centre,Operators\nSaw,3\nMill,1", with_column("Crew size", 2, 0.5), ORDERS)
    assert imported.scenario == shop(tmp_path, "Work centre,Machines\nSaw,3\nMill,1", ROUTINGS, ORDERS).scenario
    assert "'Crew size' has no effect at Saw and Mill" in said(imported, "no-crew")


def test_people_at_a_work_centre_without_a_crew_are_pointed_out(tmp_path):
    imported = shop(tmp_path, CENTRES, "Crew,People,Work centre\nTeam,2,Saw", with_column("People", 2, 2), ORDERS)
    assert "'People' has no effect at Mill," in said(imported, "no-crew")


def test_a_crew_that_never_meets_its_machines_is_named_with_its_orders(tmp_path):
    days, nights = TENDED.replace("24/7", "06:00-14:00"), "Crew,People,Shifts\nTeam,2,22:00-06:00"
    imported = shop(tmp_path, days, nights, ROUTINGS, ORDERS)
    text = said(imported, "missing-crew")
    assert text == said(forecast_orders(imported.scenario, RunOptions(replications=2), "simpy"), "missing-crew")
    assert "Crew Team is never on shift" in text
    assert "A and B" in text


def test_the_routings_cannot_name_a_crew_that_the_work_centres_do_not_count(tmp_path):
    centres = "Work centre,Machines,Crew,People\nSaw,1,Team,2\nMill,1,,"
    with pytest.raises(InputError, match=r"row 3: 'Taem' is not a crew. Did you mean 'Team'"):
        shop(tmp_path, centres, with_column("Crew", "Team", "Taem"), ORDERS)


def test_crews_may_have_numbers_for_names(tmp_path):
    crews, centres = "Crew,People\n1,3\n2,4", "Work centre,Machines,Shifts,Crew\nSaw,1,24/7,2\nMill,1,24/7,"
    assert tended(shop(tmp_path, centres + "1", crews, ROUTINGS, ORDERS)) == {"Saw": "2", "Mill": "1"}
    with pytest.raises(InputError, match="row 3: '3' is not a crew"):
        shop(tmp_path, centres + "3", crews, ROUTINGS, ORDERS)


@pytest.mark.parametrize("heading", ["Name", "Employee"])
def test_a_list_of_who_works_where(tmp_path, heading):
    (staff := tmp_path / "staff.csv").write_text(f"{heading},Work centre\nAnn,Saw\nBo,Saw\nCy,Mill")
    imported = quietly(transient.import_shop, [*written(tmp_path, [CENTRES, ROUTINGS, ORDERS]), staff])
    assert people(imported) == {"Saw": 2, "Mill": 1}


def test_only_the_unknown_heading_is_blamed(tmp_path):
    with pytest.raises(InputError, match=": 'Strength' is not known as a heading"):
        shop(tmp_path, TENDED, "Crew,Strength\nTeam,2", ROUTINGS, ORDERS)


def test_labour_with_no_unit_may_be_a_time_or_people(tmp_path):
    tables = TENDED, "Crew,People\nTeam,2", with_column("Labour", 2, 1), ORDERS
    with pytest.raises(InputError, match="If it counts people"):
        shop(tmp_path, *tables)
    assert finishes(shop(tmp_path, *tables, columns={"people": "Labour"}).scenario) == {"A": 5 + 4, "B": 5}


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("Attended", "0.25", (1, 0.25)),
        ("Attended %", "25", (1, 0.25)),
        ("Attended", "25%", (1, 0.25)),
        ("Attended", "no", (1, 0)),
        ("Labor (min/pc)", "15", (1, 0.25)),
        ("Operator time (h)", "1.5", (2, 0.75)),
        ("Labour (h/100)", "0", (1, 0)),
        ("Crew size", "2", (2, 1)),
        ("Operators", "2", (2, 1)),
        ("Crew", "2", (2, 1)),
        ("JobOper_ProdCrewSize", "0.5", (1, 0.5)),
    ],
)
def test_the_people_of_an_operation(tmp_path, heading, cell, expected):
    imported = shop(tmp_path, TENDED, "Crew,People\nTeam,2", with_column(heading, cell, ""), ORDERS)
    assert [(each.route[0].people, each.route[0].attended) for each in imported.scenario.products] == [expected, (1, 1)]


def test_one_person_loads_two_machines_in_turn(tmp_path):
    imported = shop(tmp_path, TENDED, with_column("Labour (h/pc)", 0.25, 0.25), ORDERS)
    assert "Team" in said(imported, "people-assumed")
    assert finishes(imported.scenario) == {"A": 5, "B": (1 + 1) + 5}


def test_a_run_takes_as_long_as_its_people_need(tmp_path):
    imported = shop(tmp_path, TENDED, "Crew,People\nTeam,2", with_column("Labour (h/pc),People", "3,2", ","), ORDERS)
    assert "row 2" in said(imported, "labor-over-run")
    assert finishes(imported.scenario) == {"A": 1 + 4 * 1.5 + 4, "B": 5}


@pytest.mark.parametrize("heading", ["Crew", "Labour"])
def test_the_routings_may_name_the_crew(tmp_path, heading):
    imported = shop(tmp_path, CENTRES, with_column(heading, "Team", ""), "Crew,People\nTeam,2", ORDERS)
    assert tended(imported) == {"Saw": "Team", "Mill": None}


def test_the_shifts_of_a_crew_add_up_and_the_horizon_allows_for_them(tmp_path):
    crews = "Crew,People,Shift start,Shift end,Days\nTeam,1,06:00,08:00,Mon\nTeam,1,07:00,09:00,Mon"
    imported = shop(tmp_path, TENDED, crews, ROUTINGS, "Job,Part,Qty\nA,Pin,28")
    assert people(imported) == {"Team": {"Mon 06:00-07:00": 1, "Mon 07:00-08:00": 2, "Mon 08:00-09:00": 1}}
    assert finishes(imported.scenario) == {"A": 9 * 168 + 8}
    assert imported.scenario.horizon > 9 * 168 + 8


@pytest.mark.parametrize(
    "crews",
    [
        "Crew,Shift,People\nTeam,Early,2\nTeam,Late shift,1",
        "Crew,Shift,People\nTeam,1,2\nTeam,2,1",
        "Crew,Shift,Start,End,People\nTeam,A,06:00,14:00,2\nTeam,2,14:00,22:00,1",
        "Crew,Shift,People\nTeam,06:00-14:00,2\nTeam,Mon-Fri 14:00-22:00,1",
    ],
)
def test_a_row_for_each_shift(tmp_path, crews):
    imported = shop(tmp_path, TENDED, crews, ROUTINGS, ORDERS)
    assert people(imported) == {"Team": {"Mon-Fri 06:00-14:00": 2, "Mon-Fri 14:00-22:00": 1}}


def test_crews_for_setups_and_repairs(tmp_path):
    crews = "Crew,People,Work centres,Tasks\nTeam,2,all,\nSetters,1,Mill,setup and repair\nSpare,1,,"
    imported = shop(tmp_path, crews, ROUTINGS, ORDERS)
    assert dict(imported.scenario.stations[1].crew) == {"work": "Team", "setup": "Setters", "repair": "Setters"}
    assert "'Spare'" in said(imported, "crew-idle")


def test_one_message_has_every_bad_row(tmp_path):
    crews = "Crew,People,Work centres\nTeam,2,Mil\nOthers,1.5,Saw\nNobody,,"
    with pytest.raises(InputError) as caught:
        shop(tmp_path, TENDED + "\nDrill,1,24/7,Taem", crews, with_column("People,Attended", "1,1.5", "3,1"), ORDERS)
    for words in (
        "1.csv, row 2: 'Saw' already has the crew 'Others'.",
        "1.csv, row 4: 'Taem' is not a crew. Did you mean 'Team'?",
        "2.csv, row 2: 'Mil' is not a work centre. Did you mean 'Mill'?",
        "2.csv, row 3: The cell under 'People' is '1.5'.",
        "2.csv, row 4: The cell under 'People' is empty.",
        "3.csv, row 2: The cell under 'Attended' is '1.5'.",
        "3.csv, row 3: It needs 3 people at once, but the crew 'Team' has at most 2.",
    ):
        assert words in str(caught.value)


def test_rolling_forward_keeps_a_crews_weekdays_and_dates(tmp_path):
    old = shop(tmp_path, TENDED, ROUTINGS, ORDERS).scenario
    pattern = {"repeat_every": 168, "pattern": [[0, 0], [78, 1], [86, 0]], "exceptions": [[1, 2, 1], [100, 101, 1]]}
    old = transient.Scenario.model_validate(
        dict(old) | {"crews": [{"name": "Team", "people": pattern, "downtime": [[78, 80, "all"]]}]}
    )
    new = quietly(
        transient.import_orders, written(tmp_path, [ORDERS.rpartition("\n")[0]]), old, now="2027-01-07"
    ).scenario
    assert (new.crews[0].people.exceptions, new.crews[0].downtime) == (((28, 29, 1),), ((6, 8, "all"),))
    assert finishes(new) == {"A": 8 + 5}
