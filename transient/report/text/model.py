"""A fitted model in words and as a table, for the command line and the dashboard."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from transient._util import wording
from transient.methods.tfm.sections import decomposition_of
from transient.results import model_records as records
from transient.results.model import Model, describe_mix
from transient.results.model_records import Coefficient, ConservingStage, Terms, powers_in
from transient.scenario.capacity import check
from transient.scenario.fingerprint import visited_stations
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMES = 5  # in one list
# What a stored training plan does not hold, by the plan's name.
_NOT_DRAWN = {
    "Shifts": "Machines go off shift in this plan. The chart does not mark when, but output falls then.",
    "Dated orders": "Dated orders come on top of the releases that are drawn. Each is a jump in WIP.",
    "Other machines": "Machines are added or taken away in this plan, so its capacity is not the usual one.",
}


def model_facts(model: Model, scenario: Scenario) -> dict[str, str]:
    """Returns labelled facts about the fit. Names come from `scenario`, in which they may have changed since."""
    unit, trained = scenario.time_unit, model.trained
    runs = [trial.replications for trial in model.training]
    each = wording.number(min(runs)) + ("" if min(runs) == max(runs) else f" to {wording.number(max(runs))}")
    loads = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    initial, stable = trained.most_initial_wip, model.steady_state
    start = f"up to {wording.number(initial)} at the start" if initial else "empty starts"
    structure = "one model for each station" if model.by_station else "one model of the whole factory"
    found = {
        "Structure": "a network, with equations for each station" if model.network else structure,
        "Capacity": _capacity(model, scenario),
        "Backlog": "modelled together with WIP, and then separated by a fitted curve" if model.admission else "",
        "Product mix": describe_mix(model, scenario) if len(model.mix) > 1 and not model.network else "",
        "Trained range": f"{loads}; WIP up to {wording.number(trained.most_wip)}; {start}",
        **(_network_facts(model, scenario) if model.network else {}),
        "Transient period": wording.duration(model.transient_period, unit),
        "Interval": wording.duration(model.interval, unit),
        "Training": f"{wording.counted(len(runs), 'plan')}, {each} replications each, seed {model.seed}",
        "Stability": f"settles under steady loads of up to {wording.percent(max(stable)[0])}" if stable else "",
    }
    return {label: text for label, text in found.items() if text}


def _capacity(model: Model, scenario: Scenario) -> str:
    rate = f"{wording.counted(model.capacity, 'job', 4)} per {wording.UNIT_NAMES[scenario.time_unit]}"
    if not model.network:
        tightest = min(decomposition_of(model).sections, key=lambda section: section.capacity)
        return f"{rate}, at {visited_stations(scenario)[tightest.bottleneck].name}"
    # The scenario may have other machines and another mix than the model was fitted at.
    busiest = int(check(model.factory).load_per_job(np.array(model.mix)).argmax())
    if model.network[busiest].most_machines is None:
        return f"unlimited; loads are shares of {rate}"
    machines = wording.counted(model.factory.stations[busiest].most_machines, "machine")
    mix = f", for {describe_mix(model, scenario)}" * (len(model.mix) > 1)
    return f"{rate}, at {visited_stations(scenario)[busiest].name} with {machines}{mix}"


def _network_facts(model: Model, scenario: Scenario) -> dict[str, str]:
    stations, products = ([each.name for each in parts] for parts in (visited_stations(scenario), scenario.products))
    return {
        "Plans it takes": f"{'any product mix, ' * (len(products) > 1)}shifts, downtime and dated orders",
        "Machines": _machine_ranges(model, stations),
        "Error by product": _errors(model.product_errors, products, "for"),
        "Error by station": _errors([each.error for each in model.network], stations, "at"),
    }


def _machine_range(most: int | None) -> str:
    return "0 or unlimited" if most is None else f"0 to {most}"


def _machine_ranges(model: Model, names: Sequence[str]) -> str:
    """Such as '0 to 4 at Weld; 0 to 2 at the other 15 stations'."""
    groups: dict[int | None, list[str]] = {}
    for name, station in zip(names, model.network, strict=True):
        groups.setdefault(station.most_machines, []).append(name)
    *rare, (usual, rest) = sorted(groups.items(), key=lambda group: len(group[1]))
    last = f"{'the other' if rare else 'all'} {len(rest)} stations" if len(rest) > 3 else wording.listed(rest)
    places = [*((most, wording.listed(group, len(group))) for most, group in rare), (usual, last)]
    return "; ".join(f"{_machine_range(most)} at {where}" for most, where in places)


def _errors(errors: Sequence[float], names: Sequence[str], preposition: str) -> str:
    """Lists the errors in WIP, the largest first. With one name there is nothing to add to the total's error."""
    ranked = sorted(zip(errors, names, strict=True), key=lambda pair: -pair[0])
    texts = [f"{wording.percent(error)} {preposition} {name}" for error, name in ranked]
    if len(texts) > _MOST_NAMES:
        texts[3:] = [f"at most {wording.percent(ranked[3][0])} {preposition} the other {len(texts) - 3}"]
    return wording.listed(texts, _MOST_NAMES) if len(texts) > 1 else ""


