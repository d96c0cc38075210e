"""A model in words, for the command line and the dashboard."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from transient import wording
from transient.scenario.schema import Scenario
from transient.tfm.fingerprint import visited_stations
from transient.tfm.limits import describe_mix
from transient.tfm.records import Residuals, Trial

if TYPE_CHECKING:
    from transient.tfm.model import Model


def facts(model: Model, scenario: Scenario) -> dict[str, str]:
    """What the fit chose and saw. Names come from `scenario`, which may have renamed things since."""
    unit, trained = scenario.time_unit, model.trained
    tightest = min(model.layout.sections, key=lambda section: section.capacity)
    bottleneck = visited_stations(scenario)[tightest.bottleneck].name
    runs = [trial.replications for trial in model.training]
    each = wording.number(min(runs)) + ("" if min(runs) == max(runs) else f" to {wording.number(max(runs))}")
    loads = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    start = (
        f"up to {wording.number(trained.most_initial_wip)} at the start" if trained.most_initial_wip else "empty starts"
    )
    found = {
        "Structure": "one model for each station" if model.by_station else "one model of the whole factory",
        "Capacity": f"{wording.counted(model.capacity, 'job', 4)} per {wording.UNIT_NAMES[unit]}, at {bottleneck}",
        "Backlog": "modelled together with WIP, and then told apart by a fitted curve" if model.admission else "",
        "Product mix": describe_mix(scenario, np.array(model.mix)) if len(model.mix) > 1 else "",
        "Transient period": wording.duration(model.transient_period, unit),
        "Interval": wording.duration(model.interval, unit),
        "Training": f"{wording.counted(len(runs), 'plan')}, {each} replications each, seed {model.seed}",
        "Stability": f"settles under steady loads of up to {wording.percent(max(model.steady_state)[0])}"
        if model.steady_state
        else "",
        "Trained range": f"{loads}; WIP up to {wording.number(trained.most_wip)}; {start}",
    }
    return {label: text for label, text in found.items() if text}


def headline(model: Model) -> str:
    plans = [trial for trial in model.validation if trial.starts_empty]
    reach = " that include overload" if max(rate for each in plans for _, rate in each.rate) > model.capacity else ""
    noise = wording.percent(float(np.mean([trial.noise for trial in plans])))
    return (
        f"Its WIP was off by {wording.percent(model.validation_error)} on {wording.counted(len(plans), 'fresh plan')}"
        f"{reach or ' below capacity'}. The simulation's own noise gives about {noise}."
    )


def verdict(trial: Trial) -> str:
    return f"off by {wording.percent(trial.error)}; simulation noise alone gives about {wording.percent(trial.noise)}"


def residual_facts(residuals: Residuals) -> str:
    filtered = (
        f"After an ARMA({len(residuals.ar)}, {len(residuals.ma)}) filter: " if residuals.ar + residuals.ma else ""
    )
    chance = "below 0.001" if residuals.ljung_box_p < 0.001 else wording.number(residuals.ljung_box_p, 2)
    pattern = "some pattern is left" if residuals.ljung_box_p < 0.05 else "no pattern is left"
    return (
        f"{filtered}Ljung-Box p is {chance}, so {pattern}. Skewness is {wording.number(residuals.skewness, 2)} and "
        f"kurtosis {wording.number(residuals.kurtosis, 2)}, against 0 and 3 for normal errors."
    )
