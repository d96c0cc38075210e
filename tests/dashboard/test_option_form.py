"""The pages' fields follow the declared options, and keep the keys under which browsers have stored them."""

import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.state import stored
from tests.dashboard.test_every_page import text
from tests.dashboard.test_stored_answers import OVERLOADED, Tab, searched, short_runs as short_runs, suffix

LIMITS = ("rate-Ball valve", "change-Gate valve", "wip", "service", "period", "frozen", "closing")
KEYS = {
    "Optimise": (transient.example("valve-shop"), ["limit-effort", *(f"limit-{each}-4425c5ee5a" for each in LIMITS)]),
    "Control": (
        transient.example("make-to-stock"),
        [f"control-{each}" for each in ("sensors", "markings", "surrogate", "effort")]
        + [f"control-{each}-163cf1aac9" for each in ("objective", "throughput", "sources", "levers")],
    ),
    "Lead time": (OVERLOADED, ["lead-level", "lead-reorder", "lead-wanted-ffa51b62c4", "lead-stations-ffa51b62c4"]),
}


@pytest.mark.parametrize("page", KEYS)
def test_the_fields_keep_their_keys(page):
    scenario, keys = KEYS[page]
    tab = Tab(page, address=suffix(scenario))
    if page == "Lead time":
        tab.set("View", "Machines needed")
    assert [key for key in keys if key not in tab.app.session_state] == []


def test_a_stored_answer_stays_current_whatever_its_options_class_is_called():
    entries, key = searched("Lead time").entries, stored.FOUND + stored.MACHINES
    found = stored.unpack(stored.FoundMachines, entries[key])
    question = "Goal(lead_time=3.8, service_level=0.95, product='', stations=('A',), keep_disciplines=False)"
    tab = Tab("Lead time", entries | {key: stored.pack(found.model_copy(update={"question": question}))})
    assert "takes 4 machines" in text(tab.app)
    assert "before you changed the question" not in text(tab.app)
    assert "before you changed the question" in text(tab.set("Lead time (hours)", 5.0).app)


def test_an_empty_lead_time_is_refused_only_when_find_is_pressed():
    tab = Tab("Lead time", address=suffix(OVERLOADED)).set("View", "Machines needed")
    assert "at least one station that may change" not in text(tab.app)
    assert "at least one station that may change" in text(tab.press("Find").app)


def new_options_page():
    from dataclasses import dataclass
    from typing import Annotated

    import streamlit as st

    import transient
    from dashboard.widgets.fields import OptionForm
    from transient._util.options import Option, Options, Range

    @dataclass(frozen=True, kw_only=True)
    class New(Options):
        rate: Annotated[float | None, Option("Jobs per time unit.", label="Jobs per {unit}")] = None
        count: Annotated[int, Option("Number of things.", within=Range(1, 5), label="Things")] = 2
        side: Annotated[str, Option("Side to take.", choices=("left", "right"), label="Side")] = "right"
        tidy: Annotated[bool, Option("Tidy up.", label="Tidy")] = True
        hidden: Annotated[int, Option("This has no label.")] = 7

    form = OptionForm(New, "new", transient.example("bike-frames"))
    form.remaining_fields()
    try:
        st.text(vars(form.options()))
    except transient.InputError as error:
        st.text(error)


def test_a_declared_option_with_a_label_gets_its_field():
    app = AppTest.from_function(new_options_page, default_timeout=60).run()
    rate, count = app.number_input
    assert (rate.key, rate.label, rate.help) == ("new-rate", "Jobs per day", "Jobs per day.")
    assert app.text[0].value == "{'rate': None, 'count': 2, 'side': 'right', 'tidy': True, 'hidden': 7}"
    assert count.set_value(6).run().text[0].value == "Things must be from 1 to 5, not 6."
