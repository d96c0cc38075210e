"""A fitted model's equations, in LaTeX."""

from collections.abc import Mapping
from typing import NamedTuple

from transient.methods.tfm.network.run import network_of_model
from transient.methods.tfm.sections import DELAYS, Section, decomposition_of
from transient.results import model_records as records
from transient.results.model import Model
from transient.results.model_records import ConservingStage, PolynomialStage, Symbol, Terms, powers_in
from transient.results.station_records import STATION_CONSTANTS, STATION_SIGNALS, StationEquations

_LINE_LENGTH = 44  # characters that fit on a line of half a page
_SIGNALS = "The signals in z. L is a first-order lag with the time constant shown."
_CONSTANTS = "The fitted constants, in the factory's time unit and in jobs."


class EquationBlock(NamedTuple):
    caption: str
    latex: str


def stage_blocks(model: Model, index: int) -> list[EquationBlock]:
    """Returns the equations of a station, or of the whole factory. The second block has the fitted terms."""
    if model.network:
        return _station_blocks(model.network[index], model.interval)
    stage, section = model.stages[index], decomposition_of(model).sections[index]
    if isinstance(stage, PolynomialStage):
        return _polynomial_blocks(stage, section, model.interval)
    return _queue_blocks(stage, section, model.interval)


def _station_blocks(station: StationEquations, interval: float) -> list[EquationBlock]:
    step = rf"\Delta={_number(interval)}"
    flows = [r"m_{k+1} &= m_k + a_k - d_k", r"a &= x + \textstyle\sum p\,d_{\text{before}}"]
    caption = (
        "The station's jobs m gain arrivals a and lose output d in each interval Δ. The arrivals are the releases x "
        "and, after any fixed times, a share p of the output of the steps before."
    )
    if station.most_machines is None:
        stretch = _number(station.constants["stretch"].value)
        flows += [rf"d_k &= \frac{{m_k + a_k}}{{1 + {stretch}\,h}},\quad {step}"]
        unlimited = "Its machines are unlimited, so no job waits. h is the part of a job's time that is not fixed."
        return [EquationBlock(f"{caption} {unlimited}", _aligned(flows))]
    flows += [
        rf"d_k &= \mu_k\,U_k,\quad {step}",
        r"m_k + a_k &= P\,U_k + W e^{z_k - 3g}\,\frac{U_k}{1-U_k}",
    ]
    caption += (
        " The machines on shift can do μ jobs, and are busy for a share U of the time. The last line gives U: of "
        "all the jobs, P U are in process and the rest wait."
    )
    learned = "What was learned: how the station's state makes its queue longer or shorter than the plain formula says."
    return [EquationBlock(caption, _aligned(flows)), EquationBlock(learned, _sum("z", station.terms, STATION_SIGNALS))]


def _station_symbols(station: StationEquations, typical: float) -> list[EquationBlock]:
    # A constant with no standard error was not fitted, because the station has no use for it.
    fitted = {name: each.value for name, each in station.constants.items() if each.standard_error}
    setups = r" + \sigma_1 T_{\text{setup}}\,Q/(Q + \sigma_2 L_{\tau_4} q)" * ("setup_share" in fitted)
    speed = r"\gamma\," * ("speed" in fitted)
    plain = [
        rf"\mu &= {speed}\frac{{M A}}{{T{setups}}}",
        r"P &= \mu\,(1 + \eta\,h)",
        r"V &= (\alpha + \alpha_1 \bar C_a + \beta\,C_T)/2",
        r"m + a &= P\,U_0 + V\,\frac{U_0^2}{1-U_0},\quad q = m + a - P\,U_0",
        r"W &= V\,\frac{U_0 + \lambda\,(L_{\tau_3} U + 0.05)}{1+\lambda}",
    ]
    about_plain = (
        "The plain formula is like Kingman's, and gives a busy share U₀ and a queue q. M machines work, with the "
        "availability A. At the present mix a job takes T intervals of a machine, and stays h intervals if it need not "
        "wait. C is the squared cv of the arrivals or of the times. M counts machines that are finishing a job after "
        "their shift, and m leaves out the jobs in fixed times and unfilled batches."
    )
    used = {name for term in station.terms for name in term.signals} | {"certainty"}
    signals = [_define(each, each.definition) for name, each in STATION_SIGNALS.items() if name in used]
    signals += [r"B(\xi) &= \tfrac{4\xi}{1+\xi}-1.6"] * any("load" in name for name in used)
    signals += [rf"Q &= {_number(typical)} && \text{{a typical queue}}"]
    variance = [
        r"v' &= v_k + (\alpha + \alpha_1 C_a)\,a_k + \beta\,C_T\,d_k",
        r"v_{k+1} &= \frac{v'}{1 + (\mu-d_k)\left(\kappa + \kappa_1\frac{q}{\sqrt{v'}+n}\right)/\sqrt{v'}}",
    ]
    constants = [_define(each, _number(fitted[name])) for name, each in STATION_CONSTANTS.items() if name in fitted]
    return [
        EquationBlock(about_plain, _aligned(plain)),
        EquationBlock(f"{_SIGNALS} Memories fade only on shift. M₀ is the usual count of machines.", _aligned(signals)),
        EquationBlock("v stands for the variance of the queue. Dated orders add none.", _aligned(variance)),
        EquationBlock(_CONSTANTS, _aligned(constants)),
    ]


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


