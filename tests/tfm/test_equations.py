"""What is shown of a model is what it computes."""

import re

import numpy as np
import pytest

import transient
from tests.shops import CASES, reference, values
from transient.methods.tfm import find_model
from transient.report.text import equations, model_facts, training_label, training_note
from transient.results import with_names_of
from transient.scenario.storage import to_yaml


@pytest.mark.parametrize("form", ["conserving", "polynomial"])
def test_the_typeset_equations_hold_the_tables_coefficients(form):
    model = transient.load_model(CASES / f"fab9-{form}-v1.json")
    table = model.coefficients()
    shown = table[table["equation"] == {"conserving": "z", "polynomial": "wip"}[form]]
    latex = equations.stage_blocks(model, 0)[1].latex.replace(r"\cdot 10^{", "e")
    numbers = re.findall(r"(?:&|\s)([-+]?\d+(?:\.\d+)?(?:e-?\d+)?)", latex)
    assert list(map(float, numbers)) == pytest.approx(list(shown["value"]), rel=0.006)
    assert ((table["low"] <= table["value"]) & (table["value"] <= table["high"])).all()


def test_the_table_is_enough_to_run_the_polynomials_by_hand():
    model = transient.load_model(CASES / "fab9-polynomial-v1.json")
    table, steps = model.coefficients(), 200
    fields = {"horizon": steps * model.interval, "step": model.interval}
    scenario = transient.load(reference("fab9_sine")[0].to_dict() | fields).with_releases(0.8 * model.capacity)

    def value(equation, signals):
        total = 0
        for term, weight in table.loc[table["equation"] == equation, ["term", "value"]].itertuples(index=False):
            powers = (factor.partition("^") for factor in term.split(" * "))
            total += weight * np.prod([signals[name] ** int(power or 1) for name, _, power in powers])
        return total

    signals = {"1": 1, "wip_1": 0, "output_1": 0, "input_1": 0.8}
    for _ in range(steps):
        signals |= {"wip_1": value("wip", signals), "output_1": value("output", signals)}
    wip = values(transient.predict(scenario, "tfm", model=model), "wip")[-1]
    assert wip == pytest.approx(signals["wip_1"] * model.stages[0].typical_wip)


VALVES = transient.example("valve-shop")


def test_each_stations_equation_holds_its_rows_of_the_table():
    model = find_model(VALVES)
    table = model.coefficients()
    for index, station in enumerate(model.factory.stations):
        shown = table[(table["station"] == station.name) & (table["equation"] == "z")]
        latex = equations.stage_blocks(model, index)[1].latex.replace(r"\cdot 10^{", "e")
        numbers = re.findall(r"(?:&|\s)([-+]?\d+(?:\.\d+)?(?:e-?\d+)?)", latex)
        assert list(map(float, numbers)) == pytest.approx(list(shown["value"]), rel=0.006)
    assert ((table["low"] <= table["value"]) & (table["value"] <= table["high"])).all()


def test_the_facts_of_a_network_give_its_range_and_its_errors():
    model = find_model(VALVES)
    stations = [
        each.model_copy(update={"error": x}) for each, x in zip(model.network, (0.01, 0.04, 0.02, 0.03), strict=True)
    ]
    facts = model_facts(model.model_copy(update={"network": stations, "product_errors": (0.05, 0.06)}), VALVES)
    assert facts["Plans it takes"] == "any product mix, shifts, downtime and dated orders"
    assert facts["Machines"] == "0 to 3 at Cast; 0 to 2 at Turn, Test and Mill"
    assert facts["Error by station"] == "4% at Turn, 3% at Mill, 2% at Test and 1% at Cast"
    assert facts["Error by product"] == "6% for Gate valve and 5% for Ball valve"


def test_a_training_plan_states_its_loads_only_where_the_release_rate_gives_them():
    model = find_model(transient.example("bike-frames"))
    unusual = {each.name for each in model.training if "load" not in training_label(model, each)}
    assert unusual == {each.name for each in model.training if training_note(model, each)}
    assert unusual == {"Shifts", "Dated orders", "Other machines"}


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_network_saved_with_a_visitors_names_keeps_its_own_machines(tmp_path):
    fields = transient.example("two-shifts").to_dict()
    model = find_model(transient.load(fields))
    fields["stations"][0] |= {"machines": 2, "downtime": [[3, 4, 1]]}
    (path := tmp_path / "own.yaml").write_text(to_yaml(transient.load(fields)).replace("Mill", "Lathe"))
    own = transient.load(path)
    with_names_of(model, own).save(saved := tmp_path / "model.json")
    assert "Mill" not in saved.read_text()
    ours, theirs = (values(transient.predict(own, "tfm", model=each), "wip") for each in (saved, model))
    assert (ours == theirs).all()
