"""Gives a fab's tool groups the breakdowns and the maintenance of the calendars that are attached to them."""

import math
from collections.abc import Mapping

from transient.io.fab import columns
from transient.io.fab.lines import FabLine, FabReading, by_name
from transient.io.fab.times import Fields, Time, read_time, rounded
from transient.io.fab.tools import Tool
from transient.io.tables.sheet import quoted
from transient.scenario.maintenance import MAX_PLANS

_HOLDERS = {"stnfam": "a tool group", "stngrp": "the STNGRP of a tool group", "stn": "the STN of a tool group"}


def attach_calendars(reading: FabReading, tools: Mapping[str, Tool]) -> None:
    calendars = {
        "down": by_name(reading.lines(columns.BREAKDOWNS, "downcal.txt"), "DOWNCALNAME"),
        "pm": by_name(reading.lines(columns.MAINTENANCE, "pmcal.txt"), "PMCALNAME"),
    }
    positions = {tool: at for at, tool in enumerate(tools.values())}
    holders: dict[str, dict[str, list[Tool]]] = {kind: {} for kind in _HOLDERS}
    for tool in tools.values():
        for kind, named in holders.items():
            for name in {line[kind] for line in tool.lines.values()} - {""}:
                named.setdefault(name, []).append(tool)
    unused = dict.fromkeys(line for each in calendars.values() for line in each.values())
    attached: dict[tuple[Tool, FabLine | None], FabLine] = {}
    for line in reading.lines(columns.ATTACHED, "attach.txt"):
        kind, holder = line.word("CALTYPE", "kind of calendar", calendars), line.word("RESTYPE", "resource", holders)
        calendar = line.look_up("CALNAME", f"a calendar in {kind}cal.txt", calendars[kind])
        unused.pop(calendar, None)
        stop = (_maintenance if kind == "pm" else _breakdowns)(reading, calendar, line)
        for tool in line.look_up("RESNAME", _HOLDERS[holder], holders[holder]):
            if holder == "stn" and len(tool.lines) > 1:
                cause = f"this is for only some machines of {quoted(tool.name)}, but they must be alike"
                line.refuse(f"{cause}. Attach the calendar to the whole tool group.")
            if (first := attached.setdefault((tool, calendar if kind == "pm" else None), line)) is not line:
                what = "this maintenance" if kind == "pm" else "a calendar of breakdowns"
                line.refuse(f"{quoted(tool.name)} already has {what}, from line {first.number}. Keep one.")
            if kind == "pm":
                plans = tool.stops.setdefault("maintenance", [])
                if len(plans) == MAX_PLANS:
                    line.refuse(
                        f"{quoted(tool.name)} is past the limit of {MAX_PLANS} kinds of maintenance. Merge some."
                    )
                reading.origins["stations", positions[tool], "maintenance", len(plans)] = calendar
                plans.append(stop)
            else:
                reading.origins["stations", positions[tool], "breakdowns"] = calendar
                tool.stops["breakdowns"] = stop
    for tool in (each for each in tools.values() if calendars["down"] and "breakdowns" not in each.stops):
        reading.note(
            tool.line, "no-breakdowns", "This tool group never breaks down: attach.txt gives it no such calendar."
        )
    for line in unused:
        reading.warn(line, "unused-calendar", "This calendar is not used, because attach.txt gives it to no tool.")


def _breakdowns(reading: FabReading, calendar: FabLine, attached: FabLine) -> Fields:
    calendar.word("DOWNCALTYPE", "kind of calendar", ["mttf_by_cal"])
    uptime, repair = (
        read_time(reading, calendar, f"{name}DIST", name, f"{name}UNITS", positive=True) for name in ("MTTF", "MTTR")
    )
    first = _first(reading, attached) if attached["FOA"] else uptime
    if first.dist != uptime.dist or not math.isclose(first.mean, uptime.mean, rel_tol=1e-4):
        reading.warn(
            attached, "first-breakdown", "FOA is not used: the first breakdown follows MTTF, as the others do."
        )
    return {"uptime": uptime.written(), "repair": repair.written()}


def _first(reading: FabReading, attached: FabLine) -> Time:
    return read_time(reading, attached, "FOADIST", "FOA", "FOAUNITS")


def _maintenance(reading: FabReading, calendar: FabLine, attached: FabLine) -> Fields:
    time = read_time(reading, calendar, "MTTRDIST", "MTTR", "MTTRUNITS", positive=True)
    plan: Fields = {"name": calendar["PMCALNAME"], "time": time.written()}
    if attached.word("FOADIST", "distribution", ("constant", "uniform", "exponential"), "constant") != "constant":
        reading.warn(attached, "first-maintenance", "The first maintenance is not random: FOA is taken as constant.")
    if calendar.word("PMCALTYPE", "kind of calendar", ("mtbpm_by_cal", "mtbpm_by_pieces")) == "mtbpm_by_cal":
        first = rounded(attached.days("FOA", "FOAUNITS")) if attached["FOA"] else None
        return plan | {"every": rounded(calendar.days("MTBPM", "MTBPMUNITS", positive=True)), "first": first}
    for line, column in ((calendar, "MTBPMUNITS"), (attached, "FOAUNITS")):
        line.word(column, "unit for maintenance by pieces", ("pieces", "piece"), "pieces")
    first = attached.amount("FOA") if attached["FOA"] else None
    return plan | {"every_pieces": calendar.amount("MTBPM", positive=True), "first_pieces": first}
