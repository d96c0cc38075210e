"""Seeded random shops with crews, and with assembly, on which the station chains are measured."""

import numpy as np
from numpy.random import Generator

import transient
from tools.random_factories import LAYOUTS, PERIODS, Fields, log_uniform, plan_shape, random_route, shop_time
from transient._util.arrays import Floats

SHIFT_STARTS = 6, 14, 22
MAX_OPERATIONS = 10_000  # in an assembly shop, unless that leaves it under 100 end products


def crew_shop(seed: int) -> transient.Scenario:
    """Returns a shop in which one or two crews of 1 to 6 people tend the machines of up to six stations.

    It can have steps for two people, setups, repairs that need a person, and shifts. Its busiest crew or station has a
    mean load from 35% to 90%, and the plan swings, steps or surges around that, often into an overload.
    """
    random = np.random.default_rng([31, seed])
    layout = LAYOUTS[seed % len(LAYOUTS)]
    count = int(random.integers(1 if layout in ("line", "flow shop") else 2, 7))
    products = 1 if layout in ("line", "re-entrant") else int(random.integers(2, 4))
    routes = [random_route(random, layout, count) for _ in range(products)]
    shares, used = random.dirichlet(np.full(products, 3.0)), sorted({at for route in routes for at in route})
    names = ["A", "B"][: 1 + (len(used) > 2 and random.random() < 0.35)]
    crew_of = {at: str(random.choice(names)) for at in used if at == used[0] or random.random() < 0.85}
    machines = {at: int(random.choice([1, 1, 1, 2, 2, 3, 4, 6])) for at in used}
    tending = random.choice([1, np.nan, random.uniform(0.1, 1)])  # the same everywhere, unless it is NaN
    attended = {at: min(random.uniform(0.1, 1.3), 1) if np.isnan(tending) else float(tending) for at in used}
    usual = {
        at: machines[at] * random.uniform(0.45, 1) / sum(s * r.count(at) for s, r in zip(shares, routes, strict=True))
        for at in used
    }
    stations: dict[int, Fields] = {at: {"name": f"S{at}", "machines": machines[at]} for at in used}
    people = {}
    for name in dict.fromkeys(crew_of.values()):
        most = sum(machines[at] * attended[at] for at in crew_of if crew_of[at] == name)
        people[name] = int(np.clip(round(most * random.uniform(0.35, 1)), 1, 6))
    has_teams, has_setups, has_repairs, has_shifts = random.random(4) < [0.25, 0.4, 0.35, 0.35]
    on_machines, on_crews = dict.fromkeys(used, 0.0), dict.fromkeys(people, 0.0)
    described: list[Fields] = []
    for number, (route, share) in enumerate(zip(routes, shares, strict=True)):
        described.append({"name": f"P{number}", "route": []})
        for at in route:
            mean = usual[at] * random.uniform(0.6, 1.4)
            step: Fields = {"station": f"S{at}", "time": shop_time(random, mean)}
            on_machines[at] += share * mean
            if at in crew_of:
                team = 2 if has_teams and people[crew_of[at]] > 1 and random.random() < 0.35 else 1
                step |= {"attended": attended[at], "people": team}
                on_crews[crew_of[at]] += share * mean * attended[at] * team
            described[-1]["route"].append(step)
    repairing = dict.fromkeys([*people, "Fitters"], 0.0)
    for at, station in stations.items():
        station["crew"] = {"work": crew_of.get(at), "setup": crew_of.get(at)}
        visits = np.array([share * route.count(at) for share, route in zip(shares, routes, strict=True)])
        if has_setups and np.count_nonzero(visits) > 1 and random.random() < 0.6:
            station["setup"] = shop_time(random, usual[at] * random.uniform(0.1, 0.5))
            time = station["setup"]["mean"] * (visits.sum() - visits @ visits / visits.sum())
            station["crew"]["setup"] = setter = str(random.choice([crew_of.get(at, "A"), *people]))
            on_machines[at] += time
            on_crews[setter] = on_crews.get(setter, 0) + time
            people.setdefault(setter, 1)
        if has_repairs and random.random() < 0.6:
            up = _add_breakdowns(random, station, usual[at])
            station["crew"]["repair"] = fitter = str(random.choice([crew_of.get(at, "Fitters"), "Fitters"]))
            on_machines[at] /= up
            repairing[fitter] += machines[at] * (1 - up)
    most = min(
        *(machines[at] / on_machines[at] for at in used),
        *(max(people[name] - repairing.get(name, 0), 0.3) / work for name, work in on_crews.items()),
    )
    if repairing["Fitters"]:
        people["Fitters"] = int(repairing["Fitters"] / 0.7) + 1
    crews: list[Fields] = [{"name": name, "people": size} for name, size in people.items()]
    if has_shifts:
        most *= _add_shifts(random, crews, list(stations.values()))
    horizon = float(random.choice([240, 480, 960]))
    rate = most * random.triangular(0.35, 0.8, 0.9)
    for product, share in zip(described, shares, strict=True):
        product["releases"] = _releases(random, rate * share, horizon)
    _add_initial_wip(random, described)
    scale = rate / log_uniform(random, 0.5, 3)  # so that from 0.5 to 3 jobs are released in an hour
    return _load(seed, horizon, scale, {"stations": list(stations.values()), "products": described, "crews": crews})


