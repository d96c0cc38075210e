"""Workbooks in each format: what they hide, what they merge, and what they never calculated."""

import io
import struct
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, strategies as some

import transient
from tests.importing.test_plan_times import CASES, case
from tests.importing.test_plans import DAYS, factory, packed, read, workbook  # noqa: F401
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import is_percentage

# ruff: noqa: F811

BOTH = factory("Frame", "Fork")
FORMATS = ["xlsx", "xls", "ods"]


def changed(change, *rows):
    book = openpyxl.load_workbook(io.BytesIO(workbook(*rows)))
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rates(scenario):
    return [each.releases.rate for each in scenario.products]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_workbook_that_libreoffice_saved(read, kind):
    """It has a hidden sheet, a hidden row, a collapsed group of columns, merged dates, formulas and a comment."""
    content = (CASES / f"saved.{kind}").read_bytes()
    scenario = read(content, BOTH)
    assert (rates(scenario), scenario.start) == ([((0, 10), (7, 20)), ((0, 5), (7, 10))], DAYS[0])
    assert "Left out: 1 hidden row (4) and 2 hidden columns (D and E)" in read.said
    assert "The sheet 'Plan' is read, and not 'Old' (hidden) and 'Times'" in read.said
    assert rates(read(content, BOTH, include_hidden=True, columns="Qty"))[0] == ((0, 110), (7, 20))
    assert rates(read(content, BOTH, sheet="Old"))[0] == ((0, 1),)
    times = open_sheet(content, "", 10**6, "Times", None).rows()
    (_, cells), *_ = times
    assert cells[:3] == ["26:30:00", "2027-01-04 06:30:00", "#DIV/0!"]


def test_only_the_rows_that_show_are_read(read):
    assert case(read, "hidden-rows.xlsx", "frames.yaml").products[0].releases.orders == ((0, 10), (14, 10), (28, 10))
    assert "Left out: 2 hidden rows (3 and 5). --include-hidden" in read.said
    orders = case(read, "hidden-rows.xlsx", "frames.yaml", include_hidden=True).products[0].releases.orders
    assert sum(jobs for _, jobs in orders) == 1030


ACROSS = (["Product", "W1", "W2", "W3", "W4"], ["Frame", 7, 70, 700, 14])


@pytest.mark.parametrize(
    "hide",
    [
        lambda sheet: sheet.column_dimensions.group("C", "D", hidden=True),
        lambda sheet: [setattr(sheet.column_dimensions[each], "hidden", True) for each in "CD"],
    ],
)
def test_hidden_weeks_are_left_out(read, hide):
    assert read(changed(hide, *ACROSS)).product().releases.rate == ((0, 1), (7, 0), (21, 2))
    assert "2 hidden columns (C and D)" in read.said


def test_open_groups_and_empty_hidden_cells_change_nothing(read):
    def change(sheet):
        sheet.column_dimensions.group("C", "D")
        sheet.column_dimensions.group("F", "XFD", hidden=True)
        sheet.row_dimensions.group(3, 50, hidden=True)

    assert read(changed(change, *ACROSS)).product().releases.rate == ((0, 1), (7, 10), (14, 100), (21, 2))
    assert "hidden" not in read.said


def test_a_merged_date_shows_though_its_first_row_is_hidden_and_a_merged_quantity_counts_once(read):
    def change(sheet):
        sheet.merge_cells("D2:D4")
        sheet.merge_cells("C5:C6")
        sheet.row_dimensions[2].hidden = True

    rows = [["A", "Frame", 99, DAYS[0]], ["B", "Frame", 1], ["C", "Frame", 2], ["D", "Frame", 3, DAYS[1]]]
    content = changed(change, ["Order", "Item", "Qty", "Date"], *rows, ["E", "Frame", None, DAYS[2]])
    assert read(content).product().releases.orders == ((0, 1), (0, 2), (7, 3))


def test_a_log_keeps_its_hidden_columns_but_not_its_hidden_rows():
    def change(sheet):
        sheet.column_dimensions["A"].hidden = sheet.row_dimensions[2].hidden = True

    sheet = open_sheet(changed(change, ["Case", "Took"], ["A", 1], ["B", timedelta(minutes=90)]), "", 10**6, None, None)
    assert list(sheet.rows()) == [(1, ["Case", "Took"]), (3, ["B", "1:30:00"])]
    assert [(each.message, each.is_warning) for each in sheet.notes] == [("Left out: 1 hidden row (2).", True)]


def with_formulas(*rows):
    """A pair is a formula and the result to store with it. A bare formula gets the library's 0."""
    with xlsxwriter.Workbook(content := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, *((cell[0], None, cell[1]) if isinstance(cell, tuple) else (cell,)))
    return content.getvalue()


def old_workbook(*rows):
    sheet = (book := xlwt.Workbook()).add_sheet("Plan")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            style = xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(cell, datetime) else "General")
            sheet.write(row, column, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell, style)
    book.save(content := io.BytesIO())
    return content.getvalue()


def open_document(rows, before=""):
    names = " ".join(f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table"))
    table = f'<table:table table:name="Plan">{rows}</table:table>'
    return packed("content.xml", f"{before}<office:document-content {names}>{table}</office:document-content>")


def open_workbook(*rows):
    def cell(value):
        if str(value)[0] == "=":
            return f'<table:table-cell table:formula="of:{value}"/>'
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.date()}"/>'
        return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'

    return open_document("".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows))


