"""One of the draft's tables on a page, with its mistakes."""

import streamlit as st

from dashboard import markup, widgets
from dashboard.components.field_table import field_table
from dashboard.components.mounting import Edit
from dashboard.factory import drafts
from dashboard.factory.columns import columns
from dashboard.factory.drafts import MACHINES, ORDERS, PRODUCTS
from dashboard.factory.edits import MOST_PASTED, edited
from dashboard.workspace import Workspace
from transient.errors import InputError


def draft_table(work: Workspace, table: str, label: str, noun: str = "") -> None:
    draft = work.state.draft
    mistakes = [mistake for mistake in work.state.mistakes if mistake.table == table]

    def apply(edit: Edit) -> None:
        try:
            work.set_draft(edited(work.state.draft, table, edit))
        except InputError as error:
            st.session_state[f"refusal-{table}"] = str(error)
        if table == PRODUCTS and edit["action"] == "add":  # its route is what needs filling in next
            widgets.select("product", work.state.draft.product_ids[-1])

    with st.container():
        field_table(
            f"table-{table}",
            label,
            columns(draft, table),
            draft.rows(table),
            apply,
            mistakes={(mistake.row, mistake.column): mistake.text for mistake in mistakes},
            placeholders={(row, MACHINES): "as drawn" for row in draft.machines},
            unused=drafts.unused,
            noun=noun,
        )
        general = [mistake.text for mistake in mistakes if not mistake.row]
        for text in filter(None, [st.session_state.pop(f"refusal-{table}", ""), *general]):
            markup.notice(text)


def orders_table(work: Workspace, product: str) -> None:
    if (count := len(work.state.draft.rows(ORDERS + product))) > MOST_PASTED:
        markup.notice(f"Its {count:,} orders all count, but are too many to list. Change them in the file.", "news")
    else:
        draft_table(work, ORDERS + product, "Dated orders", "order")
