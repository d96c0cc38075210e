"""The fields of a scenario. docs/reference/scenario.md is their reference."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from transient._util.errors import InputError, suggest
from transient._util.wording import UNIT_NAMES
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.crews import Crew
from transient.scenario.fields import OPTIONAL_LIST, AnyCase, Label, Name, Positive, Text, Versioned
from transient.scenario.moves import MAX_MOVES, Move
from transient.scenario.parts import BoughtPart
from transient.scenario.products import Product
from transient.scenario.shared_routes import with_shared_routes
from transient.scenario.stations import Station
from transient.scenario.times import Start
from transient.scenario.what_if import MAX_OPTIONS, NO_UNCERTAINTY, CapacityOption, Uncertain
from transient.scenario.work_orders import MAX_WORK_ORDERS, WorkOrder

FORMAT_VERSION = 1
MAX_STATIONS = MAX_PRODUCTS = MAX_CREWS = 5000
MAX_PARTS = 20_000
_UNITS = {unit: f"{name}s" for unit, name in UNIT_NAMES.items()}
_START = "The date of time 0, such as 2027-01-04 or 2027-01-04 06:00. Shifts keep their weekdays when it changes."


class Definition(Versioned):
    """A scenario's fields, each valid by itself. `Scenario` adds the checks that they agree with each other.

    Those checks, and all that they call, take a `Definition`, because they run before there is a `Scenario`.
    """

    readable: ClassVar = FORMAT_VERSION
    name: Annotated[Name, Label("Name", width=2.5)] = "Untitled scenario"
    description: Annotated[Text, Label("Description", width=3.5)] = ""
    time_unit: Annotated[
        Literal["s", "min", "h", "day", "week"],
        AnyCase,
        Label("Time unit", "The unit of every time and rate.", width=1.2, choices=_UNITS),
    ]
    start: Annotated[Start | None, Label("Start date", _START, "none, or YYYY-MM-DD", width=1.9)] = None
    horizon: Annotated[Positive, Label("Horizon ({unit}s)", "How far ahead to forecast.", width=1.4)]
    step: Annotated[
        Positive | None, Label("Report every ({unit}s)", "The spacing of points.", "automatic", width=1.7)
    ] = None
    crews: Annotated[tuple[Crew, ...], Field(max_length=MAX_CREWS), OPTIONAL_LIST] = ()
    stations: Annotated[tuple[Station, ...], Field(max_length=MAX_STATIONS)]
    moves: Annotated[tuple[Move, ...], Field(max_length=MAX_MOVES), OPTIONAL_LIST] = ()
    products: Annotated[tuple[Product, ...], Field(max_length=MAX_PRODUCTS), AfterValidator(with_shared_routes)]
    parts: Annotated[tuple[BoughtPart, ...], Field(max_length=MAX_PARTS), OPTIONAL_LIST] = ()
    control: Annotated[Control, BeforeValidator(lambda given: {} if given is None else given)] = NO_CONTROL
    work_orders: Annotated[tuple[WorkOrder, ...], Field(max_length=MAX_WORK_ORDERS), OPTIONAL_LIST] = ()
    uncertain: Uncertain = NO_UNCERTAINTY
    options: Annotated[tuple[CapacityOption, ...], Field(max_length=MAX_OPTIONS), OPTIONAL_LIST] = ()

    def product(self, name: str | None = None) -> Product:
        """Returns the product with this name. The name may be left out if there is only one."""
        return self.products[position_of(self.products, name, "product")]


def position_of(parts: Sequence[Station | Product | Crew], name: str | None, kind: str) -> int:
    """Returns the index of the part with this name, or of the only part. Raises `InputError` if there is none."""
    names = [part.name for part in parts]
    if name is None and len(names) == 1:
        return 0
    if name not in names:
        if not names:
            raise InputError(f"The scenario has no {kind}s. Add one first.")
        cause = f"There are several {kind}s" if name is None else f"'{name}' is not a {kind}"
        raise InputError(f"{cause}. {suggest(name or '', names)}")
    return names.index(name)
