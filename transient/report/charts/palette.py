"""How each method, and each scenario of several, looks in every chart. No two differ by colour alone."""

from typing import NamedTuple

from transient._util.arrays import Floats
from transient.report.charts.style import BLUE, GREEN, GREY, ORANGE, RED, Rgb, Spec, line

PURPLE, PINK, OLIVE, BROWN = (160, 95, 215), (224, 88, 160), (158, 150, 16), (176, 112, 64)


class MethodLook(NamedTuple):
    """Only simulation has a solid line."""

    rgb: Rgb
    dash: str  # as Plotly takes it


class ScenarioLook(NamedTuple):
    """Markers tell scenarios apart where colour cannot, because dashes mean an approximation."""

    rgb: Rgb
    symbol: str  # as Plotly names it
    glyph: str  # the symbol as a character


# A method over time may share its look with a steady-state one, since the two never meet in a chart.
METHOD_LOOKS = {
    **dict.fromkeys(["simulation", "simpy"], MethodLook(BLUE, "solid")),
    **dict.fromkeys(["tfm", "slqna"], MethodLook(PURPLE, "12px,5px")),
    **dict.fromkeys(["markov", "neural"], MethodLook(GREEN, "7px,4px")),
    **dict.fromkeys(["psa", "qna"], MethodLook(GREY, "2px,3px")),
    "onbtm": MethodLook(PINK, "10px,3px,2px,3px"),
    "rwbtm": MethodLook(BROWN, "8px,3px,2px,3px,2px,3px"),
    "mva": MethodLook(OLIVE, "4px,4px"),
}
_BASELINE = ScenarioLook(GREY, "", "")
SCENARIO_LOOKS = (
    ScenarioLook(BLUE, "circle", "●"),
    ScenarioLook(ORANGE, "square", "■"),
    ScenarioLook(GREEN, "triangle-up", "▲"),
    ScenarioLook(PURPLE, "diamond", "◆"),
    ScenarioLook(RED, "triangle-down", "▼"),
    ScenarioLook(OLIVE, "star", "★"),
    ScenarioLook(PINK, "cross", "✚"),
)


def method_line(method: str, x: Floats, y: Floats, name: str = "") -> Spec:
    """Draws a method's curve for a chart of several methods. Simulation's is the thickest."""
    return line(x, y, name or method, *METHOD_LOOKS[method], 3 if method == "simulation" else 2)


def scenario_look(position: int) -> ScenarioLook:
    """The baseline is at position 0."""
    return SCENARIO_LOOKS[(position - 1) % len(SCENARIO_LOOKS)] if position else _BASELINE
