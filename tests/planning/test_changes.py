import transient
from transient.report.text.changes import changes

SHOP = transient.example("bike-frames")


def test_a_plan_s_changes_are_listed_by_period_and_in_all():
    assert changes(SHOP, SHOP.with_releases([[0, 20], [7, 29], [10, 29], [28, 20], [63, 0], [80, 5]])) == [
        "Releases of Frame from day 7 to 14: 20 → 29 per day",
        "Releases of Frame from day 63 to 70: 20 → 0 per day",
        "Releases of Frame in all: 1,526 → 1,449",
        "Releases of Frame also differ after day 70",
    ]
    assert changes(SHOP.with_releases(1), SHOP.with_releases([[day, day] for day in range(70)])) == [
        "Releases of Frame: 69 periods differ, from day 0 to 70",
        "Releases of Frame in all: 70 → 2,415",
    ]


def test_a_factory_s_changes_are_listed_by_name():
    fields = SHOP.to_dict() | {"name": "Another name", "horizon": 84}
    stations, (frame,) = fields["stations"], fields["products"]
    stations[1]["machines"], stations[1]["breakdowns"]["repair"]["mean"] = 4, 0.25
    stations[2] = {"name": "Inspect"}
    del stations[3]["batch"], frame["route"][2]
    frame["route"][3]["initial_wip"] = 9
    frame["route"].append({"station": "Inspect", "time": {"dist": "constant", "mean": 0.01}})
    frame["releases"]["cv"] = 0
    assert changes(SHOP, transient.load(fields)) == [
        "Horizon: 70 → 84",
        "Station Align: removed",
        "Station Inspect: added",
        "Weld, machines: 3 → 4",
        "Weld, breakdowns repair: gamma 0.5 (cv 0.6) → gamma 0.25 (cv 0.6)",
        "Paint, batch: smallest 4, largest 8 → none",
        "Releases of Frame, cv of the gaps: 1 → 0",
        "Frame, step 3 at Align: removed",
        "Frame, step 4 at Assemble, initial WIP: 4 → 9",
        "Frame, step 5 at Inspect: added",
    ]


def test_demand_and_costs_are_listed_too():
    def priced(demand, late=10):
        fields = SHOP.to_dict()
        fields["products"][0] |= {"demand": demand, "costs": {"late": late}}
        return transient.load(fields)

    assert changes(priced(None), priced({"rate": 20})) == ["Demand for Frame: added"]
    assert changes(priced({"rate": 20}), priced({"rate": [[0, 20], [63, 10]], "orders": [[14, 5]]}, late=12)) == [
        "Jobs due of Frame from day 63 to 70: 20 → 10 per day",
        "Jobs due of Frame in all: 1,400 → 1,330",
        "Order due for Frame on day 14: 0 → 5 jobs",
        "Frame, costs of lateness: 10 → 12",
    ]


def test_crews_parts_and_pulls_are_listed_in_plain_words():
    before = transient.example("gearbox-plant")
    fields = before.to_dict()
    fields["crews"] = [{"name": "Machinists", "people": 3, "at_shift_end": "pause"}, {"name": "Setters"}]
    fields["stations"][0]["crew"] = {"work": "Machinists", "setup": "Setters", "repair": "Setters"}
    del fields["stations"][2]["crew"]
    gearbox, housing, gear = fields["products"]
    gearbox["route"][0]["needs"]["Gear"], housing["initial_stock"], housing["route"][0]["attended"] = 3, 5, 1
    gear["releases"]["pulled"], fields["parts"][0]["initial_stock"] = False, 850
    fields["parts"][0]["receipts"][0] = [8, 550.5]
    fields["parts"].append({"name": "Seal"})
    assert changes(before, transient.load(fields)) == [
        "Crew Fitters: removed",
        "Crew Setters: added",
        "Machinists, people: 2 → 3",
        "Machinists, at the end of a shift: none → pause",
        "Mill, crew: Machinists for work, Fitters for repairs → Machinists for work, Setters for setups and repairs",
        "Hob, crew: Machinists for work, Fitters for repairs → none",
        "Gearbox, step 1 at Assemble, needs: Housing 1, Gear 2, Bearing 4 → Housing 1, Gear 3, Bearing 4",
        "Housing, initial stock: 0 → 5",
        "Housing, step 1 at Mill, attended share: 0.35 → 1",
        "Releases of Gear, pulled: yes → no",
        "Part Seal: added",
        "Bearing, initial stock: 800 → 850",
        "Receipt of Bearing on Mon 8 Feb: 700 → 0 pieces",
        "Receipt of Bearing on Tue 9 Feb: 0 → 550.5 pieces",
    ]


