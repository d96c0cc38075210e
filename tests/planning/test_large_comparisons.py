"""A comparison of many reported points is computed, and written, in batches."""

import io

import pandas as pd
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import transient
from tests.shops import exponential, machine
from transient.io import spreadsheets

PLANS = {str(rate): machine(exponential(1), rate=rate, horizon=30) for rate in (0.7, 0.9)}


def test_resamples_in_batches_give_the_same_intervals(monkeypatch):
    whole = transient.compare(PLANS, replications=50)
    monkeypatch.setattr("transient.decisions.compare.samples._MAX_BATCH_VALUES", 5000)
    parts = transient.compare(PLANS, replications=50)
    assert_frame_equal(parts.to_frame(), whole.to_frame())
    assert_allclose(parts.outcomes["0.9"].wip_difference, whole.outcomes["0.9"].wip_difference)


def test_a_large_workbook_has_the_same_cells(monkeypatch):
    comparison, books = transient.compare(PLANS, replications=5), []
    for rows in (spreadsheets._LARGE_ROWS, 10):
        monkeypatch.setattr(spreadsheets, "_LARGE_ROWS", rows)
        books.append(pd.read_excel(io.BytesIO(spreadsheets.comparison_workbook(comparison)), sheet_name=None))
    for name in ("Comparison", "Curves", "Results", "Plan", "Scenario"):
        assert_frame_equal(books[0][name], books[1][name])
