"""Edits the uncertain inputs: a short form for those of the whole factory, and a table for any of them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from dashboard.state.columns import Column, Edit
from dashboard.state.drafts import Row
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, forms, markup
from dashboard.widgets.components import field_table
from transient import InputError, Scenario
from transient.report.text import factor_range, input_names, usual_inputs
from transient.scenario import Distribution, ScenarioError, validate_document

_POPOVER, _REFUSAL = "may-be-off", "uncertain-refusal"
_DEMAND, _RELEASES = "products.*.demand", "products.*.releases"
_IN_FORM = (_DEMAND, _RELEASES, "products.*.route.*.time", "products.*.route.*.time_per_piece")
_SHAPES = ("lognormal", "gamma", "uniform")  # those that the table offers
_LEAST, _MOST, _FIRST = 0.1, 100, 10  # per cent
_MEANING = (
    "The percentage is a standard deviation, and one error holds for the whole plan. So with 15%, the true value is "
    "from 77% to 126% of yours in 9 cases out of 10."
)


def _parse(label: str, text: str) -> float:
    try:
        return float(text.strip().removesuffix("%") or 0)
    except ValueError:
        raise InputError(f"{label} must be a number such as 15, not '{text[:30]}'.") from None


def _percent(share: float) -> str:
    return f"{100 * share:.4g}"


def _factor(old: Distribution | None, **changes: Any) -> dict[str, Any]:
    """Returns the fields of a factor that is like the old one. A shape that has no cv becomes lognormal."""
    kept = {"mean": old.mean, "cv": old.scv**0.5 or _FIRST / 100} if old else {"mean": 1, "cv": _FIRST / 100}
    return {"dist": old.dist if old and old.dist in _SHAPES else _SHAPES[0], **kept, **changes}


def _with_error(label: str, old: Distribution | None, text: str) -> dict[str, Any]:
    fields.require_within(label, percent := _parse(label, text), _LEAST, _MOST)
    return _factor(old, cv=round(percent / 100, 12))


def _with_factors(scenario: Scenario, factors: Mapping[str, Any]) -> Scenario:
    try:
        return validate_document(Scenario, {**dict(scenario), "uncertain": factors}, "")
    except ScenarioError as error:
        _, *place = error.problems[0].place
        subject = f"The factor on the {input_names(scenario, map(str, place[:1]))[0]}" if place else "The list"
        raise InputError(f"{subject}{''.join(f': its {x}' for x in place[1:2])} {error.problems[0].message}") from None


def uncertainty_button(work: Workspace, stretch: bool = False) -> None:
    """Shows a button for the short form. Its label says whether anything is uncertain."""
    factors = list(work.scenario.uncertain.values())
    label = f"{len(factors)} inputs may be off" if factors else "Demand may be off"
    if len(factors) == 1:
        label = f"May be {_percent(factors[0].scv ** 0.5)}% off"
    elif not factors and {_DEMAND, _RELEASES}.isdisjoint(usual_inputs(work.scenario)):
        label = "Times may be off"
    fields.popover(label, _POPOVER, partial(_short_form, work), "stretch" if stretch else "content")


def _short_form(work: Workspace) -> None:
    scenario, usual = work.scenario, usual_inputs(work.scenario)
    labels = {path: f"{usual[path].capitalize()} may be off by (%)" for path in _IN_FORM if path in usual}
    notes = [_MEANING]
    if _DEMAND in labels:
        notes.append("An error in the demand changes what is due, and your releases stay as they are.")
    elif _RELEASES in labels:
        labels[_RELEASES] = "Demand may be off by (%)"
        notes.append("This factory has no demand of its own, so the error applies to its releases.")
    # A file may name the same input in another way.
    labels = {
        next((each for each in (path, f"{path}.rate", f"{path}.mean") if each in scenario.uncertain), path): label
        for path, label in labels.items()
    }
    shown = {path: _percent(x.scv**0.5) if (x := scenario.uncertain.get(path)) else "" for path in labels}
    keys = {path: f"off-{path}-{text}" for path, text in shown.items()}

    def change() -> None:
        factors: dict[str, Any] = dict(scenario.uncertain)
        for path, label in labels.items():
            text, label = str(st.session_state[keys[path]]).strip(), label.replace(" may be off by (%)", "'s error")
            if text != shown[path] and _parse(label, text):
                factors[path] = _with_error(label, factors.get(path), text)
            elif text != shown[path]:
                factors.pop(path, None)
        work.change(_with_factors(work.scenario, factors))

    with st.container(width=600), st.form(_POPOVER + "-form", border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for path, label in labels.items():
                st.text_input(
                    label, shown[path], key=keys[path], placeholder="exact", width=min(240, 470 // len(labels))
                )
            st.form_submit_button("Apply", type="primary", on_click=forms.submit, args=(_POPOVER, _POPOVER, change))
        forms.describe(_POPOVER, " ".join(notes))
        markup.aside("For other inputs, such as one product or the repairs, see More settings on the Factory page.")


def add_button(work: Workspace) -> None:
    """Offers the table, if it is not shown yet."""
    if not work.scenario.uncertain:
        tip = "An input that may be off, such as the demand or the repair times. It is listed below the products."
        st.button("Add an uncertain input", help=tip, on_click=_apply, args=(work, {"action": "add"}))


def uncertainty_table(work: Workspace) -> None:
    scenario = work.scenario
    if not scenario.uncertain:
        return
    markup.heading("Uncertain inputs")
    markup.aside(f"Each replication draws one factor for each row. {_MEANING}")
    rows = [
        {"id": path, "path": path, "cv": _percent(x.scv**0.5), "mean": _percent(x.mean), "dist": x.dist}
        | {"range": factor_range(x)}
        for path, x in scenario.uncertain.items()
    ]
    apply = partial(_apply, work)
    field_table("table-uncertain", "Uncertain inputs", _columns(scenario), rows, apply, mistakes={}, noun="input")
    if refusal := st.session_state.pop(_REFUSAL, ""):
        markup.notice(f"Nothing was changed. {refusal}")


def _columns(scenario: Scenario) -> list[Column]:
    paths = list({**usual_inputs(scenario), **scenario.uncertain})
    names = (
        name if name == path else name[:1].upper() + name[1:]
        for path, name in zip(paths, input_names(scenario, paths), strict=True)
    )
    shapes = dict.fromkeys([*_SHAPES, *(each.dist for each in scenario.uncertain.values())])
    return [
        Column("path", "What may be off", "choice", choices=tuple(zip(paths, names, strict=True)), width=3.5),
        Column("cv", "Off by (%)", help="The standard deviation of the factor, as a share of its mean."),
        Column("mean", "Mean (%)", help="Above 100, the scenario's value is too low on average."),
        Column(
            "dist", "Distribution", "choice", choices=tuple((each, each.capitalize()) for each in shapes), width=1.4
        ),
        Column("range", "In 9 cases out of 10", "label", width=1.8),
    ]


def _apply(work: Workspace, edit: Edit) -> None:
    try:
        work.change(edited(work.scenario, edit))
    except InputError as error:
        st.session_state[_REFUSAL] = str(error)


def edited(scenario: Scenario, edit: Edit) -> Scenario:
    """Returns the scenario after an edit in the table. A row's id is its path."""
    rows: list[tuple[str, Any]] = list(scenario.uncertain.items())
    at = next((at for at, (path, _) in enumerate(rows) if path == edit.get("row")), None)
    if edit["action"] == "add":
        if (path := next((x for x in usual_inputs(scenario) if x not in scenario.uncertain), None)) is None:
            raise InputError("Every input that this table offers is in it already.")
        rows.append((path, _factor(None)))
    elif at is None:  # a second click on a row that the first one removed
        return scenario
    elif edit["action"] == "write":
        if len(edit["values"]) > 1 or len(edit["values"][0]) > 1:
            raise InputError("This table takes one cell at a time.")
        rows[at] = _written(scenario, *rows[at], {edit["column"]: edit["values"][0][0]})
    elif edit["action"] == "move":
        rows.insert(max(at + edit["by"], 0), rows.pop(at))
    else:
        del rows[at]
    return _with_factors(scenario, dict(rows))


def _written(scenario: Scenario, path: str, old: Distribution, cell: Row) -> tuple[str, Any]:
    if "path" in cell:
        if cell["path"] != path and cell["path"] in scenario.uncertain:
            raise InputError(f"Another row has the {input_names(scenario, [cell['path']])[0]} already.")
        return cell["path"], old
    if "cv" in cell:
        return path, _with_error("Off by", old, cell["cv"])
    if "mean" in cell:
        return path, _factor(old, mean=round(_parse("The mean", cell["mean"]) / 100, 12))
    return path, _factor(old, dist=cell["dist"])