def crew_line(seed: int) -> transient.Scenario:
    """Returns a simpler shop: one product on a line of 2 to 4 stations that share a crew, with no other feature.

    Its busiest crew or station starts at a load from 55% to 85%, and the plan then steps twice.
    """
    random = np.random.default_rng([33, seed])
    machines = random.integers(1, 5, random.integers(2, 5))
    times = machines * random.uniform(0.4, 0.8, len(machines))
    attended, cvs = (random.choice(each, len(machines)) for each in ([0.3, 0.5, 0.7, 1, 1], [0.3, 0.5, 1, 1]))
    people = max(round(times @ attended / random.uniform(0.55, 0.95)), 1)
    rate = min(*machines / times, people / (times @ attended)) * random.uniform(0.55, 0.85)
    plan = [[0, rate], [100, rate * random.uniform(0.7, 1.3)], [200, rate * random.uniform(0.6, 1)]]
    stations = [{"name": f"S{at}", "machines": int(count), "crew": "A"} for at, count in enumerate(machines)]
    route = [
        {"station": f"S{at}", "time": {"dist": "gamma", "mean": times[at], "cv": cvs[at]}, "attended": attended[at]}
        for at in range(len(machines))
    ]
    products = [{"name": "P0", "route": route, "releases": {"rate": plan}}]
    return _load(seed, 300, 1, {"stations": stations, "products": products, "crews": [{"name": "A", "people": people}]})


def crew_cell(seed: int) -> transient.Scenario:
    """Returns a shop in which each product has one or two stations of its own, and one crew tends them all."""
    random = np.random.default_rng([34, seed])
    lengths = random.choice([1, 1, 1, 2], random.integers(2, 6))
    count = min(sum(lengths), 6)
    product_of = np.repeat(np.arange(len(lengths)), lengths)[:count]
    alike = random.random(3) < [0.4, 0.4, 0.5]  # whether the times are equal, exponential and attended throughout
    machines = random.choice([1, 1, 1, 2, 3], count)
    times = np.ones(count) if alike[0] else np.exp(random.uniform(-0.9, 0.9, count))
    attended = np.ones(count) if alike[2] else np.minimum(random.uniform(0.15, 1.2, count), 1)
    rates = random.uniform(0.4, 1, len(lengths))
    people = int(np.clip(round(machines @ attended * random.uniform(0.25, 0.8)), 1, 6))
    work = rates[product_of] * times
    rates *= min(*machines / work, people / (work @ attended)) * random.triangular(0.35, 0.8, 0.9)
    products: list[Fields] = [
        {"name": f"P{at}", "route": [], "releases": _releases(random, rates[at], 480)} for at in np.unique(product_of)
    ]
    for at, product in enumerate(product_of):
        time = {"dist": "exponential", "mean": times[at]} if alike[1] else shop_time(random, times[at])
        products[product]["route"].append({"station": f"S{at}", "time": time, "attended": attended[at]})
    stations = [{"name": f"S{at}", "machines": int(each), "crew": "A"} for at, each in enumerate(machines)]
    return _load(seed, 480, 1, {"stations": stations, "products": products, "crews": [{"name": "A", "people": people}]})


