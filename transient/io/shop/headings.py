"""Compares the headings of a shop's tables with the roles' patterns, and reads the units of time that they name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from transient.io.shop.roles import DONE, OPERATION, PIECE, RATE, ROLES, TIME_ROLES, VERSION, Role
from transient.io.tables.sheet import fold
from transient.io.tables.vocabulary import LENGTH_UNITS, split_words, strip_accents

_SPELLINGS = {"centre": "center", "quantity": "qty", "number": "no", "labour": "labor", "#": "no", "/": "per"}
_PREFIX = re.compile(r"^(job ?(head|oper|asmbl|op ?dtl)[_. ]*|operations/|(afko|afpo|afvc|aufk|plpo|mapl|crhd)[-_.])")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_STANDARD_VALUE = re.compile(r"(standard|std)val(ue)?0?\d(vg[ew]0\d)?|vgw0\d|vorgabewert\d")
_MAY_MATTER = re.compile(
    f"break(?!down)|lunch|cavit|queue|overlap|crew|calendar|oee|efficiency|utili[sz]ation|capacity|hours|yield"
    f"|^last({OPERATION}|step|confirmed|completed)|^(pct|percent)?{DONE}(pct|percent)?$|^progress"
    "|fixedqty|operator|labor(?!cost|rate)"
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


def fits(heading: str, role: Role, patterns: int | None = None) -> bool:
    """Whether the heading fits the role, or one of its surest few patterns."""
    return any(islice(matching_columns("", role, [heading]), patterns))


@lru_cache(maxsize=4096)
def is_known(heading: str) -> bool:
    roles = (each for of_kind in ROLES.values() for each in of_kind.items())
    return any(any(matching_columns(name, role, [heading])) for name, role in roles)


def is_version(heading: str) -> bool:
    """Whether a routing's number under this heading means something only together with its product."""
    return fits(heading, VERSION)


def may_matter(heading: str) -> bool:
    """Whether a column that has no role seems to say something about capacity, times or progress."""
    return bool(_MAY_MATTER.search(_key(heading)))


def may_be_supply(heading: str) -> bool:
    """Whether a column of the stock that has no role seems to say that more will come."""
    return bool(
        re.search("on(purch)?order|ordered|incoming|receipt|deliver|arriv|leadtime|transit|^poqty", _key(heading))
    )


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
    if found := re.search(rf"(?:per|for|je|pro)(\d{{1,6}})|(\d{{1,6}}){PIECE}", key):
        return float(found[1] or found[2]) or None, ""
    if found := re.search(f"per({'|'.join(_PER_WORDS)})", key):
        return _PER_WORDS[found[1]], ""
    before, _, after = " ".join(words).partition(" per ")
    word = after.partition(" ")[0]
    if word in _PER_LETTERS or re.search(f"per{PIECE}|each$", key):
        return _PER_LETTERS.get(word, 1), ""
    is_own_unit = word in LENGTH_UNITS and before.endswith(("time", "zeit", "duration"))  # as in 'Run time / min'
    is_clear = is_own_unit or word in ("lot", "batch", "load", "cycle")
    return 0 if re.search("total|estprodhours|expectedduration", key) else None, "" if is_clear else word


@lru_cache(maxsize=4096)
def time_unit(text: str) -> TimeUnit:
    key, words = _key(text), split_words(re.sub("(?i)^operations/", "", text).replace("/", " per "))
    if rate := re.search(f"{RATE}$", key):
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
