"""A fitted model in words, as LaTeX equations and as a table, for the command line and the dashboard."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util import wording
from transient.methods.tfm.sections import DELAYS, Section, decomposition_of
from transient.results import model_records as records
from transient.results.model import Model, describe_mix
from transient.results.model_records import Coefficient, ConservingStage, PolynomialStage, Symbol, Terms
from transient.scenario.fingerprint import visited_stations
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

_LINE_LENGTH = 44  # characters that fit on a line of half a page


def model_facts(model: Model, scenario: Scenario) -> dict[str, str]:
    """Returns labelled facts about the fit. Names come from `scenario`, in which they may have changed since."""
    unit, trained = scenario.time_unit, model.trained
    tightest = min(decomposition_of(model).sections, key=lambda section: section.capacity)
    bottleneck = visited_stations(scenario)[tightest.bottleneck].name
    runs = [trial.replications for trial in model.training]
    each = wording.number(min(runs)) + ("" if min(runs) == max(runs) else f" to {wording.number(max(runs))}")
    loads = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    initial, stable = trained.most_initial_wip, model.steady_state
    start = f"up to {wording.number(initial)} at the start" if initial else "empty starts"
    found = {
        "Structure": "one model for each station" if model.by_station else "one model of the whole factory",
        "Capacity": f"{wording.counted(model.capacity, 'job', 4)} per {wording.UNIT_NAMES[unit]}, at {bottleneck}",
        "Backlog": "modelled together with WIP, and then separated by a fitted curve" if model.admission else "",
        "Product mix": describe_mix(model, scenario) if len(model.mix) > 1 else "",
        "Transient period": wording.duration(model.transient_period, unit),
        "Interval": wording.duration(model.interval, unit),
        "Training": f"{wording.counted(len(runs), 'plan')}, {each} replications each, seed {model.seed}",
        "Stability": f"settles under steady loads of up to {wording.percent(max(stable)[0])}" if stable else "",
        "Trained range": f"{loads}; WIP up to {wording.number(trained.most_wip)}; {start}",
    }
    return {label: text for label, text in found.items() if text}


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


class EquationBlock(NamedTuple):
    caption: str
    latex: str


def stage_blocks(model: Model, index: int) -> list[EquationBlock]:
    stage, section = model.stages[index], decomposition_of(model).sections[index]
    if isinstance(stage, PolynomialStage):
        return _polynomial_blocks(stage, section, model.interval)
    return _queue_blocks(stage, section, model.interval)


def _queue_blocks(stage: ConservingStage, section: Section, interval: float) -> list[EquationBlock]:
    def lags(count: int, of: str) -> str:
        return rf"L_{{D/{DELAYS}}}^{{{count}}}\,{of}" if count else of

    done = "g" if section.passes == 1 else r"(V g\,q_V/q)"
    sizes = rf"\Delta={_number(interval)},\; \mu={_number(section.capacity)},\; Q={_number(stage.typical_wip)}"
    flows = [
        r"m_{k+1} &= m_k + \Delta\,(x_k - d_k)",
        rf"a &= {lags(section.ahead, 'x')}",
        r"g_k &= \mu\,\operatorname{logistic}\left(\ln\tfrac{q_k}{Q} + z_k\right)",
        rf"d &= {lags(DELAYS - section.ahead, done)}",
    ]
    caption = (
        "WIP m gains releases x and loses output d. Jobs reach the bottleneck's queue q at the rate a, and it works "
        "at a rate g below its capacity μ. The lags L add up to a delay D."
    )
    if section.passes > 1:
        caption += " Each job passes through the queue V times."
        sizes += rf",\; V={section.passes}"
    learned = "What was learned: how the state of the factory speeds up the bottleneck or slows it down."
    return [
        EquationBlock(caption, _aligned(flows) + r"\\[1.2ex]" + sizes),
        EquationBlock(learned, _sum("z", stage.terms, records.QUEUE_SIGNALS)),
    ]


def _polynomial_blocks(stage: PolynomialStage, section: Section, interval: float) -> list[EquationBlock]:
    typical, capacity = _number(stage.typical_wip), _number(section.capacity)
    return [
        EquationBlock(
            "WIP m, output rate d and release rate x are scaled, and step by Δ.",
            rf"\tilde m=\frac{{m}}{{{typical}}},\; \tilde d=\frac{{d}}{{{capacity}}},\; "
            rf"\tilde x=\frac{{x}}{{{capacity}}},\; \Delta={_number(interval)}",
        ),
        EquationBlock("WIP", _sum(r"\tilde m_k", stage.wip, records.POLYNOMIAL_SIGNALS, digits=5)),
        EquationBlock("Output rate", _sum(r"\tilde d_k", stage.output, records.POLYNOMIAL_SIGNALS)),
    ]


def signal_blocks(stage: ConservingStage) -> list[EquationBlock]:
    used = {name for term in stage.terms for name in term.signals} | {"spread"}
    signals = [_define(each, each.definition) for name, each in records.QUEUE_SIGNALS.items() if name in used]
    variance = (
        r"v_{k+1} = \frac{v'}{1 + \kappa\,\Delta\,(\mu-g_k)/\sqrt{v'}},\quad v' = v_k + \alpha\,\Delta\,(a_k+g_k)"
    )
    constants = [_define(each, _number(stage.constants[name].value)) for name, each in records.QUEUE_CONSTANTS.items()]
    return [
        EquationBlock("The signals in z. L is a first-order lag with the time constant shown.", _aligned(signals)),
        EquationBlock("v stands for the variance of the queue.", variance),
        EquationBlock("The fitted constants, in the factory's time unit and in jobs.", _aligned(constants)),
    ]


def spread_blocks(model: Model) -> list[EquationBlock]:
    spread = model.spread
    update = [
        r"\sigma'^2 &= \sigma_k^2 + \Delta\,(x+d)\exp A",
        r"\sigma_{k+1}^2 &= \frac{\sigma'^2}"
        r"{1 + \Delta\,\frac{(\mu-d)^+}{\sigma'+1}\exp B + \Delta\,\frac{d}{m+1}\exp C}",
    ]
    rates = zip("ABC", (spread.gain, spread.idle_loss, spread.output_loss), strict=True)
    signals = [_define(each, each.definition) for each in records.SPREAD_SIGNALS.values()]
    return [
        EquationBlock("Each job adds to the variance of WIP. Idleness and output reduce it.", _aligned(update)),
        EquationBlock("", r"\\".join(_sum(letter, terms, records.SPREAD_SIGNALS) for letter, terms in rates)),
        EquationBlock("", _aligned([*signals, rf"Q &= {_number(spread.typical_wip)} && \text{{typical WIP}}"])),
    ]


def _define(symbol: Symbol, value: str) -> str:
    return rf"{symbol.latex} &= {value} && \text{{{symbol.meaning}}}"


def _aligned(lines: list[str]) -> str:
    return r"\begin{aligned}" + r"\\[0.4ex]".join(lines) + r"\end{aligned}"


def _number(value: float, digits: int = 3) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return rf"{mantissa}\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _sum(left: str, terms: Terms, table: Mapping[str, Symbol], digits: int = 3) -> str:
    lines, room = [f"{left} ={{}}&"], _LINE_LENGTH
    for index, term in enumerate(terms):
        powers = [f"{table[name].latex}{'' if power == 1 else f'^{power}'}" for name, power in _powers(term.signals)]
        width = digits + 4 + len(powers) * (4 if table is records.POLYNOMIAL_SIGNALS else 2)
        if width > room:
            lines.append("&")
            room = _LINE_LENGTH
        sign = "-" if term.value < 0 else "+" if index else ""
        lines[-1] += sign + r"\,".join([_number(abs(term.value), digits), *powers]) + " "
        room -= width
    return _aligned(lines)


def _powers(signals: records.Monomial) -> list[tuple[str, int]]:
    return [(name, len(list(same))) for name, same in groupby(signals)]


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
                powers = (name if power == 1 else f"{name}^{power}" for name, power in _powers(term.signals))
                yield station, equation, " * ".join(powers) or "1", term

    for stage, station in zip(model.stages, model.factory.stations, strict=False):
        place = station.name if model.by_station else ""
        if isinstance(stage, ConservingStage):
            yield from rows(place, z=stage.terms)
            yield from ((place, "constants", name, each) for name, each in stage.constants.items())
        else:
            yield from rows(place, wip=stage.wip, output=stage.output)
    spread = model.spread
    yield from rows("", spread_gain=spread.gain, spread_idle=spread.idle_loss, spread_output=spread.output_loss)
