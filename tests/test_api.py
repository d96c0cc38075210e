import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

import transient
from tests.shops import exponential, machine, product, shop, step

QUEUE = machine(exponential(1), rate=0.5, horizon=10)


def test_the_results_table_has_every_metric_of_the_format(simulate, engine):
    table = simulate(QUEUE, replications=5).to_frame()
    assert list(table) == ["method", "time", "metric", "product", "station", "value", "low", "high"]
    assert set(table["method"]) == {engine}
    flows = ("wip", "released", "output", "scrap", "backlog", "throughput", "cycle_time", "cycle_time_p95")
    expected = {(metric, name, "") for metric in flows for name in ("", "Job")}
    expected |= {(metric, "", "") for metric in ("wip_sd", "wip_p05", "wip_p95")}
    expected |= {("wip", "", "M"), ("utilization", "", "M")}
    expected |= {(f"share_{name}", "", "M") for name in ("working", "setup", "blocked", "down", "idle", "off_shift")}
    assert table.groupby(["metric", "product", "station"]).size().to_dict() == dict.fromkeys(expected, 11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simulaton"}, "Did you mean 'simulation'"),
        ({"method": "mvaa"}, "Did you mean 'mva'"),
        ({"replications": 0}, "replications must be a whole number"),
        ({"replications": 2.5}, "replications must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"precision": 5}, "between 0 and 1"),
        ({"precision": 0.1, "replications": 5}, "not both"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(transient.InputError, match=message):
        transient.predict(QUEUE, **options)


def test_a_wrong_kind_of_argument_is_named():
    for call in (transient.predict, transient.fit, transient.check, lambda given: transient.save(given, "copy.yaml")):
        with pytest.raises(transient.InputError, match="takes a Scenario, not a str"):
            call("shop.yaml")
    with pytest.raises(transient.InputError, match="takes a path or a dict"):
        transient.load(QUEUE)


def test_a_new_plan_leaves_the_scenario_as_it_was():
    assert QUEUE.with_releases([[0, 1], [5, 2]]).products[0].releases.rate == ((0, 1), (5, 2))
    assert QUEUE.products[0].releases.rate == ((0, 0.5),)
    with pytest.raises(transient.InputError, match="There are several products"):
        transient.example("flow-shop").with_releases(1)


@pytest.mark.parametrize("method", ["simulation", "onbtm"])
def test_a_forecast_plots_its_own_numbers_with_units(method):
    forecast = transient.predict(QUEUE, method)
    figure = forecast.plot()
    mean = next(trace for trace in figure.data if trace.name.startswith("Mean") and trace.yaxis == "y")
    assert list(mean.y) == pytest.approx(forecast.curve("wip").value, abs=1e-5)
    assert [axis.title.text for axis in figure.select_yaxes()] == ["Jobs", "Jobs per hour", "Jobs", "Hours", ""]
    assert {axis.title.text for axis in figure.select_xaxes()} == {"Time (hours)"}


def test_names_stay_text_in_a_chart():
    name = "<a href='x'>$y$</a>"
    forecast = transient.predict(shop(product(name, step(name, exponential(1)), rate=0.5), horizon=5), "onbtm")
    text = json.dumps(forecast.plot(name).to_dict())
    assert "&lt;a href" in text
    assert "<a href" not in text
    assert "$y$" not in text


def test_the_library_starts_without_its_heavy_imports():
    program = "import sys, transient, transient.cli; transient.check(transient.example()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split()
    assert "transient.cli" in loaded
    assert {"streamlit", "statsmodels", "numba"}.isdisjoint(loaded)


def test_a_notebook_gets_words_beside_a_chart_and_a_short_scenario(capsys, monkeypatch):
    shown = []
    monkeypatch.setattr("plotly.graph_objects.Figure.show", lambda figure: shown.append(figure))
    transient.predict(QUEUE, "onbtm")._ipython_display_()
    assert (capsys.readouterr().out.startswith("No station is overloaded"), len(shown)) == (True, 1)
    QUEUE._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown[-1] == "<Scenario 'Untitled scenario': 1 station, 1 product, 10 hours>"
    assert repr(transient.check(transient.example())).endswith("overloaded from day 14 to 28>")
