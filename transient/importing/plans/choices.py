"""What a user can say about a plan table. Whatever is left out is worked out from the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from transient.errors import InputError
from transient.importing.days import ORDERS
from transient.importing.notes import require_choice
from transient.importing.numerals import MARKS

PACINGS = {"even": 0.0, "random": 1.0}


@dataclass(frozen=True, kw_only=True)
class PlanChoices:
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
