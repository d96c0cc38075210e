"""XES logs give the rows that a table does, and a hostile one is refused in little memory."""

import gzip
import re
import tracemalloc

import pytest

import transient
from tests.importing.log_files import LENGTHS, LOG, assert_is_the_log, events, hours, read, said, warned, xes
from tests.importing.test_logs import imported
from tests.shops import CASES
from transient.io.logs import xes as reader
from transient.io.logs.columns import find_columns
from transient.io.logs.options import LogImportOptions

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
TEXT = xes(events())
ENDS = events().query("Lifecycle == 'complete'")
PREAMBLE = """<extension name="Concept" prefix="concept" uri="concept.xesext"/>
<global scope="event"><string key="concept:name" value="__INVALID__"/></global>
<classifier name="Activity" keys="concept:name"/><string key="concept:name" value="The log"/><!-- a remark -->"""
NESTED = """<list key="tools"><values><string key="concept:name" value="Blade"/></values></list>
<string key="note" value="x"><string key="org:resource" value="Blade"/></string></event>"""
SAME_LOG = {
    "plain": TEXT,
    "packed": gzip.compress(TEXT.encode()),
    "a packed table": gzip.compress(LOG.to_csv(index=False).encode()),
    "one line": TEXT.replace("\n", ""),
    "namespace": TEXT.replace("<log ", '<log xmlns="http://www.xes-standard.org/" '),
    "prefix": re.sub(r"<(/?)(?=\w)", r"<\1x:", TEXT).replace("<x:log ", '<x:log xmlns:x="urn:xes" '),
    "preamble": TEXT.replace("<trace>", PREAMBLE + "<trace>", 1),
    "nested": TEXT.replace("</event>", NESTED),
    "no declaration": TEXT.partition("\n")[2],
    "blank lines first": f"\r\n\r\n{TEXT}",
    "capitals": xes(events(start="START", complete="COMPLETE")),
    "utf-16": TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "latin": TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "saved in another code page": TEXT.encode("cp1252"),
    "several bytes to a letter": TEXT.replace("UTF-8", "GB18030").encode("gb18030"),
    "other dates": re.sub(r"(\d{4})-(\d\d)-(\d\d)T", r"\3.\2.\1 ", TEXT),
    "other attributes of traces": xes(
        events(), '<string key="description" value="x"/><date key="registered" value="2026-12-01T09:00:00Z"/>'
    ),
    "both times as attributes": xes(
        LOG.assign(Lifecycle="complete", Timestamp=LOG["End"]).rename(
            columns={"Start": "Start Timestamp", "End": "Complete Timestamp"}
        )
    ),
    "the start as an attribute": xes(LOG.rename(columns={"End": "Timestamp", "Start": "start_timestamp"})),
    "a duration": xes(events(LOG.assign(duration=LENGTHS)).query("Lifecycle == 'complete'")),
}


@pytest.mark.parametrize("name", SAME_LOG)
def test_the_forms_of_a_log(name):
    log = read(SAME_LOG[name], "export")
    assert_is_the_log(log)
    assert not warned(log)


@pytest.mark.parametrize("key", ["product", "Part Desc."])
def test_an_attribute_of_the_trace_is_the_product(key):
    assert read(xes(events(), f'<string key="{key}" value="Hub &amp; rim"/>')).names["product"] == ["Hub & rim"]


@pytest.mark.parametrize("table", [ENDS, ENDS.drop(columns="Lifecycle")], ids=["complete", "no lifecycle"])
def test_a_log_of_ends_alone(table):
    log = read(xes(table, '<date key="registered" value="2026-12-01T09:00:00Z"/>'))
    assert hours(log) == hours(read(LOG.drop(columns="Start")))
    assert "so they are estimated" in warned(log)


def test_a_fault_is_named_by_its_line_or_else_by_its_event():
    broken = TEXT.replace('value="2027', 'value="x2027', 1)
    with pytest.raises(transient.InputError, match="row 4, column 'time:timestamp'"):
        read(broken)
    with pytest.raises(transient.InputError, match="row 1, column 'time:timestamp'"):
        read(broken.replace("\n", ""))
    assert "the line on which it starts" in said(read(TEXT))


def test_the_library_and_the_command_read_it_packed_or_not(command, tmp_path):
    (tmp_path / "log.xes.gz").write_bytes(gzip.compress((CASES / "log.xes").read_bytes()))
    scenario = imported(CASES / "log.xes").scenario
    assert [(each.station, each.time.mean) for each in scenario.product().route] == [("Saw", 1)]
    assert command("import-log log.xes.gz --out shop.yaml")[0] == 0
    assert transient.load(tmp_path / "shop.yaml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE log [<!ENTITY a "Saw">]>',
        '<!DOCTYPE log [<!ENTITY a "&b;&b;&b;"><!ENTITY b "&c;&c;&c;"><!ENTITY c "Saw">]>',
        '<!DOCTYPE log [<!ENTITY a SYSTEM "{}">]>',
        '<!DOCTYPE log [<!ENTITY % a SYSTEM "{}">%a;]>',
        '<!DOCTYPE log SYSTEM "{}">',
    ],
)
def test_entities_are_refused(tmp_path, doctype, encoding):
    (other := tmp_path / "other.dtd").write_text('<!ENTITY a "Private">')
    text = TEXT.replace("<log ", doctype.format(other.as_uri()) + "<log ").replace("Säge", "&a;")
    with pytest.raises(transient.InputError, match="line 2: has a DOCTYPE") as refusal:
        read(text.encode(encoding))
    assert "Private" not in str(refusal.value)


def packed(head, piece, count):
    """Members of a gzip file may follow each other, so a huge one is quick to make."""
    return gzip.compress(head) + gzip.compress(piece) * count


MILLION = 10**6
HOSTILE = {
    "unpacks to over 500 MB": lambda: packed(b"<log>", b" " * MILLION, 2000),
    "a value or a text of over": lambda: packed(b'<log><trace><string key="a" value="', b"a" * MILLION, 60),
    "or a text of over": lambda: packed(b"<log><!--", b"a" * MILLION, 60),
    "nested over 50 deep": lambda: packed(b"<log>", b"<a>" * MILLION, 20),
    "different attributes": lambda: b"<log>" + b"".join(b"<a%d/>" % at for at in range(5000)),
    "1,000 different": lambda: b"<log><event>" + b"".join(b'<id key="%d" value=""/>' % at for at in range(5000)),
    "a name of over": lambda: b"<log><" + b"a" * 5000 + b"/>",
    "a trace has over": lambda: packed(b"<log><trace>", b"<event/>" * MILLION, 5),
    "events. Export a shorter": lambda: packed(b"<log>", b"<trace><event/></trace>" * 10_000, 100),
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_oversized_input_is_refused_in_little_memory(cause, monkeypatch):
    monkeypatch.setattr(reader, "_MAX_TRACE_SIZE", 20_000)
    monkeypatch.setattr(reader, "MAX_ROWS", 50_000)
    content = HOSTILE[cause]()
    tracemalloc.start()
    try:
        with pytest.raises(transient.InputError, match=cause):
            find_columns(content, "log.xes.gz", LogImportOptions())
        assert tracemalloc.get_traced_memory()[1] < 20 * MILLION
    finally:
        tracemalloc.stop()
