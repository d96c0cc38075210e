"""Reads and writes what a link holds beside its scenario: the chosen products and the watched replication.

Each is a separate parameter of the address, so a version of Transient that does not know it ignores it.
"""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote, urlencode

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import fields

# For each parameter, the select box that it sets, and the prefix of a product's name in that box's options.
_BOXES = {
    "product": ("results-for", ""),
    "methods-product": ("methods-scope", "product "),
    "quote-product": ("lead-product", "product "),
}
_DRAWN, _REPLICATION = "drawn", "replication"
REPLICATION_KEY = "watched-run"


def choose_product(names: Iterable[str]) -> str:
    """Shows the choice of product that the Plan and Compare pages share. An empty name means all products."""
    return fields.choose("Results for", _BOXES["product"][0], ["", *names], lambda name: name or "All products")


def watched_replication() -> int:
    """Returns the number of the replication on the Watch page, counted from 1."""
    return int(st.session_state.get(REPLICATION_KEY, 1))


def parameters(work: Workspace) -> dict[str, str]:
    """Returns the parameters for the choices that differ from those of a first visit."""
    names = [each.name for each in work.scenario.products]
    found = {
        key: name for key, (box, start) in _BOXES.items() for name in names if fields.get_choice(box) == start + name
    }
    if (row := fields.get_choice("product")) in work.state.product_ids[1:]:
        found[_DRAWN] = names[work.state.product_ids.index(row)]
    if watched_replication() > 1:
        found[_REPLICATION] = str(watched_replication())
    return found


def add_parameters(suffix: str, chosen: Mapping[str, str]) -> str:
    """Adds the parameters before the scenario, so that the scenario's end mark still reveals a link that was cut."""
    if not chosen:
        return suffix
    return f"?{urlencode(chosen, quote_via=quote)}{suffix.replace('?', '&', 1)}"


def apply(work: Workspace, chosen: Mapping[str, str]) -> list[str]:
    """Makes the choices that a link asks for. Returns a message for each that cannot be made."""
    names = [each.name for each in work.scenario.products]
    asked = {key: chosen[key] for key in (*_BOXES, _DRAWN) if key in chosen}
    known = {key: name for key, name in asked.items() if name in names}
    problems = [
        f"The link chooses the product '{name[:200]}', which this scenario does not have."
        for name in dict.fromkeys(asked.values())
        if name not in names
    ]
    for parameter, (box, prefix) in _BOXES.items():
        fields.set_choice(box, prefix + known[parameter] if parameter in known else "")
    row = work.row_of(known.get(_DRAWN, names[0]))
    fields.set_choice("product", row)
    fields.set_choice("drawn", row)
    number = chosen.get(_REPLICATION, "1")
    if not re.fullmatch("[1-9][0-9]{0,8}", number):
        problems.append(f"The link's replication is '{number[:20]}', but must be a whole number from 1. Watch shows 1.")
        number = "1"
    st.session_state[REPLICATION_KEY] = int(number)
    return problems
