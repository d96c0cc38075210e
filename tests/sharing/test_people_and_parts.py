"""Crews and parts in charts, sentences, reports and workbooks. The small factories are worked by hand."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import transient
from tests.sharing.test_documents import Page
from tests.shops import machine, priced, product, shop, step
from transient.cli.printing import print_forecast, print_order_table
from transient.io.html import forecast_report
from transient.io.spreadsheets import forecast_workbook
from transient.report.text.forecast import forecast_sentence
from transient.report.text.orders import orders_sentence
from transient.report.text.people_and_parts import components_note
from transient.results.people_and_parts import crew_utilization, main_product, part_stocks

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
PLANT = transient.example("gearbox-plant")


def simulate(*products, horizon=8, stations=None, **lists):
    names = dict.fromkeys(each["station"] for item in products for each in item["route"])
    listed = [{"name": name, **(stations or {}).get(name, {})} for name in names]
    settings = {"version": 1, "time_unit": "h", "horizon": horizon, "step": 1}
    scenario = transient.load(settings | {"stations": listed, "products": list(products)} | lists)
    return transient.predict(scenario, replications=2, progress=False)


def pulled(name, *route):
    return {"name": name, "route": list(route), "releases": {"pulled": True}}


def titles(figure):
    return [each.text.removeprefix("<b>").removesuffix("</b>") for each in figure.layout.annotations]


def sheets(forecast):
    return pd.read_excel(io.BytesIO(forecast_workbook([forecast])), sheet_name=None)


@pytest.fixture(scope="module")
def plant():
    return transient.predict(PLANT, replications=100, progress=False)


def test_the_sentence_has_the_wip_of_the_product_beside_it_and_both_its_peaks(plant):
    wip = plant.curve("wip", product="Gearbox").value
    first, second = round(wip.max()), round(wip[plant.times > 42].max())
    sentence = forecast_sentence(plant, "Gearbox")
    assert f"WIP of Gearbox peaks at {first} on Mon 22 Feb and at {second} on Tue 23 Mar, and is back" in sentence
    assert sentence in forecast_report(plant)
    assert f"; WIP peaks at {round(plant.curve('wip').value.max())} " in plant.summary()


def test_wip_is_not_said_to_settle_into_a_cycle_that_a_shortage_shapes():
    station = {"name": "A", "machines": {"repeat_every": 24, "pattern": [[0, 1], [12, 0]]}}
    bike = {"name": "Bike", "route": [step("A", 0.5, needs={"Wheel": 1})], "releases": {"rate": 0.5}}
    plan = {"version": 1, "time_unit": "h", "horizon": 48, "step": 1, "stations": [station], "products": [bike]}

    def summary(**supply):
        scenario = transient.load(plan | {"parts": [{"name": "Wheel", **supply}]})
        return transient.predict(scenario, replications=400, progress=False).summary()

    assert "settles into a cycle" in summary(initial_stock=99)
    short = summary(initial_stock=20, receipts=[[46, 99]])
    assert "Wheel runs out" in short
    assert "settles" not in short


def test_the_time_split_shows_the_waits_for_people_and_still_adds_up():
    # At A one person does two jobs of 2 hours in turn. Both machines at B fail at hour 4, and one waits until 6.
    failures = {"breakdowns": {"uptime": 4, "repair": 2}, "crew": {"repair": "Fitters"}}
    forecast = simulate(
        product("P", step("A", 2, waiting=2)),
        product("Q", step("B", 1, waiting=2)),
        stations={"A": {"machines": 2, "crew": "Hands"}, "B": {"machines": 2, **failures}},
        crews=[{"name": "Hands"}, {"name": "Fitters"}],
    )
    assert {bar.name: list(bar.x) for bar in forecast.plot_time_split().data if any(bar.x)} == {
        "Working": [25, 12.5],
        "Down": [0, 25],
        "Waiting for repair": [0, 12.5],
        "Waiting for people": [12.5, 0],
        "Idle": [62.5, 50],
    }
    for station in "AB":
        assert np.sum([area.y for area in forecast.plot_time_split(station).data], axis=0) == pytest.approx(100)


def test_a_crew_s_utilization_is_over_its_people_s_time_on_shift():
    # Of 3 + 3 + 1 + 1 hours on shift, it works the first two. The other crew is never there.
    crews = [{"name": "M", "people": [[0, 3], [2, 1], [4, 0]]}, {"name": "Absent", "people": 0}]
    forecast = simulate(product("P", step("M", 2, waiting=1)), stations={"M": {"crew": "M"}}, crews=crews)
    assert crew_utilization(forecast) == {"M": pytest.approx(0.25)}
    book = sheets(forecast)
    assert book["Crew shifts"][["Crew", "From", "People"]].to_numpy().tolist() == [
        ["M", 0, 3],
        ["M", 2, 1],
        ["M", 4, 0],
    ]
    assert book["Crew utilization"]["M"][1:5].tolist() == pytest.approx([1 / 3, 1 / 3, 0, 0])


def test_a_factory_without_them_shows_nothing_of_them(capsys):
    forecast = transient.predict(machine(1, horizon=8, rate=0.5), replications=2, progress=False)
    print_forecast(forecast)
    drawn = [*titles(forecast.plot()), *(bar.name for bar in forecast.plot_time_split().data)]
    shown = " ".join([capsys.readouterr().out, *drawn, *sheets(forecast), *Page(forecast_report(forecast)).texts])
    assert [word for word in ("crew", "parts", "people", "component") if word in shown.lower()] == []


def test_of_many_parts_those_that_run_short_come_first():
    parts = [{"name": f"P{number}", "initial_stock": 1000} for number in range(300)]
    parts[250]["initial_stock"], parts[120]["initial_stock"] = 2, 5
    needs = {"Frame": 1} | {each["name"]: 1 for each in parts}
    bike = product("Bike", step("Assemble", 1, needs=needs), orders=[(1, 4)])
    forecast = simulate(bike, pulled("Frame", step("Weld", 0.5)), parts=parts)
    first, second, *_, last = part_stocks(forecast)
    assert (first, second, last) == ("P250", "P120", "Frame")
    assert titles(forecast.plot())[-3:-1] == ["Stock: P250 (1 of 301 parts)", "Stock: P120 (2 of 301 parts)"]
    assert titles(forecast.plot(part="P7"))[-2:] == ["WIP by station", "Stock: P7"]
    assert titles(forecast.plot("Frame"))[-2:] == ["WIP by station, all products", "Stock: Frame"]
    with pytest.raises(transient.InputError, match=r"'Frme' is not a part\. Did you mean 'Frame'"):
        forecast.plot(part="Frme")


def test_totals_say_that_they_count_components():
    ends = [product(name, step("Assemble", 1, needs={"Leg": 2}), orders=[(0, 1)]) for name in ("Stool", "Table")]
    forecast = simulate(*ends, pulled("Leg", step("Saw", 0.5)))
    assert (main_product(forecast.scenario), forecast.curve("output").value[-1]) == ("", 6)
    note = "The totals also count the jobs of components: Leg."
    assert components_note(forecast.scenario) == note
    assert note in Page(forecast_report(forecast)).texts
    assert note in sheets(forecast)["Summary"].to_numpy()
    assert titles(forecast.plot())[0] == "WIP, with components"
    assert main_product(shop(product("A", step("M", 1)), horizon=5)) == ""


def test_the_release_rate_has_what_a_rate_pulls_but_not_what_an_order_pulls():
    bike = product("Bike", step("Assemble", 0.1, needs={"Wheel": 2}), rate=1, orders=[(3, 50)])
    forecast = simulate(bike, pulled("Wheel", step("Lace", 0.1)))
    for name, rate in (("Wheel", 2), ("", 3)):
        (drawn,) = (each for each in forecast.plot(name).data if each.name == "Releases, without orders")
        assert drawn.y[1:] == pytest.approx([rate] * 8)


def test_an_approximation_s_chart_counts_against_demand_only_what_assemblies_leave():
    # Three bikes take the one frame in stock and two of the four that are made. Three are due.
    bikes = product("Bike", step("Assemble", 1, needs={"Frame": 1}), orders=[(0, 3)])
    frames = priced(product("Frame", step("Weld", 1), orders=[(0, 4)]), due=[(6, 3)]) | {"initial_stock": 1}
    simulated = simulate(bikes, frames)
    means = {key: curve for key, curve in simulated.curves.items() if key.metric not in ("late", "on_time")}
    drawn = replace(simulated, curves=means).plot("Frame").data
    assert [each.y[-1] for each in drawn if each.name == "Late" and each.fill == "tozeroy"] == [1]


def test_an_order_waits_for_a_part_and_at_a_station(capsys):
    # The part has a station's name. It comes at hour 5, and the second pin waits an hour for the first.
    orders = [{"id": "A", "product": "Bike", "due": 2}, *({"id": each, "product": "Pin"} for each in "BC")]
    forecast = simulate(
        product("Bike", step("Assemble", 1, needs={"Wheel": 1})),
        product("Pin", step("Wheel", 1)),
        parts=[{"name": "Wheel", "receipts": [[5, 1]]}],
        work_orders=orders,
    )
    assert orders_sentence(forecast.order_forecast).endswith("The order at risk waits longest for Wheel.")
    print_order_table(forecast.order_forecast)
    rows = {row[0]: row[-2:] for row in map(str.split, capsys.readouterr().out.splitlines()) if row}
    assert (rows["A"], rows["C"]) == (["for", "Wheel"], ["at", "Wheel"])


def test_names_of_crews_and_parts_stay_text():
    crew, part = "<b>x</b>", "=1+1</script><img src=x>"
    job = product("P", step("M", 1, waiting=1, needs={part: 1}))
    lists = {"crews": [{"name": crew}], "parts": [{"name": part, "receipts": [[1, 3]]}]}
    forecast = simulate(job, stations={"M": {"crew": crew}}, **lists)
    page, book = Page(forecast_report(forecast)), sheets(forecast)
    assert {crew, part} <= set(page.texts)
    assert "img" not in dict(page.tags)
    assert not any("<" in title for title in titles(forecast.plot()))
    assert book["Parts in stock"][part].tolist()[::8] == [0, 2]
    assert book["Receipts"].iloc[0, 1:].tolist() == [part, 1, 3]


def test_run_and_the_report_start_with_the_end_product(plant, capsys):
    print_forecast(plant)
    output = f"{plant.curve('output', product='Gearbox').value[-1]:,.0f} jobs"
    printed, report = capsys.readouterr().out, forecast_report(plant)
    for text in (output, "The figures are for Gearbox alone.", "Machinists", "Bearing"):
        assert text in printed
        assert text in " ".join(Page(report).texts)
    assert "<option>Gearbox</option><option>All products</option><option>Housing</option>" in report


def test_the_example_tells_its_story(plant):
    def peak(forecast, start, end):
        return forecast.curve("wip", product="Gearbox").value[(PLANT.times > start) & (PLANT.times <= end)].max()

    changed = PLANT.with_people(3, "Machinists"), PLANT.with_machines(5, "Mill")
    machinist, mill = (transient.predict(each, replications=100, progress=False) for each in changed)
    assert peak(machinist, 7, 35) < 0.4 * peak(plant, 7, 35)
    assert peak(mill, 7, 35) > 0.8 * peak(plant, 7, 35)
    assert peak(machinist, 42, 56) > 5 * peak(plant, 0, 7)
    bearings = plant.curve("parts", product="Bearing").value
    assert bearings[PLANT.times < 42].min() > 100 > 4 > bearings.min()
    assert next(iter(part_stocks(plant))) == "Bearing"
