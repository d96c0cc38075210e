"""The equations that run in the browser, against those in Python."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from dashboard.pages.plan.editor import OpenProfile, Subject
from dashboard.state.workspace import Workspace
from tests.shops import ROOT
from transient.methods import RunOptions
from transient.methods.tfm import model_data, plan_data
from transient.methods.tfm.forecast import predict
from transient.scenario import machine_counts, release_rates, value_at

WEB = ROOT / "transient" / "report" / "web"
BUNDLED = sorted((ROOT / "transient" / "examples" / "models").glob("*"))
STORED = sorted(each for each in (ROOT / "tests" / "cases").glob("*.json") if b"transient-model" in each.read_bytes())
PLANS = 5

# JSON text is far quicker than Playwright's own way to pass values. It has null for NaN and for infinity.
FORECAST = """async (given) => {
  const { forecast } = await import("./forecast.js");
  const result = forecast(...JSON.parse(given));
  return JSON.stringify(result, (_, value) => (value instanceof Map ? Object.fromEntries(value) : value));
}"""
DRAW = """async (given) => {
  const { machinesOf, ratesOf, withEdit } = await import("./plan.js");
  const [plan, edits] = JSON.parse(given);
  const drawn = edits.reduce(withEdit, plan);
  return JSON.stringify([drawn, [...ratesOf(drawn), ...machinesOf(drawn)]]);
}"""


@pytest.fixture(scope="module")
def call(chromium):
    """Calls a function in a page that gets its modules from the disk, with no server."""

    def answer(route):
        name = route.request.url.rpartition("/")[2]
        route.fulfill(path=WEB / name) if name else route.fulfill(body="", content_type="text/html")

    with chromium.new_page() as page:
        page.route("**/*", answer)
        page.goto("http://localhost/")
        yield lambda function, *arguments: json.loads(page.evaluate(function, json.dumps(arguments, allow_nan=False)))


def compare(call, model, scenario):
    """Holds every curve and warning to Python's. Returns the codes of the warnings, or None if both refuse the plan."""
    found = call(FORECAST, model_data(model, scenario), plan_data(scenario))
    try:
        expected = predict(scenario, RunOptions(model=model))
    except transient.InputError:
        assert found["refusal"]
        return None
    curves = {(metric, "", ""): each for metric, each in found["total"].items()}
    curves |= {(metric, name, ""): each[metric] for name, each in found["products"].items() for metric in each}
    curves |= {("wip", "", name): each["wip"] for name, each in found["stations"].items()}
    wanted = {(key.metric, key.product, key.station): curve.value for key, curve in expected.curves.items()}
    assert {key[0] for key in wanted.keys() - curves.keys()} <= {"released"}  # the plan itself, by product
    for key, values in curves.items():
        assert_allclose(np.array(values, dtype=float), wanted[key], rtol=0, atol=1e-6, err_msg=str(key))
    codes = sorted(each["code"] for each in found["warnings"])
    assert codes == sorted(each.code for each in expected.diagnostics if each.code != "assumption")
    return codes


def random_plan(model, scenario, seed):
    """Each has another kind of plan: steps, a pattern, a changing mix, overload and idleness, and initial WIP.

    A network also gets dated orders, shifts, downtime, and more machines than it knows.
    """
    rng, document = np.random.default_rng(seed), scenario.model_dump(mode="json", exclude_defaults=True)
    horizon = round(rng.uniform(2, 6) * model.transient_period, 3)
    times = np.append(0, np.sort(rng.uniform(0, 1.1 * horizon, 7)))
    loads = rng.choice([0, 0.5, 1.2, 3], len(times)) if seed == 3 else rng.uniform(0.55, 0.9, len(times))
    for each, share in zip(document["products"], model.mix, strict=True):
        rates = loads * share * model.capacity * (rng.uniform(0.5, 1.2, len(times)) if seed == 2 else 1)
        rate = np.column_stack([times, rates]).tolist()
        if seed == 1:
            pattern = np.column_stack([times / 4, rates]).tolist()
            rate = {"repeat_every": 0.3 * horizon, "pattern": pattern, "exceptions": [[times[2], times[3], rates[0]]]}
        each["releases"] = each.get("releases", {}) | {"rate": rate}
        for place in each.get("route", ()):
            place["initial_wip"] = int(rng.poisson(model.spread.typical_wip / len(each["route"]))) * (seed == 4)
        if model.network and seed in (0, 2):
            each["releases"]["orders"] = [[0, 2], [horizon / 73.5 * 9, 7], [times[4], 3], [1.01 * horizon, 4]]
    for station, usual in zip(document["stations"], scenario.stations, strict=True) if model.network else ():
        most = usual.most_machines
        counts = [[0, most], [times[2], 0], [times[2] + horizon / 20, most + seed], [horizon * 1.2, most]]
        if seed in (1, 2, 3) and most < np.inf:
            station["machines"] = {"repeat_every": 1.3 * horizon, "pattern": counts} if seed == 2 else counts
        station["downtime"] = [[times[5], times[6], "all" if seed == 4 or most == np.inf else 1]]
    return transient.Scenario(**document | {"horizon": horizon, "step": horizon / 73.5})


