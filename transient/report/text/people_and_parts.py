"""Crews, parts and components in words and tables."""

import numpy as np

from transient._util import wording
from transient.results import measures
from transient.results.forecast import Forecast
from transient.results.people_and_parts import components, crew_utilization, first_run_outs, part_stocks
from transient.scenario.schema import Scenario

PARTS_NOTE = "Stock is a mean, so a part can run out in some replications while it is above 0."
_Table = tuple[list[str], list[list[str]]]  # headings and rows


def components_note(scenario: Scenario, product: str = "") -> str:
    """Says whether the figures count the jobs of components. It is empty where that cannot be in doubt."""
    if not (made := components(scenario)):
        return ""
    if product:
        alone = f"The figures are for {product} alone. Its WIP and cycle time include any wait for parts."
        return alone if scenario.product(product).is_assembly else ""
    return f"The totals also count the jobs of components: {wording.listed(made)}."


def split_table(forecast: Forecast) -> _Table:
    """Has a row for each station, the least idle first."""
    rows = [[name, *map(_percent, shares.values())] for name, shares in measures.time_split(forecast).items()]
    return ["Station", *measures.split_titles(forecast.scenario).values()], rows


def crew_table(forecast: Forecast) -> _Table:
    """Has a row for each crew, the busiest first."""
    rows = [
        [name, _percent(mean), _percent(float(np.nanmax(forecast.curve("crew_utilization", station=name).value)))]
        for name, mean in crew_utilization(forecast).items()
    ]
    return ["Crew", "Mean utilization", "Highest utilization"], rows


def parts_table(forecast: Forecast) -> _Table:
    """Has a row for each part, with those that run short first."""
    scenario, run_outs, rows = forecast.scenario, first_run_outs(forecast.scenario), []
    for name, stock in part_stocks(forecast).items():
        pieces = (wording.number(wording.jobs(each)) for each in (stock[0], stock.min(), stock[-1]))
        rows.append([name, *pieces, wording.instant(run_outs[name], scenario) if name in run_outs else "-"])
    return ["Part", "Initial stock", "Lowest stock", "Final stock", "Runs out"], rows


def _percent(share: float) -> str:
    return wording.percent(round(share, 4))
