"""The options for reading a plan table. Whatever is left out is worked out from the file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

from transient._util.errors import InputError
from transient._util.options import Option, OptionError
from transient.io.tables.options import TableOptions

PACINGS = {"even": 0.0, "random": 1.0}  # the CV of the times between releases
# The flags whose arguments in Python have another name or form.
_IN_PYTHON = {
    "--column": "columns=[...]",
    "--product": "products=[...]",
    "--match": "match={'NAME': 'PRODUCT'}",
    "--time-column": "time_column=",
    "--include-hidden": "include_hidden=True",
}


@dataclass(frozen=True, kw_only=True)
class PlanImportOptions(TableOptions):
    demand: Annotated[bool, Option("Read the table as demand, and not as releases.")] = False
    values: Annotated[
        str, Option("Whether a value is a quantity per period or a rate per time unit.", choices=("quantity", "rate"))
    ] = "quantity"
    layout: Annotated[
        str | None, Option("Whether a row stands for a period or for an order.", choices=("periods", "orders"))
    ] = None
    pacing: Annotated[
        str | None,
        Option(
            "How the releases are spaced. Even pacing makes the quantities firm. By default a product keeps its CV.",
            choices=tuple(PACINGS),
        ),
    ] = None
    period: Annotated[str | None, Option("Length of each period, such as 'day' or '8 h'.", metavar="LENGTH")] = None
    time_column: Annotated[
        str | None,
        Option("Heading or number of the column of times, or 'none' if the rows follow each other.", metavar="COLUMN"),
    ] = None
    product_column: Annotated[
        str | None, Option("Heading or number of the column of product names, or 'none'.", metavar="COLUMN")
    ] = None
    columns: Annotated[
        Sequence[str],
        Option("Headings or numbers of the columns of values. With 'none', each row is one job.", flag="--column"),
    ] = ()
    products: Annotated[
        Sequence[str],
        Option("The product of each column of values in turn, or else the only products to take.", flag="--product"),
    ] = ()
    match: Annotated[
        Mapping[str, str],
        Option(
            "The product that a name in the table stands for. A name with an empty product is left out.",
            metavar="NAME=PRODUCT",
            syntax="a name from the table and a product, such as 'FR-100=Frame'",
        ),
    ] = field(default_factory=dict)
    keep_horizon: Annotated[bool, Option("Keep the scenario's horizon, rather than fitting it to the table.")] = False
    include_hidden: Annotated[bool, Option("Read a workbook's hidden rows and columns too.")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.layout == "orders" and self.values == "rate":
            raise OptionError("Orders are quantities, not rates. Choose one or the other.")
        if self.demand and self.pacing:
            raise OptionError("Demand is exact, so it has no pacing. Leave that out.")


@contextmanager
def advice_for_python(arguments: Mapping[str, str] = _IN_PYTHON) -> Iterator[None]:
    """If a refusal names flags, adds the Python argument for each flag whose argument is not obvious."""
    try:
        yield
    except InputError as error:
        flags = dict.fromkeys(re.findall(r"(?<= )--[a-z-]+", str(error)))
        if named := [f"{flag} is {arguments[flag]}" for flag in flags if flag in arguments]:
            error.args = (f"{error} In Python, {' and '.join(named)}.",)
        raise
