"""The fields for the optimiser's limits."""

from collections.abc import Sequence
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.components import markup
from dashboard.components.stored_fields import scope_of, stored_field
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.planning.optimiser.choices import ByProduct, Choices
from transient.wording import UNIT_NAMES

EFFORTS = {"Quick": 0.15, "Usual": 1.0, "Careful": 4.0}
MOST_PRODUCTS = 3  # that get limits of their own


def limits(work: Workspace, disabled: bool) -> Choices:
    """Raises `InputError`."""
    scope, unit = _scope(work), UNIT_NAMES[work.scenario.time_unit]
    names = [each.name for each in work.scenario.products if each.demand]

    def number(place: Any, label: str, key: str, tip: str, empty: str = "no limit", whole: bool = False) -> Any:
        step, spelling = (1, "%d") if whole else (1.0, "%g")
        field = stored_field(f"limit-{key}-{scope}", int if whole else float)
        return place.number_input(
            label, value=None, step=step, format=spelling, help=tip, placeholder=empty, disabled=disabled, **field
        )

    rates: dict[str, dict[str, float]] = {"rate": {}, "change": {}}
    for name in names if 1 < len(names) <= MOST_PRODUCTS else [""]:
        tips = f"Jobs per {unit}, of {'this' if name else 'each'} product."
        for place, kind in zip(_pair(), rates, strict=True):
            label = f"Max {kind}" + f": {markup.literal(name)}" * bool(name)
            tip = tips + " From one period to the next." * (kind == "change")
            if (value := number(place, label, f"{kind}-{name}", tip)) is not None:
                rates[kind][name] = value
    left, right = _pair()
    max_wip = number(
        left, "Max WIP", "wip", "A ceiling on mean WIP, at every date. A single replication can go above it."
    )
    tip = "Each product's least chance of having nothing late, at every date. It is not a share of the jobs."
    level = number(right, "On-time chance (%)", "service", tip)
    left, right = _pair()
    tip = "The plan has one rate for each period. By default they are those of the demand."
    period = number(left, f"Period ({unit}s)", "period", tip, "auto")
    frozen = number(right, "Frozen periods", "frozen", "So many first periods keep their releases.", "none", whole=True)
    tip = "End with the WIP that the last period's demand needs, rather than running the factory down."
    closing = st.checkbox("Keep closing WIP", help=tip, disabled=disabled, **stored_field(closing_key(work), bool))
    tip = "How much to simulate. Usual takes about a minute, Quick less, and Careful a few. Shifts take longer."
    field, usual = stored_field("limit-effort", str, EFFORTS), list(EFFORTS).index("Usual")
    effort = st.radio("Effort", list(EFFORTS), usual, horizontal=True, help=tip, disabled=disabled, **field)
    if level is not None and not 1 < level <= 99.9:
        raise InputError(f"The on-time chance is in percent, above 1 and up to 99.9, not {level:g}. Write 95 for 95%.")
    return Choices(
        period=period,
        max_rate=_by_product(rates["rate"]),
        max_change=_by_product(rates["change"]),
        max_wip=max_wip,
        frozen=frozen or 0,
        service_level=level and min(level / 100, 0.999),
        keep_closing_wip=closing,
        effort=EFFORTS[effort],
    )


def closing_key(work: Workspace) -> str:
    return f"limit-closing-{_scope(work)}"


def _scope(work: Workspace) -> str:
    """An adopted plan keeps its limits, and another factory does not."""
    scenario = work.scenario
    return scope_of(scenario.name, scenario.time_unit, *(each.name for each in scenario.products if each.demand))


def _by_product(rates: dict[str, float]) -> ByProduct:
    return rates.get("", rates or None)


def _pair() -> Sequence[DeltaGenerator]:
    """Their fields stay level when a label wraps."""
    return st.columns(2, gap="xsmall", vertical_alignment="bottom")
