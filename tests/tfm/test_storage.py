"""Model files, the factory that a model belongs to, and the cache."""

import json

import pytest

import transient
from tests.shops import CASES, error, exponential, machine, reference, values
from transient import examples
from transient.methods.tfm import fit, storage
from transient.scenario.fingerprint import factory_fingerprint

LINE = transient.example("three-station-line")
STORED_FORECASTS = json.loads((CASES / "stored-forecasts.json").read_text())
LINE_MODEL = examples.model_file("three-station-line", "conserving")


def edited(scenario, change):
    document = scenario.to_dict()
    change(document)
    return transient.load(document)


def test_a_saved_model_comes_back_whole(mm1_model, tmp_path):
    mm1_model.save(tmp_path / "model.json")
    assert transient.load_model(tmp_path / "model.json") == mm1_model
    stored = json.loads((tmp_path / "model.json").read_text())
    assert (stored["version"], stored["trained"]["highest_load"]) == (2, 1.4)
    assert 0 < stored["validation_error"] < 0.04


@pytest.mark.parametrize(("form", "most"), [("conserving", 0.015), ("polynomial", 0.017)])
def test_version_1_files_still_open_and_predict(form, most):
    """These files are never rebuilt: they stand for what users have stored."""
    scenario, truth = reference("fab9_sine")
    forecast = transient.predict(scenario, "tfm", model=CASES / f"fab9-{form}-v1.json")
    assert error(values(forecast, "wip"), truth["wip"]) < most


@pytest.mark.parametrize("name", STORED_FORECASTS)
def test_a_stored_model_keeps_the_forecast_of_the_release_that_wrote_it(name):
    model = transient.load_model(CASES / name)
    horizon = 4 * model.transient_period
    scenario = transient.load(model.factory.to_dict() | {"horizon": horizon, "step": horizon / 4})
    for each, share in zip(scenario.products, model.mix, strict=True):
        rates = [[0, 0.9 * share * model.capacity], [horizon / 2, 0.6 * share * model.capacity]]
        scenario = scenario.with_releases(rates, each.name)
    forecast = transient.predict(scenario, "tfm", model=model)
    for metric, stored in STORED_FORECASTS[name].items():
        assert values(forecast, metric)[1:] == pytest.approx(stored, rel=1e-6)


def test_plans_names_and_listing_are_no_part_of_a_factory():
    def change(document):
        document.update(
            name="Other", horizon=50, step=5, stations=[{"name": n} for n in ("Paint", "New", "Saw", "Weld")]
        )
        document["products"][0].update(name="Fork", releases={"rate": 0.3})
        document["products"][0]["route"][0].update(station="Saw", name="first", initial_wip=4)

    assert values(transient.predict(edited(LINE, change), "tfm", model=LINE_MODEL), "wip", product="Fork")[0] == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["stations"][2].update(batch={"max": 2}), "stations[Paint].batch was absent and is now present"),
        (lambda d: d["products"][0]["releases"].update(cv=0), "products[Frame].releases.cv was 1 and is now 0"),
        (lambda d: d["products"][0]["route"][2]["time"].update(mean=1), "route[3].time.mean was 0.9 and is now 1"),
        (lambda d: d["products"][0]["route"].pop(), "steps in products[Frame].route was 3 and is now 2"),
        (lambda d: d["products"].append(d["products"][0] | {"name": "B"}), "number of products was 1 and is now 2"),
        (lambda d: d.update(time_unit="h"), "time_unit was min and is now h"),
    ],
)
def test_another_factory_is_refused_with_what_changed(change, message):
    with pytest.raises(transient.InputError, match="fitted to another factory") as refusal:
        transient.predict(edited(LINE, change), "tfm", model=LINE_MODEL)
    assert message in str(refusal.value)


