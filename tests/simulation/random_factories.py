"""Small seeded factories with every feature of the format."""

import math
from random import Random

import transient
from tests.shops import constant, product, shop, step
from transient.scenario import routing
from transient.scenario.control import STATES
from transient.scenario.stations import DISCIPLINES

SHAPES = [("exponential", 1), ("gamma", 0.5), ("lognormal", 1), ("uniform", 0.3), ("weibull", 2)]
HORIZON = 16


def random_factory(seed, chance, disciplines=("fcfs", "lcfs", "random", "spt", "lpt")):
    scenario = _Builder(seed, chance, [each for each in disciplines if chance or each != "random"]).scenario()
    return _with_autocorrelation(scenario, Random(seed)) if chance and seed % 2 else scenario


def with_work_orders(scenario, seed, chance):
    """Adds orders, lots, times per piece, steps' own setups, lists of disciplines and pauses."""
    build, fields = _Builder(seed, chance, ()), scenario.to_dict()
    unlimited = {each.name for each in scenario.stations if math.isinf(each.most_machines)}
    for station in fields["stations"]:
        station["at_shift_end"] = build.choice(["finish", "pause", "pause"])
        if seed % 5:  # the other factories only pause, which the kernel without lots does too
            # The engines use their random numbers for a random order in different ways.
            station["discipline"] = build.sample([x for x in DISCIPLINES if x != "random"], build.choice([1, 1, 2, 3]))
    if not seed % 5:
        return transient.load(fields)
    for item in fields["products"]:
        item |= {"lot_size": build.choice([None, 2, 3]), "due_after": build.choice([None, 2, 5])}
        for each in item["route"]:
            if build.maybe():
                each |= {"time_per_piece": build.time(1)} | ({"time": None} if build.maybe() else {})
            if build.maybe() and each["station"] not in unlimited:
                each["setup"] = build.time(1)
    orders = []
    for number in build.sample(range(20), build.randint(0, 8)):
        item = build.choice(fields["products"])
        order = {"id": f"W{number}", "product": item["name"], "quantity": build.choice([1, 2.5, 4, 7])}
        order |= {"due": build.choice([None, -2, 6, build.length(HORIZON)]), "lot_size": build.choice([None, None, 2])}
        order["priority"] = build.choice([None, None, 0, 2])
        if build.maybe(0.25):
            order["at_step"] = build.randint(1, len(item["route"]))
        else:
            order["release"] = build.choice([0, 4, build.length(HORIZON), HORIZON + 3])
            order["after"] = [each["id"] for each in orders if build.maybe(0.2)]
        orders.insert(build.randint(0, len(orders)), order)
    return transient.load(fields | {"work_orders": orders})


def with_crews(scenario, seed):
    """Adds crews with shifts, for any of the tasks, and steps that are partly attended or need two people."""
    build, fields = _Builder(seed + 10**6, False, ()), scenario.to_dict()
    names = ["Day", "Fitters", "A"][: build.randint(1, 3)]
    fields["crews"] = [
        {"name": name, "people": build.profile([0, 1, 1, 2, 2, 3]), "downtime": [[5, 7, 1]] * build.maybe(0.2)}
        | {"at_shift_end": build.choice([None, None, "finish", "pause"])}
        for name in names
    ]
    for station in fields["stations"]:
        tasks = {task: build.choice(names) for task in ("work", "setup", "repair") if build.maybe(0.7)}
        station["crew"] = build.choice([tasks, tasks, names[0], None])
        station["at_shift_end"] = build.choice(["finish", "pause"])
    for each in (each for item in fields["products"] for each in item["route"]):
        each |= {"attended": build.choice([1, 1, 0.5, 0.2, 0]), "people": build.choice([1, 1, 1, 2])}
    return transient.load(fields)


def with_assembly(scenario, seed):
    """Lets products need later ones, which may be pulled, and bought parts that may run out."""
    build, fields = _Builder(seed + 2 * 10**6, False, ()), scenario.to_dict()
    receipts = ([[build.length(HORIZON), build.choice([1, 4, 30])] for _ in range(build.randint(0, 3))] for _ in "XY")
    fields["parts"] = [{"name": x, "initial_stock": build.choice([0, 3, 50]), "receipts": next(receipts)} for x in "XY"]
    for position, item in enumerate(fields["products"]):
        names = [each["name"] for each in fields["products"][position + 1 :]] * 2 + ["X", "Y"]
        for each in item["route"]:
            if build.maybe():
                each["needs"] = {build.choice(names): build.choice([1, 1, 1, 2, 0.5]) for _ in range(2)}
        if position:
            item["initial_stock"] = build.choice([0, 0, 2])
            item.setdefault("releases", {})["pulled"] = build.maybe(0.7)
    return transient.load(fields)