def test_a_crew_s_shifts_and_holidays_are_listed_as_a_station_s_are():
    plant = transient.example("gearbox-plant")
    days, both = (plant.with_people({"shifts": {f"Mon-Fri 06:00-{end}": 2}}, "Fitters") for end in ("14:00", "22:00"))
    assert changes(days, both) == [
        "Shifts of Fitters: Mon\N{EN DASH}Fri 06:00\N{EN DASH}14:00 → Mon\N{EN DASH}Fri 06:00\N{EN DASH}22:00",
        "People of Fitters on average: 0.476 → 0.952",
    ]
    fields = plant.to_dict()
    fields["crews"][0]["downtime"] = [[7, 14, 1]]
    assert changes(plant, transient.load(fields))[0] == "People of Machinists from Mon 8 Feb to Mon 15 Feb: 2 → 1"


def fab(setup=1.0, every=100.0, moves=({"time": 1.0},), steps=2, time=1.0):
    route = [{"station": "Etch", "time": time, "family": "XY"[at % 2]} for at in range(steps)]
    station = {"name": "Etch", "changeovers": [{"family": "X", "after": "Y", "time": setup}]}
    station["maintenance"] = [{"name": "Clean", "every": every, "time": 2}]
    products = [{"name": "Lot", "route": route}, {"name": "Hot", "route_of": "Lot"}]
    fields = {"stations": [station], "moves": moves, "products": products}
    return transient.load({"version": 1, "time_unit": "h", "horizon": 9} | fields)


def test_rows_are_matched_by_what_they_are_for_and_a_shared_route_is_listed_once():
    assert changes(fab(), fab(2, 50, [{"origin": "Etch", "time": 1}], steps=3)) == [
        "Etch, changeover from Y to X, time: constant 1 → constant 2",
        "Etch, maintenance Clean, every: 100 → 50",
        "Move from any station to any station: removed",
        "Move from Etch to any station: added",
        "Lot, step 3 at Etch: added",
    ]


def test_a_change_to_every_step_of_a_long_route_is_counted():
    assert changes(fab(steps=300), fab(steps=300, time=2))[3:] == [
        "Lot, step 4 at Etch, time: constant 1 → constant 2",
        "Route of Lot: 296 more changes",
    ]


def test_times_are_listed_in_the_unit_in_which_they_are_round():
    def oven(time, **fields):
        first = {"station": "Oven", "time": time} | fields
        product = {"name": "Door", "route": [first, {"station": "Oven", "name": "cure", "time": 1}]}
        stations = [{"name": "Oven"}]
        return transient.load(
            {"version": 1, "time_unit": "h", "horizon": 9, "stations": stations, "products": [product]}
        )

    def listed(before, after):
        return [line.removeprefix("Door, step 1 at Oven, ") for line in changes(before, after)]

    assert listed(oven(2), oven("10 min")) == ["time: constant 120 minutes → constant 10 minutes"]
    assert listed(oven(2), oven("15 min")) == ["time: constant 2 → constant 0.25"]
    assert listed(oven(2, share=1), oven(2, interval="20 s", time_limit={"until": "cure", "within": "100 min"})) == [
        "interval: none → 20 seconds",
        "time limit: none → until cure, within 100 minutes",
    ]
    assert listed(oven(1 / 6), oven(0.1666667)) == ["time: constant 0.166666666667 → constant 0.1666667"]
