"""The headings by which the columns of a shop's tables are recognised, and the units of time that they name.

A heading is compared as a key, in lower case and with only its letters and digits, so 'Prod. Order No.' is
'prodorderno'. Each role lists its patterns from the surest to the least sure. Roles choose in the order given here.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from transient.io.tables.sheet import fold
from transient.io.tables.vocabulary import LENGTH_UNITS, split_words, strip_accents


class Role(NamedTuple):
    label: str
    patterns: tuple[str, ...]


def _role(label: str, *patterns: str) -> Role:
    return Role(label, patterns)


_SPELLINGS = {"centre": "center", "quantity": "qty", "number": "no", "labour": "labor", "#": "no", "/": "per"}
_PREFIX = re.compile(r"^(job ?(head|oper|asmbl|op ?dtl)[_. ]*|operations/|(afko|afpo|afvc|aufk|plpo|mapl|crhd)[-_.])")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_ID = "(no|id|code)?"
_PIECE = "(pcs?|pce|pieces?|parts?|units?|ea|each|items?|stk|stuck)"
_UNIT = "(hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s|days?)"
_PER = f"(per(\\d+|hundred|thousand){_PIECE}?|per({_PIECE}|lot|batch|order|job)|each)"
_TIME = f"(times?|duration)?((in|per)?{_UNIT})?{_PER}?(in)?{_UNIT}?"  # what may follow the name of a time
_PLANNED = "(est|estimated|std|standard|planned|plan|total)?"
_RATE = f"(?P<count>\\d{{1,6}})?({_PIECE}|qty)per(?P<unit>{_UNIT})"
_OF_UNIT = "(time)?(unit|uom)(ofmeas(ure)?)?(code)?"
_CENTRE = f"(workcenter|workctr|wkctr|wc|wperc|work?station|resourcegr(ou)?p|machinegroup|arbeitsplatz|arbpl){_ID}"
_OPERATION = "(op|oper|opr|operation)"
_STANDARD_VALUE = re.compile(r"(standard|std)val(ue)?0?\d(vg[ew]0\d)?|vgw0\d|vorgabewert\d")

_ORDER = f"((prod|production|work|shop|manufacturing|mfg)?order|job|wo|mo|aufnr|(fertigungs)?auftrag(snummer)?){_ID}"
_PRODUCT = _role(
    "Product",
    f"(material|part|item|product|article|artikel|sku|matnr|plnbez|productionitem|itemtomanufacture){_ID}",
    "(material|artikel)nummer|(part|item|product|material)name|finishedproduct|productvariant",
)
_ALTERNATIVE = "groupcounter|plnal|alternative"
_VERSION = _role("Version", f"{_ALTERNATIVE}|((routing)?version|routingrev(ision)?){_ID}")
_ROUTING = _role("Routing", f"(routing|route|bom|billofmaterials?|arbeitsplan){_ID}", _ALTERNATIVE)
_CLEANUP = _role("Cleanup time", f"(cleanup|teardown){_TIME}")
_EFFICIENCY = _role(
    "Efficiency",
    "(time)?(efficiency|eff)(factor|rate)?(in)?(pct|percent)?",
    "(capacity)?utili[sz]ation(rate)?(in)?(pct|percent)?|ngrad|nutzungsgrad",
)
_SETUP = _role("Setup time", f"{_PLANNED}(setup|set|changeover|rustzeit|rusten){_TIME}")
_UNIT_ROLE = _role("Unit of all times", _OF_UNIT)
_TIME_WORDS = {
    "setup": "setup",
    "run": "run|machine|processing",
    "labor": "labor",
    "wait": "wait",
    "move": "move",
    "cleanup": "cleanup|teardown",
}
_STEP_ROLES = {
    "work_centre": _role(
        "Work centre",
        _CENTRE,
        f"{_CENTRE}name|(station|resource|machinecenter){_ID}|workstationtype",
        f"(machine|department|dept|cell){_ID}|no",
    ),
    "operation": _role(
        "Operation",
        f"{_OPERATION}(no|seq)|op|vornr|vorgang|operationperactivity|opact",
        f"activity|step{_ID}",
        f"operation{_ID}|operations|operationname",
    ),
    "sequence": _role("Sequence", f"(seq|sequence){_ID}", "operation"),
    **{
        f"{name}_unit": _role(f"Unit of the {name} time", f"({words}){_OF_UNIT}", f"unit(of|for)?({words})(time)?")
        for name, words in _TIME_WORDS.items()
    },
    "setup": _SETUP,
    "run": _role(
        "Run time",
        f"{_PLANNED}(run|machine|machining|prod|production|process|processing|cycle|piece|unit(?=time)){_TIME}",
        f"(manual|default)duration{_TIME}|(operation|op)time{_TIME}|(stuck|bearbeitungs|maschinen)zeit{_TIME}",
        f"{_PLANNED}(expected)?(?=time|duration|{_UNIT}(per|each)|hours$|minutes$){_TIME}|(run|rate|runrate|output)?{_RATE}",
    ),
    "labor": _role("Labor time", f"{_PLANNED}(labor|personalzeit){_TIME}"),
    "wait": _role("Wait time", f"(wait|waiting|liegezeit){_TIME}"),
    "move": _role("Move time", f"(move|transport|transfer|transit|transportzeit){_TIME}"),
    "cleanup": _CLEANUP,
    "efficiency": _EFFICIENCY,
    "unit": _UNIT_ROLE,
    "base_quantity": _role("Base quantity", "base(qty)?|bmsch|basismenge|per|perqty|timeper", "(lot|batch)size"),
    "send_ahead": _role("Send-ahead quantity", "(min)?(sendahead|transfer|transferbatch|transferlot)(qty|size)?"),
    "scrap": _role("Scrap", "scrap(factor|rate)?(in)?(pct|percent)?|aufak"),
}
_ORDER_ROLES = {
    "product": _PRODUCT,
    "routing": _ROUTING,
    "quantity": _role(
        "Quantity",
        "(order|ordered|total|totalorder|prod|production|produce|job|planned|target)qty|gamng|psmng|auftragsmenge",
        "qty(to(produce|manufacture|make)|ordered|required)?|menge",
        "pieces|pcs|units|requiredqty|amount",
    ),
    "release": _role(
        "Release date",
        "jobheadstartdate|(basic|bas)start(date)?|gstrp|eckstart(termin)?|starting(date)?time",
        "(planned|plan|scheduled|sched|order|earliest)?start(ing)?(date)?|starttermin|gstrs",
        "releas(e|ed)(date|on)?|scheduleddate|dateplanned|planneddate",
    ),
    "due": _role(
        "Due date",
        "jobhead(req)?duedate",
        "(req)?due(date|on|by)?|datedue|deadline|(expected)?delivery(date)?|liefertermin|falligkeit(sdatum)?",
        "(promised?|required|requested|need|needed|ship)(date|by|bydate)?|daterequired",
        "(basic|bas)(finish|fin|end)(date)?|gltrp|eckend(e|termin)",
        "(planned|plan|scheduled|sched|order)?(finish|end|ending)(date)?|endtermin|gltrs",
    ),
    "finished": _role(
        "Actual finish date",
        "(actual|act)(finish|end|completion)(date)?|(finished|completed|(job)?completion|closed)(date|on|at)",
        "date(finished|completed|closed)|gltri|getri|istende",
        "finished|completed|closed",
    ),
    "priority": _role("Priority", "(order|job)?(priority|prio)|prioritat|aprio", "rush|urgent"),
    "after": _role("Predecessors", "after(orders?)?|(predecessor|preceding|previous)s?(orders?|jobs?)?|dependson"),
}
_DONE = "(done|completed?|finished|produced|made|good|manufactured)"
_CONFIRMED = "(confirmed|conf)(qty|yield)|yield(qty)?|confirmed|qtyconfirmed|igmng|lmnga|gmnga|gutmenge"
_STATUS = _role("Status", "(system|order|job|wo)?status|state|sttxt|systemstat", "userstatus")
_CLOSED = "(job|order)(closed|completed?)"
SHIFT_COLUMNS = (("shift_start", "shift_end"), ("shift_start_2", "shift_end_2"), ("shift_start_3", "shift_end_3"))
_EDGES = ("start|begin|from", "end|finish|to|until")

ROLES: dict[str, dict[str, Role]] = {
    "work_centres": {
        "work_centre": _role(
            "Work centre", _CENTRE, f"{_CENTRE}name|(station|resource|machine){_ID}", "no|code|id", "name|department"
        ),
        "name": _role("Other name", f"code|no|id|name|{_CENTRE}(name)?", "description"),
        "machines": _role(
            "Machines",
            "(no(of)?)?(machines|individualcapacities|indivcapacities|indcapacities|resources|stations|people|workers)",
            "machine(count|qty)|parallelmachines|jobcapacity|productioncapacity|aznor|anzahl|maschinen",
            "capacity|capacities|kapazitat|count|qty|units|operators",
        ),
        "pieces_at_once": _role("Pieces at once", f"{_PIECE}(atonce|perload|percycle)"),
        "efficiency": _EFFICIENCY,
        **{
            role: _role(
                f"Shift {number} {edge.partition('|')[0]}",
                f"shift{number}({edge})(time)?|shift({edge})(time)?{number}|({edge})(of)?shift{number}",
                *[f"(shift|work|day)?({edge})(s|ing)?(time)?|{other}"] * (number == 1),
            )
            for number, roles in enumerate(SHIFT_COLUMNS, 1)
            for role, edge, other in zip(roles, _EDGES, ("begzt|(schicht)?beginn", "endzt|(schicht)?ende"), strict=True)
        },
        "shifts": _role("Shifts", "(no(of)?)?shifts((per|a)day)?|shift(times|pattern)?|workinghours|schichten"),
        "hours": _role(
            "Hours a day",
            "(working|work|available|capacity)?(hours|hrs|h)(per|a)?(day|d)|dailyhours|stunden(pro|per)tag",
            "hours|operatingtime",
        ),
        "shift_hours": _role("Hours a shift", "(hours|hrs|h)(per|a)?shift|shift(length|hours)(h|hours)?"),
        "week_hours": _role("Hours a week", "(working|work|available)?(hours|hrs|h)(per|a)?(week|wk)|weeklyhours"),
        "days": _role("Days a week", "(working|work|week)?days((per|a)?(week|wk))?|tage(pro|per)woche|arbeitstage"),
        "setup": _SETUP,
        "cleanup": _CLEANUP,
        "unit": _UNIT_ROLE,
    },
    "routings": {
        "product": _PRODUCT,
        "routing": _role("Routing", _ROUTING.patterns[0], *_VERSION.patterns),
        **_STEP_ROLES,
    },
    "orders": {
        "order": _role("Order", _ORDER, "reference|ref|id|no", "name"),
        **_ORDER_ROLES,
        "product": _role("Product", *_PRODUCT.patterns, "sourceno"),
        "done": _role(
            "Quantity done",
            f"({_DONE}|delivered|received)qty|qty({_DONE}|delivered|received)|wemng|gwemg|geliefertemenge",
            "done|produced|made|delivered|completed",
        ),
        "confirmed": _role("Quantity confirmed", _CONFIRMED),
        "remaining": _role("Quantity left", "(qty)?(remaining|open|outstanding|balance|left)(qty)?|restmenge"),
        "status": _STATUS,
        "closed": _role("Closed", f"{_CLOSED}|closed|completed?|done|finished"),
        "next_operation": _role(
            "Next operation",
            f"(next|current|at)({_OPERATION}|step|activity)(no|seq)?",
            f"{_OPERATION}(no|seq)?|step|activity|(next|current){_CENTRE}",
        ),
        "lot_size": _role("Lot size", "(lot|batch)size|transfer(qty|batch)"),
    },
    "operations": {
        "order": _role("Order", _ORDER, "reference"),
        **_ORDER_ROLES,
        **{name: role for name, role in _STEP_ROLES.items() if name != "scrap"},  # here it would be pieces
        "operation_quantity": _role("Quantity of the operation", f"(run|input|{_OPERATION})qty|mgvrg"),
        "done": _role("Quantity done", _CONFIRMED, f"{_DONE}qty|qty{_DONE}|done|completed"),
        "status": _role("Status", f"({_OPERATION}|routing)(completed?|status|done)|completed?|done", *_STATUS.patterns),
        "closed": _role("Order closed", _CLOSED),
    },
}
ODOO_WORK_CENTRES = ROLES["work_centres"] | {
    "machines": _role("Machines", *ROLES["work_centres"]["machines"].patterns[:2]),
    "pieces_at_once": _role("Pieces at once", f"(default)?capacity|{_PIECE}atonce"),
}
TIME_ROLES = tuple(_TIME_WORDS)
_MAY_MATTER = re.compile(
    f"break(?!down)|lunch|cavit|queue|overlap|crew|calendar|oee|efficiency|utili[sz]ation|capacity|hours|yield"
    f"|^last({_OPERATION}|step|confirmed|completed)|^(pct|percent)?{_DONE}(pct|percent)?$|^progress"
)


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    text = strip_accents(text.casefold())
    for spelling, usual in _SPELLINGS.items():
        text = text.replace(spelling, usual)
    # SAP's MATNR, VORNR and AUFNR stay as they are.
    return re.sub(r"(?<!^mat)(?<!^vor)(?<!^auf)(num|nr|nbr)$", "no", re.sub(r"[\W_]", "", text))


@lru_cache(maxsize=4096)
def _keys(heading: str, is_time: bool) -> tuple[str, ...]:
    """A unit in brackets may be left out only for a time: 'Capacity (h/day)' is not a count of machines."""
    bare = _PREFIX.sub("", fold(heading))
    timed = any(
        word in LENGTH_UNITS and len(word) > 1 for part in _BRACKETS.findall(bare) for word in split_words(part)
    )
    timed &= not re.search("hh:mm|dd", bare)  # only the format of a time of day or of a date
    return _key(heading), _key(bare), _key(bare if timed and not is_time else _BRACKETS.sub("", bare))


def matching_columns(name: str, role: Role, headings: Sequence[str]) -> Iterator[list[int]]:
    """Yields the columns that each of the role's patterns fits."""
    keys = [_keys(heading, name in TIME_ROLES) if 0 < len(heading) < 100 else () for heading in headings]
    for pattern in role.patterns:
        yield [at for at, spellings in enumerate(keys) if any(re.fullmatch(pattern, each) for each in spellings)]