def with_fab_rules(scenario, seed, chance):
    """Adds families, maintenance, moves, intervals, shares, returns to a machine, time limits and a shared route."""
    build, fields = _Builder(seed + 3 * 10**6, chance, ()), scenario.to_dict()
    finite = {each.name for each in scenario.stations if math.isfinite(each.most_machines)}
    stations = {each["name"]: each for each in fields["stations"]}
    for station in stations.values():
        station |= {"area": build.choice([None, "North", "South"])} | ({"buffer": None} if seed % 3 else {})
        if station["name"] in finite:
            station["maintenance"] = [build.maintenance() for _ in range(build.choice([0, 1, 2]))]
            if build.maybe():
                station["machines"] = build.choice([2, 3, 4])
    places = [None, *stations, *sorted({each["area"] for each in stations.values()} - {None})]
    ends = {(build.choice(places), build.choice(places)): None for _ in range(build.randint(0, 5))}
    ends |= {(None, None): None} if build.maybe() else {}
    even = [{"dist": "uniform", "mean": 0.4, "cv": 0.3}] * 3 * bool(chance)  # the fast path passes such a move on
    fields["moves"] = [
        {"origin": x, "destination": y, "time": build.choice([0, *[build.time(1)] * 4, *even])} for x, y in ends
    ]
    for route in (item["route"] for item in fields["products"]):
        for position, each in enumerate(route):
            each["family"] = build.choice([None, "X", "Y", "Z"]) if each["station"] in finite else None
            if build.maybe() and position + 1 < len(route):
                each["time_limit"] = {"until": build.choice(route[position + 1 :])["name"], "within": build.length(3)}
    for name, station in stations.items():
        steps = (each for item in fields["products"] for each in item["route"] if each["station"] == name)
        families = sorted({each["family"] for each in steps} - {None})
        pairs = [(before, family) for before in [None, *families] for family in families if before != family]
        station["changeovers"] = [
            {"after": before, "family": family, "time": build.choice([0, *[build.time(1)] * 4])}
            | ({"least_run": build.choice([1, 2, 3])} if before is None and station.get("buffer") is None else {})
            for before, family in pairs
            if build.maybe(0.6)
        ]
    if build.maybe():
        orders = [[build.length(HORIZON), build.choice([1, 4])] for _ in range(2)]
        copy = {"name": "Copy", "route_of": "P0", "priority": build.choice([0, 2]), "releases": {"orders": orders}}
        fields["products"].append(copy)
    for route in (item.get("route", ()) for item in fields["products"]):
        for position, each in enumerate(route):
            for change in build.step_rules(route[:position]):
                _keep_if_valid(fields, each, change)
    return transient.load(fields)


def _keep_if_valid(fields, part, change):
    part |= change
    try:
        transient.load(fields)
    except transient.InputError:
        for name in change:
            del part[name]


def with_policy(scenario, seed):
    """Adds every kind of source, condition and decision, with dispatch, demands and traces."""
    random, fields = Random(seed), scenario.to_dict()
    names, stations = [each.name for each in scenario.products], [each.name for each in scenario.stations]
    holds, ends = ["releases", *(f"{x} releases" for x in names), *(f"{x} starts" for x in stations)], []
    for item in fields["products"]:
        item["demand"] = {"rate": random.choice([0.5, 1]), "orders": [[3, 2]], "cv": random.choice([None, 0, 1, 2])}
        if item["name"] != names[0] and random.random() < 0.3:
            item["demand"]["follows"] = names[0]
        first, *later = item["route"]
        if random.random() < 0.3:
            first["time"] = {"dist": "trace", "values": [0.5, 2, 0, 1]}
        if len(later) > 1 and random.random() < 0.7:
            first |= {"next": {later[-1]["name"]: 0.4}, "next_by": "dispatch", "next_autocorrelation": 0}
            holds.append(f"{first['station']} dispatch")
            ends += [later[0]["station"], later[-1]["station"]]
    counts = ["wip", *(f"{x} {kind}" for x in stations for kind in ("queue", "jobs"))]
    counts += [f"{x} {kind}" for x in names for kind in ("wip", "stock", "position")]
    sources = random.sample([*counts, *(f"{x} state" for x in stations)], 3)

    def condition(source):
        if source.endswith("state"):
            return random.sample(STATES, random.randint(1, 3))
        peers = sum(each.split()[-1] == source.split()[-1] for each in sources)
        return random.choice(["0", "1..", "3..", "..1", "-2..2", *["lowest"] * 3 * (peers > 1)])

    def marking():
        when = [{each: condition(each) for each in random.sample(sources, random.randint(1, 2))} for _ in range(2)]
        sent = random.sample(ends, 1) if ends else []
        return {
            "when": when[: random.randint(1, 2)],
            "hold": random.sample(holds, random.randint(0, 2)),
            "send_to": sent,
        }

    parts = [
        {"wip_cap": random.randint(2, 12)},
        {"base_stock": random.randint(0, 4)},
        {"thresholds": {random.choice(counts): random.randint(1, 4)}},
        {"shortest_queue": bool(ends)},
        *[{"sources": sources, "markings": [marking() for _ in range(random.randint(1, 3))]}] * 3,
    ]
    control = {key: value for part in random.sample(parts, random.randint(0, 2)) for key, value in part.items()}
    try:
        return transient.load(fields | {"control": control})
    except transient.InputError:  # such as where dispatch has taken a loop's way out
        return with_policy(scenario, seed + 10**6)


