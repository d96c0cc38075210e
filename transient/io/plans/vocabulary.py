"""The words by which a plan's headings are understood."""

import re
from functools import lru_cache

from transient.io.tables.sheet import words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SPELLINGS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours hourly stunde",
    "day": "d day days daily tag jour dia",
    "week": "w wk wks week weeks weekly cw kw ww woche kalenderwoche semaine semana",
    "month": "m mo month months monthly monat mois mes",
    "quarter": "q qtr quarter quarters quartal",
    "year": "y yr year years jahr",
    "period": "p period periods periode bucket",
}
UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
CALENDAR_WORDS = _set("date datum fecha")
DATE_WORDS = CALENDAR_WORDS | _set("due when timestamp")
TIME_WORDS = DATE_WORDS | _set("time t from start begin zeit")
START_WORDS = _set("release released start launch starttermin eckstarttermin startdatum freigabe")
FINISH_WORDS = _set("finish completion endtermin eckendtermin")  # of an order, and not of a period
END_WORDS = FINISH_WORDS | _set("to end ends until ending ended bis ende enddatum")
DUE_WORDS = _set(
    "due delivery ship need needed required requested promise promised deadline liefertermin lieferdatum fällig"
)
BOOKED_WORDS = _set("order ordered created creation entered entry bestelldatum auftragsdatum")
PRODUCT_WORDS = _set("product products item sku part article artikel produkt material model")
ORDER_WORDS = _set("order po so wo auftrag job lot batch serial los charge")
ID_WORDS = _set("id no nr number num nummer ref code name work sales customer production")
COUNT_WORDS = _set("quantity qty units count jobs lots pcs pieces menge stück stk anzahl")
QUANTITY_WORDS = COUNT_WORDS | _set("amount volume value rate")  # which may be money instead
NO_QUANTITY_WORDS = _set("priority prio price preis cost line pos position shift plant status step operation")
DONE_WORDS = _set("actual ist confirmed delivered shipped received completed produced done scrap scrapped gelieferte")
OPEN_WORDS = _set("open remaining outstanding balance offen offene rest")
PLAN_WORDS = _set("plan planned target forecast soll")
_STATISTICS = _set("min max minimum maximum median std stdev")
# Parts of run-together headings that have no meaning of their own here, and words that only look run together.
_OTHERS = _set("each unit of basic total type description commencing beginning starting weekday today workday")
_KNOWN = {
    *(word for word in UNITS if len(word) > 2 or word in ("wk", "yr")),
    *(TIME_WORDS - {"t"}),
    *(START_WORDS | END_WORDS | DUE_WORDS | BOOKED_WORDS | PRODUCT_WORDS | ORDER_WORDS | ID_WORDS),
    *(QUANTITY_WORDS | NO_QUANTITY_WORDS | DONE_WORDS | OPEN_WORDS | PLAN_WORDS | _STATISTICS | _OTHERS),
}
_SHORT_FORMS = (
    (r"\bw ?[/.-]? ?e\b|\bw/end(ing)?\b|\beow\b|\bwochenende\b", "week ending"),
    (r"\bw ?[/.] ?[cbs]\b", "week starting"),
    (r"\bm/e\b|\beom\b|\bmonatsende\b", "month ending"),
)


@lru_cache(maxsize=4096)
def words_in(heading: str) -> tuple[str, ...]:
    """With 'W/E' spelt out, and 'ORDERDATE' taken apart."""
    heading = re.sub(r"(?<=[a-z])- (?=[a-z])", "", heading)  # hyphenated at a line break
    for short, full in _SHORT_FORMS:
        heading = re.sub(short, full, heading.replace("_", " "), flags=re.IGNORECASE)
    return tuple(part for word in words(heading) for part in _taken_apart(word) or (word,))


def says(heading: str, among: frozenset[str]) -> bool:
    return not among.isdisjoint(words_in(heading))


@lru_cache(maxsize=4096)
def _taken_apart(word: str) -> tuple[str, ...]:
    """Into known words, or not at all."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - 2, 1, -1) if len(word) < 40 else ():
        if word[:cut] in _KNOWN and (rest := _taken_apart(word[cut:])):
            return (word[:cut], *rest)
    return ()


def is_statistic(label: str) -> bool:
    """Such as 'MAX' or 'Min. qty', but not 'Time (min)' or 'Pro Max'."""
    found = words_in(label)
    return bool(found) and found[0] in _STATISTICS and set(found[1:]) <= QUANTITY_WORDS | {"dev", "stock", "week"}


def unit_in(heading: str) -> str | None:
    """Such as that of 'Week no.' or 'Time (h)'."""
    timed = says(heading, TIME_WORDS)
    return next((UNITS[word] for word in words_in(heading) if word in UNITS and (len(word) > 1 or timed)), None)


def names_a_time(heading: str) -> bool:
    per = "per" in words_in(heading) or ("/" in heading and not {"ending", "starting"} & {*words_in(heading)})
    return not per and bool(unit_in(heading) or says(heading, TIME_WORDS))


def is_only_a_time(heading: str) -> bool:
    """Such as 'Week no.', but not 'Weekly sales'."""
    found = words_in(heading)
    return bool(found) and all(names_a_time(word) or word in END_WORDS | ID_WORDS for word in found)
