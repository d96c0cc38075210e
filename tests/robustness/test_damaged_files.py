"""Each reader gives a result that can be used, or an InputError. Anything else fails, and so does a hang.

`--hypothesis-profile deep` tries thirty times as many.
"""

import base64
import io
import json
import zipfile
import zlib
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, event, given, settings, strategies as some

import transient
from tests.robustness.damage import damaged_bytes, damaged_cells, damaged_values
from tests.shops import CASES, exponential, product, shop, step
from transient.io import links, scenario_sets
from transient.methods.tfm import storage as models
from transient.report.text import model_facts, signal_blocks, stage_blocks
from transient.report.text.capacity import load_clause
from transient.scenario import storage

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
seeded = settings(suppress_health_check=list(HealthCheck))
SCENARIO = (CASES / "scenario-v1.yaml").read_bytes()
FIELDS = storage.from_bytes(SCENARIO, "").to_dict()
UNCONTROLLED = {name: value for name, value in FIELDS.items() if name != "control"}
LINK = (CASES / "link-v1.txt").read_bytes().strip()


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    """Damage can make a plan huge, and still valid."""
    monkeypatch.setenv("TRANSIENT_WORK_LIMIT", "0.001")


@contextmanager
def clearly_refused_or_used(source=""):
    try:
        yield
        event("used")
    except transient.InputError as error:
        event("refused")
        said = str(error)
        said.encode()  # half a character could not be printed
        assert said.startswith(source)
        assert 10 < len(said) < 5000
        assert "Traceback" not in said


def use(scenario):
    assert storage.from_bytes(storage.to_yaml(scenario).encode(), "") == scenario
    assert load_clause(transient.check(scenario))
    for method, options in (("simulation", {"replications": 2}), ("onbtm", {})):
        with clearly_refused_or_used():
            forecast = transient.predict(scenario, method, progress=False, **options)
            assert np.isfinite(forecast.curve("wip").value).all()
            assert forecast.summary()


@seeded
@given(damaged_bytes(SCENARIO) | damaged_values(FIELDS) | damaged_values(UNCONTROLLED))
def test_a_scenario(content):
    with clearly_refused_or_used("shop.yaml"):
        use(storage.from_bytes(content, "shop.yaml"))


@seeded
@given(damaged_bytes((CASES / "set-v1.yaml").read_bytes()))
def test_a_saved_set(content):
    with clearly_refused_or_used("set.yaml"):
        opened = scenario_sets.read_scenario_or_set(content, "set.yaml")
        assert scenario_sets.read_scenario_or_set(opened.to_yaml().encode(), "") == opened


def packed(content):
    return f"v1.{base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip('=')}.end"


@seeded
@given(damaged_bytes(LINK))
def test_a_link_is_whole_or_refused(content):
    with clearly_refused_or_used("The link"):
        assert links.read_link(content.decode(errors="replace")) == links.read_link(LINK.decode())


@seeded
@given(damaged_values({"scenario": FIELDS, "methods": ["mva"], "seed": 3}).map(packed))
def test_a_link_to_a_damaged_scenario(word):
    with clearly_refused_or_used("The link"):
        view = links.read_link(word)
        assert links.read_link(links.link_suffix(view)[3:]) == view


MODELS = [(CASES / f"fab9-{form}-v1.json").read_bytes() for form in ("conserving", "polynomial")]
FAB = transient.load(CASES / "fab9_sine.yaml")


@seeded
@given(some.one_of(*map(damaged_bytes, MODELS), *(damaged_values(json.loads(each)) for each in MODELS * 2)))
def test_a_model(content):
    use_model(content, FAB)


def use_model(content, scenario):
    with clearly_refused_or_used("model.json"):
        model = models.from_bytes(content, "model.json")
        assert len(model.coefficients())
        with clearly_refused_or_used():
            forecast = transient.predict(scenario, "tfm", model=model)
            assert np.isfinite(forecast.curve("wip").value).all()
            assert forecast.summary()
            assert model_facts(model, scenario)
            assert signal_blocks(model, 0) + stage_blocks(model, 0)


