"""Every method against every feature of the shop floor: it follows the feature, warns of it, or refuses it."""

import warnings
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest

import transient
from tests.shops import constant, error, exponential, gamma, product, shop, step, values
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.tfm import will_forecast
from transient.scenario.products import Product, Releases, Step
from transient.scenario.stations import Breakdowns, Station

FAILING = {"uptime": exponential(20), "repair": exponential(4)}


def floor(mill=None, second=None, milling=1, **rush):
    route = step("Saw", exponential(0.7), name="saw"), step("Mill", exponential(milling)) | (second or {})
    products = product("Usual", *route, rate=0.4), product("Rush", *route, rate=0.2, **rush)
    return shop(*products, horizon=200, every=5, Mill=mill or {})


def with_rate(rate):
    return floor().with_releases(rate, "Usual")


def with_memory(*path):
    fields = floor().to_dict()
    reduce(getitem, path or ["releases"], fields["products"][0])["autocorrelation"] = 0.7
    return transient.load(fields)


def with_fields(scenario, **changes):
    fields = scenario.to_dict()
    fields["products"][0] |= changes
    return transient.load(fields)


def in_lots(size):
    return with_fields(floor(second={"time_per_piece": exponential(0.15)}), lot_size=size)


def with_summed_times(size):
    fields = floor().to_dict()
    for each, added in zip(fields["products"], (0.15 * size, 0.15), strict=True):
        each["route"][1]["time"] = gamma(1 + added, float(np.hypot(1, added) / (1 + added)))
    return transient.load(fields)


def with_crew(people, /, **second):
    fields = floor(second=second).to_dict() | {"crews": [{"name": "Team", "people": people}]}
    return transient.load(fields | {"stations": [each | {"crew": "Team"} for each in fields["stations"]]})


def with_part(**part):
    """Milling a job of Usual needs one Blank, which is bought unless it has a route."""
    fields = floor().to_dict()
    fields["products"][0]["route"][1]["needs"] = {"Blank": 1}
    fields.setdefault("products" if "route" in part else "parts", []).append({"name": "Blank", **part})
    return transient.load(fields)


def with_families(**station):
    """Each product has a family of its own at the mill."""
    fields = floor().to_dict()
    fields["stations"][1] |= station
    for each in fields["products"]:
        each["route"][1]["family"] = each["name"]
    return transient.load(fields)


def with_factor(path):
    return transient.load(floor().to_dict() | {"uncertain": {path: gamma(1.1, 0.05)}})


def with_moves(**move):
    fields = floor({"area": "Hall"}).to_dict()
    return transient.load(fields | {"moves": [move]})


def with_return(**last):
    """Usual comes back to the mill, which has two machines."""
    route = step("Mill", exponential(1.5), name="rough"), step("Mill", exponential(1.5), **last)
    return with_fields(floor({"machines": 2}), route=route)


def with_branch_for_share():
    fields = floor().to_dict()
    for each in fields["products"]:
        each["route"][0]["next"] = {"done": 0.5}
    return transient.load(fields)


def with_shared_route():
    fields = floor({"batch": {"min": 3, "max": 3}}).to_dict()
    fields["products"][1] |= {"route_of": "Usual", "route": None}
    return transient.load(fields)