def compare_plans(call, model, scenario):
    answers = [compare(call, model, random_plan(model, scenario, seed)) for seed in range(PLANS)]
    assert sum(each is not None for each in answers) >= PLANS - 2  # a polynomial can run away


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_a_bundled_model_gives_the_curves_of_python(call, path):
    model = transient.load_model(path)
    scenario = transient.example(max((x for x in transient.examples.NAMES if path.name.startswith(x)), key=len))
    assert compare(call, model, scenario) is not None or model.form == "polynomial"
    compare_plans(call, model, scenario)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_model_gives_the_curves_of_python(call, path):
    model = transient.load_model(path)
    compare_plans(call, model, model.factory)


def test_it_says_in_words_what_the_model_was_not_made_for(call):
    scenario = transient.example("bike-frames")
    model = model_data(transient.load_model(transient.examples.model_file("bike-frames", "polynomial")), scenario)

    def answer(**changes):
        return call(FORECAST, model, plan_data(scenario.with_releases([[0, 20], [7, 10], [14, 20]])) | changes)

    assert answer()["warnings"][0]["message"].startswith("Releases are below the model's range from day 7 to 14.")
    stations = plan_data(scenario)["stations"]
    stations[1]["downtime"] = [[3, 4, 1]]
    assert answer(stations=stations) == {"refusal": "The model cannot take a change to the machines at Weld."}
    assert "dated orders of F" in answer(products=[{"name": "F", "rate": [[0, 1]], "orders": [[2, 5]]}])["refusal"]
    assert "too long" in answer(horizon=1e9)["refusal"]


@pytest.mark.parametrize("name", ["bike-frames", "two-shifts", "flow-shop"])
@pytest.mark.parametrize("patterns", [False, True])
def test_strokes_change_the_plan_as_on_the_server(call, name, patterns):
    document, rng = transient.example(name).model_dump(mode="json", exclude_defaults=True), np.random.default_rng(1)
    period = document["horizon"] / 20
    if patterns:
        document["products"][0]["releases"]["rate"] = {"repeat_every": 3.5 * period, "pattern": [[0, 1], [period, 2]]}
        document["stations"][0]["downtime"] = [[period, 5 * period, 1], [4 * period, 6 * period, "all"]]
    scenario, edits = transient.Scenario(**document), []
    work = Workspace(scenario)
    subjects = [Subject(scenario.products[0].name), Subject(""), Subject(scenario.stations[0].name, "stations")]
    for subject in subjects * 4:
        every_repeat, periods = bool(rng.integers(2)), rng.permutation(20)[:4].tolist()
        pieces = [(at * period, (at + 1) * period, int(rng.integers(4))) for at in periods]
        edits.append({"subject": subject, "everyRepeat": every_repeat, "pieces": pieces})
        OpenProfile(work, subject, period, every_repeat).draw((a, b, float(value)) for a, b, value in pieces)
        plan, points = call(DRAW, plan_data(scenario), edits)
        times = np.linspace(0, 3.9 * scenario.horizon, 997)[1:]
        for found, wanted in zip(points, release_rates(work.scenario) + machine_counts(work.scenario), strict=True):
            assert_allclose(value_at(found, times), value_at(wanted, times), rtol=1e-8)
    assert plan["products"] == json.loads(json.dumps(plan_data(work.scenario)["products"]))
