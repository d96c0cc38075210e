"""A steady state in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from transient import wording

if TYPE_CHECKING:
    from transient.steady.result import Figure, SteadyState

# Mean errors on factories that no model was trained on: docs/background/measurements.md has the method.
_USUAL_ERRORS = {
    "slqna": "On other factories its mean cycle time was off by 1% to 2%, and its 95% quote by about 3%",
    "neural": "On other lines its mean cycle time was off by about 1%, and its 95% quote by about 3%",
    "qna": "On other factories its mean cycle time was off by about 8%, and at times by 30% or more",
}


def with_interval(figure: Figure) -> str:
    """Such as '12.3' or '12.3 ± 0.1'."""
    half = (figure.high - figure.low) / 2
    return wording.number(figure.value) + (f" ± {wording.number(half, 1)}" if half > 1e-6 * figure.value else "")


def sentence(state: SteadyState, service_level: float, product: str = "") -> str:
    unit = state.scenario.time_unit
    wip, mean = (state.figure(metric, product=product).value for metric in ("wip", "cycle_time"))
    quote = wording.duration(state.quote(service_level, product).value, unit)
    whole, means = state.figure(state._quoted, product=product).value, wording.duration(mean, unit)
    if whole - mean > 0.001 * whole:
        quote += " of their release"
        means = f"{wording.duration(whole, unit)}, of which {wording.duration(whole - mean, unit)} is the wait outside"
    return (
        f"{level_words(service_level)} of {f'{product} ' if product else ''}jobs are done within {quote}. The mean is "
        f"{means}, and WIP settles at {wording.counted(wording.jobs(wip), 'job')}."
    )


def quoted_time(state: SteadyState) -> str:
    return state._quoted.replace("_", " ")


def queue_sentence(state: SteadyState, station: str) -> str:
    empty, mean = state.queue_lengths(station)[0], state.figure("wip", station=station).value
    return (
        f"{station} holds {wording.counted(mean, 'job')} on average, and at most {usual_most(state, station):,} for "
        f"95% of the time. It is empty for {wording.percent(round(empty, 3))} of the time."
    )


def usual_most(state: SteadyState, station: str) -> int:
    return int(state.queue_lengths(station).cumsum().searchsorted(0.95))


def level_words(service_level: float) -> str:
    return f"{wording.number(100 * service_level, 4)}%"


def trust(state: SteadyState) -> str:
    """How far to trust it, in a line."""
    if state.replications is None or state.precision is None or state.warm_up is None:
        return f"{state.method} is an approximation. {_USUAL_ERRORS[state.method]}: confirm a promise by simulation."
    warm_up = wording.duration(state.warm_up, state.scenario.time_unit)
    return (
        f"{wording.counted(state.replications, 'long run')}, seed {state.seed}, each after a warm-up of {warm_up}: the "
        f"mean {quoted_time(state)} is within ±{wording.percent(round(state.precision, 6))}, with 95% confidence."
    )
