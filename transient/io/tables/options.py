"""The options that say how a table is written, which all imports share."""

from dataclasses import dataclass
from typing import Annotated

from transient._util.options import Option, Options
from transient.io.tables.dates import ORDERS
from transient.io.tables.sheet import MARKS


@dataclass(frozen=True, kw_only=True)
class FormatOptions(Options):
    decimal: Annotated[str | None, Option("Decimal mark of the numbers.", choices=tuple(MARKS))] = None
    dates: Annotated[str | None, Option("Order of day, month and year in the dates.", choices=tuple(ORDERS))] = None
    encoding: Annotated[
        str | None, Option("Encoding of a text file that is neither Unicode nor cp1252, such as cp1250.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class TableOptions(FormatOptions):
    sheet: Annotated[str | None, Option("Name of a workbook's sheet. By default it is the first with a table.")] = None