CHANGEOVERS = [{"family": name, "time": 0.5} for name in ("Usual", "Rush")]
LIMITED = step("Saw", exponential(0.7), time_limit={"until": "mill", "within": 1}), step("Mill", 1, name="mill")
PULLED = {"route": [step("Saw", exponential(0.7))], "releases": {"pulled": True}}
# The field, the factory with it, and what a message about it must name.
FEATURES = {
    "changing machines": ("machines", floor({"machines": [[0, 1], [60, 0], [100, 2]]}), ("machines", "Mill")),
    "shift pattern": (
        "machines",
        floor({"machines": {"repeat_every": 50, "pattern": [[0, 2], [25, 0]]}}),
        ("machines", "Mill"),
    ),
    "weekly shifts": ("machines", floor({"machines": {"shifts": {"Mon-Fri 00:00-24:00": 2}}}), ("machines", "Mill")),
    "downtime": ("downtime", floor({"machines": 2, "downtime": [[60, 100, "all"]]}), ("machines", "Mill")),
    "uncertain rate": ("uncertain", with_factor("products.*.releases"), ("uncertain", "")),
    "uncertain times": ("uncertain", with_factor("products.*.route.*.time"), ("uncertain", "")),
    "no machines": ("machines", floor({"machines": 0}), ("machines", "Mill")),
    "unlimited": ("machines", floor({"machines": "unlimited"}), ("machines", "Mill")),
    "release pattern": ("rate", with_rate({"repeat_every": 100, "pattern": [[0, 0.55], [50, 0]]}), ("rate", "Usual")),
    "orders": ("orders", floor(orders=[[50, 30]]), ("orders", "Rush")),
    "busy clock": ("clock", floor({"breakdowns": FAILING | {"clock": "busy"}}), ("only while working", "Mill")),
    "rework": ("next", floor(second={"next": {"saw": 0.2}}), ("branches", "Usual")),
    "scrap": ("next", floor(second={"next": {"scrap": 0.3}}), ("branches", "Usual")),
    "buffer": ("buffer", floor({"buffer": 0}), ("buffer", "Mill")),
    "priority": ("priority", floor(priority=1), ("priority", "Rush")),
    "discipline": ("discipline", floor({"discipline": "spt"}), ("discipline", "Mill")),
    "setup": ("setup", floor({"setup": constant(0.5)}), ("setups", "Mill")),
    "release memory": ("autocorrelation", with_memory(), ("autocorrelation", "Usual")),
    "time memory": ("autocorrelation", with_memory("route", 1, "time"), ("autocorrelation", "Mill")),
    "routing memory": (
        "next_autocorrelation",
        floor(second={"next": {"saw": 0.2}, "next_autocorrelation": 0.7}),
        ("autocorrelation of its branches", "Usual"),
    ),
    "time per piece": ("time_per_piece", in_lots(1), ("time per piece", "Mill")),
    "lot size": ("lot_size", in_lots(2), ("lot", "Usual")),
    "own setup": ("setup", floor(second={"setup": constant(0.5)}), ("own setups", "Mill")),
    "due dates": ("due_after", with_fields(floor({"discipline": "edd"}), due_after=9), ("discipline", "Mill")),
    "discipline list": ("discipline", floor({"discipline": ["least_setup", "spt"]}), ("discipline", "Mill")),
    "pause": (
        "at_shift_end",
        floor({"machines": {"repeat_every": 4, "pattern": [[0, 2], [2, 0]]}, "at_shift_end": "pause"}),
        ("machines", "Mill"),
    ),
    "work orders": (
        "work_orders",
        floor().with_work_orders([{"id": "1", "product": "Rush", "quantity": 30, "lot_size": 1, "release": 50}]),
        ("work orders", "Rush"),
    ),
    "crew": ("crew", with_crew(1), ("crew", "Mill")),
    "unattended": ("attended", with_crew(1, attended=0.5), ("crew", "Mill")),
    "two people": ("people", with_crew(2, people=2), ("crew", "Mill")),
    "bought part": ("needs", with_part(initial_stock=20, receipts=[[100, 100]]), ("parts", "Usual")),
    "pulled": ("pulled", with_part(**PULLED), ("parts", "Usual")),
    "component stock": ("initial_stock", with_part(**PULLED, initial_stock=5), ("parts", "Usual")),
    "family": ("family", with_families(setup=0.5), ("between families", "Mill")),
    "changeovers": ("changeovers", with_families(changeovers=CHANGEOVERS), ("between families", "Mill")),
    "maintenance": ("maintenance", floor({"maintenance": [{"every": 7, "time": 1.4}]}), ("maintenance", "Mill")),
    "by pieces": (
        "maintenance",
        floor({"maintenance": [{"every_pieces": 5, "time": exponential(1)}]}),
        ("maintenance", "Mill"),
    ),
    "moves": ("moves", with_moves(time=2), ("move", "Mill")),
    "area": ("area", with_moves(destination="Hall", time=2), ("move", "Mill")),
    "share": ("share", floor(second={"share": 0.5}), ("branches", "Usual")),
    "interval": ("interval", floor(second={"time": constant(4), "interval": 1}), ("intervals", "Mill")),
    "piece interval": (
        "interval_per_piece",
        floor(second={"time": constant(4), "interval_per_piece": 1}),
        ("intervals", "Mill"),
    ),
    "step batch": ("batch", floor({"batch": {"max": 4}}, {"batch": {"min": 4, "max": 4}}), ("batch", "Mill")),
    "shared route": ("route_of", with_shared_route(), ("batch", "Mill")),
    "same machine": ("same_machine_as", with_return(same_machine_as="rough"), ("must return", "Mill")),
    "time limit": ("time_limit", with_fields(floor(), route=LIMITED), ("time limits", "Usual")),
}
# The same without the feature, for methods too rough to be held against simulation. A third of the jobs are Rush,
# so 4 in 9 follow a job of the other product.
ROUGH = ("rwbtm", "mva", "psa")
SPELT_OUT = {
    "unlimited": floor({"machines": 200}),
    "release pattern": with_rate([[0, 0.55], [50, 0], [100, 0.55], [150, 0], [200, 0.55]]),
    "setup": floor(milling=1 + 0.5 * 4 / 9),
    "family": floor(milling=1 + 0.5 * 4 / 9),
    "changeovers": floor(milling=1 + 0.5 * 4 / 9),
    "maintenance": floor(milling=1 / 0.8),
    "by pieces": floor(milling=1.2),
    "share": with_branch_for_share(),
    "time per piece": with_summed_times(1),
    "lot size": with_summed_times(2),
    "own setup": floor(milling=1 + 0.5 * 4 / 9),
}
# F follows it, W warns that it does not, R refuses it, and O follows it by product, for the total does not move.
# Following and warning of a side effect is FW.
TABLE = """
                  simpy tfm markov onbtm rwbtm mva psa
changing machines F     F   F      F     R     R   R
shift pattern     F     F   F      F     R     R   R
weekly shifts     F     F   F      F     R     R   R
downtime          F     F   F      F     R     R   R
no machines       F     F   F      F     R     R   R
unlimited         F     F   F      F     F     F   F
release pattern   F     F   F      F     F     F   F
orders            F     F   F      F     R     R   R
busy clock        F     F   W      W     W     W   W
rework            F     FW  FW     FW    FW    FW  F
scrap             F     FW  FW     FW    FW    FW  F
buffer            F     F   FW     W     W     W   W
priority          F     O   O      W     W     W   W
discipline        F     FW  W      W     W     W   W
setup             F     F   FW     FW    FW    FW  FW
release memory    F     F   W      W     W     W   W
time memory       F     F   W      W     W     W   W
routing memory    F     F   W      W     W     W   W
time per piece    F     F   F      F     F     F   F
lot size          F     F   F      F     F     F   F
own setup         F     F   FW     FW    FW    FW  FW
due dates         F     W   W      W     W     W   W
discipline list   F     FW  W      W     W     W   W
pause             F     F   F      F     R     R   R
work orders       F     R   FW     FW    R     R   R
crew              F     R   FW     R     R     R   R
unattended        F     R   FW     R     R     R   R
two people        F     R   FW     R     R     R   R
bought part       F     R   FW     R     R     R   R
pulled            F     R   FW     R     R     R   R
component stock   F     R   FW     R     R     R   R
family            F     F   FW     FW    FW    FW  FW
changeovers       F     F   FW     FW    FW    FW  FW
maintenance       F     FW  FW     FW    FW    FW  FW
by pieces         F     F   FW     FW    FW    FW  FW
moves             F     F   F      R     R     R   R
area              F     F   F      R     R     R   R
share             F     FW  FW     FW    FW    FW  F
interval          F     F   F      R     R     R   R
piece interval    F     F   F      R     R     R   R
step batch        F     F   FW     W     W     W   W
shared route      F     F   FW     W     W     W   W
same machine      F     F   W      W     W     W   W
time limit        F     W   W      W     W     W   W
uncertain rate    F     FW  FW     FW    FW    FW  W
uncertain times   F     W   FW     FW    FW    FW  W
"""
_, HEAD, *ROWS = TABLE.splitlines()
CELLS = [
    (method, row[:18].strip(), cell)
    for row in ROWS
    for method, cell in zip(HEAD.split(), row[18:].split(), strict=True)
]