def is_known(heading: str) -> bool:
    roles = (each for of_kind in ROLES.values() for each in of_kind.items())
    return any(any(matching_columns(name, role, [heading])) for name, role in roles)


def is_version(heading: str) -> bool:
    """Whether a routing's number under this heading means something only together with its product."""
    return any(matching_columns("version", _VERSION, [heading]))


def may_matter(heading: str) -> bool:
    """Whether a column that has no role seems to say something about capacity, times or progress."""
    return bool(_MAY_MATTER.search(_key(heading)))


def standard_values(headings: Sequence[str]) -> list[int]:
    """Returns the columns of SAP's standard values, whose meaning each site chooses."""
    return [at for at, each in enumerate(headings) if any(map(_STANDARD_VALUE.fullmatch, _keys(each, True)))]


def is_odoo(headings: Sequence[str]) -> bool:
    """Odoo's times are in minutes, its capacity is in pieces, and its highest priority goes first."""
    own = {"timeefficiency", "cleanuptime", "manualduration", "expectedduration", "qtytoproduce", "billofmaterial"}
    return any(_keys(each, True)[2] in own for each in headings)


class TimeUnit(NamedTuple):
    """What a heading or a cell says about a time, as 'h/100' does."""

    unit: str | None = None
    per: float | None = None  # pieces, or 0 for a whole order
    is_rate: bool = False  # such as pieces per hour
    unknown_per: str = ""  # a word after 'per' that gives no number of pieces, as in 'h/M' or 'kg/h'


