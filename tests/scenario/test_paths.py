"""Changing values by path, and the options and uncertain inputs that are written with paths."""

import pickle

import numpy as np
import pytest

import transient
from transient import InputError
from transient.report.text import usual_inputs
from transient.scenario import Renaming, carry_what_if, paths, timetable, variants
from transient.scenario.fingerprint import factory_fingerprint
from transient.scenario.profiles import value_at

DAYS = {"Mon-Fri 06:00-14:00": 2, "Mon-Fri 14:00-22:00": 1}
DEMAND_OFF = {"products.*.releases.rate": {"dist": "lognormal", "mean": 1, "cv": 0.15}}


def factory(**more):
    failures = {"uptime": {"dist": "exponential", "mean": 50}, "repair": 2}
    route = [
        {"station": "Saw", "time": {"dist": "exponential", "mean": 0.5}},
        {"station": "Op. 10", "name": "1", "time": {"dist": "triangular", "min": 1, "mode": 2, "max": 6}},
        {"station": "Weld", "name": "weld", "time": {"dist": "lognormal", "mean": 1, "cv": 0.4}},
    ]
    fields = {
        "version": 1,
        "time_unit": "h",
        "start": "2027-01-04",
        "horizon": 336,
        "crews": [{"name": "Fitters", "people": 2}],
        "stations": [
            {"name": "Saw", "breakdowns": failures},
            {"name": "Op. 10", "machines": [[0, 2], [100, 3]], "crew": "Fitters"},
            {"name": "Weld", "machines": {"shifts": DAYS, "exceptions": [[124, 140, 1]]}},
        ],
        "products": [
            {"name": "Frame", "route": route, "releases": {"rate": [[0, 0.2], [50, 0.4]], "orders": [[1, 1]] * 10}},
            {"name": "Rush", "route_of": "Frame", "releases": {"rate": {"repeat_every": 24, "pattern": [[0, 0.1]]}}},
        ],
        "work_orders": [{"id": "0042", "product": "Frame", "due": 100}],
    }
    return transient.load(fields | more)


def value(scenario, path):
    (match,) = paths.find(scenario, path)
    return match.value


def machines(scenario, station, *times):
    return value_at(timetable.machines_of(value(scenario, f"stations.{station}"), scenario), times).tolist()


@pytest.mark.parametrize(
    ("path", "given", "expected"),
    [
        ("stations.Saw.machines", np.int64(3), 3),
        ("stations.Saw.buffer", "5", 5),
        ("stations.Op. 10.machines", 4, 4),
        ("stations.Op. 10.machines", "x2", ((0, 4), (100, 6))),
        ("stations.Op. 10.machines", "+1", ((0, 3), (100, 4))),
        ("crews.Fitters.people", "x1.5", 3),
        ("stations.Saw.breakdowns.repair.mean", "90 min", 1.5),
        ("stations.Saw.batch.max", 4, 4),
        ("products.Frame.route.weld.time.mean", "x1.1", 1.1),
        ("products.Frame.route.3.time.cv", "x0.5", 0.2),
        ("products.Frame.releases.rate", "x1.15", ((0, 0.23), (50, 0.46))),
        ("products.Frame.releases.rate", 2, ((0, 2),)),
        ("products.Frame.demand.rate", 2, ((0, 2),)),
        ("work_orders.0042.due", "2027-01-05", 48),
        ("horizon", "1 week", 168),
        ("control.wip_cap", 9, 9),
    ],
)
def test_a_path_sets_or_multiplies_its_value(path, given, expected):
    assert value(factory().with_changes({path: given}), path) == expected


def test_nothing_else_changes():
    fields = factory().to_dict()
    fields["stations"][0]["machines"] = 2
    assert factory().with_changes({"stations.Saw.machines": 2}) == transient.load(fields)


def test_a_name_goes_before_a_position():
    assert value(factory(), "products.Frame.route.1.station") == "Op. 10"


def test_a_star_scales_a_shared_route_once_and_passes_over_what_is_absent():
    changed = factory().with_changes({"products.*.route.*.time": "x2", "stations.*.breakdowns.repair.mean": 3})
    assert [[step.time.mean for step in each.route] for each in changed.products] == [[1, 6, 2]] * 2
    assert [each.breakdowns and each.breakdowns.repair.mean for each in changed.stations] == [3, None, None]
    assert factory().with_changes({"products.*.releases.rate": "x2"}).products[1].releases.rate.pattern == ((0, 0.2),)