def test_machines_are_part_of_the_factory_unless_the_model_is_a_network():
    more = edited(LINE, lambda d: d["stations"][1].update(machines=2))
    assert transient.predict(more, "tfm", model=LINE_MODEL).warnings == ()
    with pytest.raises(transient.InputError, match=r"stations\[Weld\].machines was 1 and is now 2"):
        transient.predict(more, "tfm", model=examples.model_file("three-station-line", "polynomial"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=3, extra=1), "version: is 3, but this Transient reads version 2"),
        (lambda d: d.update(version=1), "network: does not match"),
        (lambda d: d.pop("format"), "this is not a model"),
        (lambda d: d.pop("spread"), "spread: is missing"),
        (lambda d: d.update(interval=0), "interval: must be above 0"),
        (lambda d: d.update(mix=[0.5, 0.5]), "one share for each product"),
        (lambda d: d["network"].pop(), "network: does not match the stations"),
        (lambda d: d["factory"]["stations"][0].update(machines=3), "does not match the factory in this file"),
        (lambda d: d["network"][0]["terms"][0].update(signals=["queu"]), "Did you mean 'queue'"),
        (lambda d: d["network"][0]["terms"][0].update(value=float("nan")), "must be a finite number"),
        (lambda d: d["network"][0]["constants"].pop("stretch"), "constants: must give a value"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, change, message):
    document = json.loads(LINE_MODEL.read_text(encoding="utf-8"))
    change(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(transient.InputError, match=message):
        transient.load_model(tmp_path / "model.json")


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["stations"][0].update(machines=[[0, 1], [0.5, 2]]),
        lambda d: d["products"][0].update(releases={"orders": [[0, 5]]}),
        lambda d: d.update(control={"wip_cap": 5}),
    ],
)
def test_a_file_whose_factory_changes_over_time_is_refused(change):
    document = json.loads(LINE_MODEL.read_bytes())
    change(document["factory"])
    document["fingerprint"] = factory_fingerprint(transient.load(document["factory"]))
    with pytest.raises(transient.InputError, match="factory: changes over time"):
        storage.from_bytes(json.dumps(document).encode(), "model.json")


def test_a_file_opens_after_another_program_has_rewritten_it_but_not_once_emptied(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(LINE_MODEL.read_bytes(), parse_int=float), indent=4), encoding="utf-16")
    assert transient.load_model(path) == transient.load_model(LINE_MODEL)
    path.write_text("\n")
    with pytest.raises(transient.InputError, match=r"the file is empty\. Fit a model"):
        transient.load_model(path)


@pytest.fixture
def fits(monkeypatch, mm1_model):
    """The seed of each fit that is asked for."""
    seeds = []

    def fit_model(scenario, choices, options):
        seeds.append(options.seed or 1)
        return mm1_model.model_copy(update={"seed": seeds[-1]})

    monkeypatch.setattr(fit, "fit_model", fit_model)
    return seeds


QUEUE = machine(exponential(1), rate=0.5, horizon=20)


def test_a_factory_is_fitted_once_for_all_plans_and_again_for_another_seed(fits):
    for scenario in (QUEUE, QUEUE.with_releases(0.8), machine(exponential(1), waiting=5, horizon=90)):
        transient.predict(scenario, "tfm")
    assert fits == [1]
    for seed in (7, 7, None):
        transient.predict(QUEUE, "tfm", seed=seed)
    assert fits == [1, 7]


def test_a_factory_is_fitted_again_only_for_machines_outside_the_range(fits):
    for machines in (1, 2, [[0, 1], [5, 0], [9, 2]], 3):
        transient.predict(machine(exponential(1), rate=0.5, horizon=20, machines=machines), "tfm")
    assert len(fits) == 2


def test_only_an_automatic_fit_is_cached(fits):
    transient.fit(QUEUE, effort=0.01)
    assert storage.find_model(QUEUE) is None
    transient.fit(QUEUE, seed=5)
    assert storage.find_model(QUEUE).seed == 5


def test_a_damaged_cache_is_fitted_again_and_an_unwritable_one_is_reported(fits, monkeypatch):
    transient.predict(QUEUE, "tfm")
    (cached,) = storage.cache_folder().iterdir()
    cached.write_text(cached.read_text().replace('"seed": 1', '"seed": 2'))  # which is still a valid model
    transient.predict(QUEUE, "tfm")
    assert (fits, storage.find_model(QUEUE).seed) == ([1, 1], 1)
    monkeypatch.setenv("TRANSIENT_CACHE", str(cached))
    with pytest.warns(transient.ForecastWarning, match="could not be cached"):
        transient.predict(QUEUE, "tfm")