@cache
def model_of(scenario):
    effort = 0.1 if scenario == FEATURES["time memory"][1] else 0.01  # long runs of slow jobs make its data noisy
    with warnings.catch_warnings(action="ignore", category=transient.ForecastWarning):
        return transient.fit(scenario, effort=effort, degree=1, progress=False)


@cache
def forecast_of(scenario, method):
    options = {"simulation": {"replications": 3000}, "simpy": {"replications": 30}}.get(method, {})
    if method == "tfm":
        options = {"model": model_of(floor() if will_forecast(floor(), scenario) else scenario)}
    return registry.run_method(scenario, method, RunOptions(follow=False, **options))


def test_the_table_has_every_method_and_every_field():
    assert {"simulation", *HEAD.split()} == registry.METHODS.keys()
    assert {feature for _, feature, _ in CELLS} == FEATURES.keys()
    older = {
        "name",
        "breakdowns",
        "uptime",
        "repair",
        "route",
        "station",
        "time",
        "initial_wip",
        "releases",
        "cv",
    }
    fields = {name for part in (Station, Breakdowns, Product, Step, Releases) for name in part.model_fields}
    priced = {"demand", "costs", "cost"}  # which move no curve
    controlled = {"next_by"}  # the same as chance, but with buffers or a policy; tests/control has those
    assert (fields | {"work_orders", "moves", "uncertain"}) - older - priced - controlled == {
        field for field, _, _ in FEATURES.values()
    }