def test_a_count_keeps_the_shifts_and_their_exceptions():
    changed = factory().with_changes({"stations.Weld.machines": 4})
    assert machines(changed, "Weld", 3, 7, 15, 23, 130, 150) == [0, 4, 4, 0, 1, 0]


def test_small_dated_orders_grow_by_the_factor_in_all():
    orders = value(factory().with_changes({"products.Frame.releases.orders": "x1.2"}), "products.Frame.releases.orders")
    assert sum(count for _, count in orders) == 12


@pytest.mark.parametrize(
    ("step", "changes", "family", "mean", "cv"),
    [
        ("Saw", {"cv": 0.5}, "gamma", 0.5, 0.5),
        ("Saw", {"cv": "x1.1"}, "gamma", 0.5, 1.1),
        ("Saw", {"dist": "lognormal", "cv": 0.3, "mean": 2}, "lognormal", 2, 0.3),
        ("Weld", {"cv": 0}, "constant", 1, 0),
        ("Weld", {"dist": "exponential"}, "exponential", 1, 1),
        ("Weld", {"dist": "weibull"}, "weibull", 1, 0.4),
        ("Op. 10", {"mean": "90 min"}, "triangular", 1.5, 0.3600411),
        ("Op. 10", {"min": 7, "mode": 8, "max": 12}, "triangular", 9, 0.1200137),
    ],
)
def test_the_rest_of_a_distribution_follows_a_change(step, changes, family, mean, cv):
    scenario = factory().with_changes({"products.Frame.route.2.name": "drill"})
    time = f"products.Frame.route.{['Saw', 'Op. 10', 'Weld'].index(step) + 1}.time"
    found = value(scenario.with_changes({f"{time}.{name}": each for name, each in changes.items()}), time)
    assert (found.dist, found.mean, found.scv**0.5) == (family, pytest.approx(mean), pytest.approx(cv))


def test_a_later_change_sees_an_earlier_one():
    changes = {"stations.*.machines": 2, "stations.Saw.machines": "x3"}
    assert factory().with_changes(changes).stations[0].machines == 6


@pytest.mark.parametrize(
    ("path", "given", "message"),
    [
        ("stations.Wled.machines", 1, "Did you mean 'stations.Weld.machines'"),
        ("stations.Weld.machine", 1, "Did you mean 'stations.Weld.machines'"),
        ("Weld.machines", 1, "Did you mean 'stations.Weld.machines'"),
        ("stations.1.machines", 1, "stations has Saw, Op. 10 and Weld"),
        ("products.*.demand.rate", "x2", r"nothing at products.\*.demand"),
        ("products.Rush.route.weld.time", 1, "Rush follows the route of Frame"),
        ("stations.Saw.machines", "x1.5", "whole number, not '1.5'"),
        ("stations.Saw.machines", -1, "0 or more"),
        ("stations.Saw.buffer", "x2", "gives it no value"),
        ("products.Frame.releases.rate", "x-1", "0 or more"),
        ("products.Frame.route.1.time.mean", "x0", "mean"),
        (3, 1, "must be text"),
    ],
)
def test_a_wrong_path_or_value_is_refused(path, given, message):
    with pytest.raises(InputError, match=message):
        factory().with_changes({path: given})


def test_every_listed_path_names_its_own_value():
    scenario = factory().with_changes({"products.Frame.route.2.name": "drill"})
    listed = list(paths.all_values(scenario))
    assert len(listed) > 100
    assert all(paths.find(scenario, each.path) == [each] for each in listed)


def chosen(*options):
    scenario = factory(options=[{"name": f"Option {at}", **each} for at, each in enumerate(options)])
    return variants.with_options(scenario, scenario.options)


def test_a_dated_count_holds_at_all_hours_and_only_then():
    scenario = chosen({"changes": {"stations.Weld.machines": 4}, "from": "2027-01-09", "to": 128})
    assert machines(scenario, "Weld", 103, 119, 120, 127, 128, 141, 175) == [2, 0, 4, 4, 1, 0, 2]
    assert not scenario.options


def test_dated_shifts_replace_the_usual_ones_for_that_time():
    longer = {"shifts": {"Mon-Fri 04:00-22:00": 2}}
    scenario = chosen({"changes": {"stations.Weld.machines": longer}, "from": 24, "to": 72})
    assert machines(scenario, "Weld", 5, 27, 29, 39, 53, 77, 87) == [0, 0, 2, 2, 2, 0, 1]


