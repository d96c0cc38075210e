"""A fab's files with any cells changed are imported, or refused with a file and a line."""

import re

from hypothesis import given, strategies as st

import transient
from tests.importing.fab_files import SMALL_FAB, fab

TABLES = {path.name: path.read_text(encoding="utf-8").splitlines() for path in sorted(SMALL_FAB.iterdir())}
PLACES = [
    (name, line, heading)
    for name, lines in TABLES.items()
    for line in range(2, len(lines) + 2)
    for heading in lines[0].split("\t")
]
NUMBERS = "", "0", "-1", "1", "20", "0.5", "100", "1e-14", "1e-300", "1e9", "1e15", "1e300", "nan", "²", "٣"
WORDS = "x" * 300, '"', "\0", "done", "Bay", "Gauge", "B", "sec", "week", "uniform", "exponential", "per_batch", "stn"
CELLS = st.sampled_from([*NUMBERS, *WORDS, "yes", "12/31/9999", "01/01/0001", "01/01/68"])


@given(st.lists(st.tuples(st.sampled_from(PLACES), CELLS), min_size=1, max_size=3))
def test_changed_cells(tmp_path_factory, changes):
    edits = [(name, line, {heading: cell}) for (name, line, heading), cell in changes]
    try:
        scenario = fab(tmp_path_factory.mktemp("fab"), *edits).scenario
    except transient.InputError as error:
        if not re.match(r"[\w.]+, line \d+: ", str(error)):
            raise
    else:
        assert transient.load(scenario.to_dict()) == scenario
