"""Writes a workbook of a shop's tables, to fill in and import."""

import io
from collections.abc import Sequence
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
    ("Product", "Operation", "Work centre", "Setup (min)", "Run (min/pc)", "People", "Attended %"),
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
# These have no example rows, since rows that were left in by mistake would change the forecast.
_OPTIONAL = {
    "Bill of materials": (
        "A row for each component of a parent, such as: Shaft, Bar, 0.5, 10. A component with a routing is made here.",
        ("Parent", "Component", "Qty per", "Operation"),
    ),
    "Stock": ("What is in stock at the start, such as: Bar, 120.", ("Part", "On hand")),
    "Receipts": ("What suppliers have still to deliver, and on which date.", ("Part", "Quantity", "Receipt date")),
    "Crews": (
        "A row for each crew and shift, such as: Machinists, 2, Mon-Fri 06:00-14:00, Lathe; Mill.",
        ("Crew", "People", "Shifts", "Work centres"),
    ),
}
_TEXT_COLUMNS = {
    *("Work centre", "Product", "Operation", "Order", "Next operation", "After", "Shift start", "Shift end"),
    *("Parent", "Component", "Part", "Crew", "Shifts", "Work centres"),
}


def shop_template(today: date) -> bytes:
    """Returns the workbook, with a small shop as an example. Its orders are dated from `today`."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, text, day = map(book.add_format, ({"bold": True}, {"num_format": "@"}, {"num_format": "yyyy-mm-dd"}))
        tables: dict[str, Sequence[Sequence[object]]] = {
            "Work centres": _WORK_CENTRES,
            "Routings": _ROUTINGS,
            "Orders": _ORDERS,
        }
        for name, rows in (tables | {name: [headings] for name, (_, headings) in _OPTIONAL.items()}).items():
            top = int(name in _OPTIONAL)
            sheet = book.add_worksheet(name + " (optional)" * top)
            if top:
                sheet.write(0, 0, f"Optional. {_OPTIONAL[name][0]}")
            for column, heading in enumerate(map(str, rows[0])):  # a column of text keeps leading zeros
                sheet.set_column(
                    column, column, 17, text if heading in _TEXT_COLUMNS else day if "date" in heading else None
                )
            sheet.write_row(top, 0, rows[0], bold)
            for number, row in enumerate(rows[1:], 1):
                for column, each in enumerate(row):
                    sheet.write(number, column, *((today + each, day) if isinstance(each, timedelta) else (each,)))
            sheet.freeze_panes(top + 1, 1 - top)
    return content.getvalue()
