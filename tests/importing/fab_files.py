"""The small fab, and copies of it with some cells changed."""

import shutil

import transient
from tests.importing.shop_files import quietly
from tests.shops import ROOT

SMALL_FAB = ROOT / "tests" / "cases" / "small-fab"
TOOLS, LOGIC, SENSOR = "tool.txt.1l", "route_logic.txt", "route_sensor.txt"


def changed(folder, *changes):
    """Each change is a file, a line from 1, and cells by their heading. A line or a column may be a new one."""
    fab = shutil.copytree(SMALL_FAB, folder / "fab", dirs_exist_ok=True)
    for name, number, cells in changes:
        headings, *rows = (line.split("\t") for line in (fab / name).read_text(encoding="utf-8").splitlines())
        table = [dict(zip(headings, row, strict=False)) for row in rows]
        table += [{} for _ in range(number - 1 - len(table))]
        table[number - 2] |= cells
        headings = list(dict.fromkeys([*headings, *cells]))
        lines = [headings, *([str(row.get(each, "")) for each in headings] for row in table)]
        (fab / name).write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8")
    return fab


def fab(folder, *changes, **options):
    return quietly(transient.import_fab, changed(folder, *changes), **options)