def test_a_dated_change_of_points_may_have_no_end():
    scenario = chosen({"changes": {"crews.Fitters.people": 3, "products.Frame.releases.rate": "x2"}, "from": 40})
    assert scenario.crews[0].people == ((0, 2), (40, 3))
    assert scenario.products[0].releases.rate == ((0, 0.2), (40, 0.4), (50, 0.8))


def test_options_and_uncertain_inputs_are_stored_whole(tmp_path):
    changes = {"stations.Weld.machines": {"shifts": DAYS}, "products.Frame.releases.rate": "x0.5", "name": "0042"}
    options = [{"name": "More", "cost": 9.5, "changes": changes}]
    options += [{"name": "Saturday", "changes": {"stations.Saw.machines": 2}, "from": 120, "to": 128}]
    scenario = factory(options=options, uncertain=DEMAND_OFF)
    for name in ("plan.yaml", "plan.json"):
        transient.save(scenario, tmp_path / name)
        assert transient.load(tmp_path / name) == scenario
    assert scenario.to_dict()["options"][1]["from"] == 120
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)
    assert factory_fingerprint(scenario) == factory_fingerprint(factory())
    assert {"options", "uncertain"}.isdisjoint(factory().to_dict())


def test_a_drawn_factor_scales_all_that_its_path_names():
    drawn = variants.with_factors(factory(uncertain=DEMAND_OFF), {"products.*.releases.rate": 1.5})
    assert drawn == factory().with_changes({"products.*.releases.rate": "x1.5"})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"uncertain": {"stations.*.machines": 1.1}}, "not a count"),
        ({"uncertain": {"horizon": 1.1}}, "cannot apply to horizon"),
        ({"uncertain": {"products.Frane.releases.rate": 1.1}}, "Did you mean 'products.Frame.releases.rate'"),
        ({"options": [{"name": "A", "changes": {}}]}, "must give a value"),
        ({"options": [{"name": "A", "changes": {"stations.Saw.machines": -1}}]}, r"options\[A\].*0 or more"),
        ({"options": [{"name": "A", "changes": {"stations.Saw.buffer": 1}, "to": 5}]}, "for a time only"),
        ({"options": [{"name": "A", "changes": {"stations.Saw.machines": 2}, "from": 5, "to": 5}]}, "after the option"),
        ({"options": [{"name": "A", "changes": {"stations.Saw.machines": 2}, "form": 5}]}, "Did you mean 'from'"),
        ({"options": [{"name": "A", "changes": {"stations.Saw.machines": 2}}] * 2}, "another option"),
    ],
)
def test_a_wrong_option_or_uncertain_input_is_refused_when_it_is_read(fields, message):
    with pytest.raises(InputError, match=message):
        factory(**fields)


@pytest.mark.parametrize("name", ["*", "\\*", "*.a", "a. *", "a*b", "Insp."])
def test_every_value_has_a_path_of_its_own_whatever_the_names(name):
    def shop(name):
        route = [{"station": name, "time": 1}, {"station": "Saw", "name": "1", "time": 2}]
        products = [{"name": each, "route": route, "releases": {"rate": 0.1}} for each in (name, "Frame")]
        fields = {"version": 1, "time_unit": "h", "horizon": 9, "stations": [{"name": name}, {"name": "Saw"}]}
        return transient.Scenario.model_validate(fields | {"products": products})

    odd = shop(name)
    for each in paths.all_values(odd):
        assert [found.place for found in paths.find(odd, each.path)] == [each.place]
    for path in usual_inputs(odd):
        assert len(paths.find(odd, path)) == 1 or path.startswith("products.*.") or ".route.*." in path

    factor = {"dist": "lognormal", "mean": 1, "cv": 0.1}
    plain = shop("Mill").with_changes({"uncertain": {"products.Mill.route.#1.time": factor, **DEMAND_OFF}})
    there, _ = carry_what_if(plain, odd, Renaming({"products": {"Mill": name}}, {"Mill": [0, 1]}))
    assert [len(paths.find(there, path)) for path in there.uncertain] == [1, 2]
    assert carry_what_if(there, plain, Renaming({"products": {name: "Mill"}}, {name: [0, 1]})) == (plain, [])
