"""Turns a fab's tool groups into stations, with their disciplines, batches, changeovers and moves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from transient.io.fab import columns
from transient.io.fab.folder import TOOL_FILES
from transient.io.fab.lines import FabLine, FabReading
from transient.io.fab.times import Fields, Time, read_time
from transient.io.tables.sheet import parse_number, quoted
from transient.scenario.definition import MAX_STATIONS

_PRIORITY = "rank_HP"
_RANKS = {
    "rank_RSETUP": "least_setup",
    "rank_FIFO": "fcfs",
    "rank_LIFO": "lcfs",
    "rank_CR": "critical_ratio",
    "rank_EDD": "edd",
    "rank_SPT": "spt",
}
_RULES = "rule_HotLotFIRST", "rule_LSSU", "rule_FIRST"


@dataclass(eq=False)
class Tool:
    """A tool group. The routes add its families and batches, and the calendars its stops."""

    lines: dict[str, FabLine]  # by STN
    machines: int
    handling: float  # the days to load and to unload
    families: dict[str, None] = field(default_factory=dict)
    batches: set[tuple[int, int]] = field(default_factory=set)  # the fewest and the most jobs, of each step there
    stops: Fields = field(default_factory=dict)

    @property
    def line(self) -> FabLine:
        return next(iter(self.lines.values()))

    @property
    def name(self) -> str:
        return self.line["STNFAM"]

    @property
    def batch(self) -> tuple[int, int]:
        """The range that covers the batches of all its steps."""
        fewest, most = zip(*self.batches or [(1, 1)], strict=True)
        return min(fewest), max(most)


def read_tools(reading: FabReading) -> dict[str, Tool]:
    tools: dict[str, Tool] = {}
    for line in reading.lines(columns.TOOLS, *TOOL_FILES):
        if (tool := tools.get(line.text("STNFAM"))) is None:
            handling = line.days("LTIME", "LTUNITS", 0) + line.days("ULTIME", "ULTUNITS", 0)
            tool = tools[line["STNFAM"]] = Tool({}, 0, handling)
            if len(tools) > MAX_STATIONS:
                line.refuse(f"this is past the limit of {MAX_STATIONS:,} tool groups. Merge some.")
        else:
            _require_alike(line, tool)
        tool.lines[line["STN"]] = line
        tool.machines += line.count("STNQTY", positive=True)
    return tools


def _require_alike(line: FabLine, tool: Tool) -> None:
    """A further line adds machines to a tool group. Its other cells must be empty, or repeat the first line."""
    if twin := tool.lines.get(line["STN"]):
        line.refuse(f"{quoted(line['STN'] or tool.name)} is in line {twin.number} too. Give each its own STN.")
    for column in (*columns.TOOLS.used, "RULE", "WAKERESRANK", "STNCAP"):
        values = {_value(each[column]) for each in (line, tool.line)}
        if column not in ("STN", "STNQTY") and line[column] and len(values) > 1:
            cause = f"{column} differs from line {tool.line.number}, but the machines of a tool group must be alike"
            line.refuse(f"{cause}. Make it the same, or use two tool groups.")


def _value(cell: str) -> float | str:
    return cell.casefold() if (number := parse_number(cell, ".")) is None else number


def stations(reading: FabReading, tools: Mapping[str, Tool]) -> Iterator[Fields]:
    setups, least_runs = _read_setups(reading), _read_least_runs(reading)
    used: set[FabLine] = set()
    for index, tool in enumerate(tools.values()):
        reading.origins["stations", index] = tool.line
        _check_rules(reading, tool)
        runs = tool.line.look_up("SETUPGRP", "a group in setupgrp.txt", least_runs) if tool.line["SETUPGRP"] else {}
        rows = {pair: line for pair, line in setups.items() if all(x in tool.families for x in pair if x)}
        used.update(rows.values())
        changeovers = {pair: _changeover(pair, line) for pair, line in rows.items()}
        for family in (each for each in runs if each in tool.families):
            row = changeovers.setdefault(("", family), {"family": family})
            row["least_run"], rows["", family] = max(runs[family].count("MINRUN", 1), 1), runs[family]
        used.update(rows.values())
        reading.origins |= {("stations", index, "changeovers", at): line for at, line in enumerate(rows.values())}
        fewest, most = tool.batch
        yield tool.stops | {
            "name": tool.name,
            "machines": tool.machines,
            "batch": {"min": fewest, "max": most} if most > 1 else None,
            "discipline": _disciplines(reading, tool),
            "changeovers": list(changeovers.values()),
            "area": tool.line["STNFAMLOC"] or None,
        }
    for line in (*setups.values(), *(each for group in least_runs.values() for each in group.values())):
        if line not in used:
            reading.warn(line, "unused-setup", "This is not used, because no tool group has steps with such setups.")


def _changeover(pair: tuple[str, str], line: FabLine) -> Fields:
    return {"family": pair[1], "after": pair[0] or None, "time": Time(line.days("STIME", "STUNITS")).written()}


def _read_setups(reading: FabReading) -> dict[tuple[str, str], FabLine]:
    """Returns the line for each change: from a family, or from any, and to a family."""
    found: dict[tuple[str, str], FabLine] = {}
    for line in reading.lines(columns.SETUPS, "setup.txt"):
        pair, days = (line["CURSETUP"], line.text("NEWSETUP")), line.days("STIME", "STUNITS")
        if pair[0] == pair[1]:
            if days:
                reading.warn(
                    line, "unused-value", "This is not used, because a machine that keeps its setup needs none."
                )
        elif (first := found.setdefault(pair, line)) is not line:
            line.refuse(f"this change of setup is in line {first.number} too. Keep one.")
    return found


def _read_least_runs(reading: FabReading) -> dict[str, dict[str, FabLine]]:
    groups: dict[str, dict[str, FabLine]] = {}
    for line in reading.lines(columns.LEAST_RUNS, "setupgrp.txt"):
        if (first := groups.setdefault(line.text("SETUPGRP"), {}).setdefault(line.text("SETUP"), line)) is not line:
            line.refuse(f"SETUP {quoted(line['SETUP'])} is in line {first.number} too. Keep one.")
    return groups


def _disciplines(reading: FabReading, tool: Tool) -> Sequence[str]:
    line = tool.line
    given = (each.strip() for each in line["FWLRANK"].split(";"))
    ranks = list(dict.fromkeys(line.word_in("FWLRANK", each, "rule", (_PRIORITY, *_RANKS)) for each in given if each))
    if ranks[:1] != [_PRIORITY]:
        reading.warn(
            line, "priority-first", f"A higher priority goes first, though FWLRANK does not start with {_PRIORITY}."
        )
    names = [_RANKS[each] for each in ranks if each != _PRIORITY]
    # Where no step has a setup, least setup changes nothing and is slower.
    return [each for each in names if each != "least_setup" or tool.families] or ["fcfs"]


def _check_rules(reading: FabReading, tool: Tool) -> None:
    line = tool.line
    if rule := line.word("RULE", "rule", _RULES, ""):
        least_runs = ", after any least run of its SETUPGRP" * (rule == "rule_LSSU")
        reading.note(line, "rule", f"With {rule}, a free machine takes the first lot by FWLRANK{least_runs}.")
    say = reading.note if line.word("WAKERESRANK", "rule", ["wake_LeastSetupTime"], "") else reading.warn
    if tool.families:
        say(line, "wake-rule", "A lot goes to the free machine that needs the least setup, whatever WAKERESRANK says.")
    if not line.word("BATCHCRITF", "rule", ["crit_sameroutestep"], "") and tool.batch[1] > 1:
        reading.warn(
            line, "batch-rule", "Only lots at one step of one route share a batch, though BATCHCRITF is empty."
        )
    line.word("BATCHPER", "unit", ("piece", "lot"), "piece")
    if line["PRERULERWL"].casefold() not in ("", "no"):
        reading.warn(line, "unused-value", "PRERULERWL is not used, so the tool group works as if it said no.")


def moves(reading: FabReading, tools: Mapping[str, Tool]) -> Iterator[Fields]:
    areas = {area: area for tool in tools.values() if (area := tool.line["STNFAMLOC"])}
    lines = reading.lines(columns.MOVES, "fromto.txt")
    named = {line[each] for line in lines for each in ("FROMLOC", "TOLOC")}
    for tool in (each for each in tools.values() if lines and each.line["STNFAMLOC"] not in named):
        reading.note(
            tool.line,
            "no-moves",
            "A move to or from this tool group takes no time: its STNFAMLOC is not in fromto.txt.",
        )
    for index, line in enumerate(lines):
        reading.origins["moves", index] = line
        origin, end = (line.look_up(each, "the STNFAMLOC of a tool group", areas) for each in ("FROMLOC", "TOLOC"))
        time = read_time(reading, line, "DDIST", "DTIME", "DUNITS")
        yield {"origin": origin, "destination": end, "time": time.written()}
