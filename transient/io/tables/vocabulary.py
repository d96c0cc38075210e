"""The words by which headings and units of time are recognised."""

import re
import unicodedata
from functools import lru_cache

from transient._util.wording import UNIT_NAMES
from transient.io.tables.sheet import fold

DURATION_UNITS = {"ms": "millisecond", **UNIT_NAMES}


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _unit_table(**spellings: str) -> dict[str, str]:
    """Maps the common spellings of the units of time, and these further ones, to their units."""
    common = {
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours stunde",
        "day": "d day days tag jour dia",
        "week": "w wk wks week weeks woche",
    }
    return {word: unit for unit, words in (*common.items(), *spellings.items()) for word in words.split()}


# There are two tables because words differ in meaning: 'm' is a month in a plan, but a minute in a duration.
PERIOD_UNITS = _unit_table(
    h="hourly",
    day="daily",
    week="weekly cw kw ww kalenderwoche semaine semana",
    month="m mo month months monthly monat mois mes",
    quarter="q qtr quarter quarters quartal",
    year="y yr year years jahr",
    period="p period periods periode bucket",
)
LENGTH_UNITS = _unit_table(
    ms="ms msec millis millisecond milliseconds",
    s="ss sek sekunde sekunden seconde secondes seg segundos",
    min="m mm mn minuten minuto minutos minuti",
    h="hh std stunden heure heures hora horas ore uur",
    day="tage jours dias día días",
    week="wochen",
)


class Words:
    """Groups of words that tell what a column holds."""

    CALENDAR = _word_set("date datum fecha")
    DATE = CALENDAR | _word_set("due when timestamp")
    TIME = DATE | _word_set("time t from start begin zeit")
    START = _word_set("release released start launch starttermin eckstarttermin startdatum freigabe")
    FINISH = _word_set("finish completion endtermin eckendtermin")  # of an order, and not of a period
    END = FINISH | _word_set("to end ends until ending ended bis ende enddatum")
    DUE = _word_set(
        "due delivery ship need needed required requested promise promised deadline liefertermin lieferdatum fällig"
    )
    BOOKED = _word_set("order ordered created creation entered entry bestelldatum auftragsdatum")
    PRODUCT = _word_set("product products item sku part article artikel produkt material model")
    ORDER = _word_set("order po so wo auftrag job lot batch serial los charge")
    ID = _word_set("id no nr number num nummer ref code name work sales customer production")
    COUNT = _word_set("quantity qty units count jobs lots pcs pieces menge stück stk anzahl")
    QUANTITY = COUNT | _word_set("amount volume value rate")  # these may be money instead
    NO_QUANTITY = _word_set("priority prio price preis cost line pos position shift plant status step operation")
    DONE = _word_set(
        "actual ist confirmed delivered shipped received completed produced done scrap scrapped gelieferte"
    )
    OPEN = _word_set("open remaining outstanding balance offen offene rest")
    PLAN = _word_set("plan planned target forecast soll")


_TOTALS = _word_set("total totals subtotal sum summe gesamt totaal totale average mean avg ytd")
_STATISTICS = _word_set("min max minimum maximum median std stdev")
# Parts of run-together headings that have no meaning of their own here, and words that only look run together.
_OTHERS = _word_set("each unit of basic total type description commencing beginning starting weekday today workday")
_KNOWN = {
    *(word for word in PERIOD_UNITS if len(word) > 2 or word in ("wk", "yr")),
    *(Words.TIME - {"t"}),
    *(Words.START | Words.END | Words.DUE | Words.BOOKED | Words.PRODUCT | Words.ORDER | Words.ID),
    *(Words.QUANTITY | Words.NO_QUANTITY | Words.DONE | Words.OPEN | Words.PLAN | _STATISTICS | _OTHERS),
}
_SHORT_FORMS = (
    (r"\bw ?[/.-]? ?e\b|\bw/end(ing)?\b|\beow\b|\bwochenende\b", "week ending"),
    (r"\bw ?[/.] ?[cbs]\b", "week starting"),
    (r"\bm/e\b|\beom\b|\bmonatsende\b", "month ending"),
)


def split_words(heading: str) -> list[str]:
    """Gives the same words for 'StartTime', 'start_time' and 'Start time:'."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def strip_accents(text: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))


@lru_cache(maxsize=4096)
def heading_words(heading: str) -> tuple[str, ...]:
    """Returns a heading's words, with short forms such as 'W/E' written out and 'ORDERDATE' split in two."""
    heading = re.sub(r"(?<=[a-z])- (?=[a-z])", "", heading)  # hyphenated at a line break
    for short, full in _SHORT_FORMS:
        heading = re.sub(short, full, heading.replace("_", " "), flags=re.IGNORECASE)
    return tuple(part for word in split_words(heading) for part in _split_compound(word) or (word,))


@lru_cache(maxsize=4096)
def _split_compound(word: str) -> tuple[str, ...]:
    """Splits a word into known words. Returns nothing if that is not possible."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - 2, 1, -1) if len(word) < 40 else ():
        if word[:cut] in _KNOWN and (rest := _split_compound(word[cut:])):
            return (word[:cut], *rest)
    return ()


def has_word(heading: str, among: frozenset[str]) -> bool:
    return not among.isdisjoint(heading_words(heading))


def is_total(label: str) -> bool:
    """True for 'Grand total' or 'Total 2027', but not for 'Target (total orders)'."""
    found = split_words(label.partition("(")[0])
    return bool(found) and len(found) <= 3 and bool({found[0], found[-1]} & _TOTALS)


def is_statistic(label: str) -> bool:
    """True for 'MAX' or 'Min. qty', but not for 'Time (min)' or 'Pro Max'."""
    found = heading_words(label)
    return bool(found) and found[0] in _STATISTICS and set(found[1:]) <= Words.QUANTITY | {"dev", "stock", "week"}


def heading_unit(heading: str) -> str | None:
    """Returns the unit of time in a heading such as 'Week no.' or 'Time (h)'."""
    timed = has_word(heading, Words.TIME)
    words = (word for word in heading_words(heading) if len(word) > 1 or timed)
    return next((PERIOD_UNITS[word] for word in words if word in PERIOD_UNITS), None)


def mentions_time(heading: str) -> bool:
    per = "per" in heading_words(heading) or ("/" in heading and not {"ending", "starting"} & {*heading_words(heading)})
    return not per and bool(heading_unit(heading) or has_word(heading, Words.TIME))


def is_time_heading(heading: str) -> bool:
    """True for 'Week no.', but not for 'Weekly sales'."""
    found = heading_words(heading)
    return bool(found) and all(mentions_time(word) or word in Words.END | Words.ID for word in found)
