"""The SimPy engine's order of events, and its use of SimPy's public interface alone."""

import ast
from pathlib import Path
from random import Random

import simpy

from transient.methods.simulation.simpy import environment
from transient.methods.simulation.simpy.environment import MACHINES, ORDERS, RankedEnvironment, RankedProcess


def test_simultaneous_timeouts_go_by_rank_and_the_end_of_the_instant_comes_last():
    env, order = RankedEnvironment(instant=1e-12), []

    def wait(name, delay):
        yield env.timeout(delay)
        order.append(name)

    def watch():
        while True:
            yield env.end_of_instant()
            order.append("end")

    env.process(watch())
    RankedProcess(env, wait("rounded", 0.1 + 0.2), MACHINES)
    RankedProcess(env, wait("order", 0.3), ORDERS)
    RankedProcess(env, wait("second", 0.3), MACHINES, 1)
    RankedProcess(env, wait("first", 0.3), MACHINES, 0, 5)
    while env.peek() < 1:
        env.advance()
    assert order == ["end", "first", "second", "order", "rounded", "end"], "SimPy no longer uses `schedule` as it did."


def test_waiting_until_a_time_is_exact_where_one_timeout_would_round():
    random = Random(1)
    pairs = [sorted([random.random() / 3, random.random() / 3]) for _ in range(300)]
    assert any(start + (end - start) != end for start, end in pairs)
    for start, end in pairs:
        env = RankedEnvironment(instant=0)
        env.run(start)
        env.run(env.process(env.wait_until(end)))
        assert env.now == end


def test_no_private_attribute_of_simpy_is_used():
    env = simpy.Environment()
    objects = env, env.timeout(0), simpy.Store(env), env.process(each for each in ())
    private = {name for each in objects for name in dir(each) if name.startswith("_") and not name.endswith("__")}
    for path in Path(environment.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not private & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path.name
