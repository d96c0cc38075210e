"""What a forecast comes to: a few headline figures, and one plain sentence."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.report.text.capacity import load_clause
from transient.report.text.wip_trend import wip_clause
from transient.results.forecast import TIME_SPLIT, Key
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.pricing import COST_PARTS
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.forecast import Forecast

DEMAND_MET = "Demand met"


class Headline(NamedTuple):
    label: str
    value: str
    detail: str


def headline(forecast: Forecast, product: str = "") -> list[Headline]:
    times = forecast.times
    wip, output, released = (forecast.curve(metric, product=product).value for metric in ("wip", "output", "released"))
    cycle_figure = _cycle_time_figure(forecast, product)
    if np.isnan(wip).any():
        return [Headline("Peak WIP", "endless", "a full station has no steady state"), cycle_figure]
    mean_wip = float(np.trapezoid(wip, times) / times[-1])
    about = "~" if forecast.replications and released[-1] else ""  # a mean over runs strays from the plan's total
    scrap = _largest(forecast, "scrap", product)
    scrapped = f", {wording.number(scrap)} scrapped" if scrap else ""
    return [
        *_against_demand(forecast, product),
        peak_wip(forecast, product),
        Headline(
            "Average WIP",
            wording.counted(wording.jobs(mean_wip), "job"),
            f"{wording.number(wording.jobs(wip[-1]))} at the end",
        ),
        Headline(
            "Output",
            wording.counted(wording.jobs(output[-1]), "job"),
            f"{about}{wording.number(wording.jobs(released[-1]))} released{scrapped}",
        ),
        cycle_figure,
    ]


def peak_wip(forecast: Forecast, product: str = "") -> Headline:
    wip = forecast.curve("wip", product=product).value
    when = wording.moment(forecast.times[wip.argmax()], forecast.scenario)
    return Headline("Peak WIP", wording.counted(wording.jobs(wip.max()), "job"), when)


def on_time_share(forecast: Forecast, chances: Floats, product: str = "") -> Floats:
    """The mean of chances[..., point] over the time from when the first job is due."""
    lengths = np.diff(forecast.times, prepend=0) * (forecast.curve("demand", product=product).value > 0)
    return np.asarray(chances @ lengths / lengths.sum() if lengths.any() else chances[..., -1])


def fill_rate(missed: Floats, demand: Floats) -> Floats:
    """The share of the demand so far that was met by its due date. It is all of it while none has fallen due."""
    return np.asarray(np.clip(1 - missed / np.where(demand > 0, demand, np.inf), 0, 1).round(9))


def share_words(share: float) -> str:
    """A share of the demand or of the time. A few late jobs never read as none."""
    return wording.percent(round(share, 3) if share < 0.9995 else share)


def _demand_met(forecast: Forecast, product: str) -> Headline:
    (missed, _, high), demand = forecast.curve("missed", product=product), forecast.curve("demand", product=product)
    if not (due := demand.value[-1]):
        return Headline(DEMAND_MET, "none due", "nothing falls due before the horizon")
    late = wording.number(round(missed[-1], 6), 2)
    late += f" ±{wording.number(margin, 2)}" if (margin := round(high[-1] - missed[-1], 6)) > 0 else ""
    share = share_words(float(fill_rate(missed, demand.value)[-1]))
    return Headline(
        DEMAND_MET, f"{share} by its due date", f"{late} of {wording.counted(wording.jobs(due), 'job')} late"
    )


def _against_demand(forecast: Forecast, product: str) -> Iterator[Headline]:
    if Key("cost", product) in forecast.curves:
        cost, _, high = (float(each[-1]) for each in forecast.curve("cost", product=product))
        amounts = {name: forecast.curves[Key(part, product)].value[-1] for part, name in COST_PARTS.items()}
        parts = (f"{name} {wording.number(amount)}" for name, amount in amounts.items())
        margin = f"±{wording.number(high - cost, 2)}; " if high > cost * (1 + 1e-7) else ""
        yield Headline("Expected cost", wording.number(cost), margin + ", ".join(parts))
    if Key("on_time", product) in forecast.curves:
        yield _demand_met(forecast, product)
        chances = forecast.curve("on_time", product=product).value
        when = wording.moment(forecast.times[chances.argmin()], forecast.scenario)
        worst = f"{wording.percent(round(chances.min(), 3))} {when}"
        share = share_words(float(on_time_share(forecast, chances, product)))
        detail = f"lowest chance {worst}" if chances.min() < 1 else "nothing is late at any reported point"
        yield Headline("On time", f"{share} of the time", detail)


def _largest(forecast: Forecast, metric: str, product: str = "") -> float:
    curve = forecast.curves.get(Key(metric, product))
    return 0.0 if curve is None else wording.jobs(np.nan_to_num(curve.value).max())


def _entering(forecast: Forecast, product: str) -> Floats:
    """[point]: the jobs that enter in each step, and will not be scrapped."""
    chosen = [each for each in forecast.scenario.products if product in ("", each.name)]
    if any(map(routing.scraps, chosen)) and all(Key("released", each.name) in forecast.curves for each in chosen):
        kept = [routing.flow(each).yields[0] * forecast.curves[Key("released", each.name)].value for each in chosen]
        return np.asarray(np.diff(np.sum(kept, axis=0), prepend=0))
    return np.diff(forecast.curve("released", product=product).value, prepend=0)


def mean_cycle_time(forecast: Forecast, product: str = "") -> tuple[float, float]:
    """Of the jobs that have a cycle time, or NaN if none has; and their share of the jobs released."""
    cycle_time = forecast.curve("cycle_time", product=product).value
    entered = _entering(forecast, product)
    if not (known := np.isfinite(cycle_time)).any():
        return np.nan, 0.0
    return float(np.average(cycle_time[known], weights=entered[known])), float(entered[known].sum() / entered.sum())


def _cycle_time_figure(forecast: Forecast, product: str) -> Headline:
    (mean, share), unit = mean_cycle_time(forecast, product), forecast.scenario.time_unit
    if not share:
        released = forecast.curve("released", product=product).value.any()
        return Headline("Mean cycle time", "unknown", "too few jobs finish" if released else "nothing is released")
    # Leaving out the jobs that did not finish would flatter the mean, so say that it is partial.
    if share < 0.999:
        known = f"known for only {wording.percent(share)} of the jobs"
        return Headline("Mean cycle time", wording.duration(mean, unit), known)
    worst = wording.number(np.nanmax(forecast.curve("cycle_time", product=product).value))
    return Headline("Mean cycle time", wording.duration(mean, unit), f"highest {worst}")


def station_wip(forecast: Forecast) -> dict[str, Floats]:
    """Each station's WIP, the highest peak first."""
    wip = {key.station: curve.value for key, curve in forecast.curves.items() if key.metric == "wip" and key.station}
    return dict(sorted(wip.items(), key=lambda item: -np.nan_to_num(item[1], nan=np.inf).max()))


