"""Crews, parts and components in words and tables."""

import numpy as np

from transient._util import wording
from transient.results import measures
from transient.results.forecast import Forecast, Key
from transient.results.people_and_parts import components, crew_utilization, end_products, part_stocks

PARTS_NOTE = "Stock is the mean of the replications, so a part can run out in some of them while its mean is above 0."
_Table = tuple[list[str], list[list[str]]]  # headings and rows


def components_note(forecast: Forecast, product: str = "") -> str:
    """Says whether the figures count the jobs of components. It is empty where that cannot be in doubt."""
    scenario = forecast.scenario
    if not (made := components(scenario)):
        return ""
    if product:
        alone = f"The figures are for {product} alone. Its WIP and cycle time include any wait for parts."
        return alone if scenario.product(product).is_assembly else ""
    text = f"The totals also count the jobs of components: {wording.listed(made)}."
    outputs = [forecast.curves.get(Key("output", name)) for name in end_products(scenario)]
    output = sum(np.nan if each is None else each.value[-1] for each in outputs)
    alone = f" The output of end products alone is {wording.counted(wording.jobs(output), 'job')}."
    return text + alone if np.isfinite(output) else text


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
    return ["Crew", "Mean utilization", "Highest"], rows


def parts_table(forecast: Forecast) -> _Table:
    """Has a row for each part, with those that run short first."""
    rows = [
        [name, *(wording.number(wording.jobs(each)) for each in (stock[0], stock.min(), stock[-1]))]
        for name, stock in part_stocks(forecast).items()
    ]
    return ["Part", "Stock at the start", "Lowest", "At the end"], rows


def _percent(share: float) -> str:
    return wording.percent(round(share, 4))
