"""What a refusal or a note says is true, and is in words that every kind of user knows."""

import numpy as np
import pandas as pd
import pytest

import transient
from tests.shops import exponential, machine, product, shop, step
from transient._util.errors import is_within
from transient.decisions.optimize import metamodel
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.space import PlanSpace
from transient.io.logs.columns import find_columns
from transient.io.logs.grouping import group_rows
from transient.io.logs.options import LogImportOptions
from transient.io.logs.rows import read_log
from transient.io.tables.sheet import column_index
from transient.methods.options import RunOptions
from transient.report.text.forecast import forecast_headlines
from transient.results.forecast import Curve, Key

OVERLOADED = machine(exponential(1), horizon=10, rate=2)


@pytest.mark.parametrize(
    ("scenario", "remedy"),
    [
        (OVERLOADED, "Add machines there, or release less than 50% of the plan"),
        (transient.example("three-routes"), "lost to full buffers, so .* 99% of the plan, may not be enough"),
        (OVERLOADED.with_control({"wip_cap": 1}), "lost to the control policy, so"),
    ],
)
def test_the_remedy_for_an_overload_allows_for_what_loads_do_not_show(scenario, remedy):
    with pytest.raises(transient.InputError, match=remedy):
        transient.steady_state(scenario, progress=False)


@pytest.mark.parametrize(
    ("options", "subject"),
    [
        ({"period": 0}, "The period must"),
        ({"period": 1e-6}, "The period gives"),
        ({"max_wip": -1}, "The maximum WIP must"),
        ({"max_rate": -1}, "The maximum rate must"),
        ({"max_change": {"Job": -1}}, "The maximum change must"),
        ({"max_change": {"Jb": 1}}, "The maximum change names 'Jb'"),
        ({"frozen": 1.5}, "The number of frozen periods must"),
        ({"frozen": 8}, "Freeze fewer periods"),
        ({"service_level": 95}, "The service level must"),
        ({"effort": 0}, "The effort must"),
    ],
)
def test_the_optimiser_names_its_options_in_plain_words(options, subject):
    with pytest.raises(transient.InputError, match=subject):
        PlanSpace.of(OVERLOADED.with_demand(1), OptimizeOptions(**options))


def test_only_numbers_are_within_a_range():
    assert all(is_within(each, 1, 2) for each in (1, 2.0, np.int64(2)))
    assert not any(is_within(each, 1, 2) for each in (True, "1", None, np.nan, 10**400))
    assert not is_within(1.0, 1, 2, whole=True)


def test_a_model_that_refused_has_no_error_to_quote(monkeypatch):
    def refuse(*_):
        raise transient.InputError("Refused.")

    monkeypatch.setattr(metamodel.Metamodel, "error", refuse)
    monkeypatch.setattr(metamodel, "_fit", refuse)
    monkeypatch.setattr(metamodel, "_recall", lambda _: None)
    assert (
        metamodel.choose(OVERLOADED, None, OptimizeOptions(), RunOptions())[1][-1] == "The search used onbtm. Refused."
    )


def test_a_cycle_time_that_is_nearly_all_known_is_not_said_to_be_all_known():
    curves = {"wip": [0, 1, 1], "output": [0, 995, 999], "released": [0, 996, 1000], "cycle_time": [np.nan, 1, np.nan]}
    scenario = machine(1, horizon=2)
    bare = {Key(metric): Curve.without_interval(np.array(values, dtype=float)) for metric, values in curves.items()}
    forecast = transient.Forecast(scenario=scenario, method="markov", times=scenario.times, curves=bare)
    assert forecast_headlines(forecast)[-1].detail == "known for only 99.6% of the jobs"


@pytest.mark.parametrize(
    ("demand", "note"),
    [
        ({"follows": "Order"}, "Each finished job of Order still makes one of Part due"),
        ({"rate": 1, "cv": 1}, "Demand for Part still comes at random"),
    ],
)
def test_an_imported_demand_says_what_it_keeps(demand, note):
    part = product("Part", step("Maker", 1)) | {"demand": demand}
    scenario = shop(part, product("Order", step("Desk", 1), rate=0.1), horizon=3)
    with pytest.warns(transient.ForecastWarning, match=note):
        transient.import_plan(pd.DataFrame({"Hour": [0, 1, 2], "Part": [4, 5, 6]}), scenario, demand=True)


def columns_of(rows, encoding="utf-8"):
    return find_columns("\n".join(["Case,Station,Start,End", *rows]).encode(encoding), "log.csv", LogImportOptions())


@pytest.mark.parametrize("missing", ["None", "Null", "NULL", "NaT"])
def test_a_missing_time_may_be_spelt_in_any_usual_way(missing):
    rows = [*(f"c{at},Saw,{at},{at + 1}" for at in range(9)), f"c9,Saw,9,{missing}"]
    assert len(read_log(columns_of(rows), LogImportOptions()).rows) == 9


def test_too_many_stations_are_refused_with_the_columns_that_were_used():
    columns = columns_of((f"c{at},Säge {at},{at},{at + 1}" for at in range(1600)), "cp1252")
    with pytest.raises(transient.InputError, match=r"the wrong one\. Columns: case 'Case'"):
        group_rows(read_log(columns, LogImportOptions()), 10, columns)


def test_a_long_number_is_no_column():
    with pytest.raises(transient.InputError, match="there is no column"):
        column_index("0000000012345", ["Case", "Start"], "log.csv")