VALVES = transient.example("valve-shop")
NETWORK = json.loads(transient.examples.model_file("valve-shop", "conserving").read_bytes())
NETWORK |= {name: NETWORK[name][:1] for name in ("training", "validation")}  # so that most damage is to the equations


@seeded
@given(damaged_bytes(json.dumps(NETWORK).encode()) | damaged_values(NETWORK))
def test_a_network_model(content):
    use_model(content, VALVES)


def test_a_network_whose_delays_would_fill_the_memory_is_refused():
    with pytest.raises(transient.InputError, match="interval: is far too short"):
        models.from_bytes(json.dumps(NETWORK | {"interval": 1e-10}).encode(), "model.json")


@settings(seeded, max_examples=5)
@given(some.sampled_from([1e-300, 1e-30, 1e-9, 1e9, 1e15]))
def test_a_network_model_with_an_extreme_number(value):
    first, *others = NETWORK["network"]
    number = {"value": value, "standard_error": 1}
    changes = [{"constants": first["constants"] | {name: number}} for name in first["constants"]]
    changes += [{"terms": [each | {"value": sign * value} for each in first["terms"]]} for sign in (-1, 1)]
    damage = [{"network": [first | each, *others]} for each in changes]
    damage += [{name: value} for name in ("interval", "capacity", "transient_period")]
    for each in damage:
        use_model(json.dumps(NETWORK | each).encode(), VALVES)


PAIR = shop(*(product(name, step("M", exponential(0.1))) for name in ("Frame", "Fork")), horizon=500, every=None)
PLANS = [
    "Week,Frame,Fork\n" + "".join(f"{week},{100 + week},{40 * week}\n" for week in range(1, 7)),
    "Date,Product,Quantity\n"
    + "".join(f"2027-01-{4 + day:02},{('Frame', 'Fork')[day % 2]},{day}0\n" for day in range(8)),
    "Product,2027-W01,2027-W02,2027-W03\nFrame,10,20,30\nFork,5,5,7.5\n",
]


def workbook(text):
    pd.read_csv(io.StringIO(text)).to_excel(content := io.BytesIO(), index=False)
    with zipfile.ZipFile(content) as parts:
        return {name: parts.read(name) for name in parts.namelist() if "docProps" not in name}  # those have the time


def zipped(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return content.getvalue()


BOOK = workbook(PLANS[0])
BOOKS = damaged_bytes(zipped(BOOK)) | some.one_of(
    *(
        damaged_bytes(BOOK[name]).map(lambda part, name=name: zipped(BOOK | {name: part}))
        for name in ("xl/worksheets/sheet1.xml", "xl/workbook.xml")
    )
)


@settings(seeded, max_examples=2 * seeded.max_examples)
@given(content=some.one_of(*map(damaged_cells, PLANS), *(damaged_bytes(each.encode()) for each in PLANS), BOOKS))
def test_a_plan_table(tmp_path, content):
    (path := tmp_path / "plan.csv").write_bytes(content)
    with clearly_refused_or_used(str(path)):
        assert load_clause(transient.check(transient.import_plan(path, PAIR)))


LOG = "case,activity,resource,start,end\n" + "".join(
    f"{case},{name},{name} 1,2027-01-04 {case + at:02}:{case:02},2027-01-04 {case + at:02}:{25 + 2 * case}\n"
    for case in range(12)
    for at, name in enumerate(("Cut", "Weld"))
)


@settings(seeded, max_examples=seeded.max_examples // 3)
@given(content=damaged_cells(LOG) | damaged_bytes(LOG.encode()))
def test_an_event_log(tmp_path, content):
    (path := tmp_path / "log.csv").write_bytes(content)
    with clearly_refused_or_used():
        assert transient.import_log(path, progress=False).summary()
