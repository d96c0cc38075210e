"""Finds demand that no plan can meet, even with no queues and mean times, and demand that the best plan misses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient._util.diagnostics import Diagnostic
from transient.decisions.optimize.space import PlanSpace
from transient.results.forecast import Forecast
from transient.scenario import timetable
from transient.scenario.capacity import check
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means

_HUGE = 1e15  # stands for infinity, because infinity times 0 is NaN
_MAX_REPORTED = 3
_LARGE_SHARE = 0.05  # a warning is given if more than this share of a product's demand is not made


class Shortfall(NamedTuple):
    start: float
    end: float
    worst: float  # the time of the largest shortfall
    jobs: float  # short at that time, at the product mix of what is due
    cause: str
    products: list[str]
    left: float  # jobs that are still short at the horizon

    def sentence(self, scenario: Scenario) -> str:
        when, worst = wording.point_ranges([(self.start, self.end)], scenario), wording.moment(self.worst, scenario)
        short = f"even with no queues, output is {wording.counted(wording.jobs(self.jobs), 'job')} short"
        short += f" {worst}" * (self.start < self.end)
        ending = f" At the end it is still {wording.number(wording.jobs(self.left))} short."
        whose = f" for {wording.listed(self.products)}" * (len(scenario.products) > 1)
        ending *= bool(self.left and self.worst < self.end)
        return f"Demand{whose} cannot be met {when}: {short}, {self.cause}.{ending}"


def find_shortfalls(space: PlanSpace) -> list[Shortfall]:
    times = space.scenario.times
    causes, by_product = zip(*_bounds(space, 0), strict=True)
    rows = np.sum(by_product, axis=1)
    short = np.max(rows, axis=0).round(6)
    found = []
    for first, after in true_runs(short >= 1):
        worst = first + int(short[first:after].argmax())
        tightest = int(rows[:, worst].round(6).argmax())
        affected = np.array(space.products)[by_product[tightest][:, worst] > 1e-6]
        names = [space.scenario.products[at].name for at in affected]
        left = short[-1] if after == len(times) else 0
        start, end, when = times[[first, after - 1, worst]].tolist()
        found.append(Shortfall(start, end, when, float(short[worst]), causes[tightest], names, float(left)))
    return found


def warnings(found: list[Shortfall], scenario: Scenario) -> list[Diagnostic]:
    reported = sorted(sorted(found, key=lambda each: -each.jobs)[:_MAX_REPORTED])
    more = [f"It also falls short, by less, {wording.counted(len(found) - len(reported), 'more time')}."]
    texts = [each.sentence(scenario) for each in reported] + more * (len(found) > len(reported))
    return [Diagnostic.warning("shortfall", text) for text in texts]


def unmade_warnings(forecast: Forecast, space: PlanSpace, found: list[Shortfall]) -> Iterator[Diagnostic]:
    """Warns where the cheapest plan never makes part of the demand, which a planner would not expect."""
    scenario, explained = space.scenario, {name for each in found if each.left for name in each.products}
    for product in (each for each in scenario.products if each.demand):
        due = forecast.curve("demand", product=product.name).value[-1]
        left = due - forecast.curve("output", product=product.name).value[-1]
        if product.name not in explained and left > max(_LARGE_SHARE * due, 1):
            advice = "Lateness after the horizon costs nothing: lengthen the horizon"
            if not product.costs.late:
                advice = "Its lateness costs nothing: give that a cost"
            part, whole = wording.number(wording.jobs(left)), wording.counted(wording.jobs(due), "job")
            text = f"The plan ends with {part} of the {whole} of {product.name} not made. "
            text += f"{advice}, set an on-time chance, or loosen any limits."
            yield Diagnostic.warning("demand-not-made", text)


def out_of_reach(space: PlanSpace, extra: Floats) -> Flags:
    """Returns where no plan can make the demand plus `extra`, as [product, point]."""
    return np.asarray(np.max([short for _, short in _bounds(space, extra)], axis=0) > 1e-6)


def _bounds(space: PlanSpace, extra: Floats | float) -> Iterator[tuple[str, Floats]]:
    """Yields each cause, and the jobs that it leaves short as [product, point]. Stock can be built from time 0."""
    scenario, times, processing = space.scenario, space.scenario.times, space.processing_times
    demand = timetable.cumulative_demand(at_means(scenario), times)[space.products]
    needed = np.maximum(demand + extra - space.from_initial_wip[:, None], 0)
    too_soon, held_back = np.zeros((2, *needed.shape))
    for row, at in enumerate(space.products):
        each, fixed = space.released_by(times - processing[row])
        most = space.yields[row] * (fixed[at] + each @ np.minimum(space.ceilings[row], _HUGE))
        too_soon[row] = needed[row] * (times <= processing[row])
        held_back[row] = np.maximum(needed[row] - most, 0)
    yield "because it is due sooner than a new job takes on average", too_soon
    yield "with the frozen periods as they are", held_back * (times - processing[:, None] <= space.edges[0])
    yield "under these limits on releases", held_back

    capacity = check(scenario)
    unit_work = capacity.workload.unit_work[space.products] / space.yields[:, None]

    def short(work: Floats, available: Floats) -> Floats:
        done = available / np.maximum(work @ needed, 1e-15)
        return np.asarray(needed * (work > 0)[:, None] * np.maximum(1 - done, 0))

    for station, counts, work in zip(scenario.stations, timetable.machine_counts(scenario), unit_work.T, strict=True):
        if work.any():
            elsewhere = np.maximum(processing - work * station.largest_batch, 0)[work > 0].min()
            on_shift = tuple((time, min(count, _HUGE)) for time, count in counts)
            available = integral(on_shift, np.maximum(times - elsewhere, 0))
            yield f"because {station.name} has too little capacity", short(work, available)
    if crews := capacity.crews:
        unit_work = crews.unit_work[space.products] / space.yields[:, None]
        for duty, people, work in zip(crews.duties, crews.people - crews.repairs, unit_work.T, strict=True):
            available = np.interp(times, capacity.edges, np.append(0, np.cumsum(people * np.diff(capacity.edges))))
            yield (
                f"because the crew {scenario.crews[duty.crew].name} has too few people or hours",
                short(work, available),
            )
    for item, pieces in space.part_limits:
        yield f"because too little of {item.name} has come", short(pieces / space.yields, space.supply(item, times))
