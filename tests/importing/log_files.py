"""One log whose times are known, in the forms that other programs give it."""

from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd
import pytest

from tests.importing.test_logs import line_log
from transient._util.wording import SECONDS
from transient.io.logs.columns import find_columns
from transient.io.logs.options import LogImportOptions
from transient.io.logs.rows import read_log

LOG = line_log(150, transport=0)[0].set_axis(["Lot", "Operation", "Machine", "Start", "End"], axis=1)
LOG = LOG.replace("Saw", "Säge")
LENGTHS = LOG["End"] - LOG["Start"]


def events(log=LOG, start="start", complete="complete", heading="Lifecycle"):
    """A row for each start and each end, in order of time."""
    sides = [
        log.drop(columns=["Start", "End"]).assign(**{heading: word, "Timestamp": log[side]})
        for side, word in (("Start", start), ("End", complete))
    ]
    return pd.concat(sides).sort_values("Timestamp", kind="stable", ignore_index=True)


XES_KEYS = {"Operation": "concept:name", "Machine": "org:resource"}
XES_KEYS |= {"Lifecycle": "lifecycle:transition", "Timestamp": "time:timestamp"}


def xes(table, of_trace=""):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<log xes.version="1.0">']
    for lot, rows in table.groupby("Lot"):
        lines += [f'<trace><string key="concept:name" value="{lot}"/>']
        for row in rows.drop(columns="Lot").rename(columns=XES_KEYS).to_dict("records"):
            fields = (
                f'<date key="{key}" value="{value.isoformat()}.000+01:00"/>'
                if isinstance(value, pd.Timestamp)
                else f'<string key="{key}" value={quoteattr(str(value))}/>'
                for key, value in row.items()
            )
            lines += [f"<event>{''.join(fields)}</event>"]
        lines += [f"{of_trace}</trace>"]
    return "\n".join([*lines, "</log>"])


def read(content, source="log.csv", **choices):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    content, choices = content.encode() if isinstance(content, str) else content, LogImportOptions(**choices)
    return read_log(find_columns(content, source, choices), choices)


def said(log):
    return " ".join(map(str, log.notes))


def warned(log):
    return " ".join(note.message for note in log.notes if note.is_warning)


def hours(log):
    """Each row's start and end, from the first start."""
    times = log.rows[["start", "end"]].to_numpy() * SECONDS[log.unit] / 3600
    return sorted((times - times.min()).round(6).tolist())


def assert_is_the_log(log, truth=LOG):
    rows = log.rows.sort_values(["start", "end"])
    truth = truth.sort_values(["Start", "End"])
    expected = (truth[["Start", "End"]] - truth["Start"].min()) / pd.Timedelta("1h")
    assert np.array(hours(log)) == pytest.approx(expected.to_numpy(), abs=2e-6)
    assert pd.factorize(rows["case"])[0].tolist() == pd.factorize(truth["Lot"])[0].tolist()
    for role, column in (("activity", "Operation"), ("resource", "Machine")):
        assert [log.names[role][at] for at in rows[role]] == truth[column].tolist()
