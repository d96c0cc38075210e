"""Each refusal of a log gives advice, and a user who follows it gets the right rows."""

import gzip
import re
import shlex

import pandas as pd
import pytest

import transient
from tests.importing.log_files import LENGTHS, LOG, assert_is_the_log, events, read, xes
from tests.importing.test_log_times import workbook
from transient.io.logs import columns as table_reader, xes as xes_reader
from transient.io.logs.columns import find_columns
from transient.io.logs.options import ROLES, LogImportOptions

STARTS, ENDS = LOG.drop(columns="End"), LOG.drop(columns="Start")
TEXT, XES, MINUTES = LOG.to_csv(index=False), xes(events()), LENGTHS.dt.total_seconds() / 60
FEW = LOG[LOG["End"] < "2027-01-12"]
HOURS = LOG.assign(**{each: (LOG[each] - LOG["Start"].min()) / pd.Timedelta("1h") for each in ("Start", "End")})
BOOK = workbook(list(LOG), *LOG.itertuples(index=False))


def formatted(form, log=LOG):
    return log.to_csv(index=False, date_format=form)


def renamed(log=LOG, **headings):
    return log.rename(columns=headings)


def first(column, text, log=LOG):
    return log.assign(**{column: [text, *log[column][1:]]})


def chosen(flags):
    """The choices that these flags of the command make."""
    parts = shlex.split(flags)
    given = {flag[2:].replace("-", "_"): value for flag, value in zip(parts[::2], parts[1::2], strict=True)}
    return {"columns": {role: given.pop(role) for role in ROLES if role in given}, **given}


# A file, what its refusal says, and the flags that follow the advice.
BY_FLAGS = [
    (renamed(Lot="Thing"), "for the case among .* Give --case", "--case Thing"),
    (renamed(Operation="A", Machine="B"), "for the activity .* Give --activity", "--activity A --resource 3"),
    (renamed(HOURS, Start="A", End="B"), "Give --start and --end", "--start A --end B"),
    (renamed(HOURS, End="B"), "for the end .* Give --end", "--end B"),
    (STARTS.assign(X=LENGTHS), "its start and its duration.* or --duration", "--duration X"),
    (renamed(events(), Timestamp="A").assign(B="2027-06-01"), "Give --timestamp", "--timestamp A"),
    (
        renamed(Start="End", End="Start"),
        "wrong way round.* give --start 'End' --end 'Start'",
        "--start End --end Start",
    ),
    (STARTS.assign(Duration=MINUTES), "row 2, .* no unit.* Give --duration-unit", "--duration-unit min"),
    (renamed(STARTS, Start="Timestamp").assign(Duration=LENGTHS), "Give --start 'Timestamp'", "--start Timestamp"),
    (renamed(ENDS, End="Timestamp").assign(Duration=LENGTHS), "or --end 'Timestamp'", "--end Timestamp"),
    (STARTS.assign(Duration=-LENGTHS, X=LENGTHS), "negative duration.* --duration names another", "--duration X"),
    (STARTS.assign(Duration=0, X=LENGTHS), "all 0.* --duration names another", "--duration X"),
    (LOG.assign(Lot="#REF!", X=LOG["Lot"]), "with no case.* errors such as '#REF!'.* --case names another", "--case X"),
    (LOG.assign(Start="", X=LOG["Start"]), "with no start.* Give --start", "--start X"),
    (LOG.assign(End="", X=LOG["End"]), "with no end.* --end names another", "--end X"),
    (events(heading="X").assign(Lifecycle="start"), "start and no end.* --lifecycle names another", "--lifecycle X"),
    (TEXT.replace("Säge", "Säge\x81").encode("latin-1"), "not UTF-8 text.* --encoding", "--encoding latin-1"),
    (XES.replace("UTF-8", "ANSI").encode("cp1252"), "not a known encoding.* --encoding", "--encoding cp1252"),
    (XES.replace("UTF-8", "ASCII"), "not ASCII text.* --encoding", "--encoding utf-8"),
]


@pytest.mark.parametrize(("content", "message", "flags"), BY_FLAGS, ids=[each[2] for each in BY_FLAGS])
def test_advice_to_give_a_flag(content, message, flags):
    with pytest.raises(transient.InputError, match=message):
        read(content)
    assert_is_the_log(read(content, **chosen(flags)))