def stations_to_draw(scenario: Scenario, ranked: Collection[str], most: int) -> list[str]:
    """In the scenario's order if all of them fit, and otherwise the first of the ranking."""
    if len(ranked) > most:
        return list(ranked)[:most]
    return [station.name for station in scenario.stations if station.name in ranked]


def time_split(forecast: Forecast) -> dict[str, dict[str, float]]:
    """Each station's shares of its time over the whole plan, the least idle first. Only a simulation has any."""
    weights = np.diff(forecast.times) / forecast.times[-1]
    split = {
        station.name: {
            each: float(forecast.curves[Key(each, "", station.name)].value[1:] @ weights) for each in TIME_SPLIT
        }
        for station in forecast.scenario.stations
        if Key("share_idle", "", station.name) in forecast.curves
    }

    def idleness(shares: dict[str, float]) -> float:
        return (shares["share_idle"] + 1e-9) / (1 - shares["share_off_shift"] + 1e-9)

    return dict(sorted(split.items(), key=lambda item: idleness(item[1])))


def sentence(forecast: Forecast) -> str:
    capacity = check(forecast.scenario)
    return f"{load_clause(capacity)}; {wip_clause(forecast, capacity)}.{backlog_sentence(forecast)}"


def backlog_sentence(forecast: Forecast) -> str:
    if (most := _largest(forecast, "backlog")) < 0.1:
        return ""
    return f" A backlog of up to {wording.counted(most, 'job')} waits outside, and is in neither WIP nor cycle time."


def trust(forecast: Forecast) -> str:
    """How far to trust a forecast, in a line."""
    if forecast.validation_error is not None:
        return (
            f"Against fresh simulation of other plans, this model's WIP was off by "
            f"{wording.percent(forecast.validation_error)}. Its cycle times are rougher."
        )
    if forecast.replications is None:
        return f"{forecast.method} is {forecast.about}: check what matters by simulation."
    runs = f"{wording.counted(forecast.replications, 'replication')}, seed {forecast.seed}"
    runs += "" if forecast.warm_up is None else ", starting settled"
    if forecast.precision is None:
        return f"{runs}: one alone says nothing about precision."
    if forecast.precision == 0:
        return f"{runs}: all gave the same WIP, so they say nothing of rarer events."
    return f"{runs}: mean WIP is within ±{wording.percent(forecast.precision)}, with 95% confidence."
