"""What a link says beside its scenario: the products that are chosen, and the replication that is watched.

Each is a parameter of its own in the address, which a Transient that does not know it passes over.
"""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote, urlencode

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import fields

# For each parameter, the select box that it sets, and what that box's options have before a product's name.
RESULTS = {
    "product": ("results-for", ""),
    "methods-product": ("methods-scope", "product "),
    "quote-product": ("lead-product", "product "),
}
DRAWN, REPLICATION = "drawn", "replication"
WATCHED = "watched-run"


def choose_product(names: Iterable[str]) -> str:
    """The Plan and Compare pages share this choice. An empty name stands for all products."""
    return fields.choose("Results for", RESULTS["product"][0], ["", *names], lambda name: name or "All products")


def watched() -> int:
    """The replication on the Watch page, from 1."""
    return int(st.session_state.get(WATCHED, 1))


def of(work: Workspace) -> dict[str, str]:
    """Only what differs from a first visit."""
    names = [each.name for each in work.scenario.products]
    found = {key: name for key, (box, start) in RESULTS.items() for name in names if fields.chosen(box) == start + name}
    if (row := fields.chosen("product")) in work.state.product_ids[1:]:
        found[DRAWN] = names[work.state.product_ids.index(row)]
    if watched() > 1:
        found[REPLICATION] = str(watched())
    return found


def added_to(suffix: str, chosen: Mapping[str, str]) -> str:
    """Ahead of the scenario, whose closing mark then shows a link that was cut short anywhere."""
    if not chosen:
        return suffix
    return f"?{urlencode(chosen, quote_via=quote)}{suffix.replace('?', '&', 1)}"


def apply(work: Workspace, chosen: Mapping[str, str]) -> list[str]:
    """Returns what to say of anything that cannot be chosen."""
    names = [each.name for each in work.scenario.products]
    asked = {key: chosen[key] for key in (*RESULTS, DRAWN) if key in chosen}
    known = {key: name for key, name in asked.items() if name in names}
    problems = [
        f"The link chooses the product '{name[:200]}', which this scenario does not have."
        for name in dict.fromkeys(asked.values())
        if name not in names
    ]
    for parameter, (box, prefix) in RESULTS.items():
        fields.select(box, prefix + known[parameter] if parameter in known else "")
    row = work.row_of(known.get(DRAWN, names[0]))
    fields.select("product", row)
    fields.select("drawn", row)
    number = chosen.get(REPLICATION, "1")
    if not re.fullmatch("[1-9][0-9]{0,8}", number):
        problems.append(f"The link's replication is '{number[:20]}', but must be a whole number from 1. Watch shows 1.")
        number = "1"
    st.session_state[WATCHED] = int(number)
    return problems
