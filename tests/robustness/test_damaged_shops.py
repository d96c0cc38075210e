"""A shop's tables with any cells changed are imported or refused, and never crash the import."""

from hypothesis import given, strategies as st

import transient
from tests.importing.shop_files import SHOP_FILES, quietly, written

EXPORTS = [
    [path.read_text().replace(",", ".").replace(";", ",") for path in SHOP_FILES],
    [
        "Work Center,Time Efficiency,Setup Time,Capacity,Shifts,Hours a day,Days\nSaw,90,5,4,2,16,6\nMill,1,0,1,,8,5",
        "BOM,Op,Sequence,Work center,Manual Duration,Wait (h),Scrap %,Send-ahead\n"
        "P,10,1,Saw,5,2,3,4\n,20,2,Mill,6,1,0,0",
        "Job,Part,Qty,Remaining,Due,Priority,After,Lot size\n1,P,9,9,2027-01-09,1,,3\n2,P,8,7,2027-01-19 08:00,2,1,",
        "Job,Op,Qty done,Status\n1,10,4,open\n1,20,0,open",
    ],
    [
        "Job,Part,Qty,Op,Machine,Setup (h),EstProdHours,Qty done,Start\n"
        "1,P,5,10,Saw,1,2,5,2027-01-01\n1,P,5,20,Mill,1,2,1,2027-01-01\n2,P,7,10,Saw,0,3,0,2027-01-08"
    ],
    [
        "Work centre,Machines,Crew,Operators,Pieces at once\nSaw,2,T,2,4\nMill,unlimited,,1,",
        "Part,Op,Work centre,Run (min),Labour (min),People,Attended\n"
        "P,10,Saw,5,2,2,\nP,20,Mill,5,,,0.5\nQ,10,Saw,1,1,,",
        "Job,Part,Qty,Next op\n1,P,9,\n2,Q,3,10\n3,P,2,20",
        "Job,Op,Qty done\n2,10,1\n3,20,1",
        "Level,Part,Qty,Op,Scrap %,Base qty\n0,P,1,,,\n1,Q,2,20,5,1\n2,Set,1,,,2\n3,Bar,0.5,,,\n1,Nut,4,10,,",
        "Parent,Component,Qty per,Phantom\nQ,Set,1,yes\nSet,Bar,2,",
        "Part,On hand\nQ,1\nBar,5\nNut,-1",
        "PO,Part,Qty,Received,Due,Status\n1,Nut,90,1,2027-01-20,open\n2,Bar,9,0,2027-01-05,open",
        "Crew,People,Shifts,Work centres\nT,2,06:00-14:00,Saw\nT,1,Sat 06:00-14:00,",
    ],
]
CELLS = st.sampled_from(
    [
        *(
            "",
            "0",
            "-1",
            "1",
            "2",
            "0.5",
            "1e-9",
            "1e9",
            "1e300",
            "nan",
            "#N/A",
            "x" * 300,
            "=1",
            "'",
            "\t",
            "%",
            "24:00",
        ),
        *("unlimited", "Saw", "P", "Wait and move", "after 10", "P (route 2)", "Total", "min", "closed", "Qty", "Op"),
        *("9999-12-31", "1900-01-01", "2199-01-01", "2027-01-04 25:61", "Mon-Fri", "06:00-06:00", "5 pcs/h", "²", "٣"),
    ]
)


@given(st.sampled_from(EXPORTS), st.lists(st.tuples(*[st.integers(0, 9)] * 3, CELLS), min_size=1, max_size=3))
def test_changed_cells(tmp_path_factory, export, changes):
    folder = tmp_path_factory.mktemp("shop")
    tables = [[line.split(",") for line in text.splitlines()] for text in export]
    for table, row, column, cell in changes:
        rows = tables[table % len(tables)]
        cells = rows[row % len(rows)]
        cells[column % len(cells)] = cell
    whole = quietly(transient.import_shop, written(folder, export), start="2027-01-04").scenario
    paths = written(folder, ["\n".join(map(",".join, rows)) for rows in tables])
    for attempt in (
        lambda: transient.import_shop(paths, start="2027-01-04"),
        lambda: transient.import_orders(paths, whole, now="2027-01-06", progress=False),
    ):
        try:
            scenario = quietly(attempt).scenario
        except transient.InputError:
            continue
        assert transient.load(scenario.to_dict()) == scenario
