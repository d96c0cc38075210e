"""How crews and parts are written, what is refused, and what the bill of materials pulls on average."""

import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import product, shop, step
from transient.scenario import timetable


def bikes(frame=None, fitting=None, **changes):
    bike = product("Bike", step("Fit", 1, **{"needs": {"Frame": 1, "Wheel": 2}} | (fitting or {})), rate=1)
    frames = {"name": "Frame", "route": [step("Weld", 1, **frame or {})], "releases": {"pulled": True}}
    given = {"crews": {"Welders": 2}, "parts": [{"name": "Wheel"}], "Weld": {"crew": "Welders"}} | changes
    return shop(bike, frames, horizon=10, **given)


def test_one_name_stands_for_work_and_setups_and_no_name_for_no_crew():
    assert dict(bikes().stations[1].crew) == {"work": "Welders", "setup": "Welders", "repair": None}
    assert bikes(Weld={"crew": {"work": None}}).stations[1].crew is None


def test_people_and_receipts_take_shifts_dates_and_units():
    fields = bikes().to_dict() | {"start": "2027-01-04 06:00", "horizon": 48}
    fields["crews"][0] |= {"people": {"shifts": {"Mon-Fri 06:00-14:00": 2}}, "downtime": [["2027-01-05", "2 days", 1]]}
    fields["parts"][0]["receipts"] = [["2027-01-05", 10], ["90 min", 2.5]]
    scenario = transient.load(fields)
    assert timetable.people_counts(scenario)[0][:5] == ((0, 2), (8, 0), (24, 1), (32, 0), (48, 2))
    assert scenario.parts[0].receipts == ((18, 10), (1.5, 2.5))
    with pytest.warns(transient.ForecastWarning, match="replaces the shifts of Welders"):
        assert scenario.with_people(3).crews[0].people == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Weld": {"crew": "Welder"}}, r"stations\[Weld\].crew: 'Welder' is not a crew. Did you mean 'Welders'"),
        ({"Weld": {"crew": {"repair": "Fitters"}}}, r"crew.repair: 'Fitters' is not a crew"),
        ({"Weld": {"crew": ["Welders"]}}, "must be one crew, or one for each task"),
        ({"crews": {"Welders": "unlimited"}}, "people: cannot be unlimited"),
        ({"crews": {"Welders": "many"}}, "must be a whole number, not 'many'"),
        ({"frame": {"attended": 25}}, "Write 0.25 for 25%"),
        ({"frame": {"people": 0}}, "people: must be 1 or more"),
        ({"frame": {"needs": {"Whel": 1}}}, "'Whel' is neither a part nor a product. Did you mean 'Wheel'"),
        ({"frame": {"needs": {"Wheel": 0}}}, "needs.Wheel: must be above 0"),
        ({"frame": {"needs": ["Wheel"]}}, "must give the pieces of each part"),
        ({"frame": {"needs": {"Bike": 1}}}, "ring in the bill of materials: Bike needs Frame and Frame needs Bike"),
        ({"frame": {"needs": {"Frame": 1}}}, "Frame needs itself"),
        ({"parts": [{"name": "Wheel"}, {"name": "Frame"}]}, "'Frame' is the name of a product"),
        ({"parts": [{"name": "Wheel"}] * 2}, "'Wheel' is the name of another part"),
        ({"parts": [{"name": "Wheel", "receipts": [[1, -5]]}]}, "must be 0 or more"),
    ],
)
def test_a_mistake_is_refused_by_name(changes, message):
    with pytest.raises(transient.InputError, match=message):
        bikes(**changes)


def test_the_mean_releases_include_what_is_pulled_and_what_replaces_scrap():
    scenario = bikes(frame={"next": {"scrap": 0.2}}, fitting={"needs": {"Frame": 2}, "initial_wip": 4})
    scenario = scenario.with_work_orders([{"id": "1", "product": "Bike", "quantity": 6, "release": 5}])
    # Each frame takes 1.25 tries. The initial WIP needs 8, each hour 2, and the order 12.
    assert_allclose(timetable.cumulative_releases(scenario, [0, 4, 5])[1], [10, 20, 37.5])


def test_a_product_that_is_only_pulled_is_saved_with_no_rate(tmp_path):
    transient.save(bikes(), tmp_path / "bikes.yaml")
    assert "releases: {pulled: true}" in (tmp_path / "bikes.yaml").read_text()
    assert transient.load(tmp_path / "bikes.yaml") == bikes()


def test_a_scenario_without_them_is_written_as_before():
    assert not {"crews", "parts"} & transient.example("bike-frames").to_dict().keys()
    assert "pulled" not in str(transient.example("bike-frames").to_dict())
