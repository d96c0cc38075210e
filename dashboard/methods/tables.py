"""The Methods page's table of errors, and its list of assumptions."""

from collections.abc import Sequence

import streamlit as st

from dashboard.components import markup
from dashboard.components.markup import tag
from transient import methods, verdict
from transient.scoring import Attempt, Score


def scores(rows: Sequence[Score]) -> None:
    st.header("Error and run time", anchor=False)
    headings, cells = verdict.table(rows)
    head = "".join(tag("th", each) for each in headings)
    body = "".join(
        f'<tr><th scope="row">{markup.method_name(name)}</th>{"".join(tag("td", each) for each in rest)}</tr>'
        for name, *rest in cells
    )
    st.html(f'<div class="scores"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>')
    markup.say(verdict.KEY, "aside")


def assumptions(attempts: Sequence[Attempt]) -> None:
    answered = [each.forecast for each in attempts if each.forecast]
    if not answered:
        return
    st.header("What they assume", anchor=False)
    items = []
    for forecast in answered:
        here = "".join(tag("li", text) for text in forecast.warnings)
        always = tag("p", methods.METHODS[forecast.method].assumes)
        items.append(f"<dt>{markup.method_name(forecast.method)}</dt><dd>{always}<ul>{here}</ul></dd>")
    st.html(f'<dl class="assumptions">{"".join(items)}</dl>')
