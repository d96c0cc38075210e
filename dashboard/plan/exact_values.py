"""A plan as a table, in which a period's rate or its number of jobs can be typed."""

import math
from itertools import pairwise

import streamlit as st

from dashboard.components.field_table import Column, field_table, number_text
from dashboard.components.mounting import Edit
from dashboard.plan.editing import Editing
from transient import wording
from transient.scenario.fields import LARGEST
from transient.scenario.profiles import value_at

Refused = dict[tuple[str, str], tuple[str, str]]  # by row and column: what was typed, and what is wrong with it


def exact_values(editing: Editing) -> None:
    # A plan that changes inside a period gets a row for each part, so that every row has one exact rate.
    edges = sorted({*editing.edges, *(time for time, _ in editing.rate if time < editing.horizon)})
    spans = {number_text(start): (start, end) for start, end in pairwise(edges)}
    key = f"exact-{editing.workspace.state.document}-{editing.product}"
    refused: Refused = st.session_state.setdefault(f"{key}-refused", {})

    def apply(edit: Edit) -> None:
        editing.draw(read_block(edit, spans, refused))

    rows = []
    for (row, (start, end)), rate in zip(spans.items(), value_at(editing.rate, edges[:-1]), strict=True):
        cells = {"rate": f"{rate:.12g}", "jobs": f"{rate * (end - start):.7g}"}
        typed = {column: refused[row, column][0] for column in cells if (row, column) in refused}
        rows.append({"id": row, "from": row, "to": number_text(end)} | cells | typed)
    columns = [
        Column("from", f"From {editing.unit}", "fixed"),
        Column("to", f"To {editing.unit}", "fixed"),
        Column("rate", f"Jobs per {editing.unit}", width=1.5),
        Column("jobs", "Jobs in period", width=1.5),
    ]
    with st.container(width=440):
        st.caption("Type in either column, or paste a column from a spreadsheet.")
        mistakes = {cell: problem for cell, (_, problem) in refused.items()}
        field_table(key, "Exact values", columns, rows, apply, mistakes=mistakes)


def read_block(edit: Edit, spans: dict[str, tuple[float, float]], refused: Refused) -> list[tuple[float, float, float]]:
    """The (start, end, rate) that typed or pasted values ask for. What cannot be used goes into `refused`."""
    column, lines = edit["column"], edit["values"]
    rows = list(spans)[list(spans).index(edit["row"]) :] if edit["row"] in spans else []
    if len(lines) > len(rows) or any(len(line) > 1 for line in lines):
        room = f"takes one column of at most {wording.counted(len(rows), 'value')} from here. Nothing was pasted."
        refused[edit["row"], column] = (lines[0][0], room)
        return []
    pieces = []
    for row, (text,) in zip(rows, lines, strict=False):
        start, end = spans[row]
        for each in ("rate", "jobs"):
            refused.pop((row, each), None)
        try:
            rate = float(text) / (end - start if column == "jobs" else 1)
        except ValueError:
            rate = math.nan
        if 0 <= rate <= LARGEST:
            pieces.append((start, end, rate))
        else:
            refused[row, column] = (text, "must be a plain number of 0 or more, such as 12.5. The plan is as it was.")
    return pieces
