"""Small exports of a shop, written as text."""

import warnings

import transient
from tests.shops import ROOT

SHOP = ROOT / "tests" / "cases" / "shop"
SHOP_FILES = [SHOP / name for name in ("work_centres.csv", "routings.csv", "orders.csv")]
CENTRES = "Work centre,Machines,Hours a day,Days a week\nSaw,1,24,7\nMill,1,24,7"
ROUTINGS = "Part,Op,Work centre,Setup (h),Run (min/pc)\nPin,10,Saw,1,6\nPin,20,Mill,2,12"
ORDERS = "Job,Part,Qty,Due\nA,Pin,10,2027-01-08"


def written(folder, texts):
    paths = [folder / f"{number}.csv" for number in range(1, len(texts) + 1)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=transient.ForecastWarning):
        return function(*arguments, **options)


def shop(folder, *texts, **options):
    """Imports the tables with constant times, from Monday 4 January 2027."""
    return quietly(transient.import_shop, written(folder, texts), **{"start": "2027-01-04", "cv": 0} | options)


def said(imported, code):
    return " ".join(str(each) for each in imported.diagnostics if each.code == code)


def finishes(scenario):
    """Each order's finish by SimPy, which needs no compiling."""
    table = quietly(transient.predict, scenario, method="simpy", replications=2, progress=False).orders()
    return dict(zip(table["id"], table["finish_mean"], strict=True))


def times(product):
    """Each step's station, setup and time per piece, in minutes."""
    return [
        (step.station, *(round(60 * each.mean, 6) if each else 0 for each in (step.setup, step.time_per_piece)))
        for step in product.route
    ]