def assembly_shop(seed: int) -> transient.Scenario:
    """Returns a shop that assembles one or two products from 2 to 4 pulled components each, on 1 to 3 levels.

    It can have quantities above 1, lots, shared stations and components, needs at a later step, initial stock, and a
    bought part that may run out. Its loads and plans are like those of `crew_shop`.
    """
    random = np.random.default_rng([32, seed])
    levels, sharing = int(random.choice([1, 1, 2, 2, 3])), random.choice([0, 0.3, 0.6])
    has_lots, has_stock, has_quantities = random.random(3) < [0.3, 0.3, 0.6]
    products: list[Fields] = []
    kinds: list[str] = []  # of each station: whether it assembles

    def station(kind: str) -> str:
        alike = [at for at, each in enumerate(kinds) if each == kind or random.random() < 0.15]
        if alike and random.random() < sharing:
            return f"S{random.choice(alike)}"
        kinds.append(kind)
        return f"S{len(kinds) - 1}"

    def add(below: int, is_end: bool) -> Fields:
        needs = {}
        for number in range(int(random.integers(2, 5 if is_end else 4)) if below else 0):
            simple = [each["name"] for each in products if not any("needs" in step for step in each["route"])]
            deeper = below > 1 and (number == 0 or random.random() < 0.2)
            shared = simple and not deeper and random.random() < 0.2
            name = str(random.choice(simple)) if shared else add((below - 1) * deeper, False)["name"]
            needs[name] = int(random.choice([1, 1, 2, 2, 3, 4][: 4 if deeper else 6])) if has_quantities else 1
        route: list[Fields] = [
            {"station": station("assembly" if below else "parts")}
            for _ in range(random.integers(1, 4 if levels == 1 else 3))
        ]
        for name, pieces in needs.items():
            at = int(random.integers(len(route))) if random.random() < 0.3 else 0
            route[at].setdefault("needs", {})[name] = pieces
        products.append({"name": f"P{len(products)}", "route": route, "releases": {"pulled": True}})
        if has_lots and random.random() < 0.6:
            products[-1]["lot_size"] = int(random.choice([2, 3, 5] if is_end else [2, 4, 5, 10]))
        return products[-1]

    ends = [add(max(levels - number, 1), True) for number in range(1 + (random.random() < 0.3))]
    horizon = float(random.choice([240, 480, 960]))
    shares = random.dirichlet(np.full(len(ends), 3.0))
    jobs, pieces = _explode(products, {each["name"]: share for each, share in zip(ends, shares, strict=True)})
    operations = sum(jobs[each["name"]] * len(each["route"]) for each in products)
    rate = min(log_uniform(random, 0.3, 2), max(MAX_OPERATIONS / operations, 100) / horizon)
    for product, share in zip(ends, shares, strict=True):
        product["releases"] = _releases(random, rate * share, horizon)
    stations = _size_stations(random, len(kinds), products, {name: rate * count for name, count in jobs.items()})
    for product in products:
        if has_stock and product not in ends and random.random() < 0.6:
            product["initial_stock"] = int(np.ceil(pieces[product["name"]] * random.uniform(0.5, 8)))
    _add_initial_wip(random, products)
    parts = [_bought_part(random, ends[0], horizon)] if random.random() < 0.5 else []
    return _load(seed, horizon, 1, {"stations": stations, "products": products, "parts": parts})


def _explode(products: list[Fields], shares: dict[str, float]) -> tuple[dict[str, float], dict[str, float]]:
    """Returns the jobs and the pieces of each product, for one released job."""
    named = {each["name"]: each for each in products}
    jobs, pieces = dict.fromkeys(named, 0.0), dict.fromkeys(named, 0.0)

    def release(name: str, size: int, count: float) -> None:
        jobs[name], pieces[name] = jobs[name] + count, pieces[name] + count * size
        for component, each in (need for step in named[name]["route"] for need in step.get("needs", {}).items()):
            full, rest = divmod(size * each, lot := named[component].get("lot_size", 1))
            for lot_pieces, lots in ((lot, full), (rest, 1)):
                if lot_pieces and lots:
                    release(component, lot_pieces, count * lots)

    for name, share in shares.items():
        release(name, named[name].get("lot_size", 1), share)
    return jobs, pieces