def station_sentence(model: Model, index: int) -> str:
    """Says how good one station of a network is, and for which machines."""
    station = model.network[index]
    return (
        f"Its WIP was off by {wording.percent(station.error)} on the validation plans. It was trained on "
        f"{_machine_range(station.most_machines)} machines."
    )


def training_label(model: Model, trial: records.ValidationRun) -> str:
    """Gives loads only where the release rate tells them: with the usual machines and mix, and with no orders."""
    unit, rates = model.factory.time_unit, np.array(trial.rate)[:, 1]
    length = wording.duration(trial.horizon, unit)
    if training_note(model, trial):
        return f"{trial.name}: {length}"
    return f"{trial.name}: {rates.min() / model.capacity:.0%} to {rates.max() / model.capacity:.0%} load, {length}"


def training_note(model: Model, trial: records.ValidationRun) -> str:
    """Says what a training plan has that its chart does not show."""
    mixed = "The product mix changes as this plan goes on, and capacity with it." * (len(model.mix) > 1)
    return f"{_NOT_DRAWN.get(trial.name, '')} {mixed}".strip() if model.network else ""


def model_headline(model: Model) -> str:
    plans = [trial for trial in model.validation if trial.starts_empty]
    reach = " that include overload" if max(rate for each in plans for _, rate in each.rate) > model.capacity else ""
    noise = wording.percent(float(np.mean([trial.noise for trial in plans])))
    return (
        f"Its WIP was off by {wording.percent(model.validation_error)} on {wording.counted(len(plans), 'fresh plan')}"
        f"{reach or ' below capacity'}. The simulation's own noise gives about {noise}."
    )


def describe_error(trial: records.ValidationRun) -> str:
    return f"off by {wording.percent(trial.error)}; simulation noise alone gives about {wording.percent(trial.noise)}"


def residual_facts(residuals: records.Residuals) -> str:
    orders = len(residuals.ar), len(residuals.ma)
    filtered = f"After an ARMA({orders[0]}, {orders[1]}) filter: " if any(orders) else ""
    p_value = "below 0.001" if residuals.ljung_box_p < 0.001 else wording.number(residuals.ljung_box_p, 2)
    pattern = "some pattern is left" if residuals.ljung_box_p < 0.05 else "no pattern is left"
    return (
        f"{filtered}Ljung-Box p is {p_value}, so {pattern}. Skewness is {wording.number(residuals.skewness, 2)} and "
        f"kurtosis {wording.number(residuals.kurtosis, 2)}, against 0 and 3 for normal errors."
    )


def coefficient_table(model: Model) -> "pd.DataFrame":
    import pandas as pd
    from scipy.special import ndtr

    rows = [(*labels, each.value, each.standard_error) for *labels, each in _estimates(model)]
    table = pd.DataFrame(rows, columns=["station", "equation", "term", "value", "standard_error"])
    value, error, constant = table["value"], table["standard_error"], table["equation"] == "constants"
    # Constants are fitted as logarithms, so their intervals are ratios, and none can be 0.
    ratio = np.exp((1.96 * error / value).where(constant & (value > 0), 0).clip(upper=50))
    table["low"] = (value - 1.96 * error).where(~constant, value / ratio)
    table["high"] = (value + 1.96 * error).where(~constant, value * ratio)
    table["p_value"] = np.where(constant, np.nan, 2 * ndtr(-(value / error).abs()))
    return table


def _estimates(model: Model) -> Iterator[tuple[str, str, str, Coefficient]]:
    def rows(station: str, **equations: Terms) -> Iterator[tuple[str, str, str, Coefficient]]:
        for equation, terms in equations.items():
            for term in terms:
                powers = (name if power == 1 else f"{name}^{power}" for name, power in powers_in(term.signals))
                yield station, equation, " * ".join(powers) or "1", term

    for block, station in zip(model.network, model.factory.stations, strict=False):
        yield from rows(station.name, z=block.terms)
        yield from ((station.name, "constants", name, each) for name, each in block.constants.items())
    for stage, station in zip(model.stages, model.factory.stations, strict=False):
        place = station.name if model.by_station else ""
        if isinstance(stage, ConservingStage):
            yield from rows(place, z=stage.terms)
            yield from ((place, "constants", name, each) for name, each in stage.constants.items())
        else:
            yield from rows(place, wip=stage.wip, output=stage.output)
    spread = model.spread
    yield from rows("", spread_gain=spread.gain, spread_idle=spread.idle_loss, spread_output=spread.output_loss)
