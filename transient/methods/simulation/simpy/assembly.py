"""Assembly in SimPy: the stock of parts, the jobs that wait for them, and the components that jobs pull."""

from bisect import insort
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter

from transient.methods.simulation import part_rules
from transient.methods.simulation.part_rules import Parent
from transient.methods.simulation.simpy.environment import ORDERS, Events, RankedProcess
from transient.methods.simulation.simpy.factory import Job, Replication
from transient.scenario.bill_of_materials import Pull
from transient.scenario.work_orders import split_into_lots

_KEY = attrgetter("key")


def _as_parent(job: Job) -> Parent:
    return Parent(job.pieces, job.priority, job.due, job.stream)


class Stockroom:
    """`offer` releases one job, without what it pulls. Every amount is in pieces, with a value for each item."""

    def __init__(self, factory: Replication, offer: Callable[[Job], None]) -> None:
        self.factory, self.offer, self.network = factory, offer, factory.data.network
        self.bill = bill = self.network.bill
        self.stock = [item.initial_stock for item in bill.items]
        self.made, self.used = [0.0] * len(bill.items), [0.0] * len(bill.items)
        self.waiting: dict[int, list[Job]] = {}  # by step, in the order in which they get parts
        self.lacking = dict.fromkeys(bill.needs, 0)  # by step: which of its needs last held up its first job
        self.arrivals, self.changed = 0, False
        for index, item in enumerate(bill.items):
            RankedProcess(factory.env, self.receive(index, item.receipts), ORDERS)

    def receive(self, item: int, receipts: Iterable[tuple[float, float]]) -> Events:
        for time, pieces in receipts:
            yield from self.factory.env.wait_until(time)
            self.add(item, pieces)

    def add(self, item: int, pieces: float) -> None:
        self.stock[item] += pieces
        self.made[item] += pieces
        self.changed = True

    def taken_jobs(self, product: int) -> float:
        if (item := self.bill.item_of.get(product)) is None:
            return 0.0
        output, spec = self.factory.output[product], self.network.products[product]
        return part_rules.taken_jobs(output, self.made[item], self.used[item], spec.initial_stock, spec.pieces)

    def has_enough(self, item: int, pieces: float) -> bool:
        return part_rules.is_enough(self.stock[item], pieces, self.used[item])

    def needs_parts(self, job: Job) -> bool:
        """Whether its step has needs that it has not met before."""
        return job.step.number in self.bill.needs and not job.parts_taken & job.step.bit

    def holds_back(self, job: Job) -> bool:
        """Makes an arriving job wait for its parts, if it needs any."""
        if not self.needs_parts(job):
            return False
        job.key, job.joined, self.changed = (-job.priority, self.arrivals), self.factory.env.now, True
        self.arrivals += 1
        insort(self.waiting.setdefault(job.step.number, []), job, key=_KEY)
        return True

    def give_out(self) -> None:
        """Puts every job that can have all its parts in its queue."""
        self.changed = False
        while job := self.first_to_supply():
            step = job.step
            self.waiting[step.number].pop(0)
            for item, each in self.bill.needs[step.number]:
                self.stock[item] = max(self.stock[item] - each * job.pieces, 0.0)
                self.used[item] += each * job.pieces
            job.parts_taken |= step.bit
            self.record_wait(job, self.factory.env.now)
            step.station.short -= 1
            step.station.enqueue(job)

    def first_to_supply(self) -> Job | None:
        reserved: set[int] = set()
        for job in sorted((jobs[0] for jobs in self.waiting.values() if jobs), key=_KEY):
            needs = self.bill.needs[job.step.number]
            reserved |= {item for item, each in needs if not self.has_enough(item, each * job.pieces)}
            if not (lacking := [at for at, need in enumerate(needs) if need.item in reserved]):
                return job
            self.lacking[job.step.number] = lacking[0]
        return None

    def lacking_need(self, job: Job) -> int:
        return int(self.network.first_need[job.step.number]) + self.lacking[job.step.number]

    def record_wait(self, job: Job, now: float) -> None:
        """A work order's wait counts for the part that came last."""
        if job.order:
            self.factory.runs.orders.part_waits[job.order.need_offset + self.lacking_need(job)] += now - job.joined

    def record_stranded(self, stopped_at: float) -> None:
        for job in (job for jobs in self.waiting.values() for job in jobs):
            self.factory.runs.stranded[self.lacking_need(job)] += bool(job.order) or job.cohort is not None
            self.record_wait(job, stopped_at)

    def release(self, *jobs: Job) -> None:
        """Releases new jobs, each after all that it pulls."""
        stack = [(job, False) for job in reversed(jobs)]
        while stack:
            job, has_pulled = stack.pop()
            if has_pulled:
                self.offer(job)
            else:
                components = self.components(self.bill.at_release.get(job.step.product, ()), _as_parent(job))
                stack += [(job, True), *((each, False) for each in reversed(list(components)))]

    def components(self, pulls: Iterable[Pull], parent: Parent, step: int = -1) -> Iterator[Job]:
        for pull in pulls:
            first_step = self.factory.steps[self.network.first_step[pull.product]]
            count, size, last = split_into_lots(pull.pieces * parent.pieces, self.network.products[pull.product].pieces)
            stream = part_rules.pull_stream(self.network, pull, step) if parent.stream else 0
            for number in range(count):
                job = first_step.new_job()
                job.is_pulled, job.pieces, job.due = (
                    True,
                    size if number + 1 < count else last,
                    min(job.due, parent.due),
                )
                job.priority = part_rules.pulled_priority(job.priority, parent)
                job.stream = part_rules.pulled_stream(parent, stream, number)
                yield job

    def pull_for_initial_wip(self) -> None:
        for each in self.bill.initial_pulls:
            pull, parent = part_rules.initial_pull(self.factory.data.scenario, each)
            self.release(*self.components([pull], parent))

    def follow_move(self, job: Job) -> None:
        """A job pulls for a step that not every job passes only when it goes there."""
        if (step := job.step.number) in self.bill.on_arrival and self.needs_parts(job):
            self.release(*self.components(self.bill.on_arrival[step], _as_parent(job), step))

    def follow_exit(self, job: Job, done: bool) -> None:
        """A component goes into stock. One that was pulled, and is scrapped, is made again."""
        product = job.step.product
        if done and product in self.bill.item_of:
            self.add(self.bill.item_of[product], job.pieces)
        elif not done and job.is_pulled and self.bill.is_replaced(product):
            self.release(*self.components([Pull(product, 1.0)], _as_parent(job)))
