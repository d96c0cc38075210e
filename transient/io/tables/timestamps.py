"""Reads whole columns of dates with a time of day and a time zone, fast enough for millions of rows."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from transient._util import wording
from transient._util.arrays import Flags, Floats
from transient._util.errors import InputError
from transient._util.wording import DAY
from transient.io.tables import dates
from transient.io.tables.sheet import Notes, quoted

EPOCH = datetime(1970, 1, 1)
SERIAL_EPOCH = datetime(1899, 12, 30)  # from which spreadsheets count days
_SAMPLE_SIZE = 200
LocateRow = Callable[[int], str]  # says where the text at a position is in the file
_OFFSET = r"[-+][0-9]{1,2}(?::?[0-9]{2})?"
_ZONE_NAME = "Z|UT|[ECMP]T|[A-Z]{3,5}"
# Such as EST, +01:00, GMT+1, +0100 (CET) and +01:00[Europe/Berlin].
_ZONE = rf"(?:{_ZONE_NAME})?\s*{_OFFSET}(?:\s*(?:{_ZONE_NAME}|\([^)]*\)|\[[^\]]*\]))?|{_ZONE_NAME}|\((?:{_ZONE_NAME})\)"
TIME_OF_DAY = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?\s*(?:([AaPp])\.?[Mm]\.?)?"
_GROUP_NAMES = iter(("hour", "minute", "second", "half"))
_TIME = re.sub(r"\((?!\?)", lambda _: f"(?P<{next(_GROUP_NAMES)}>", TIME_OF_DAY) + rf"\s*(?P<zone>{_ZONE})?"
_TIMESTAMP = rf"(?s)^(?P<day>.*?)(?:[T\s,]+{_TIME})?$"
_SPLIT = re.compile(_TIMESTAMP)
# These put colons in the times of 20270104063000, 202701040630 and Oracle's 04-JAN-27 06.30.00.
# The last moves the year of Java's Mon Jan 04 06:30:00 CET 2027 before the time.
_REWRITES = (
    (r"^((?:19|20)[0-9]{6})[T ]?([0-9]{2})([0-9]{2})([0-9]{2})(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^((?:19|20)[0-9]{6})[T ]?([0-9]{2})([0-9]{2})$", r"\1 \2:\3"),
    (r"([0-9]) ([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})\b", r"\1 \2:\3:\4"),
    (r"^(\w{3} \w{3} +[0-9]{1,2}) ([0-9:]{8}(?: \S+)?) ([0-9]{4})$", r"\1 \3 \2"),
)
# What databases write where there is no date.
_NO_DAY = re.compile(r"[0\W]+|(.*\D)?(0001|1753|1899|2999|4712|9999)(\D.*)?|99991231")
_EUROPE = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MET": 1, "MEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "TRT": 3}
_GERMAN_AND_FRENCH = {"WEZ": 0, "WESZ": 1, "MEZ": 1, "MESZ": 2, "OEZ": 2, "OESZ": 3, "HNEC": 1, "HAEC": 2}
# Hours ahead of UTC. An abbreviation with several meanings takes that of the region which the file's others are from.
_REGIONS: tuple[dict[str, float], ...] = (
    {"Z": 0, "UT": 0, "UTC": 0},
    {"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
    | {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
    {"BRT": -3, "BRST": -2, "ART": -3, "CLT": -4, "CLST": -3, "COT": -5, "PET": -5},
    {"GMT": 0, "BST": 1, **_EUROPE, **_GERMAN_AND_FRENCH},
    {"GMT": 0, "IST": 1},
    {"IST": 2, "IDT": 3},
    {"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3},
    {"AST": 3, "GST": 4},
    {"PKT": 5, "IST": 5.5, "BST": 6, "ICT": 7, "WIB": 7, "CST": 8, "HKT": 8, "SGT": 8, "MYT": 8, "PHT": 8}
    | {"JST": 9, "KST": 9},
    {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
)


def is_timestamp(text: str) -> bool:
    if len(text) >= 80:
        return False
    text = " ".join(text.split())
    for pattern, plain in _REWRITES if len(text) > 11 else ():
        text = re.sub(pattern, plain, text)
    found = _SPLIT.match(text)
    return bool(found and dates.parse_day(found["day"]))


def is_placeholder(text: str) -> bool:
    """Whether the text is what a database writes where there is no date, such as 9999-12-31."""
    return "#" not in text and bool(_NO_DAY.fullmatch(text))


def to_datetime(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def read_timestamps(texts: Sequence[str], order: str | None, place: LocateRow, notes: Notes) -> Floats:
    """Returns seconds since 1970, with NaN for an empty text or a database's placeholder date."""
    tidy = pc.utf8_trim_whitespace(pa.array(texts, pa.large_string()))
    tidy = pc.replace_substring_regex(tidy, "[\u00a0\u202f]", " ")
    sample = tidy[:: max(len(texts) // _SAMPLE_SIZE, 1)].to_pylist()
    for pattern, plain in _REWRITES:
        if any(re.search(pattern, text) for text in sample):
            tidy = pc.replace_substring_regex(tidy, pattern, plain)
    parts = pc.extract_regex(tidy, _TIMESTAMP)
    coded = parts.field("day").dictionary_encode()
    spellings, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    spellings = ["" if ":" not in each and is_placeholder(each) else each for each in spellings]

    def first_of(spelling: str) -> int:
        return int(np.argmax(codes == spellings.index(spelling)))

    for spelling in filter(None, spellings):
        if not dates.parse_day(spelling):
            raise InputError(f"{place(first_of(spelling))}: {explain_bad_date(texts[first_of(spelling)])}")
    known = dates.read_days(filter(None, spellings), order, lambda each: place(first_of(each)), notes)
    days = np.array([(known[each] - EPOCH.date()).days if each else np.nan for each in spellings])
    midnights = days[codes] * float(DAY)

    def numbers(name: str) -> Floats:
        digits = pc.replace_substring(pc.utf8_lpad(parts.field(name), 1, "0"), ",", ".")
        return np.asarray(pc.cast(digits, pa.float64()).to_numpy())

    def is_in(name: str, *marks: str) -> Floats:
        return np.asarray(pc.is_in(parts.field(name), pa.array(marks)).to_numpy(zero_copy_only=False), dtype=float)

    hour, minute, second = map(numbers, ("hour", "minute", "second"))
    afternoon, twelve_hour = is_in("half", "P", "p"), is_in("half", "") == 0
    wrong = (minute > 59) | (second >= 61) | (hour + minute / 60 > np.where(twelve_hour, 12.99, 24))
    if wrong.any():
        at = int(wrong.argmax())
        raise InputError(f"{place(at)}: {quoted(texts[at])} has no real time of day. Write it like 06:30 or 18:30.")
    hour = np.where(twelve_hour, hour % 12 + 12 * afternoon, hour)
    clock = 3600 * hour + 60 * minute + second
    timed = np.isfinite(midnights) & (is_in("hour", "") == 0)
    corrections, zone_notes = _zone_corrections(parts.field("zone"), timed, place)
    if corrections.any() and not np.ptp(clock[timed]):  # such as the weeks of a plan, which stay whole in summer time
        notes.note("zones-ignored", "All times are at the same time of day, so their zones are left out.")
        return np.asarray(midnights + clock)
    notes += zone_notes
    return np.asarray(midnights + clock + corrections)


def _zone_corrections(written: pa.Array, timed: Flags, place: LocateRow) -> tuple[Floats, Notes]:
    """Returns the seconds to add to each time to bring it to the file's first time zone."""
    coded, notes = written.dictionary_encode(), Notes()
    spellings, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    used = [spellings[code] for code in np.flatnonzero(np.bincount(codes[timed]))]
    zones = [zone for zone in used if zone]
    names = {zone.strip("()") for zone in zones}
    meanings = {zone: _possible_offsets(zone, names) for zone in zones}
    if unclear := next((zone for zone in zones if len(meanings[zone]) != 1), None):
        if len(names) > 1:
            either = " or ".join(map(_format_offset, meanings[unclear]))
            raise InputError(
                f"{place(int(np.argmax(codes == spellings.index(unclear))))}: the time zone {quoted(unclear)} "
                f"{f'could be {either}' if either else 'is not known'}, and the file has other zones too. Replace it "
                f"with its offset from UTC, written like -06:00."
            )
        text = f"{quoted(unclear)} is not a clear time zone. It is the only one, so the times are read as they stand."
        notes.note("unclear-zone", text)
        return np.zeros(len(codes)), notes
    offsets = {zone: meanings[zone][0] for zone in zones}
    if len(set(offsets.values())) > 1:
        named = [f"{zone} is {_format_offset(offsets[zone])}" for zone in zones if zone.strip("()").isalpha()]
        text = f"The times have several offsets from UTC. All are moved to that of the first, {quoted(zones[0])}."
        notes.note("several-zones", text + f" {wording.listed(named, 8)}." * bool(named))
    if zones and "" in used:
        notes.note("missing-zone", f"Some times have no time zone. They are taken to be in {quoted(zones[0])}.")
    minutes = [offsets[zones[0]] - offsets[zone] if zone in offsets else 0 for zone in spellings]
    return 60.0 * np.array(minutes)[codes], notes


def _possible_offsets(zone: str, names: set[str]) -> list[float]:
    """Returns the minutes ahead of UTC that a zone may stand for. `names` has all the file's zones."""
    if found := re.search(r"([-+])([0-9]{1,2}?):?([0-9]{2})?(?![0-9:])", zone):
        return [(60 * int(found[2]) + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)]
    name = zone.strip("()")
    regions = [region for region in _REGIONS if name in region]
    shared = [region for region in regions if len(names & region.keys()) > 1]
    return sorted({60 * region[name] for region in shared or regions})


def _format_offset(minutes: float) -> str:
    hours, rest = divmod(round(abs(minutes)), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}"


def explain_bad_date(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"[0-9]{1,2}:[0-9]{2}[.,][0-9]+", text):
        return (
            f"{quoted(text)} has only minutes and seconds. Most likely a spreadsheet showed the timestamps that way, "
            f"and cut off their dates and hours when it saved the file. Export it again and do not save it from a "
            f"spreadsheet, or first format the column there as yyyy-mm-dd hh:mm:ss."
        )
    if re.fullmatch(TIME_OF_DAY, text):
        return f"{quoted(text)} is a time with no date. Export the file again with full timestamps."
    if re.fullmatch("#+", text):
        return f"{quoted(text)} is what a spreadsheet shows in a column that is too narrow. Widen it, and save again."
    return f"{quoted(text)} is not a real date. Write it like 2027-01-04, or 2027-01-04 06:30."
