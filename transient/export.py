"""Tables as CSV files that a spreadsheet opens safely."""

from pathlib import Path
from typing import TYPE_CHECKING

from transient import files, wording

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: "pd.DataFrame", path: Path) -> list[str]:
    """Write a table, and return a warning if any name had to be guarded from being run as a formula."""
    guarded: dict[str, str] = {}
    for column in table.columns.intersection(["product", "station"]):
        risky = {name: f"'{name}" for name in table[column].unique() if name.startswith(_FORMULA_STARTS)}
        table = table.assign(**{column: table[column].replace(risky)})
        guarded |= risky
    files.write_text(path, table.to_csv(index=False, lineterminator="\n"))
    if not guarded:
        return []
    return [f"{path} has an apostrophe before {wording.listed(list(guarded))}, so that spreadsheets keep it as text."]