WRITERS = [with_formulas, workbook, old_workbook, open_workbook]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    "rows",
    [
        (["Week", "Frame", "Fork"], [1, 70, "=B2/2"], [2, 70, "=B3/2"]),
        (["Date", "Frame"], [DAYS[0], 70], ["=A2+7", 70]),
        (["Product", DAYS[0], "=B1+7", "=C1+7"], ["Frame", 7, 7, 7]),
        (["Order", "Item", "Due date", "Start date", "Qty"], ["A", "Frame", DAYS[1], "=C2-5", 7]),
        (["Lot", "Item", "Date", "Size"], ["A", "Frame", DAYS[1], "=2*3"]),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(read, write, rows):
    with pytest.raises(transient.InputError, match=r"row \d, column [A-D].* has no stored result.*recalculate"):
        read(write(*rows), BOTH)


@pytest.mark.parametrize("write", WRITERS)
def test_totals_need_no_results(read, write):
    rows = (["Week", "Frame", "Total"], [1, 7, "=B2"], [2, 14, "=B3"], ["Total", "=B2+B3", "=C2+C3"])
    assert read(write(*rows)).product().releases.rate == ((0, 1), (7, 2))
    assert "total of" not in read.said


def test_the_advice_to_recalculate_works(read):
    with pytest.raises(transient.InputError, match="row 2, column C: its formula has no stored result"):
        case(read, "uncalculated-formulas.xlsx", "frames.yaml")
    scenario = case(read, "recalculated-formulas.xlsx", "frames.yaml")
    assert (scenario.product("Fork").releases.rate, scenario.horizon) == (((0, 5),), 28)
    case(read, "resaved-formulas.xlsx", "frames.yaml")  # LibreOffice keeps the zeros unless it is told to recalculate
    assert "Stored as 0, and perhaps never calculated: 4 formulas, starting at row 2, column C" in read.said


def test_a_zero_among_stored_results_is_read_with_a_warning(read):
    content = with_formulas(["Week", "Frame"], [1, ("=3+4", 7)], [2, "=B2*2"])
    assert read(content).product().releases.rate == ((0, 1), (7, 0))
    assert "perhaps never calculated: 1 formula, starting at row 3, column B" in read.said


def test_a_log_gets_no_false_zero():
    sheet = open_sheet(with_formulas(["Case", "Took"], ["A", "=1+1"]), "log", 10**6, None, None)
    assert (list(sheet.rows())[1], "Never calculated" in sheet.notes[0].message) == ((2, ["A", "#N/A"]), True)
    assert sheet.notes[0].code == "uncalculated-formulas"
    with pytest.raises(transient.InputError, match="row 2, column B: its formula has no stored result"):
        list(open_sheet(workbook(["Case", "Took"], ["A", "=1+1"]), "log", 10**6, None, None).rows())


def repeated(rows, columns, value='office:value-type="float" office:value="1"'):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" {value}/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'


def looping():
    """An .xls whose chain of short sectors leads back to its start."""
    content = bytearray((CASES / "saved.xls").read_bytes())
    table = 512 * (1 + struct.unpack_from("<i", content, 60)[0])
    entry = content.index("Workbook".encode("utf-16-le"))
    struct.pack_into("<ii", content, entry + 116, 0, 100)
    struct.pack_into("<i", content, table, 0)
    return bytes(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (open_document(repeated(10**9, 1000)), "over 2,000,000 cells"),
        (open_document(repeated(1, 10**9)), "over 5,000 columns"),
        (open_document(repeated(10**9, 10**9, "")), "no sheet has anything"),
        (open_document("&a;", '<!DOCTYPE a [<!ENTITY a "a">]>'), "damaged"),
        (packed("content.xml", b" " * 50_000_000), "unpacks to over 40 MB"),
        (looping(), "damaged"),
        (b"<html><table><tr><td>Week</td></tr></table></html>", "this is HTML or XML"),
    ],
    ids=range(7),
)
def test_what_is_too_large_or_no_workbook_is_refused(read, content, message):
    with pytest.raises(transient.InputError, match=message):
        read(content)


@given(
    kind=some.sampled_from(FORMATS),
    changes=some.lists(some.tuples(some.floats(0, 0.999), some.integers(0, 255)), max_size=4),
)
def test_a_damaged_workbook_is_read_or_refused(kind, changes):
    def damaged(content):
        content = bytearray(content)
        for share, byte in changes:
            content[int(share * len(content))] = byte
        return bytes(content)

    content = (CASES / f"saved.{kind}").read_bytes()
    if kind != "xls":
        with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(new := io.BytesIO(), "w") as archive:
            for name in whole.namelist():
                part = whole.read(name)
                archive.writestr(name, damaged(part) if name.endswith(("content.xml", "sheet2.xml")) else part)
    try:
        rows = list(open_sheet(damaged(content) if kind == "xls" else new.getvalue(), "a.x", 10**6, None, None).rows())
    except transient.InputError as error:
        rows = [(0, [str(error)])]
    assert all(isinstance(cell, str) for _, cells in rows for cell in cells)


def test_older_and_open_workbooks_keep_leading_zeros_and_percentages():
    book, old = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet")
    sheet.write(0, 0, 41, xlwt.easyxf(num_format_str="0000"))
    sheet.write(0, 1, 0.2, xlwt.easyxf(num_format_str="0%"))
    book.save(old)
    cell = '<table:table-cell office:value-type="{}" office:value="{}"><office:p>{}</office:p></table:table-cell>'
    row = cell.format("float", 41, "0041") + cell.format("percentage", 0.2, "20%")
    for content in (old.getvalue(), open_document(f"<table:table-row>{row}</table:table-row>")):
        [(_, cells)] = open_sheet(content, "book", 10**6, None, None).rows()
        assert cells == ["0041", "0.2"]
        assert list(map(is_percentage, cells)) == [False, True]