def _with_autocorrelation(scenario, random):
    fields = scenario.to_dict()
    for given, written in zip(scenario.products, fields["products"], strict=True):
        if given.releases.cv:
            written.setdefault("releases", {"rate": 0})["autocorrelation"] = random.choice([0, -0.1, 0.6])
        for each, branches in zip(written["route"], routing.branches(given.route), strict=True):
            if each["time"]["dist"] not in ("constant", "empirical"):
                each["time"]["autocorrelation"] = random.choice([0, -0.1, 0.6])
            if len(branches) > 1:
                each["next_autocorrelation"] = random.choice([0, -0.1, 0.7])
    return transient.load(fields)


class _Builder(Random):
    def __init__(self, seed, chance, disciplines):
        super().__init__(seed)
        self.chance, self.disciplines = chance, disciplines
        # Whole times make events fall together exactly, and tenths to within rounding.
        self.grain = self.choice([1, 1, 0.5, 0.1, 0.3])

    def maybe(self, share=0.4):
        return self.random() < share

    def length(self, most):
        return round(self.grain * self.randint(1, round(most / self.grain)), 9)

    def time(self, most):
        dist, cv = self.choice(SHAPES)
        random = {"dist": dist, "mean": self.length(most), "cv": cv}
        if dist == "weibull" and random["mean"] > 1:
            random = {"dist": "empirical", "mean": random["mean"], "values": [0, 0.31, 0.31, 1, math.pi]}
        return random if self.chance and self.maybe(0.6) else constant(random["mean"])

    def profile(self, levels):
        if self.maybe(0.5):
            return self.choice(levels)
        times = sorted({0, *(self.length(7) for _ in range(3))})
        if self.maybe(0.5):
            return [[2 * time, self.choice(levels)] for time in times]
        exceptions = [[9, 11, self.choice(levels)]] if self.maybe() else []
        return {"repeat_every": 8, "pattern": [[time, self.choice(levels)] for time in times], "exceptions": exceptions}

    def station(self):
        unlimited = self.maybe(0.15)
        fields = {"machines": self.profile(["unlimited"] * 3 + [0, 1] if unlimited else [0, 1, 1, 1, 2, 2, 3])}
        fields["discipline"] = self.choice(self.disciplines)
        if self.maybe(0.3):
            fields["batch"] = {"min": self.randint(1, 3), "max": 3}
        if self.maybe(0.5):
            fields["buffer"] = self.randint(0, 3) + 3 * ("batch" in fields)
        if not unlimited and self.maybe():
            clock = self.choice(["calendar", "busy"])
            fields["breakdowns"] = {"uptime": self.time(4), "repair": self.time(2), "clock": clock}
        if not unlimited and self.maybe():
            fields["setup"] = self.time(1)
        return fields

    def maintenance(self):
        every, first = ("every", "first") if self.maybe(0.5) else ("every_pieces", "first_pieces")
        due = {every: self.length(5) + 2, first: self.choice([None, 0, self.length(6)])}
        return due | {"time": self.time(2), "staggered": self.maybe(0.7)}

    def step_rules(self, earlier):
        """Each suits only some stations and routes."""
        yield from [{"share": self.choice([0.3, 0.7] if self.chance else [0])}] * self.maybe(0.2)
        yield from [{"interval": self.length(1)}] * self.maybe(0.3)
        yield from [{"interval_per_piece": self.length(1) / 2}] * self.maybe(0.2)
        yield from [{"batch": {"min": self.randint(1, 3), "max": self.randint(2, 3)}}] * self.maybe()
        yield from ({"same_machine_as": each["name"]} for each in earlier[-2:][: self.maybe(0.8)])

    def next_steps(self, position, steps):
        """In a factory with no randomness, a job can only jump ahead."""
        if not self.chance:
            return {self.choice([*(f"s{later}" for later in range(position + 1, steps)), "done", "scrap"]): 1}
        places = [*(f"s{each}" for each in range(steps)), "done", "scrap"]
        return {place: self.choice([0.1, 0.2, 0.4]) for place in self.sample(places, 2)}

    def product(self, name):
        steps = self.randint(1, 4)
        route = [
            step(self.choice("ABC"), self.time(2), self.choice([0, 0, 1, 4]), name=f"s{position}")
            | ({"next": self.next_steps(position, steps)} if self.maybe(0.4 if self.chance else 0.15) else {})
            for position in range(steps)
        ]
        orders = [
            [self.choice([0, self.length(HORIZON)]), self.choice([1, 2, 5, 20])] for _ in range(self.randint(0, 3))
        ]
        rate = {"rate": self.profile([0, 0.4, 1]), "cv": self.choice([0, 0.5, 1, 2])} if self.chance else {}
        return product(name, *route, orders=orders, priority=self.choice([0, 0, 1, -1]), **rate)

    def scenario(self):
        products = [self.product(f"P{index}") for index in range(self.randint(1, 3))]
        return shop(*products, horizon=HORIZON, **{name: self.station() for name in "ABC"})
