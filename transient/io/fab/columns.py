"""The files of a fab, and what each of their columns is used for."""

from collections.abc import Mapping
from typing import NamedTuple


class Layout(NamedTuple):
    kind: str  # what its rows are
    needed: str  # the columns that it must have
    uses: Mapping[str, str]  # the columns for each use
    carried: str = ""  # the columns in which an empty cell repeats the cell above
    may_be_empty: bool = True

    @property
    def used(self) -> list[str]:
        return " ".join(self.uses.values()).split()


def _time(prefix: str, mean: str) -> str:
    return f"{prefix}DIST {mean} {mean}2 {prefix}UNITS"


TOOLS = Layout(
    "tool groups",
    "STNFAM STNQTY",
    {
        "station": "STNFAM STN STNGRP",
        "machines": "STNQTY",
        "discipline": "FWLRANK",
        "batch": "BATCHCRITF BATCHPER",
        "loading": "LTIME LTUNITS ULTIME ULTUNITS",
        "area": "STNFAMLOC",
        "least runs": "SETUPGRP",
    },
    "STNFAM",
    may_be_empty=False,
)
PARTS = Layout("parts", "PART ROUTEFILE", {"part": "PART", "route": "ROUTEFILE ROUTE"}, may_be_empty=False)
ROUTES = Layout(
    "steps",
    "STEP STNFAM PTIME PTUNITS PTPER",
    {
        "step": "ROUTE STEP DESC",
        "station": "STNFAM",
        "time": "PDIST PTIME PTIME2 PTUNITS PTPER",
        "batch": "BATCHMN BATCHMX",
        "setup": "SETUP WHEN STIME STUNITS",
        "same machine": "SVESTN FORSTEP",
        "interval": "BatchInterval BatchIntUnits PartInterval PartIntUnits",
        "rework": "RWKSTEP REWORK RWKTYPE",
        "share": "StepPercent",
        "time limit": "STEP_CQT CQT CQTUNITS",
    },
    "ROUTE",
    may_be_empty=False,
)
_LOT = {"part": "PART", "priority": "PRIOR", "pieces": "PIECES", "start": "START", "due": "DUE"}
STREAMS = Layout(
    "streams of lots",
    "LOT PART PIECES START",
    {"product": "LOT", **_LOT, "releases": "RDIST REPEAT REPEAT2 RUNITS RPT# LOTSPERRPT"},
    may_be_empty=False,
)
WIP = Layout("lots in the fab", "LOT PART PIECES CURSTEP", {"order": "LOT", **_LOT, "next step": "CURSTEP"})
SETUPS = Layout("setups", "NEWSETUP STIME STUNITS", {"families": "CURSETUP NEWSETUP", "time": "STIME STUNITS"})
LEAST_RUNS = Layout(
    "least runs", "SETUPGRP SETUP MINRUN", {"family": "SETUPGRP SETUP", "least run": "MINRUN"}, "SETUPGRP"
)
BREAKDOWNS = Layout(
    "breakdown calendars",
    "DOWNCALNAME DOWNCALTYPE MTTF MTTFUNITS MTTR MTTRUNITS",
    {"calendar": "DOWNCALNAME DOWNCALTYPE", "uptime": _time("MTTF", "MTTF"), "repair": _time("MTTR", "MTTR")},
)
MAINTENANCE = Layout(
    "maintenance calendars",
    "PMCALNAME PMCALTYPE MTBPM MTTR MTTRUNITS",
    {"calendar": "PMCALNAME PMCALTYPE", "period": "MTBPM MTBPMUNITS", "time": _time("MTTR", "MTTR")},
)
ATTACHED = Layout(
    "calendars at tools",
    "CALNAME CALTYPE RESTYPE RESNAME",
    {"calendar": "CALNAME CALTYPE", "stations": "RESTYPE RESNAME", "first": _time("FOA", "FOA")},
    "CALNAME CALTYPE RESTYPE",
)
MOVES = Layout("moves", "FROMLOC TOLOC DTIME DUNITS", {"areas": "FROMLOC TOLOC", "time": _time("D", "DTIME")})

# These name a step. Programs write step 40 as 40.0 in a column that has empty cells.
STEP_COLUMNS = {"STEP", "CURSTEP", "RWKSTEP", "FORSTEP", "STEP_CQT"}
# The testbed's other columns: comments and labels, and rules of which the import says separately what is lost.
_LABELS = {"IGNORE", "PARTGRP", "PARTFAM", "ORDER", "TRACE"}
KNOWN_UNUSED = _LABELS | {"HOTLOT", "RULE", "WAKERESRANK", "STNCAP", "STNFAMSTEP_ACTLIST", "PRERULERWL"}
