"""Any valid scenario, with the names and numbers that are hardest to save and read back."""

from hypothesis import assume, strategies as some

import transient
from transient.scenario.stations import DISCIPLINES

AWKWARD = [
    "<b>x</b>",
    "*x*",
    "=1+1",
    "No",
    "null",
    "~",
    "1e3",
    "007",
    "a: b",
    "<<",
    "#1",
    "'",
    '"',
    "a\u2028b",
    "\ufeffx",
]
LETTERS = some.characters(exclude_categories=("Cc", "Cs"))
NAMES = some.sampled_from(AWKWARD) | some.text(LETTERS, min_size=1, max_size=12).filter(str.strip)
TEXT = some.text(LETTERS | some.sampled_from("\n\t "), max_size=200)
POSITIVE = some.floats(1e-15, 1e15) | some.integers(1, 100)


def _family(name, cv):
    return some.fixed_dictionaries({"dist": some.just(name), "mean": POSITIVE, "cv": cv})


TIMES = some.one_of(
    _family("constant", some.sampled_from([None, 0])),
    _family("exponential", some.sampled_from([None, 1])),
    *(_family(name, some.floats(0.001, 50)) for name in ("gamma", "lognormal", "weibull")),
    _family("uniform", some.floats(0.001, 0.577)),
    _family("hyperexponential", some.floats(1.001, 50)),
    some.lists(POSITIVE, min_size=3, max_size=3, unique=True).map(
        lambda times: dict(zip(("min", "mode", "max"), sorted(times), strict=True), dist="triangular")
    ),
    some.fixed_dictionaries(
        {"dist": some.just("empirical"), "values": some.lists(POSITIVE, min_size=1, max_size=4)},
        optional={"mean": POSITIVE},
    ),
)
CORRELATED = some.fixed_dictionaries(
    {"dist": some.just("exponential"), "mean": POSITIVE, "autocorrelation": some.floats(-0.5, 0.9)}
)
RATE = some.floats(0, 1e9)
COUNT = some.integers(0, 10**5) | some.just("unlimited")


def _profiles(value):
    points = some.builds(
        lambda first, rest: [[0, first], *sorted(rest.items())], value, some.dictionaries(POSITIVE, value, max_size=9)
    )
    exceptions = some.lists(some.tuples(some.floats(0, 1), some.floats(2, 1e15), value), max_size=1)
    repeating = some.fixed_dictionaries(
        {"repeat_every": some.just(1e15), "pattern": points}, optional={"exceptions": exceptions}
    )
    return value | points | repeating


SPANS = some.tuples(some.floats(0, 1), some.floats(2, 1e15), some.integers(1, 9))
HOURS = some.sampled_from(["Mon-Fri 06:00-14:00", "mon, wed 22:00 to 6:00", "Sunday 00:00-24:00"])
SHIFTS = some.fixed_dictionaries(
    {"shifts": some.dictionaries(HOURS, COUNT, min_size=1)}, optional={"exceptions": some.lists(SPANS, max_size=1)}
)
STATION = {
    "machines": _profiles(COUNT) | SHIFTS,
    "downtime": some.lists(SPANS | SPANS.map(lambda span: (*span[:2], "all")), max_size=3),
    "batch": some.fixed_dictionaries({"max": some.integers(5, 99)}, optional={"min": some.integers(1, 5)}),
    "breakdowns": some.fixed_dictionaries({"uptime": TIMES, "repair": TIMES}, optional={"clock": some.just("busy")}),
    "buffer": some.just(0) | some.integers(99, 10**6),
    "discipline": some.sampled_from(DISCIPLINES)
    | some.lists(some.sampled_from(DISCIPLINES[3:]), min_size=1, unique=True),
    "setup": TIMES,
    "at_shift_end": some.just("pause"),
}
ORDERS = some.lists(some.tuples(some.floats(0, 1e15) | some.integers(0, 100), some.integers(0, 10**6)), max_size=3)
RELEASES = some.fixed_dictionaries(
    {"rate": _profiles(RATE)},
    optional={"cv": some.just(0) | some.floats(0.001, 50), "orders": ORDERS, "pulled": some.booleans()},
) | some.fixed_dictionaries({"rate": RATE, "autocorrelation": some.floats(-0.5, 0.9)})
DEMAND = some.fixed_dictionaries({"rate": _profiles(RATE)}, optional={"orders": ORDERS})
COSTS = some.fixed_dictionaries({}, optional=dict.fromkeys(("wip", "stock", "late", "late_order"), RATE))
STARTS = some.sampled_from(["2027-01-04", "1999-12-31 23:59", "2028-02-29 06:00:30"])


def _named(required, optional):
    parts = some.fixed_dictionaries({"name": NAMES, **required}, optional=optional)
    return some.lists(parts, min_size=1, max_size=3, unique_by=lambda part: part["name"].strip())


@some.composite
def _work_orders(draw, products):
    orders = []
    for name in draw(some.lists(NAMES, max_size=3, unique_by=str.strip)):
        product = draw(some.sampled_from(products))
        steps = [*range(1, len(product["route"]) + 1), *(each["name"] for each in product["route"] if "name" in each)]
        values = {"quantity": some.floats(1e-3, 1e4), "due": some.floats(-1e15, 1e15), "priority": some.integers(-9, 9)}
        values |= {"late_cost": RATE}
        ahead = {"release": POSITIVE, "after": some.just([each["id"] for each in orders])}
        own = draw(some.sampled_from([ahead, {"at_step": some.sampled_from(steps), "lot_size": some.floats(1, 99)}]))
        orders.append(
            {"id": name, "product": product["name"]} | draw(some.fixed_dictionaries({}, optional=values | own))
        )
    return orders


