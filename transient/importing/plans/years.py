"""The year that each week or month falls in, where a table leaves that out."""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from transient.arrays import Floats, Integers
from transient.importing.notes import Note
from transient.scenario.schema import Scenario

PLAIN_YEAR = 2001  # for a scenario with no start date: it starts on a Monday, and has 365 days


def guessed(within: Floats, series: Sequence[Integers], scenario: Scenario) -> Integers:
    """The first as near to the scenario's start as can be, and each of the rest as near to the one before."""
    passed = aligned(within, series, lambda records: nearest(within[records]))
    first = PLAIN_YEAR
    if start := scenario.start:
        first = round(start.year + (start.date() - date(start.year, 1, 1)).days / 365 - within[0])
    return np.asarray(first + passed - passed[0])


def assumed(first: int, scenario: Scenario) -> Note:
    if scenario.start:
        return Note(f"The times have no year, and are taken to start in {first}.")
    return Note("The times have no year, and the scenario has no start date, so the first of them is time 0.")


def wraps(numbers: Floats, in_a_year: int) -> Integers:
    """How many years each is after the earliest. Week 2 after week 51 is of the next year, unless they are unsorted."""
    for way in (1, -1):  # newest first, too
        ordered = numbers[::way]
        steps = np.diff(ordered)
        if ((steps >= 0) | ((steps < -in_a_year / 2) & (ordered[1:] < ordered[0]))).all():
            return np.append(0, (steps < 0).cumsum())[::way]
    return np.zeros(len(numbers), dtype=np.int64)


def nearest(within: Floats) -> Integers:
    """How many years each is after the first, if it is as near to the one before as can be."""
    return np.append(0, np.round(0.1 - np.diff(within)).cumsum()).astype(np.int64)


def aligned(within: Floats, series: Sequence[Integers], years_of: Callable[[Integers], Integers]) -> Integers:
    """A long table starts again with each product, so each counts its own years, and joins the others' span.

    `within` is the share of its year that has passed at each record.
    """
    years = np.zeros(len(within), dtype=np.int64)
    low, high = np.inf, -np.inf
    for records in sorted(series, key=len, reverse=True):
        own = years_of(records)
        first, last = (own + within[records]).min(), (own + within[records]).max()
        shifts = np.array([0, 1, -1] if low <= high else [0])
        shift = shifts[(np.maximum(high, last + shifts) - np.minimum(low, first + shifts)).round(9).argmin()]
        years[records] = own + shift
        low, high = min(low, first + shift), max(high, last + shift)
    return years
