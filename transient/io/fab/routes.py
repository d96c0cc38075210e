"""Turns the lines of a fab's route into steps."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from transient.io.fab import columns
from transient.io.fab.lines import FabLine, FabReading, by_name
from transient.io.fab.times import Fields, Time, read_time, rounded
from transient.io.fab.tools import Tool
from transient.io.tables.sheet import quoted
from transient.scenario.routing import EXITS


class FabRoute:
    def __init__(self, lines: Sequence[FabLine]) -> None:
        self.lines = lines
        self.positions = {step: at for at, step in enumerate(by_name(lines, "STEP"))}
        taken = Counter([*(line["DESC"] for line in lines), *self.positions, *EXITS, ""])
        self.names = [x["DESC"] if taken[x["DESC"]] == 1 else f"{x['STEP']} {x['DESC']}".strip() for x in lines]
        self.lot_sizes: dict[float, None] = {}  # of all that follows it, with that of the first stream first

    def position(self, line: FabLine, column: str) -> int:
        """Returns the position of the step that a cell names."""
        if line.text(column) not in self.positions:
            ends = f"from {quoted(self.lines[0]['STEP'])} to {quoted(self.lines[-1]['STEP'])}"
            line.refuse(f"{column} {quoted(line[column])} is not a step in {self.lines[0].file}. Its steps go {ends}.")
        return self.positions[line[column]]


class FabRoutes:
    """The route of each part. A route is read when a lot first needs it, and parts may share one."""

    def __init__(self, reading: FabReading) -> None:
        self.reading, self.parts = reading, by_name(reading.lines(columns.PARTS, "part.txt"), "PART")
        self._files: dict[str, dict[str, list[FabLine]]] = {}  # the lines of each ROUTE in each file
        self._found: dict[FabLine, FabRoute] = {}  # by its first line
        self._of_part: dict[FabLine, FabRoute] = {}

    def of(self, lot: FabLine) -> FabRoute:
        if (part := lot.look_up("PART", "a part in part.txt", self.parts)) not in self._of_part:
            lines = self._lines(part)
            self._of_part[part] = self._found[lines[0]] = self._found.get(lines[0]) or FabRoute(lines)
        return self._of_part[part]

    def _lines(self, part: FabLine) -> list[FabLine]:
        if (name := self.reading.folder.find(file := part.text("ROUTEFILE"))) is None:
            part.refuse(f"the route file {quoted(file)} is missing. Put it beside {part.file}.")
        if name not in self._files:
            self._files[name] = {}
            for line in self.reading.lines(columns.ROUTES, name):
                self._files[name].setdefault(line["ROUTE"], []).append(line)
        if len(routes := self._files[name]) == 1 and (not part["ROUTE"] or "" in routes):
            return next(iter(routes.values()))
        return part.look_up("ROUTE", f"a route in {name}", routes)

    def note_unused(self) -> None:
        for part in (each for each in self.parts.values() if each not in self._of_part):
            self.reading.note(part, "unused-part", "This part is left out, because there are no lots of it.")
        for lines in (each for routes in self._files.values() for each in routes.values()):
            if lines[0] not in self._found:
                self.reading.warn(lines[0], "unused-route", "This ROUTE is left out, because no lot follows it.")


def steps(reading: FabReading, route: FabRoute, tools: Mapping[str, Tool]) -> list[Fields]:
    """Returns the steps, and tells each tool group the families and the batches that it has."""
    found, pieces = [], next(iter(route.lot_sizes))
    for line, name in zip(route.lines, route.names, strict=True):
        tool = line.look_up("STNFAM", "a tool group", tools)
        per = line.word("PTPER", "rule", ("per_lot", "per_piece", "per_batch"))
        fewest, most = _batch(reading, line, tool, route, per)
        tool.batches.add((fewest, most))
        step = {"station": tool.name, "name": name, "share": line.share("StepPercent", 1)}
        step |= {"batch": {"min": fewest, "max": most}} | _setup(line, tool)
        found.append(step | _times(reading, line, tool, per == "per_piece", pieces))
    for position in range(len(found)):
        _link(reading, route, position, found)
    return found


def _times(reading: FabReading, line: FabLine, tool: Tool, per_piece: bool, pieces: float) -> Fields:
    time, each = read_time(reading, line, "PDIST", "PTIME", "PTUNITS"), Time(0.0)
    interval, gap = line.days("BatchInterval", "BatchIntUnits", 0), line.days("PartInterval", "PartIntUnits", 0)
    if gap and (interval or not per_piece):
        line.refuse("PartInterval is for a step that is timed per piece and has no BatchInterval. Remove it.")
    if gap and time.plus(tool.handling - gap).is_possible:
        time, each = time.plus(tool.handling - gap), Time(gap)  # the first piece takes PTIME, and each other the gap
    elif gap:
        time, each = time.plus(tool.handling), Time(gap * max(pieces - 1, 0) / pieces)
        message = "PartInterval is so long that the time is exact only for the lot size of the part's first stream."
        reading.note(line, "long-interval", message)
    elif per_piece:
        time, each = Time(tool.handling), time
    else:
        time = time.plus(tool.handling)
    if not (whole := time.mean + each.mean * pieces):
        line.refuse("PTIME must be above 0, because the tool group takes no time to load or unload.")
    if time.dist == "gamma":
        message = "An exponential time plus loading is taken as a gamma time, with the same mean and variance."
        reading.warn(line, "shifted-time", message)
    _check_capacity(reading, line, tool, whole / (interval + gap * pieces or whole))
    intervals = {"interval": rounded(interval) or None, "interval_per_piece": rounded(gap) or None}
    return {"time": time.written(), "time_per_piece": each.written()} | intervals


def _check_capacity(reading: FabReading, line: FabLine, tool: Tool, lots_at_once: float) -> None:
    capacity = tool.line.amount("STNCAP", math.inf, positive=True)
    if lots_at_once > capacity * (1 + 1e-9):
        message = "This interval lets more lots into a machine than its STNCAP allows. That limit is not kept."
        reading.warn(line, "tool-capacity", message)
    elif 1 < capacity < math.inf and not (line["BatchInterval"] or line["PartInterval"] or line["BATCHMX"]):
        message = "This step has no interval, so a machine takes one lot at a time, though its STNCAP allows more."
        reading.warn(line, "tool-capacity", message)


def _batch(reading: FabReading, line: FabLine, tool: Tool, route: FabRoute, per: str) -> tuple[int, int]:
    """Returns the fewest and the most lots in a batch."""
    if per != "per_batch":
        if line.amount("BATCHMN", 0) or line.amount("BATCHMX", 0):
            line.refuse(f"BATCHMN and BATCHMX are for a batch, but PTPER is {per}. Remove them, or change that.")
        return 1, 1
    in_lots = tool.line.word("BATCHPER", "unit", ("piece", "lot"), "piece") == "lot"
    fewest, most = line.amount("BATCHMN", 0), line.amount("BATCHMX", positive=True)
    if fewest > most:
        line.refuse("BATCHMN is above BATCHMX. Lower it, or raise that.")
    sizes = [1.0] if in_lots else list(route.lot_sizes)
    limits = [(max(math.ceil(fewest / size - 1e-9), 1), math.floor(most / size + 1e-9)) for size in sizes]
    if limits[0][0] > limits[0][1]:
        lots = "lots" if in_lots else f"lots of {sizes[0]:g} pieces"
        line.refuse(f"no whole number of {lots} is from BATCHMN to BATCHMX. Widen these limits.")
    if len(set(limits)) > 1:
        message = f"The lots differ in size, but a batch counts each as {sizes[0]:g} pieces."
        reading.warn(line, "batch-in-lots", message)
    return limits[0]


def _setup(line: FabLine, tool: Tool) -> Fields:
    line.word("WHEN", "rule", ["need"], "need")
    if not (time := line.days("STIME", "STUNITS", 0)) and not line["SETUP"]:
        return {}
    tool.families[line.text("SETUP")] = None
    return {"family": line["SETUP"], "setup": Time(time).written()}


def _link(reading: FabReading, route: FabRoute, position: int, found: Sequence[Fields]) -> None:
    """Adds what a step says about other steps: its rework, its time limit, and a return to its machine."""
    line, step = route.lines[position], found[position]

    def later(column: str) -> int:
        if (target := route.position(line, column)) <= position:
            line.refuse(f"{column} must be a later step, not {quoted(line[column])}.")
        return target

    line.word("RWKTYPE", "kind of rework", ["lot"], "lot")
    if line["RWKSTEP"] or line.share("REWORK", 0):
        line.text("REWORK")
        target, chance = route.names[route.position(line, "RWKSTEP")], line.share("REWORK", 0)
        step["next"] = {target: chance} if chance else {}
    line.days("CQT", "CQTUNITS", 0)  # an unknown unit is refused even if it has no number
    if line["STEP_CQT"] or line["CQT"]:
        step["time_limit"] = {"until": route.names[later("STEP_CQT")], "within": rounded(line.days("CQT", "CQTUNITS"))}
    if line.word("SVESTN", "answer", ("yes", "no"), "no") == "yes":
        again = found[later("FORSTEP")]
        if again["station"] != step["station"]:
            line.refuse(f"FORSTEP is a step at {quoted(again['station'])}, so it cannot use this machine. Correct it.")
        if again.setdefault("same_machine_as", step["name"]) != step["name"]:
            line.refuse(f"FORSTEP must already return to the machine of {quoted(again['same_machine_as'])}. Keep one.")
    elif line["FORSTEP"]:
        reading.warn(line, "unused-value", "FORSTEP is not used, because SVESTN does not say yes.")