def signal_blocks(model: Model, index: int) -> list[EquationBlock]:
    """Defines the symbols that the captions of `stage_blocks` do not. There may be none."""
    if model.network:
        station, typical = model.network[index], network_of_model(model).empty.stations["typical"][index]
        return [] if station.most_machines is None else _station_symbols(station, typical)
    stage = model.stages[index]
    return _queue_symbols(stage) if isinstance(stage, ConservingStage) else []


def _queue_symbols(stage: ConservingStage) -> list[EquationBlock]:
    used = {name for term in stage.terms for name in term.signals} | {"spread"}
    signals = [_define(each, each.definition) for name, each in records.QUEUE_SIGNALS.items() if name in used]
    variance = (
        r"v_{k+1} = \frac{v'}{1 + \kappa\,\Delta\,(\mu-g_k)/\sqrt{v'}},\quad v' = v_k + \alpha\,\Delta\,(a_k+g_k)"
    )
    constants = [_define(each, _number(stage.constants[name].value)) for name, each in records.QUEUE_CONSTANTS.items()]
    return [
        EquationBlock(_SIGNALS, _aligned(signals)),
        EquationBlock("v stands for the variance of the queue.", variance),
        EquationBlock(_CONSTANTS, _aligned(constants)),
    ]


def spread_blocks(model: Model) -> list[EquationBlock]:
    spread = model.spread
    idle = r"\mu\,I" if model.network else r"(\mu-d)^+"
    update = [
        r"\sigma'^2 &= \sigma_k^2 + \Delta\,(x+d)\exp A",
        r"\sigma_{k+1}^2 &= \frac{\sigma'^2}"
        r"{1 + \Delta\,\frac{" + idle + r"}{\sigma'+1}\exp B + \Delta\,\frac{d}{m+1}\exp C}",
    ]
    rates = zip("ABC", (spread.gain, spread.idle_loss, spread.output_loss), strict=True)
    signals = [_define(each, each.definition) for each in records.SPREAD_SIGNALS.values()]
    caption = "Each job adds to the variance of WIP. Idleness and output reduce it."
    if model.network:
        caption += (
            " Here m is the whole factory's WIP, and x, d and μ are its rates. I is the idle share of the busiest "
            "station."
        )
    return [
        EquationBlock(caption, _aligned(update)),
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
        powers = [f"{table[name].latex}{'' if power == 1 else f'^{power}'}" for name, power in powers_in(term.signals)]
        width = digits + 4 + len(powers) * (4 if table is records.POLYNOMIAL_SIGNALS else 2)
        if width > room:
            lines.append("&")
            room = _LINE_LENGTH
        sign = "-" if term.value < 0 else "+" if index else ""
        lines[-1] += sign + r"\,".join([_number(abs(term.value), digits), *powers]) + " "
        room -= width
    return _aligned(lines)
