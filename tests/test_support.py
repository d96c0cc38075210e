"""A method takes only the fields and choices that it has declared. tests/test_features.py holds it to those."""

import pytest

import transient
from tests.shops import exponential, machine
from transient.methods import features, registry, support
from transient.methods.steady import registry as steady

QUEUE = machine(exponential(1), rate=0.5, horizon=40, buffer=50, discipline="spt")
WAYS_IN = {
    **{name: lambda name=name: transient.predict(QUEUE, name) for name in registry.METHODS},
    **{f"steady {name}": lambda name=name: transient.steady_state(QUEUE, name) for name in steady.STEADY_METHODS},
    "compare": lambda: transient.compare({"A": QUEUE, "B": QUEUE.with_releases(0.4)}),
    "fit": lambda: transient.fit(QUEUE),
    "event_log": lambda: transient.event_log(QUEUE),
    "fewest_machines": lambda: transient.fewest_machines(QUEUE, 5),
    "find_policy": lambda: transient.find_policy(QUEUE),
}


@pytest.fixture
def undeclare(monkeypatch):
    """Makes a field look as if it had just been added to the schema."""

    def undeclare(line, but=()):
        for name, row in support.SUPPORT.items():
            if name not in but:
                monkeypatch.setitem(support.SUPPORT, name, row._replace(fields=row.fields - support.declare(line)))

    return undeclare


@pytest.mark.parametrize("way", WAYS_IN)
@pytest.mark.parametrize(
    ("line", "named"),
    [("Station: buffer", "the field 'buffer' of M"), ("Station.discipline: spt", "the discipline 'spt' of M")],
)
def test_what_is_not_declared_is_refused_by_name(undeclare, way, line, named):
    undeclare(line)
    with pytest.raises(transient.InputError, match=f"cannot take {named}"):
        WAYS_IN[way]()


def test_a_refusal_names_the_methods_that_can_take_the_scenario(undeclare):
    undeclare("Station: buffer", but=("simulation", "onbtm"))
    assert support.refusal(QUEUE, "psa") == "psa cannot take the field 'buffer' of M. Use simulation or onbtm."
    assert support.refusal(QUEUE, "qna") == "qna cannot take the field 'buffer' of M. Use simulation."
    assert support.refusal(QUEUE, "simpy") == ""


def test_a_field_at_its_default_and_a_choice_that_is_not_made_are_no_reason_to_refuse(undeclare):
    undeclare("Station: setup")
    undeclare("Station.discipline: lpt")
    undeclare("Breakdowns: clock")
    assert [name for name in support.SUPPORT if support.refusal(QUEUE, name)] == []


def test_a_field_deep_in_a_route_is_named_with_its_product(undeclare):
    undeclare("Distribution.dist: exponential")
    assert "the dist 'exponential' of Job" in support.refusal(QUEUE, "markov")


def test_every_method_has_a_row_and_declares_only_what_the_schema_has():
    assert support.SUPPORT.keys() == {*registry.METHODS, *steady.STEADY_METHODS} - {"simpy"}
    assert support.SUPPORT["simulation"].fields == features.schema_fields()
    assert all(row.fields <= features.schema_fields() for row in support.SUPPORT.values())
