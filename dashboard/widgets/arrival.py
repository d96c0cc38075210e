"""Receives a visitor: the browser hands over the work that it stored, and the link that it opened."""

from typing import Any

import streamlit as st

from dashboard.state import workspace
from dashboard.state.stored import restore
from dashboard.tasks.models import model_store
from dashboard.widgets import browser_storage, markup, share
from dashboard.widgets.components import module_names, mount, save_button
from transient import InputError, Scenario
from transient._util import file_stem
from transient.io import View, read_link
from transient.methods.simulation import replication_size
from transient.scenario import machine_counts, network_of, people_counts, release_rates, to_yaml


def receive_visitor() -> bool:
    """Returns whether a page can be shown. Until the browser has reported, it would show the wrong scenario."""
    state = st.session_state
    # A trigger lasts for one run, so the browser repeats it until its number is acknowledged.
    greeting = state.get("greeting", {}).get("hello")
    if greeting and greeting["id"] != state.get("greeted"):
        state.unread_greeting = greeting, "workspace" not in state
        state.greeted = greeting["id"]
    data = {"acknowledged": state.get("greeted"), "known": "greeted" in state or "workspace" in state}
    with st.container(key="greeter"):
        mount("greeting", "greeting", data | {"modules": module_names()}, styles=(), on_hello_change=lambda: None)
    # Acknowledge first, so that the repeats stop. Delete last, because any message can interrupt the reading.
    if unread := state.get("unread_greeting"):
        _read_greeting(*unread)
        del state.unread_greeting
    _show_notifications()
    if "large_link" in state:
        _confirm_large_link(*state.large_link)
        return False
    return "workspace" in state


def _read_greeting(greeting: dict[str, Any], first: bool) -> None:
    state = st.session_state
    workspace.dismiss_notifications()
    if first:
        found = restore(greeting["entries"])
        state.workspace = found.work
        model_store().fitted |= {(model.fingerprint, model.form): model for model in found.models}
        workspace.notify([*found.problems, *browser_storage.restore(greeting["entries"])], "mistake")
        if greeting["link"] is None and not greeting["lesson"]:
            workspace.notify(found.news)
    workspace.current().lesson = greeting["lesson"] or ""
    chosen = greeting.get("chosen", {})
    if greeting["link"] is None:
        workspace.notify(share.apply(workspace.current(), chosen), "warning")
        return
    try:
        view = read_link(greeting["link"])
    except InputError as error:
        workspace.notify([f"{error}\nThe scenario below is not the link's."], "mistake")
        return
    if link_size_problem(view.scenario):
        state.large_link = view, chosen
    else:
        _open(view, chosen)


def link_size_problem(scenario: Scenario) -> str:
    """Says why a scenario is too large for a link to start by itself, or returns an empty string.

    Anyone can write a link, and opening one must never tie up the server.
    """
    jobs, events, machines = replication_size(scenario, follow=True)
    products, points = len(scenario.products), len(scenario.times)
    curves = len(scenario.stations) + products
    periods = sum(map(len, (*release_rates(scenario), *machine_counts(scenario), *people_counts(scenario))))
    periods += sum(len(each.releases.orders) for each in scenario.products)
    periods += sum(len(each.receipts) for each in scenario.parts)
    for amount, most, what in (
        (jobs, 500_000, "jobs in a replication"),
        (events, 50_000_000, "events in a replication"),
        (machines, 5_000, "machines"),
        (curves, 500, "stations and products"),
        (len(scenario.crews) + len(scenario.parts), 2_000, "crews and bought parts"),
        (sum(len(step.needs) for each in scenario.products for step in each.route), 10_000, "needs"),
        (sum(len(each.route) for each in scenario.products), 5_000, "steps"),
        (len(scenario.work_orders), 10_000, "work orders"),
        (int(network_of(scenario).first_order_step[-1]), 200_000, "steps in its work orders"),
        (periods, 20_000, "periods in its plan"),
        (products * points, 10_000, "reported points over all its products"),  # each has a histogram of cycle times
        (
            (curves + len(scenario.crews)) * (periods + points) + len(scenario.parts) * points,
            500_000,
            "points on its curves",
        ),
    ):
        if amount > most:
            return f"it has up to {amount:,.0f} {what}, and a link starts at most {most:,} without asking"
    return ""


def _open(view: View, chosen: dict[str, str]) -> None:
    work = workspace.current()
    st.session_state.pop("large_link", None)
    workspace.notify(work.open_view(view))
    workspace.notify(share.apply(work, chosen), "warning")


def _confirm_large_link(view: View, chosen: dict[str, str]) -> None:
    scenario = view.scenario
    st.html(markup.tag("h1", scenario.name, "scenario-name"))
    markup.notice(
        f"This link's scenario is unusually heavy: {link_size_problem(scenario)}. Nothing has been run. It could slow "
        "this server down for everyone.",
        "warning",
    )
    with st.container(horizontal=True):
        st.button("Leave it", type="primary", on_click=st.session_state.pop, args=("large_link", None))
        st.button("Open it anyway", on_click=_open, args=(view, chosen))
        save_button("save-heavy", "Save file", f"{file_stem(scenario.name)}.yaml", lambda: to_yaml(scenario))


def _show_notifications() -> None:
    notices = list(st.session_state.get("notifications", ()))
    if "workspace" in st.session_state:
        notices += [(each, "news") for each in workspace.current().notifications]
    if not notices:
        return
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        with st.container():
            for message, kind in notices:
                markup.notice(message, kind)
        st.button("Dismiss", on_click=workspace.dismiss_notifications)
