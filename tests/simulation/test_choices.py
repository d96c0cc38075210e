"""A choice that an engine has no rule for never runs as another, and nothing depends on the order of a set."""

import pytest

import transient
from tests.shops import constant, exponential, gamma, line, machine, order_book, step
from transient.methods.simulation import queue_rules
from transient.methods.simulation.compiled import records, streams
from transient.methods.simulation.simpy.engine import SimpyEngine
from transient.methods.simulation.simpy.factory import StationStore
from transient.scenario.control import KINDS
from transient.scenario.distributions import FAMILIES
from transient.scenario.stations import DISCIPLINES

QUEUE = machine(exponential(1), rate=0.9, horizon=40)


def test_an_unknown_discipline_is_refused(simulate):
    station = QUEUE.stations[0].model_copy(update={"discipline": "longest_queue"})
    with pytest.raises(transient.InputError, match="cannot simulate the discipline 'longest_queue'"):
        simulate(QUEUE.model_copy(update={"stations": (station,)}), replications=2)


def test_an_unknown_distribution_is_refused(simulate):
    (product,) = QUEUE.products
    step = product.route[0].model_copy(update={"time": product.route[0].time.model_copy(update={"dist": "pareto"})})
    changed = QUEUE.model_copy(update={"products": (product.model_copy(update={"route": (step,)}),)})
    with pytest.raises(transient.InputError, match="cannot simulate the distribution 'pareto'"):
        simulate(changed, replications=2)


def test_the_kernel_has_a_code_for_every_choice_of_the_file_format():
    assert set(queue_rules.DISCIPLINE_CODES) == set(DISCIPLINES)
    assert set(records.SOURCE_CODES) == set(KINDS)
    assert set(streams.FAMILY_CODES) == set(FAMILIES)


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_the_kernel_can_recover_a_time_drawn_on_arrival_from_the_sort_key(discipline):
    station = QUEUE.stations[0].model_copy(update={"discipline": discipline})
    key = queue_rules.sort_key(queue_rules.discipline_codes(station)[0], arrival=7, time=2.5)
    assert not station.knows_times_ahead or queue_rules.time_from_key(key) == 2.5


def test_no_discipline_runs_as_another(simulate):
    products = {x: {"route": [step("M", gamma(time, 1), setup=0.7 / time)]} for x, time in (("A", 1), ("B", 3))}
    orders = [(f"W{k}", "AB"[k % 3 % 2], {"due": 7 * k % 11 + 20}) for k in range(12)]
    queues = [order_book(*orders, products=products, M={"discipline": each}) for each in DISCIPLINES]
    finishes = {simulate(each, replications=5).order_forecast.finishes.tobytes() for each in queues}
    assert len(finishes) == len(DISCIPLINES)


def test_simpy_takes_its_stations_in_an_order_that_their_hashes_do_not_change(monkeypatch):
    scenario, start_batch, orders = line(*[constant(1)] * 3, rate=1, cv=0, horizon=10), StationStore.start_batch, []
    monkeypatch.setattr(StationStore, "start_batch", lambda self: orders[-1].append(self.index) or start_batch(self))
    for hashed in (lambda self: self.index, lambda self: 7 - self.index):
        monkeypatch.setattr(StationStore, "__hash__", hashed)
        orders.append([])
        SimpyEngine(scenario, seed=1, follow=True).run(range(1))
    assert orders[0] == orders[1]
    assert set(orders[0]) == {0, 1, 2}
