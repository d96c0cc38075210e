"""Tables as CSV files that a spreadsheet opens safely."""

from pathlib import Path
from typing import TYPE_CHECKING

from transient import files, wording

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(table: "pd.DataFrame") -> tuple[str, list[str]]:
    """The text, and the names that got an apostrophe to guard them from being run as a formula."""
    guarded: dict[str, str] = {}
    for column in table.columns.intersection(["scenario", "product", "station", "activity", "resource"]):
        risky = {name: f"'{name}" for name in table[column].unique() if name.startswith(_FORMULA_STARTS)}
        table = table.assign(**{column: table[column].replace(risky)})
        guarded |= risky
    return table.to_csv(index=False, lineterminator="\n"), list(guarded)


def guard_warning(file: str, guarded: list[str]) -> list[str]:
    if not guarded:
        return []
    return [f"{file} has an apostrophe before {wording.listed(guarded)}, so that spreadsheets keep it as text."]


def write_csv(table: "pd.DataFrame", path: Path) -> list[str]:
    """Write a table, and return a warning if any name had to be guarded."""
    text, guarded = to_csv(table)
    files.write_text(path, text)
    return guard_warning(str(path), guarded)