def test_advice_on_the_order_of_dates_and_the_decimal_mark():
    with pytest.raises(transient.InputError, match="Give --dates dmy"):
        read(text := formatted("%d/%m/%Y %T", FEW))
    assert_is_the_log(read(text, dates="dmy"), FEW)
    with pytest.raises(transient.InputError, match="Give --decimal point"):
        read(text := "Job\tStep\tStart\tHours\n1\tA\t2027-01-04 00:00\t1.250")
    assert read(text, decimal="point").rows["end"][0] == 1.25


@pytest.mark.parametrize(
    ("content", "before", "message", "flags"),
    [
        (ENDS, "--start End --end End", "the same column.* --start none", "--start none --end End"),
        (LOG.assign(Start=LOG["End"]), "", "no processing times.* --start none", "--start none"),
        (LOG.assign(Start=""), "", "with no start.* --start none", "--start none"),
        (ENDS.assign(Lifecycle="OK"), "", "has 'OK', where start.* --lifecycle none", "--lifecycle none"),
    ],
    ids=["same", "equal", "empty", "lifecycle"],
)
def test_advice_to_use_the_ends_alone(content, before, message, flags):
    with pytest.raises(transient.InputError, match=message):
        read(content, **chosen(before))
    pd.testing.assert_frame_equal(read(content, **chosen(flags)).rows, read(ENDS).rows)


@pytest.mark.parametrize(
    ("content", "wrong", "message", "flags"),
    [
        (TEXT, "--case Lott", "Did you mean 'Lot'", "--case Lot"),
        (TEXT, "--sheet Log", "no sheet 'Log'. Leave it out", ""),
        (XES, "--sheet Log", "no sheet 'Log'. Leave it out", ""),
        (BOOK, "--sheet Shet", "Did you mean 'Sheet'", "--sheet Sheet"),
        (BOOK, "--encoding cp1250", "Leave .*out", ""),
        (TEXT, "--encoding nothing", "Give its code page", "--encoding utf-8"),
        (formatted("%d/%m/%Y %T"), "--dates mdy", "as was asked for.* --dates", "--dates dmy"),
        (STARTS.assign(Duration=MINUTES), "--duration-unit m", "Choose from: ms, s, min", "--duration-unit min"),
    ],
    ids=lambda each: each if isinstance(each, str) and each.startswith("--") else "",
)
def test_advice_to_change_a_flag(content, wrong, message, flags):
    with pytest.raises(transient.InputError, match=message):
        read(content, **chosen(wrong))
    assert_is_the_log(read(content, **chosen(flags)))