@pytest.mark.parametrize(
    ("method", "feature", "cell"),
    [pytest.param(*each, marks=[pytest.mark.slow] * (each[0] == "tfm" and each[2] != "R")) for each in CELLS],
)
def test_no_method_ignores_a_feature_silently(method, feature, cell):
    _, scenario, words = FEATURES[feature]
    if cell == "R":
        with pytest.raises(transient.InputError, match=f"{method} cannot take.*{words[0]}.*{words[1]}"):
            registry.run_method(scenario, method, RunOptions())
        return
    forecast = forecast_of(scenario, method)
    if "W" in cell:
        coarse = feature == "busy clock" and method != "markov"  # they warn that they have no clock at all
        words = ("breakdowns", "Mill") if coarse else words
        words = ("wait for people", "Mill") if words[0] == "crew" else words
        assert any(all(word in text for word in words) for text in forecast.warnings), forecast.warnings
    if cell == "O":
        ours, truth = (values(forecast_of(scenario, each), "wip", product="Rush") for each in (method, "simulation"))
        assert error(ours, truth) < 0.1
    elif method in ROUGH and feature in SPELT_OUT:
        ours, same, without = (
            values(forecast_of(each, method), "wip") for each in (scenario, SPELT_OUT[feature], floor())
        )
        assert error(values(forecast, "wip"), same) < 0.2 * error(without, same)
    elif "F" in cell and method != "simpy":
        # What the feature does to simulation, it does to the method, however rough that is otherwise.
        metric = "output" if feature == "scrap" else "wip"
        ours, truth = (
            np.mean(values(forecast_of(scenario, each), metric)) / np.mean(values(forecast_of(floor(), each), metric))
            for each in (method, "simulation")
        )
        assert (0.2 if method in ROUGH else 0.6) < np.log(ours) / np.log(truth) < 1.5
    elif "F" in cell:
        assert error(values(forecast, "wip"), values(forecast_of(scenario, "simulation"), "wip")) < 0.22
