"""Writes a workbook of work centres, routings and orders, to fill in and import."""

import io
from datetime import date, timedelta

import xlsxwriter

_WORK_CENTRES = (
    ("Work centre", "Machines", "Efficiency %", "Shift start", "Shift end", "Days per week"),
    ("Saw", 1, 100, "06:00", "14:00", 5),
    ("Lathe", 2, 90, "06:00", "22:00", 5),
    ("Mill", 1, 90, "06:00", "22:00", 5),
    ("Inspect", 1, 100, "06:00", "14:00", 5),
)
_ROUTINGS = (
    ("Product", "Operation", "Work centre", "Setup (min)", "Run (min/pc)"),
    ("Shaft", "10", "Saw", 15, 2),
    ("Shaft", "20", "Lathe", 45, 12),
    ("Shaft", "30", "Mill", 30, 5),
    ("Shaft", "40", "Inspect", 0, 1.5),
    ("Flange", "10", "Saw", 15, 3),
    ("Flange", "20", "Mill", 60, 9),
    ("Flange", "30", "Inspect", 0, 2),
)
_ORDERS = (
    (
        *("Order", "Product", "Quantity", "Quantity done", "Start date", "Due date", "Next operation", "Priority"),
        *("After", "Status", "Actual finish date"),
    ),
    ("001041", "Shaft", 80, 0, timedelta(-3), timedelta(5), "20", "normal", "", "open"),
    ("001042", "Flange", 120, 0, timedelta(0), timedelta(7), "", "high", "", "open"),
    ("001043", "Shaft", 150, 0, timedelta(1), timedelta(9), "", "normal", "", "open"),
    ("001044", "Flange", 60, 0, timedelta(3), timedelta(14), "", "normal", "001042", "open"),
)
_TEXT_COLUMNS = {"Work centre", "Product", "Operation", "Order", "Next operation", "After", "Shift start", "Shift end"}


def shop_template(today: date) -> bytes:
    """Returns the workbook, with a small shop as an example. Its orders are dated from `today`."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, text, day = map(book.add_format, ({"bold": True}, {"num_format": "@"}, {"num_format": "yyyy-mm-dd"}))
        for name, rows in {"Work centres": _WORK_CENTRES, "Routings": _ROUTINGS, "Orders": _ORDERS}.items():
            sheet = book.add_worksheet(name)
            for column, heading in enumerate(map(str, rows[0])):  # a column of text keeps leading zeros
                sheet.set_column(
                    column, column, 17, text if heading in _TEXT_COLUMNS else day if "date" in heading else None
                )
            sheet.write_row(0, 0, rows[0], bold)
            for number, row in enumerate(rows[1:], 1):
                for column, each in enumerate(row):
                    sheet.write(number, column, *((today + each, day) if isinstance(each, timedelta) else (each,)))
            sheet.freeze_panes(1, 1)
    return content.getvalue()
