"""XES, and the logs that have no start and end in each row: any damage gives usable rows or a clear refusal."""

import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as some

import transient
from tests.importing.log_files import LENGTHS, LOG, events, read, xes
from tests.robustness.damage import CELLS, damaged_bytes, damaged_cells
from tests.robustness.test_damaged_files import clearly_refused_or_used, seeded

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
SHORT = LOG[:10]
XES = xes(events(SHORT), '<string key="product" value="Hub"/>')
TAGS = ["", "<trace>", "</trace>", "<event>", "</event>", "<event/>", "<log>", "<!DOCTYPE log>", "<![CDATA[", "<!--"]
TAGS += [
    "<trace/>",
    '<int key="" value=""/>',
    '<id key="duration" value="5 h"/>',
    '<?xml version="1.0" encoding="hex"?>',
]
VALUES = [*CELLS, "suspend", "resume", "ate_abort", "schedule", "&a;", "&#0;", "&#10;", "2027-01-04T06:00:00 IST"]


@some.composite
def damaged_markup(draw):
    """Whole tags and values are changed, so that many of the files are still XML."""
    text = XES
    for _ in range(draw(some.integers(1, 4))):
        pattern, others = draw(some.sampled_from([("<[^>]*>", TAGS), *[('(?<==")[^"]*', VALUES)] * 3]))
        found = list(re.finditer(pattern, text))
        old = draw(some.sampled_from(found))
        new = draw(some.sampled_from(others) | some.sampled_from([each[0] for each in found]))
        everywhere = old[0] and len(new) < 50 and draw(some.integers(0, 3)) == 0
        text = text.replace(old[0], new) if everywhere else text[: old.start()] + new + text[old.end() :]
    return text.encode()


PACKED = damaged_bytes(gzip.compress(XES.encode(), mtime=0)) | damaged_markup().map(gzip.compress)
TABLES = [
    each.to_csv(index=False)
    for each in (
        events(SHORT),
        SHORT.drop(columns="End").assign(Duration=LENGTHS),
        SHORT.drop(columns="Start").assign(Minutes=30),
        SHORT.drop(columns="Start"),
        SHORT.assign(Start=SHORT["Start"] - SHORT["Start"][0], End=SHORT["End"] - SHORT["Start"][0]),
    )
]
DAMAGED_TABLES = some.one_of(*map(damaged_cells, TABLES), *(damaged_bytes(each.encode()) for each in TABLES))


def assert_usable_or_refused(content, source):
    with clearly_refused_or_used(source):
        rows = read(content, source).rows
        assert np.isfinite(rows[["start", "end"]]).all(axis=None)
        assert ((rows["start"] >= 0) & (rows["start"] <= rows["end"])).all()


@settings(seeded, max_examples=3 * seeded.max_examples)
@given(damaged_markup() | damaged_bytes(XES.encode()) | PACKED)
def test_an_xes_log(content):
    assert_usable_or_refused(content, "log.xes")


@settings(seeded, max_examples=2 * seeded.max_examples)
@given(DAMAGED_TABLES)
def test_a_table_of_events_durations_or_ends(content):
    assert_usable_or_refused(content, "log.csv")


@settings(seeded, max_examples=seeded.max_examples // 5)
@given(content=damaged_markup() | DAMAGED_TABLES)
def test_the_factory_from_one(tmp_path, content):
    (path := tmp_path / "log").write_bytes(content)
    with pytest.MonkeyPatch.context() as patch, clearly_refused_or_used():
        patch.setenv("TRANSIENT_WORK_LIMIT", "0.001")  # damage can make a plan huge, and still valid
        assert transient.import_log(path, progress=False).summary()
