"""The optimiser and the list of assumptions, with the features of a fab."""

import pytest

import transient
from tests.shops import priced, product, shop, step
from transient.report.text.provenance import assumptions

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def with_moves():
    """A job takes 1 + 5 + 4 hours, of which a machine is kept for 2."""
    route = step("Etch", 1), step("Coat", 4, interval=1)
    costs = {"wip": 1, "stock": 1, "late": 10}
    fields = shop(priced(product("Lot", *route, cv=0), [[0, 0], [20, 0.5]], **costs), horizon=40).to_dict()
    hot = priced({"name": "Hot", "route_of": "Lot"}, due=[[8, 2]], **costs)
    return transient.load(fields | {"moves": [{"time": 5}], "products": [*fields["products"], hot]})


def test_the_optimiser_allows_for_moves_and_overlaps_on_a_shared_route():
    best = transient.optimize(with_moves(), period=10, effort=0.01, progress=False)
    assert "Demand for Hot cannot be met" in " ".join(best.warnings)  # it is due after 8 hours
    assert "sooner than a new job takes" in " ".join(best.warnings)
    assert best.scenario.product("Hot").route_of == "Lot"
    assert (
        transient.predict(best.scenario, replications=30, progress=False).curve("output", product="Lot").value[-1] > 8
    )


def test_the_assumptions_name_the_features_and_do_not_take_a_share_for_rework():
    lines = assumptions(with_moves())
    assert "Jobs take time to move to Coat, and count as WIP there on the way." in lines
    assert "A machine at Coat can take its next job before the last one has left." in lines
    lines = assumptions(shop(product("Lot", step("Etch", 1), step("Test", 1, share=0.5), rate=0.1), horizon=9))
    assert {"No job is scrapped or reworked.", "Only a share of the jobs of Lot visit some steps, by chance."} <= {
        *lines
    }
