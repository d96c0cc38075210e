"""A model's equations, typeset in LaTeX and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient.tfm.layout import DELAYS, Section
from transient.tfm.records import Estimate, Polynomials, Product, Queue, Terms
from transient.tfm.signals import POLYNOMIAL_SIGNALS, QUEUE_CONSTANTS, QUEUE_SIGNALS, SPREAD_SIGNALS, Symbol

if TYPE_CHECKING:
    import pandas as pd

    from transient.tfm.model import Model

LINE_LENGTH = 44  # characters that fit on a line of half a page


class Block(NamedTuple):
    caption: str
    latex: str


def stage_blocks(model: Model, index: int) -> list[Block]:
    stage, section = model.stages[index], model.layout.sections[index]
    if isinstance(stage, Polynomials):
        return _polynomial_blocks(stage, section, model.interval)
    return _queue_blocks(stage, section, model.interval)


def _queue_blocks(stage: Queue, section: Section, interval: float) -> list[Block]:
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
    return [
        Block(caption, _aligned(flows) + r"\\[1.2ex]" + sizes),
        Block(
            "What was learned: how the state of the factory speeds the bottleneck or slows it.",
            _sum("z", stage.terms, QUEUE_SIGNALS),
        ),
    ]


def _polynomial_blocks(stage: Polynomials, section: Section, interval: float) -> list[Block]:
    typical, capacity = _number(stage.typical_wip), _number(section.capacity)
    return [
        Block(
            "WIP m, output rate d and release rate x are scaled, and step by Δ.",
            rf"\tilde m=\frac{{m}}{{{typical}}},\; \tilde d=\frac{{d}}{{{capacity}}},\; "
            rf"\tilde x=\frac{{x}}{{{capacity}}},\; \Delta={_number(interval)}",
        ),
        Block("WIP", _sum(r"\tilde m_k", stage.wip, POLYNOMIAL_SIGNALS, digits=5)),
        Block("Output rate", _sum(r"\tilde d_k", stage.output, POLYNOMIAL_SIGNALS)),
    ]


def signal_blocks(stage: Queue) -> list[Block]:
    used = {name for term in stage.terms for name in term.signals} | {"spread"}
    signals = [
        rf"{each.latex} &= {each.definition} && \text{{{each.meaning}}}"
        for name, each in QUEUE_SIGNALS.items()
        if name in used
    ]
    variance = (
        r"v_{k+1} = \frac{v'}{1 + \kappa\,\Delta\,(\mu-g_k)/\sqrt{v'}},\quad v' = v_k + \alpha\,\Delta\,(a_k+g_k)"
    )
    constants = [
        rf"{each.latex} &= {_number(stage.constants[name].value)} && \text{{{each.meaning}}}"
        for name, each in QUEUE_CONSTANTS.items()
    ]
    return [
        Block("The signals in z. L is a first-order lag with the time constant shown.", _aligned(signals)),
        Block("v stands for the variance of the queue.", variance),
        Block("The fitted constants, in the factory's time unit and in jobs.", _aligned(constants)),
    ]


def spread_blocks(model: Model) -> list[Block]:
    spread = model.spread
    update = [
        r"\sigma'^2 &= \sigma_k^2 + \Delta\,(x+d)\exp A",
        r"\sigma_{k+1}^2 &= \frac{\sigma'^2}"
        r"{1 + \Delta\,\frac{(\mu-d)^+}{\sigma'+1}\exp B + \Delta\,\frac{d}{m+1}\exp C}",
    ]
    rates = zip("ABC", (spread.gain, spread.idle_loss, spread.output_loss), strict=True)
    signals = [rf"{each.latex} &= {each.definition} && \text{{{each.meaning}}}" for each in SPREAD_SIGNALS.values()]
    return [
        Block("Each job adds to the variance of WIP. Idleness and output wear it away.", _aligned(update)),
        Block("", r"\\".join(_sum(letter, terms, SPREAD_SIGNALS) for letter, terms in rates)),
        Block("", _aligned([*signals, rf"Q &= {_number(spread.typical_wip)} && \text{{typical WIP}}"])),
    ]


def _aligned(lines: list[str]) -> str:
    return r"\begin{aligned}" + r"\\[0.4ex]".join(lines) + r"\end{aligned}"


def _number(value: float, digits: int = 3) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return rf"{mantissa}\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _sum(left: str, terms: Terms, table: Mapping[str, Symbol], digits: int = 3) -> str:
    lines, room = [f"{left} ={{}}&"], LINE_LENGTH
    for index, term in enumerate(terms):
        powers = [f"{table[name].latex}{'' if power == 1 else f'^{power}'}" for name, power in _powers(term.signals)]
        width = digits + 4 + len(powers) * (4 if table is POLYNOMIAL_SIGNALS else 2)
        if width > room:
            lines.append("&")
            room = LINE_LENGTH
        sign = "-" if term.value < 0 else "+" if index else ""
        lines[-1] += sign + r"\,".join([_number(abs(term.value), digits), *powers]) + " "
        room -= width
    return _aligned(lines)


def _powers(signals: Product) -> list[tuple[str, int]]:
    return [(name, len(list(same))) for name, same in groupby(signals)]


def coefficient_table(model: Model) -> pd.DataFrame:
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


def _estimates(model: Model) -> Iterator[tuple[str, str, str, Estimate]]:
    def rows(station: str, **equations: Terms) -> Iterator[tuple[str, str, str, Estimate]]:
        for equation, terms in equations.items():
            for term in terms:
                powers = (name if power == 1 else f"{name}^{power}" for name, power in _powers(term.signals))
                yield station, equation, " * ".join(powers) or "1", term

    for stage, station in zip(model.stages, model.factory.stations, strict=False):
        place = station.name if model.by_station else ""
        if isinstance(stage, Queue):
            yield from rows(place, z=stage.terms)
            yield from ((place, "constants", name, each) for name, each in stage.constants.items())
        else:
            yield from rows(place, wip=stage.wip, output=stage.output)
    spread = model.spread
    yield from rows("", spread_gain=spread.gain, spread_idle=spread.idle_loss, spread_output=spread.output_loss)
