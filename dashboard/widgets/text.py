"""Shows text as HTML. Streamlit's own text elements read Markdown, which would garble names or load images."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import accumulate
from typing import Literal

import streamlit as st

from dashboard.state.glossary import explained
from transient.report.charts.palette import METHOD_LOOKS
from transient.report.charts.style import colour

Kind = Literal["mistake", "warning", "news"]
_EXPLAINED = ("p", "th", "dt")  # the other tags mostly hold names and numbers


def tag(name: str, text: str, style: str = "") -> str:
    """Returns an element that holds the escaped text. In prose, terms of the glossary get a tooltip."""
    return f'<{name} class="{style}">{(explained if name in _EXPLAINED else escape)(text)}</{name}>'


def literal(text: str) -> str:
    """Escapes text for a widget's label, which Streamlit always reads as Markdown."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)


def _cell(text: str, position: int) -> str:
    return tag("td", text) if position else f"<td>{explained(text)}</td>"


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


def say(text: str, style: str = "") -> None:
    st.html(tag("p", text, style))


def notice(text: str, kind: Kind = "mistake") -> None:
    st.html(f'<p role="alert" class="notice {kind}">{explained(text)}</p>')


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        notice(text, "warning")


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
    return f"{swatch(method)}<b>{explained(method)}</b>"
