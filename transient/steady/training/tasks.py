"""Which model learns what from which cases."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from transient.arrays import Flags, Floats
from transient.scenario.stations import DISCIPLINES
from transient.steady import features, traits, waits
from transient.steady.features import Question, Station
from transient.steady.training.cases import Columns

LEAST_WAITS = 500  # in a case, for their distribution to be known


class Task(NamedTuple):
    name: str
    inputs: Floats
    targets: Floats  # the corrections to the formula
    noise: Floats
    emphasis: Floats | None = None


def stations(cases: Columns) -> Station:
    return Station(*(cases[name] for name in Station._fields))


def _noise(cases: Columns) -> Floats:
    """A queue that remembers many jobs has been seen afresh fewer times."""
    return np.asarray(1 + 4e4 * stations(cases).felt()[0] / cases["jobs"])


def _task(name: str, question: Question, truth: Floats, noise: Floats, chosen: Flags, outputs: slice) -> Task:
    return Task(name, question.inputs[chosen], (truth - question.guess)[chosen, outputs], noise[chosen])


def block_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    cases = blocks["station"]
    cases = cases | {"arrivals": cases["arrivals"][:, traits.STREAM]}
    waiting = stations(cases).waits(), features.encode_waits(cases["waits"]), _noise(cases)
    leaving = stations(cases).departures(), _leaving(cases), np.sqrt(_noise(cases))
    rules = np.array(DISCIPLINES)[cases["discipline"].astype(int)]
    names = np.array([features.station_block(*each) for each in zip(rules, cases["machines"], strict=True)])
    for name in np.unique(names):
        yield _task(f"{name}-wait", *waiting, names == name, slice(0, 1))
        yield _task(f"{name}-departures", *leaving, names == name, slice(None))
    seen = cases["waits"][:, waits.CHANCE] * cases["jobs"] >= LEAST_WAITS
    for rule in DISCIPLINES:
        yield _task(f"{rule}-shape", *waiting, (rules == rule) & seen, slice(1, None))
    delay, split, merge, batch = (blocks[name] for name in ("delay", "split", "merge", "batch"))
    for name, question in {
        "delay": features.delay(delay["arrivals"], delay["service"], delay["held"]),
        "split": features.split(split["arrivals"], split["share"], split["autocorrelation"]),
        "merge": features.merge(merge["arrivals"], merge["joining"], merge["share"]),
        "batch": features.batch(batch["arrivals"], batch["size"]),
    }.items():
        learned = slice(0, features.LEARNED_TRAITS.get(name))
        jobs = blocks[name]["jobs"]
        yield _task(name, question, _leaving(blocks[name]), 1 + 1e5 / jobs, jobs > 0, learned)


def _leaving(cases: Columns) -> Floats:
    return features.encode_traits(cases["departures"][:, traits.STREAM])


def line_tasks(blocks: Mapping[str, Columns]) -> Iterator[Task]:
    """Sherzer's three: departures of the first station, the queue at any, and departures of the later ones."""
    cases = blocks["station"]
    noise, first = _noise(cases), cases["position"] == 0
    leaving = stations(cases).line_departures(), features.encode_traits(cases["departures"]), np.sqrt(noise)
    emphasis = np.full(traits.COUNT, 8.0)
    emphasis[: traits.DISPERSION.stop], emphasis[traits.MOMENTS] = (8, 16, 4, 8, 6, 6, 4, 8, 8, 8, 6, 4), (2, 1, 1)
    yield _task("first", *leaving, first, slice(None))._replace(emphasis=emphasis)
    # A departure stream can be as good as renewal, so the first stations' cases serve the later ones too.
    yield _task("later", *leaving, noise > 0, slice(None))._replace(emphasis=emphasis)
    question, found = stations(cases).line_waits(), cases["waits"]
    corrections = features.encode_waits(found) - question.guess
    corrections[found[:, waits.CHANCE] * cases["jobs"] < LEAST_WAITS, waits.SCV :] = 0
    lengths = np.sqrt(cases["lengths"]) - features.geometric_roots(1 + found[:, waits.MEAN])
    emphasis = np.concatenate([[12, 2], np.ones(waits.COUNT - 2), np.full(len(waits.LENGTH_BINS), 8)])
    yield Task("queue", question.inputs, np.hstack([corrections, lengths]), noise, emphasis)
