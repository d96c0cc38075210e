"""Shows text as HTML. Streamlit's own text elements read Markdown, which would garble names or load images."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import accumulate

import streamlit as st

from dashboard.state.workspace import NotificationKind
from transient._util import Diagnostic
from transient.methods import METHODS
from transient.methods.steady import STEADY_METHODS
from transient.report.charts import METHOD_LOOKS, colour
from transient.scenario import CV_HELP

MEANINGS = {
    "WIP": "Work in process: the jobs on the floor, waiting or on a machine.",
    "cycle time": "The time from when a job enters the factory until it is done.",
    "lead time": "The time from a job's release until it is done, with any wait outside. You quote one that most meet.",
    "throughput": "Output per unit of time.",
    "backlog": "Releases that wait outside the factory. They are not WIP.",
    "bottleneck": "The station with the highest load, which limits what the factory can make.",
    "overloaded": "Given work faster than it can do it, so that its queue grows.",
    "load": "The work that the plan gives a station, as a share of what it can do. Above 100% its queue grows.",
    "utilization": "The share of their time on shift that the machines, or the people of a crew, spend working.",
    "expected cost": "All the costs of the whole plan, such as WIP and lateness, on average over many replications.",
    "time to recover": "From the end of an overload until nine tenths of the extra WIP are gone.",
    "demand met": "The fill rate: the share of the jobs that fall due which are done by their due date.",
    "on time": "For a work order, finished by its due date. For a demand, the share of the time with nothing late.",
    "tardiness": "The time by which an order misses its due date. One that is on time counts as 0.",
    "on-time chance": "The chance that a product has nothing late at a date. The optimiser keeps it at every date.",
    "share of jobs within the quote": "The share of the jobs that are done within the lead time that you quote.",
    "overtime": "Work after a shift has ended. A machine finishes its job, unless the station pauses it.",
    "linear programme": "The best plan if nothing were random and cycle time were fixed, as in classical planning.",
    "level plan": "The same release rate throughout.",
    "searched plan": "The plan that the optimiser's own search found. The others are simple plans for it to beat.",
    "baseline": "The scenario that the others are measured against.",
    "replication": "One simulated run of the plan, with its own random numbers. A forecast is the mean of many.",
    "seed": "The number that fixes the random numbers. The same seed gives the same results.",
    "noise": "The random error in a mean of replications. More replications reduce it.",
    "95% interval": "The range that holds the true mean, 19 times in 20. It covers chance, not mistakes in the inputs.",
    "common random numbers": "Every scenario uses the same random numbers, so differences show sooner.",
    "steady state": "Where the factory ends up if releases stay level for long.",
    "warm-up": "The start of a long simulation, which is left out because the factory is still filling.",
    "marking": "A group of states of the shop floor, in all of which a policy decides the same.",
    "transient period": "About how long the factory takes to settle after a change. It scales the training plans.",
    "trained range": "The loads, WIP and machines that the fitted model has seen. Outside them it warns.",
    "residual": "The simulated value minus the value from a model's equations.",
    "cv": CV_HELP,
}
MEANINGS |= {
    name: f"A method: {about}."
    for name, about in ({name: each.about for name, each in METHODS.items()} | STEADY_METHODS).items()
    if name != "simulation"
}
_BY_LOWER_CASE = {term.lower(): meaning for term, meaning in MEANINGS.items()}
_TERM = re.compile(rf"\b({'|'.join(map(re.escape, MEANINGS))})s?\b(?! to recover)", re.IGNORECASE | re.ASCII)
_EXPLAINED = ("p", "th", "dt")  # the other tags mostly hold names and numbers


def with_tooltips(text: str) -> str:
    """Returns the text as HTML, with a tooltip at the first use of each term."""
    unexplained = dict(_BY_LOWER_CASE)

    def with_tip(found: re.Match[str]) -> str:
        meaning = unexplained.pop(found[1].lower(), "")
        # On a touch screen the tooltip shows on focus. The -1 allows focus, but the Tab key skips it.
        return f'<abbr title="{escape(meaning)}" tabindex="-1">{found[0]}</abbr>' if meaning else found[0]

    return _TERM.sub(with_tip, escape(text))


def tag(name: str, text: str, style: str = "") -> str:
    """Returns an element that holds the escaped text. In prose, terms of the glossary get a tooltip."""
    return f'<{name} class="{style}">{(with_tooltips if name in _EXPLAINED else escape)(text)}</{name}>'


def escape_markdown(text: str) -> str:
    """Escapes text for a widget's label, which Streamlit always reads as Markdown."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def _cell(text: str, position: int) -> str:
    return tag("td", text) if position else f"<td>{with_tooltips(text)}</td>"


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], style: str) -> str:
    body = "".join(f"<tr>{''.join(_cell(cell, at) for at, cell in enumerate(row))}</tr>" for row in rows)
    head = "".join(tag("th", heading) for heading in headings)
    return f'<div class="{style}"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def bullets(texts: Iterable[str]) -> str:
    return f'<ul class="notes">{"".join(tag("li", text) for text in texts)}</ul>'


def figure_cards(cards: Iterable[tuple[str, str, str]], style: str = "") -> str:
    """Returns a card for each key figure. A card is a label, a value in HTML, and a line of detail."""
    items = (f"<div>{tag('dt', label)}<dd>{value}{tag('span', detail)}</dd></div>" for label, value, detail in cards)
    return f'<dl class="figures {style}">{"".join(items)}</dl>'


def paragraph(text: str, style: str = "") -> None:
    st.html(tag("p", text, style))


def aside(text: str) -> None:
    """Shows a paragraph of small print."""
    paragraph(text, "aside")


def heading(title: str, note: str = "") -> None:
    st.header(title, anchor=False)
    if note:
        aside(note)


def notice(text: str, kind: NotificationKind = "mistake") -> None:
    st.html(f'<p role="alert" class="notice {kind}">{with_tooltips(text)}</p>')


def warn(warnings: Iterable[Diagnostic | str]) -> None:
    for each in warnings:
        notice(str(each), "warning")


def status(title: str, detail: str, share: float, style: str = "") -> str:
    bar = f'<progress aria-label="{escape(title)}" value="{share:.3f}"></progress>'
    return f'<div class="status {style}">{tag("b", title)}{bar}{tag("p", detail)}</div>'


def swatch(method: str) -> str:
    """Returns a short line in the colour and the dashes of the method's curves."""
    rgb, dash = METHOD_LOOKS[method]
    lengths = [int(each.removesuffix("px")) for each in dash.split(",")] if dash != "solid" else [1, 0]
    ends = list(accumulate(lengths))
    stops = (f"{'transparent' if index % 2 else colour(rgb)} 0 {end}px" for index, end in enumerate(ends))
    return f'<span class="swatch" style="background: repeating-linear-gradient(90deg, {", ".join(stops)})"></span>'


def method_name(method: str) -> str:
    return f"{swatch(method)}<b>{with_tooltips(method)}</b>"
