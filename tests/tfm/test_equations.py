"""What is shown of a model is what it computes."""

import re

import numpy as np
import pytest

import transient
from tests.shops import CASES, reference, values
from transient.report.text import model as equations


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