def _size_stations(random: Generator, count: int, products: list[Fields], rates: dict[str, float]) -> list[Fields]:
    """Returns the stations, and gives each step the time that leads to its station's load."""
    loads = random.uniform(0.45, 1, count)
    loads *= random.triangular(0.35, 0.8, 0.9) / loads.max()
    stations, has_repairs = [], random.random() < 0.3
    for at, load in enumerate(loads):
        stations.append({"name": f"S{at}", "machines": int(random.choice([1, 1, 1, 1, 2, 2, 3, 4]))})
        steps = [
            (step, rates[each["name"]]) for each in products for step in each["route"] if step["station"] == f"S{at}"
        ]
        sizes = random.uniform(0.6, 1.4, len(steps))
        usual = load * stations[-1]["machines"] / (sizes @ [rate for _, rate in steps])
        if has_repairs and random.random() < 0.4:
            usual *= _add_breakdowns(random, stations[-1], usual)
        for (step, _), size in zip(steps, sizes, strict=True):
            step["time"] = shop_time(random, usual * size)
    return stations


def _bought_part(random: Generator, product: Fields, horizon: float) -> Fields:
    """Returns a part that the product needs. It is ample, or else runs out some time before a receipt."""
    each = int(random.choice([1, 2, 4]))
    product["route"][random.integers(len(product["route"]))].setdefault("needs", {})["Bought"] = each
    total = horizon * each * product.get("lot_size", 1) * np.mean([rate for _, rate in product["releases"]["rate"]])
    if random.random() < 0.5:
        return {"name": "Bought", "initial_stock": round(3 * total)}
    lasts = random.uniform(0.2, 0.6)
    receipt = round(horizon * (lasts + random.uniform(0, 0.15)), 1), round(2 * total)
    return {"name": "Bought", "initial_stock": round(lasts * total), "receipts": [receipt]}


def _add_breakdowns(random: Generator, station: Fields, time: float) -> float:
    """Returns the availability that they give, with no wait for a person."""
    up, repair = random.uniform(0.88, 0.98), time * random.uniform(0.5, 4)
    station["breakdowns"] = {
        "uptime": {"dist": "exponential", "mean": repair * up / (1 - up)},
        "repair": {"dist": "gamma", "mean": repair, "cv": random.uniform(0.3, 1.2)},
    }
    return up


def _add_shifts(random: Generator, crews: list[Fields], stations: list[Fields]) -> float:
    """Gives the crews one to three shifts a day, and maybe the machines too. Returns about the capacity left."""
    shifts, thinner, left = int(random.integers(1, 4)), random.random() < 0.5, 1.0
    for crew in crews:
        size = crew["people"]
        later = max(size - 1, min(size, 2)) if thinner or shifts == 3 else size
        counts = [size, later * (shifts > 1), min(later, 2) * (shifts > 2)]
        crew["people"] = {"repeat_every": 24, "pattern": [(0, counts[2]), *zip(SHIFT_STARTS, counts, strict=True)]}
        crew["at_shift_end"] = str(random.choice(["finish", "finish", "pause"]))
        left = min(left, sum(counts) / (3 * size))
    for station in stations if shifts < 3 and random.random() < 0.5 else ():
        pattern = [(0, 0), (SHIFT_STARTS[0], station["machines"]), (SHIFT_STARTS[shifts], 0)]
        station["machines"] = {"repeat_every": 24, "pattern": pattern}
    return left


def _releases(random: Generator, rate: float, horizon: float) -> Fields:
    shape: Floats = np.ones(PERIODS) if random.random() < 0.2 else plan_shape(random)
    points = np.column_stack([np.arange(PERIODS) * horizon / PERIODS, rate * shape])
    return {"rate": points.tolist(), "cv": float(random.choice([1, 1, 1, 1, 0, 0.5, 1.5]))}


def _add_initial_wip(random: Generator, products: list[Fields]) -> None:
    for step in (step for product in products for step in product["route"]) if random.random() < 0.2 else ():
        step["initial_wip"] = int(random.integers(6))


def _load(seed: int, horizon: float, scale: float, fields: Fields) -> transient.Scenario:
    """Returns the scenario with all its times multiplied by `scale`, at the same loads."""
    for station in fields["stations"]:
        for time in filter(None, [station.get("setup"), *station.get("breakdowns", {}).values()]):
            time["mean"] *= scale
    for product in fields["products"]:
        for step in product["route"]:
            step["time"]["mean"] *= scale
        for point in product["releases"].get("rate", ()):
            point[1] /= scale
    return transient.load({"version": 1, "name": f"shop {seed}", "time_unit": "h", "horizon": horizon} | fields)