_PER_WORDS: Mapping[str, float] = {"dozen": 12, "hundred": 100, "thousand": 1000, "order": 0, "job": 0}
_PER_LETTERS = {"c": 100, "k": 1000, "st": 1}  # M may be a thousand or a metre
_OTHER_UNITS = {"hur": "h", "hs": "h"}


def _pieces(key: str, words: list[str]) -> tuple[float | None, str]:
    """Returns the pieces that a time is for, and any word after 'per' that is not known."""
    if found := re.search(rf"(?:per|for|je|pro)(\d{{1,6}})|(\d{{1,6}}){_PIECE}", key):
        return float(found[1] or found[2]) or None, ""
    if found := re.search(f"per({'|'.join(_PER_WORDS)})", key):
        return _PER_WORDS[found[1]], ""
    before, _, after = " ".join(words).partition(" per ")
    word = after.partition(" ")[0]
    if word in _PER_LETTERS or re.search(f"per{_PIECE}|each$", key):
        return _PER_LETTERS.get(word, 1), ""
    is_own_unit = word in LENGTH_UNITS and before.endswith(("time", "zeit", "duration"))  # as in 'Run time / min'
    is_clear = is_own_unit or word in ("lot", "batch", "load", "cycle")
    return 0 if re.search("total|estprodhours|expectedduration", key) else None, "" if is_clear else word


@lru_cache(maxsize=4096)
def time_unit(text: str) -> TimeUnit:
    key, words = _key(text), split_words(re.sub("(?i)^operations/", "", text).replace("/", " per "))
    if rate := re.search(f"{_RATE}$", key):
        return TimeUnit(LENGTH_UNITS[rate["unit"]], float(rate["count"] or 1) or 1, True)
    per, unknown = _pieces(key, words)
    if words[:1] == ["std"] and words[1:] and not key.startswith("stdper"):  # 'standard', and not German hours
        words = words[1:]
    known = (LENGTH_UNITS.get(word) or _OTHER_UNITS.get(word) for word in words)
    run_together = re.search("hours|hrs|minutes|mins|seconds", key)
    unit = next(filter(None, known), run_together and LENGTH_UNITS[run_together[0]])
    return TimeUnit(unit if unit != "ms" else None, per, False, unknown)


def is_time_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, as 'MIN' and 'h/100' do."""
    first = _key(text).partition("per")[0]
    return bool(time_unit(text).unit) and (first in LENGTH_UNITS or first in _OTHER_UNITS or time_unit(text).is_rate)