@some.composite
def _crews_and_parts(draw, stations, products):
    """Also gives the stations their crews, and the steps their needs."""
    people = {"people": _profiles(some.integers(0, 99)), "downtime": STATION["downtime"], "cost": RATE}
    crews = draw(some.just([]) | _named({}, people | {"at_shift_end": some.sampled_from(["finish", "pause"])}))
    parts = draw(some.just([]) | _named({}, {"initial_stock": RATE, "receipts": ORDERS}))
    for station in stations if crews else ():
        names = some.sampled_from([each["name"] for each in crews])
        station["crew"] = draw(names | some.dictionaries(some.sampled_from(["work", "setup", "repair"]), names))
    for position, product in enumerate(products):
        if names := [each["name"] for each in (*products[position + 1 :], *parts)]:
            product["route"][0]["needs"] = draw(some.dictionaries(some.sampled_from(names), POSITIVE, max_size=2))
    return {"crews": crews, "parts": parts}


@some.composite
def _fab_rules(draw, stations, products):
    """Returns the moves. It also changes the stations and the steps, and may add a product that shares a route."""
    by_name = {each["name"]: each for each in stations}
    plan = some.fixed_dictionaries({"every": POSITIVE, "time": TIMES}, optional={"name": NAMES, "first": RATE})
    plan |= some.fixed_dictionaries({"every_pieces": POSITIVE, "time": TIMES, "staggered": some.booleans()})
    for route in (product["route"] for product in products):
        last, station = route[-1], by_name[route[-1]["station"]]
        if "unlimited" not in str(station.get("machines")):
            last["family"] = draw(NAMES)
            station["changeovers"] = [{"family": last["family"], "time": draw(TIMES | some.just(0))}]
            station |= {"maintenance": draw(some.lists(plan, max_size=2)), "area": "The hall", "cost": draw(RATE)}
        if len(route) > 1 and "name" in last:
            last["share"] = draw(some.floats(0, 1))
            route[0]["time_limit"] = {"until": last["name"], "within": draw(RATE)}
        last |= draw(some.fixed_dictionaries({}, optional={"interval": POSITIVE, "interval_per_piece": POSITIVE}))
    products += draw(some.lists(some.just({"name": "The same route", "route_of": products[0]["name"]}), max_size=1))
    ends = dict.fromkeys(("origin", "destination"), some.sampled_from(list(by_name)))
    return {"moves": draw(some.lists(some.fixed_dictionaries({"time": TIMES}, optional=ends), max_size=1))}


_FACTORS = some.sampled_from(
    [
        1,
        {"dist": "uniform", "mean": 0.9, "cv": 0.05},
        {"dist": "triangular", "min": 0.8, "mode": 0.9, "max": 1},
        {"dist": "empirical", "values": [0.5, 1]},
    ]
)
_OPTION = {"name": NAMES, "cost": RATE, "changes": some.just({"products.*.releases.rate": "x0.5"})}
WHAT_IF = some.fixed_dictionaries(
    {},
    optional={
        "uncertain": some.dictionaries(some.sampled_from(["products.*.releases", "products.*.costs.wip"]), _FACTORS),
        "options": some.lists(some.fixed_dictionaries(_OPTION), max_size=1),
    },
)


@some.composite
def scenarios(draw):
    stations = draw(_named({}, STATION))
    step = some.fixed_dictionaries(
        {"station": some.sampled_from([each["name"] for each in stations]), "time": TIMES | CORRELATED},
        optional={"name": NAMES, "initial_wip": some.integers(0, 10**7), "time_per_piece": TIMES, "setup": TIMES}
        | {"attended": some.floats(0, 1), "people": some.integers(1, 9)},
    )
    products = draw(
        _named(
            {"route": some.lists(step, min_size=1, max_size=3)},
            {"releases": RELEASES, "demand": DEMAND, "costs": COSTS, "priority": some.integers(-9, 9)}
            | {"lot_size": some.floats(1, 1e6), "due_after": POSITIVE, "initial_stock": RATE},
        )
    )
    for route in (product["route"] for product in products):
        targets = some.sampled_from(["done", "scrap", *(each["name"] for each in route if "name" in each)])
        route[-1]["next"] = draw(some.dictionaries(targets, some.floats(0, 0.4), max_size=2))
        if route[-1]["next"].get("scrap", 0) > 0.01:
            route[-1]["next_autocorrelation"] = draw(some.floats(0, 0.99))
    horizon = draw(some.floats(1e-9, 1e12) | some.integers(1, 2000))
    settings = some.fixed_dictionaries(
        {"time_unit": some.sampled_from(["s", "min", "h", "day", "week"])},
        optional={"name": NAMES, "description": TEXT, "step": some.floats(horizon / 1000, horizon)}
        | ({"start": STARTS} if horizon <= 2000 else {}),
    )
    parts = {"stations": stations, "products": products, "work_orders": draw(_work_orders(products))}
    parts |= draw(_crews_and_parts(stations, products))
    parts |= draw(some.just({}) | _fab_rules(stations, products))
    parts |= draw(WHAT_IF)
    try:
        return transient.load({"version": 1, "horizon": horizon} | parts | draw(settings))
    except transient.InputError:  # such as two steps of one name
        assume(False)