ZONED = formatted("%F %T UTC").replace(f"{LOG['End'][0]} UTC", f"{LOG['End'][0] - pd.Timedelta('6h')} CST", 1)
WORDS = events(start="A", complete="Z")
CLOCKS = LOG.assign(Start=LOG["Start"].dt.time, End=LOG["End"].dt.time)
DOCTYPE = XES.replace("<log ", '<!DOCTYPE log [<!ENTITY s "Säge">]><log ').replace('value="Säge"', 'value="&s;"')
# A file, what its refusal says, and the file once the advice is followed.
BY_EDITS = [
    ("", "is empty. Export the log again", TEXT),
    (LOG[:0], "no rows below the headings. Export a period", TEXT),
    (LOG.drop(columns="Lot"), "export it again with that", TEXT),
    (STARTS, "A row needs its end, or its start and its duration", STARTS.assign(Duration=LENGTHS)),
    (TEXT.replace("\n3,", "\nLot 3, rush,"), "put it in quotes", TEXT.replace("\n3,", '\n"Lot 3, rush",')),
    (TEXT.replace("\n", ",x\n").replace(",x", "", 1), "heading is missing, add it", TEXT.replace("\n", ",x\n")),
    (TEXT.replace("Turn", '"Turn', 1), "never closed. Add or remove one", TEXT.replace("Turn", '"Turn"', 1)),
    (first("End", "soon"), "Write it like 2027-01-04, or 2027-01-04 06:30", TEXT),
    (first("End", "2027-01-04 25:00"), "no real time of day. Write it like 06:30", TEXT),
    (first("End", "########"), "Widen it", TEXT),
    (first("End", "soon", HOURS), "Write them alike", HOURS),
    (first("End", "1,5", HOURS), "decimal comma.* Write them alike", HOURS),
    (formatted("%M:%S.0"), "format the column there as yyyy-mm-dd hh:mm:ss", formatted("%Y-%m-%d %H:%M:%S")),
    (formatted("%F %I:%M:%S"), "with a 24-hour clock", formatted("%F %H:%M:%S")),
    (CLOCKS, "several days.* add a column named Date", CLOCKS.assign(Date=LOG["Start"].dt.date)),
    (first("End", "09:00"), "with full timestamps", TEXT),
    (formatted("%F", LOG[:2]), "Export the log with times of day", TEXT),
    (ENDS[:1], "only end times.* Export a longer period, or the starts too", TEXT),
    (ZONED, "'CST' could be UTC-06:00 or UTC.08:00.* like -06:00", ZONED.replace("CST", "-06:00")),
    (WORDS, "has 'A' and 'Z'.* Replace the words", WORDS.replace({"A": "start", "Z": "complete"})),
    (events().query("Lifecycle == 'start'"), "with its complete events too", events()),
    (first("Duration", "1 shift", STARTS.assign(Duration=LENGTHS)), "like 1:30:00", STARTS.assign(Duration=LENGTHS)),
    (pd.concat([LOG, LOG.assign(End="")]), "with no end.* remove those rows", TEXT),
    (pd.concat([LOG, LOG.assign(Operation="", Machine="")]), "no activity or resource.* remove those rows", TEXT),
    (DOCTYPE, "Remove it, and write out", re.sub("<!DOCTYPE.*?]>", "", DOCTYPE).replace("&s;", "Säge")),
    (XES[:-500], "cut short.* Export the log again", XES),
    (gzip.compress(XES.encode())[:-9], "cut short. Copy it", gzip.compress(XES.encode())),
    ('<?xml version="1.0"?><WorkflowLog/>', "not an XES log.* as XES or CSV", TEXT),
    ("<log><trace/></log>", "no events. Export a period", XES),
]


@pytest.mark.parametrize(("content", "message", "mended"), BY_EDITS, ids=[each[1] for each in BY_EDITS])
def test_advice_to_change_the_file(content, message, mended):
    with pytest.raises(transient.InputError, match=message):
        read(content)
    assert_is_the_log(read(mended))


@pytest.mark.parametrize(
    "form", [lambda log: log.to_csv(index=False), lambda log: xes(events(log))], ids=["csv", "xes"]
)
def test_advice_to_export_a_shorter_period(form, monkeypatch):
    whole, short = form(LOG).encode(), form(LOG[:100]).encode()
    for content in (whole, gzip.compress(whole)):
        with pytest.raises(transient.InputError, match=r"MB\. Export a shorter period"):
            find_columns(content, "log", LogImportOptions(), len(short))
    assert find_columns(gzip.compress(short), "log", LogImportOptions(), len(short)).roles["case"] == 0
    for module in (table_reader, xes_reader):
        monkeypatch.setattr(module, "MAX_ROWS", 200)
    with pytest.raises(transient.InputError, match=r"has over 200 .* Export a shorter period"):
        read(whole)
    assert_is_the_log(read(short), LOG[:100])


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_advice_on_too_many_stations():
    log = pd.concat([LOG] * 6, ignore_index=True).assign(Lot=range(1800), Station=range(1800))
    with pytest.raises(transient.InputError, match=r"different stations.* Give --station"):
        transient.import_log(log, progress=False)
    found = transient.import_log(log, columns={"station": "none"}, delays=False, progress=False)
    assert {each.name for each in found.scenario.stations} >= {"Säge", "Turn"}


def test_the_command_takes_the_flags_that_its_refusals_name(command, tmp_path):
    STARTS.assign(X=MINUTES).to_csv(tmp_path / "a.csv", index=False)
    renamed(events(heading="K"), Timestamp="T").assign(B="2027-06-01").to_csv(tmp_path / "b.csv", index=False)
    code, _, err = command("import-log a.csv --duration X")
    assert (code, "--duration-unit" in err) == (2, True)
    assert command("import-log a.csv --duration X --duration-unit min --out a.yaml")[0] == 0
    assert command("import-log b.csv --lifecycle K --timestamp T --out b.yaml")[0] == 0
    assert transient.load(tmp_path / "a.yaml").products == transient.load(tmp_path / "b.yaml").products
