"""Runs the SimPy model: it starts the processes that release jobs, and reports at each point in time.

All that is due at one instant happens first, in a fixed order: machines, releases at a rate, demand, shift changes,
orders and maintenance, each in the order of the file, and then the ends of moves and overlaps in the order they began.
Only then does the dispatcher release work orders, admit jobs to finite buffers, give out parts and start machines. What
a policy controls follows, one job at a time, and people are given out last.
"""

from collections.abc import Iterable
from typing import ClassVar

from transient._util.errors import Cancelled
from transient.methods.simulation import deadlock, order_runs, rules
from transient.methods.simulation.runs import PERMANENT, Runs, empty_runs, first_bin_of
from transient.methods.simulation.simpy.control import Dispatcher
from transient.methods.simulation.simpy.data import FactoryData
from transient.methods.simulation.simpy.environment import DEMAND, ORDERS, RELEASES, Events, RankedProcess
from transient.methods.simulation.simpy.factory import Replication
from transient.methods.simulation.simpy.streams import Streams
from transient.methods.support import require_supported
from transient.scenario import policy, timetable
from transient.scenario.schema import Scenario

Arrivals = Iterable[tuple[float, int]]  # times, and the number of jobs at each


class SimpyEngine:
    method: ClassVar = "simpy"
    block_work: ClassVar = 2e4
    default_work: ClassVar = 8e5
    parallel: ClassVar = False  # pure Python holds the interpreter lock

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None:
        require_supported(scenario, self.method)
        assert not scenario.uncertain  # `engines.make_replicator` draws the factors
        self.scenario, self.seed, self.data = scenario, seed, FactoryData(scenario)
        self.times: list[float] = scenario.times.tolist()
        self.follow, self.last_time = follow, rules.last_time(scenario, follow)
        self.rates = timetable.release_rates(scenario)
        self.orders = [timetable.orders_of(product) for product in scenario.products]
        self.demands, self.policy = rules.simulated_demands(scenario), policy.rules_of(scenario)
        self.at_risk = deadlock.stations_at_risk(scenario)
        self.first_bin, self.stopped = first_bin_of(scenario), False

    def run(self, replications: range) -> Runs:
        runs = empty_runs(self.scenario, len(self.times), len(replications), self.follow, first_bin=self.first_bin)
        for row, replication in enumerate(replications):
            factory = Replication(self.data, Streams(self.seed, replication), runs, row)
            dispatcher = Dispatcher(factory, self.policy, self.at_risk)
            self._start_processes(dispatcher)
            if not self._simulate(dispatcher):
                break
            if dispatcher.stockroom:
                dispatcher.stockroom.record_stranded(self.last_time)
            runs.operations[row] = factory.operations
            order_runs.close_replication(runs.orders, factory.order_steps, row, self.last_time)
        return deadlock.refuse_deadlock(self.scenario, runs, replications)

    def stop(self) -> None:
        self.stopped = True

    def _start_processes(self, dispatcher: Dispatcher) -> None:
        factory = dispatcher.factory
        env, streams = factory.env, factory.streams
        env.process(dispatcher.run())
        for index, product in enumerate(self.scenario.products):
            at_rate = streams.arrivals(product, self.rates[index])
            RankedProcess(env, _release_jobs(dispatcher, index, at_rate), RELEASES, index)
            RankedProcess(env, _release_jobs(dispatcher, index, self.orders[index]), ORDERS, index)
        RankedProcess(env, _date_work_orders(factory), ORDERS, len(self.scenario.products))
        for index, dummy, exact in self.demands:
            at_rate = streams.arrivals(dummy, timetable.points_of(dummy.releases.rate, self.scenario), exact)
            for arrivals in (at_rate, timetable.orders_of(dummy)):
                RankedProcess(env, _count_demand(factory, index, arrivals), DEMAND, index)

    def _simulate(self, dispatcher: Dispatcher) -> bool:
        """Returns False if the replication ended in a deadlock before the horizon."""
        factory = dispatcher.factory
        env, runs = factory.env, factory.runs
        for point, time in enumerate(self.times):
            factory.cohort = min(point, runs.finished.shape[2] - 1)
            while not self.stopped and env.peek() <= time + env.instant:
                env.advance()
            if self.stopped:
                raise Cancelled
            if runs.deadlock_time[factory.row, PERMANENT] <= time + env.instant:
                return False
            _record_point(factory, point, time)
            _record_crews_and_parts(dispatcher, point, time)
            if point == 0 and rules.has_warm_up(self.scenario):
                factory.limits.counts[:] = 0
        runs.time_limits[factory.row] = factory.limits.counts_at(self.times[-1], lambda job: job.step.number)
        factory.cohort = None  # the run goes on only for the work orders, and for the jobs that have entered
        while factory.tracked and env.peek() <= self.last_time:
            if self.stopped:
                raise Cancelled
            env.advance()
        return True


def _release_jobs(dispatcher: Dispatcher, product: int, arrivals: Arrivals) -> Events:
    factory = dispatcher.factory
    first_step = factory.steps[factory.data.network.first_step[product]]
    for time, count in arrivals:
        yield from factory.env.wait_until(time)
        for _ in range(count):
            dispatcher.release(first_step.new_job())


def _date_work_orders(factory: Replication) -> Events:
    for time, position in rules.order_release_times(factory.data.scenario):
        yield from factory.env.wait_until(time)
        factory.meet_condition(factory.orders[position])


def _count_demand(factory: Replication, product: int, arrivals: Arrivals) -> Events:
    for time, count in arrivals:
        yield from factory.env.wait_until(time)
        factory.demanded[product] += count


def _record_crews_and_parts(dispatcher: Dispatcher, point: int, time: float) -> None:
    runs, row = dispatcher.factory.runs, dispatcher.factory.row
    for index, crew in enumerate(dispatcher.crews):
        crew.add_time(time)
        runs.crew_worked[row, index, point] = crew.worked
        runs.crew_time[point, index] += crew.worked, crew.overtime
        if runs.overtime.size:
            runs.overtime[row, len(dispatcher.factory.stations) + index, point] = crew.overtime
    if stockroom := dispatcher.stockroom:
        runs.parts[row, :, point] = stockroom.stock
        runs.taken[row, :, point] = [stockroom.taken_jobs(product) for product in range(runs.taken.shape[1])]


def _record_point(factory: Replication, point: int, time: float) -> None:
    runs, row = factory.runs, factory.row
    for index, station in enumerate(factory.stations):
        spent = list(station.spent)
        for machine in station.machines:
            spent[machine.activity] += time - machine.since
        runs.station_wip[row, index, point], runs.worked[row, index, point] = station.wip, spent[rules.WORKING]
        runs.spent[point, index] += spent[: runs.spent.shape[2]]
        if runs.overtime.size:
            runs.overtime[row, index, point] = spent[rules.OVERTIME] + spent[rules.OVERTIME_SETUP]
    runs.released[row, :, point], runs.output[row, :, point] = factory.released, factory.output
    for rows, counts in ((runs.scrap, factory.scrap), (runs.backlog, factory.backlog)):
        if rows.size:
            rows[row, :, point] = counts
    if runs.demanded.size:
        runs.demanded[row, :, point] = [factory.total_demand(product) for product in range(len(factory.output))]
