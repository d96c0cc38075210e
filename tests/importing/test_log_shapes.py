"""Event logs in the shapes that shop-floor systems give them, and from shops with little load."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import transient
from tests.importing.test_logs import flows, imported, line_log, machines, times
from tests.shops import product, shop, step

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
LOG = line_log(150, transport=0)[0].set_axis(["Lot", "Operation", "Machine", "Start", "End"], axis=1)
NAMES = LOG[["Lot", "Operation", "Machine"]]


def formatted(**columns):
    """Each from the start or the end, in a format."""
    return NAMES.assign(**{name: LOG[source].dt.strftime(form) for name, (source, form) in columns.items()})


def with_cells(row, log=LOG, **cells):
    log = log.astype(object)
    log.loc[row, list(cells)] = list(cells.values())
    return log


SAME_LOG = {
    "one date": formatted(Date=("Start", "%F"), Start=("Start", "%T"), End=("End", "%T")),
    "no end date": formatted(StartDate=("Start", "%F"), StartTime=("Start", "%T"), EndTime=("End", "%T")),
    "digits only": formatted(Start=("Start", "%Y%m%d%H%M%S"), End=("End", "%Y%m%d%H%M%S")),
    "digits apart": formatted(
        StartDate=("Start", "%Y%m%d"),
        StartTime=("Start", "%H%M%S"),
        EndDate=("End", "%Y%m%d"),
        EndTime=("End", "%H%M%S"),
    ),
    "dots": formatted(Start=("Start", "%d-%b-%y %I.%M.%S.000 %p"), End=("End", "%d-%b-%y %I.%M.%S.000 %p")),
    "named zone": formatted(Start=("Start", "%F %T CET"), End=("End", "%F %T CET")),
    "planned too": formatted(
        Start=("Start", "%F"), End=("End", "%F"), ActualStart=("Start", "%F %T"), ActualEnd=("End", "%F %T")
    ),
    "german": LOG.set_axis(["Auftragsnummer", "Arbeitsgang", "Maschine", "Startzeit", "Endzeit"], axis=1),
    "abbreviated": LOG.set_axis(["JobNum", "OpCode", "EQP_ID", "ClockIn", "ClockOut"], axis=1),
    "serials of orders": LOG.rename(columns={"Lot": "Serial no"}).assign(WorkOrder=LOG["Lot"] // 10),
    "numbered steps too": pd.concat(
        [pd.DataFrame({"Op no": 10}, LOG.index), LOG.rename(columns={"Operation": "Op name"})], axis=1
    ),
    "merged cells": LOG.assign(Lot=LOG["Lot"].mask(LOG["Lot"].duplicated())),
    "small letters": LOG.assign(Lot=[f"{'Aa'[at % 2]}{lot}" for at, lot in enumerate(LOG["Lot"])]),
    "null": LOG.assign(Machine=LOG["Machine"].mask(LOG.index % 7 == 0, "NULL")),
}


@pytest.mark.parametrize("name", SAME_LOG)
def test_other_spellings_of_a_log(name):
    assert imported(SAME_LOG[name]).scenario == imported(LOG).scenario


def test_accents_may_be_letters_of_their_own():
    assert "Säge" in machines(
        imported(line_log(50, 5)[0].replace("Turn", unicodedata.normalize("NFD", "Säge"))).scenario
    )


@pytest.mark.parametrize(
    "log",
    [
        with_cells(51, End="9999-12-31 00:00:00"),
        with_cells(51, End="0000-00-00 00:00:00"),
        with_cells(51, Start="1900-01-01 00:00:00"),
        with_cells(51, Start="2017-01-06 08:00", End="2017-01-06 09:00"),
        with_cells(
            51, NAMES.assign(**{each: LOG[each].map(pd.Timestamp.timestamp) for each in ("Start", "End")}), End=0
        ),
    ],
)
def test_a_stand_in_or_a_mistyped_year_drops_only_its_row(log):
    found = imported(log)
    without = imported(LOG.drop(index=51)).scenario
    assert (found.scenario.products, found.scenario.horizon) == (without.products, without.horizon)
    assert "Dropped: 1 row" in " ".join(found.notes)


def test_suspect_times_are_pointed_out():
    with pytest.raises(transient.InputError, match="AM and PM are missing"):
        imported(formatted(Start=("Start", "%F %I:%M"), End=("End", "%F %I:%M")))
    with pytest.warns(transient.ForecastWarning, match="no time of day"):
        imported(formatted(Start=("Start", "%F"), End=("End", "%F")))
    with pytest.warns(transient.ForecastWarning, match="as long as is usual for the step: row 52 at Saw"):
        imported(with_cells(50, End=LOG["End"][50] + pd.Timedelta(days=4)))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ({"L1": "Lathe 1", "L2": "Lathe 2"}, {"S1": 1, "Lathe": 2}),
        ({"S1": "Cell 1", "L1": "Cell 2", "L2": "Cell 3"}, {"Cell 1": 1, "Cell": 2}),
        ({"L1": "Old", "L2": "New"}, {"S1": 1, "Old": 1, "New": 1}),
    ],
)
def test_resources_alone_are_pooled_if_they_stand_in_for_each_other(names, expected):
    assert machines(imported(LOG.drop(columns="Operation").replace(names), delays=False).scenario) == expected


def test_step_numbers_do_not_tie_the_machines_of_different_products():
    one, other = product("X", step("Saw", 1), step("Mill", 1), rate=0.2), product("Y", step("Mill", 1), rate=0.2)
    log = transient.event_log(shop(one, other, horizon=500, Mill={"machines": 2})).drop(columns="station")
    log["activity"] = 10 + 10 * log.groupby("case").cumcount()
    assert machines(imported(log).scenario) == {"Saw #1": 1, "Mill": 2}


def test_a_spare_machine_belongs_to_the_pool_whose_work_it_does():
    log = line_log(400, transport=0)[0]
    turns = log.index[log["Operation"] == "Turn"]
    log.loc[turns[::2], "Operation"] = "Face"
    log.loc[turns[:2], "Machine"] = "L3"
    assert len(imported(log, delays=False).scenario.stations) == 2


QUIET = shop(
    product("Job", step("A", 0.1), step("B", times("gamma", 1, 0.4), name="b", next={"b": 0.15}), rate=0.4),
    horizon=5000,
    every=100,
    B={"machines": 4},
)


@pytest.mark.parametrize("left_out", [[], ["resource"]], ids=str)
def test_a_shop_with_no_queues_keeps_its_rework_and_its_machines(left_out):
    found = imported(transient.event_log(QUIET, seed=1).drop(columns=left_out)).scenario
    assert machines(found) == machines(QUIET)
    assert flows(found.product()) == pytest.approx(flows(QUIET.product()), abs=0.01)


def test_a_visit_that_was_booked_in_two_parts_is_no_rework():
    log = line_log(1000, transport=0)[0].query("Operation == 'Saw'")
    split = log[np.arange(len(log)) % 4 == 0]
    middle = split["StartTime"] + (split["end_time"] - split["StartTime"]) / 2
    parts = [
        log.drop(index=split.index),
        split.assign(end_time=middle),
        split.assign(StartTime=middle + pd.Timedelta("5s")),
    ]
    assert imported(pd.concat(parts)).scenario.product().route[0].next == {}
