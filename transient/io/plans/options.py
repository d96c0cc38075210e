"""What a user can say about a plan table. Whatever is left out is worked out from the file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from transient._util.errors import InputError
from transient.io.tables.dates import ORDERS
from transient.io.tables.notes import require_choice
from transient.io.tables.numerals import MARKS

PACINGS = {"even": 0.0, "random": 1.0}
# The flags whose arguments in Python have another name or form.
_IN_PYTHON = {
    "--column": "columns=[...]",
    "--product": "products=[...]",
    "--match": "match={'NAME': 'PRODUCT'}",
    "--time-column": "time_column=",
    "--include-hidden": "include_hidden=True",
}


@dataclass(frozen=True, kw_only=True)
class PlanImportOptions:
    demand: bool = False
    values: str = "quantity"
    layout: str | None = None
    pacing: str | None = None
    period: str | None = None
    time_column: str | None = None  # "none" if the rows simply follow each other
    product_column: str | None = None
    columns: Sequence[str] = ()
    products: Sequence[str] = ()
    match: Mapping[str, str] = field(default_factory=dict)  # from the table's name to a product, or to "" for none
    keep_horizon: bool = False
    include_hidden: bool = False
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        require_choice("values", self.values, ("quantity", "rate"))
        require_choice("layout", self.layout, ("periods", "orders"))
        require_choice("pacing", self.pacing, tuple(PACINGS))
        require_choice("decimal", self.decimal, tuple(MARKS))
        require_choice("dates", self.dates, tuple(ORDERS))
        if self.layout == "orders" and self.values == "rate":
            raise InputError("Orders are quantities, not rates. Choose one or the other.")
        if self.demand and self.pacing:
            raise InputError("Demand is exact, so it has no pacing. Leave that out.")


@contextmanager
def advice_for_python() -> Iterator[None]:
    """A refusal's advice names flags, so this adds the arguments that a caller could not guess from them."""
    try:
        yield
    except InputError as error:
        flags = dict.fromkeys(re.findall(r"(?<= )--[a-z-]+", str(error)))
        if named := [f"{flag} is {_IN_PYTHON[flag]}" for flag in flags if flag in _IN_PYTHON]:
            error.args = (f"{error} In Python, {' and '.join(named)}.",)
        raise
