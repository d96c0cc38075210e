"""Shows a profile as a table, in which each period's rate, number of jobs or number of machines can be typed."""

import math
from itertools import pairwise

import streamlit as st

from dashboard.pages.plan.editor import OpenProfile
from dashboard.state.columns import Column, Edit
from dashboard.state.drafts import number_text
from dashboard.widgets import markup
from dashboard.widgets.components import field_table
from transient import InputError
from transient._util import counted, time_label
from transient.scenario import LARGEST, MAX_MACHINES, UNLIMITED, as_count, value_at

_Refused = dict[tuple[str, str], tuple[str, str]]  # by row and column: what was typed, and what is wrong with it
MAX_ROWS = 2000


def exact_values(editing: OpenProfile) -> None:
    scenario, pattern, points = editing.scenario, editing.pattern, editing.points
    end = min(editing.horizon, pattern.every) if pattern and editing.every_repeat else editing.horizon
    # Machine counts change rarely, so they need few rows. A period is split where its value changes.
    regular = editing.edges if not editing.subject.is_station or len(editing.edges) <= 100 else [0.0]
    edges = sorted({time for time in (*regular, *dict(points)) if time < end} | {end})
    spans = {number_text(span[0]): span for span in pairwise(edges[: MAX_ROWS + 1])}
    key = f"exact-{editing.scope}"
    refused: _Refused = st.session_state.setdefault(f"{key}-refused", {})

    def apply(edit: Edit) -> None:
        try:
            editing.draw(read_block(edit, spans, refused))
        except InputError as error:
            refused[edit["row"], edit["column"]] = (edit["values"][0][0], f"cannot be that. {error}")

    rows = []
    for (row, span), value in zip(spans.items(), value_at(points, edges[: len(spans)]).tolist(), strict=True):
        cells = {"rate": f"{value:.12g}", "jobs": f"{value * (span[1] - span[0]):.7g}", "count": str(as_count(value))}
        typed = {column: refused[row, column][0] for column in cells if (row, column) in refused}
        start, finish = (time_label(time, scenario) if scenario.start else number_text(time) for time in span)
        rows.append({"id": row, "from": start, "to": finish} | cells | typed)
    with st.container(width=440):
        what = f"a count or “{UNLIMITED}”" if editing.subject.is_station else "in either column"
        station = editing.subject.station_in(scenario)
        downtime = " Downtime is taken from these counts." if station and station.downtime else ""
        repeats = " A change holds in every repeat." if end < editing.horizon else ""
        cut = f" These are the first {MAX_ROWS:,} of {len(edges) - 1:,} periods." if len(edges) - 1 > MAX_ROWS else ""
        markup.paragraph(f"Type {what}, or paste a column from a spreadsheet.{repeats}{downtime}{cut}", "aside")
        mistakes = {cell: problem for cell, (_, problem) in refused.items()}
        field_table(key, "Exact values", _columns(editing), rows, apply, mistakes=mistakes)


def _columns(editing: OpenProfile) -> list[Column]:
    span = [
        Column("from", f"From {editing.unit}", "fixed", width=1),
        Column("to", f"To {editing.unit}", "fixed", width=1),
    ]
    if editing.scenario.start:  # two dates would push the values off a phone's screen
        span = [Column("from", "From", "fixed", width=2)]
    if editing.subject.is_station:
        return [*span, Column("count", "Machines", width=1.5)]
    return [*span, Column("rate", f"Jobs per {editing.unit}", width=1.5), Column("jobs", "Jobs in period", width=1.5)]


def read_block(
    edit: Edit, spans: dict[str, tuple[float, float]], refused: _Refused
) -> list[tuple[float, float, float]]:
    """Returns the (start, end, value) pieces for typed or pasted values. One mistake refuses them all."""
    column, lines = edit["column"], edit["values"]
    rows = list(spans)[list(spans).index(edit["row"]) :] if edit["row"] in spans else []
    if len(lines) > len(rows) or any(len(line) > 1 for line in lines):
        room = f"takes one column of at most {counted(len(rows), 'value')} from here. Nothing was pasted."
        refused[edit["row"], column] = (lines[0][0], room)
        return []
    pieces, wrong = [], {}
    for row, (text,) in zip(rows, lines, strict=False):
        start, end = spans[row]
        for each in ("rate", "jobs", "count"):
            refused.pop((row, each), None)
        try:
            pieces.append(
                (start, end, _parse_count(text) if column == "count" else _parse_rate(text, end - start, column))
            )
        except ValueError:
            wanted = (
                f"a whole number or '{UNLIMITED}'" if column == "count" else "a plain number of 0 or more, such as 12.5"
            )
            wrong[row] = text, wanted
    if wrong and len(lines) > 1:
        # The message goes at the first cell, which is in view. The other cells keep showing the plan.
        row, (text, wanted) = next(iter(wrong.items()))
        cause = f"Value {rows.index(row) + 1} of the paste, '{text[:30]}', must be {wanted}."
        refused[edit["row"], column] = (lines[0][0], f"was not pasted. {cause} The plan is as it was.")
    elif wrong:
        refused[edit["row"], column] = (text, f"must be {wanted}. The plan is as it was.")
    return [] if wrong else pieces


def _parse_rate(text: str, length: float, column: str) -> float:
    if not 0 <= (rate := float(text) / (length if column == "jobs" else 1)) <= LARGEST:
        raise ValueError(text)
    return rate


def _parse_count(text: str) -> float:
    if text.strip().lower() == UNLIMITED:
        return math.inf
    if not 0 <= (count := float(text)) <= MAX_MACHINES or count % 1:
        raise ValueError(text)
    return count
