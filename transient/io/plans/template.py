"""Writes a scenario's plan as a workbook to fill in and import again."""

import io
from collections.abc import Sequence

import numpy as np
import xlsxwriter

from transient.io.plans.schedules import period_quantities
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at


def plan_template(scenario: Scenario, edges: Sequence[float], demand: bool) -> bytes:
    """Returns a workbook with the scenario's quantity for each period. Unlike text, it cannot be misread."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("Demand" if demand else "Releases"), book.add_format({"bold": True})
        when = "Date" if scenario.start else f"Time ({scenario.time_unit})"
        pulled = set() if demand else set(only_pulled(scenario))  # they have no plan of their own
        shown = [at for at, each in enumerate(scenario.products) if each.name not in pulled]
        headings = [when, *(scenario.products[at].name for at in shown)]
        for column, heading in enumerate(headings):
            sheet.write_string(0, column, heading, bold)
        if scenario.start:
            date_format = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
            sheet.write_column(1, 0, dates_at(scenario, edges[:-1]).tolist(), date_format)
        else:
            sheet.write_column(1, 0, edges[:-1])
        by_product = period_quantities(scenario, np.array(edges), demand)[shown]
        for column, quantities in enumerate(by_product.tolist(), start=1):
            sheet.write_column(1, column, quantities)
        sheet.set_column(0, len(headings), 18)
        sheet.freeze_panes(1, 1)
    return content.getvalue()
