"""Work orders in SimPy, the values that each job has of its own, and the random draws at a step of a route."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from transient.methods.simulation import fab_rules, rules
from transient.methods.simulation.rules import stream_id
from transient.methods.simulation.simpy.data import FactoryData
from transient.methods.simulation.simpy.streams import Streams
from transient.scenario.distributions import MAX_UNIFORM_CV, Distribution
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

_UNIFORM = Distribution.model_construct(dist="uniform", mean=0.5, cv=MAX_UNIFORM_CV)  # from 0 to 1


@dataclass(eq=False)
class Order:
    """A work order during one replication."""

    position: int
    first_step: int
    on_floor: bool
    priority: int
    due: float
    step_offset: int  # see `Network.order_step_offsets`
    need_offset: int  # and `Network.order_need_offsets`
    stream: int
    lots: list[float]  # the pieces in each of its jobs
    lots_left: int
    conditions_left: int = 1  # for its release: its release time, and each order before it
    followers: list["Order"] = field(default_factory=list)


def new_orders(scenario: Scenario) -> list[Order]:
    network, orders = network_of(scenario), list[Order]()
    table = network.orders
    columns = table.first_step, table.on_floor, table.priority, table.due
    offsets = zip(network.order_step_offsets.tolist(), network.order_need_offsets.tolist(), strict=True)
    for at, (given, *values) in enumerate(zip(scenario.work_orders, *(x.tolist() for x in columns), strict=True)):
        count, size, last = given.lots(network.products[table.product[at]])
        first_step, on_floor, priority, due = values
        lots = [size] * (count - 1) + [last]
        (step_offset, need_offset), stream = next(offsets), rules.order_stream(given)
        orders.append(Order(at, first_step, on_floor, priority, due, step_offset, need_offset, stream, lots, count))
    for earlier, later in table.links.tolist():
        orders[earlier].followers.append(orders[later])
        orders[later].conditions_left += 1
    return orders


@dataclass(eq=False, slots=True)
class Lot:
    """What a job has of its own. The disciplines read it as a `queue_rules.Waiting`."""

    priority: int
    pieces: float
    due: float
    order: Order | None = None
    order_number: int = -1
    stream: int = 0  # identifies its random numbers, if it has an order or is pulled for one
    parts_taken: int = 0  # see `part_rules.step_bits`
    is_pulled: bool = False
    machines_used: dict[int, int] = field(default_factory=dict)  # by step, where a later step must return to it
    # The rest are for its current step. Some stations draw its times on arrival, and the others when it starts.
    fixed_time: float = 0.0
    piece_time: float = 0.0
    time: float = 0.0
    arrival: int = 0
    joined: float = 0.0
    work_left: float = 0.0
    key: tuple[float, ...] = ()  # its order in the queue
    step: "StepDraws" = field(kw_only=True)


class StepValues:
    """One kind of random value at a step. A work order's job has its own, and all other jobs take them in turn."""

    def __init__(self, step: "StepDraws", stream: int, given: Distribution) -> None:
        self.streams, self.lot_stream, self.stream, self.distribution = step.streams, step.lot_stream, stream, given
        self.shared = step.streams.shared(stream, given)

    def draw(self, job: Lot) -> float:
        if not job.stream or self.distribution.dist == "trace" or self.distribution.autocorrelation:
            return next(self.shared)
        own = rules.lot_stream(self.stream, self.lot_stream, job.stream)
        return next(self.streams.durations(own, self.distribution))


class StepDraws:
    """Draws the times at one step, and where its jobs go next."""

    def __init__(self, data: FactoryData, number: int, streams: Streams) -> None:
        network, ids = data.network, data.step_streams
        spec, station = network.steps[number], network.stations[network.station[number]]
        self.number, self.product = number, int(network.product[number])
        self.same_machine_as, self.owner = network.same_machine.get(number, -1), int(network.owner_step[number])
        self.smallest_batch, self.largest_batch = (
            int(network.smallest_batch[number]),
            int(network.largest_batch[number]),
        )
        self.spec, self.branches = spec, network.branches[number]
        self.streams, self.lot_stream = streams, ids["lots"][number]
        self.times = StepValues(self, ids["time"][number], rules.fixed_time(spec))
        self.piece_times = spec.time_per_piece and StepValues(self, ids["time per piece"][number], spec.time_per_piece)
        self.setups = StepValues(self, ids["step setup"][number], spec.setup) if spec.setup else None
        if station.setup and not spec.setup:
            self.setups = StepValues(self, stream_id("setup", station.name), station.setup)
        self.setups_after: dict[str, StepValues | None] = {}  # by the family before, if that pair has its own time
        self.least_run = 0
        for row in station.changeovers:
            if row.family == spec.family:
                values = StepValues(self, fab_rules.changeover_stream(station, row), row.time) if row.time else None
                if row.after:
                    self.setups_after[row.after] = values
                else:
                    self.setups, self.least_run = self.setups if spec.setup else values, row.least_run
        self.has_machine_streams = rules.has_machine_streams(spec, station)
        self.machine_times: dict[int, Iterator[float]] = {}
        self.uniforms = StepValues(self, ids["next"][number], _UNIFORM)
        self.last_branch: int | None = None
        self.moves: dict[int, StepValues] = {}  # by target
        for branch, position in zip(self.branches, network.move_rows[number], strict=True):
            if position is not None and (time := (move := network.moves[position]).time):
                self.moves[branch.target] = StepValues(self, fab_rules.move_stream(move), time)

    def draw_times(self, job: Lot, machine: int = 0) -> None:
        if not self.has_machine_streams:
            job.time = job.fixed_time = self.times.draw(job) if job.stream else next(self.times.shared)
        else:
            if machine not in self.machine_times:
                stream = stream_id("time", self.times.stream, machine)
                self.machine_times[machine] = self.streams.durations(stream, self.times.distribution)
            job.time = job.fixed_time = next(self.machine_times[machine])
        if self.piece_times:
            job.piece_time = self.piece_times.draw(job)
            job.time += job.piece_time * job.pieces

    def draw_move(self, job: Lot, target: int) -> float:
        return self.moves[target].draw(job) if target in self.moves else 0.0

    def draw_target(self, job: Lot) -> int:
        """Returns the next step's number, DONE or SCRAP."""
        if len(self.branches) == 1:
            return self.branches[0].target
        chances, share = [branch.chance for branch in self.branches[:-1]], self.spec.next_autocorrelation
        if self.last_branch is not None and share:
            # This share of every chance goes to the branch that the last job took.
            chances = [(1 - share) * chance + share * (at == self.last_branch) for at, chance in enumerate(chances)]
        u = next(self.uniforms.shared) if share else self.uniforms.draw(job)
        self.last_branch = next((at for at, limit in enumerate(accumulate(chances)) if u < limit), len(chances))
        return self.branches[self.last_branch].target
