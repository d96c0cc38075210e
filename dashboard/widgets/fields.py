"""Input fields that keep their values across pages, interrupted runs and reloads, and forms that are made of them."""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Generic, Literal, TypeVar

import streamlit as st

from transient import InputError, Scenario
from transient._util import UNIT_NAMES, Options

_Value = TypeVar("_Value")
_Options = TypeVar("_Options", bound=Options)
MAX_STORED = 200  # fields whose values the browser stores: those that were shown last
_CLOSING = "closing-popover"
_STATE = "stored-fields"


def choose(label: str, key: str, options: Sequence[str], names: Callable[[str], str], default: str = "") -> str:
    """Shows a select box that keeps its choice across pages, even when its options change or are renamed."""
    choices: dict[str, str] = st.session_state.setdefault("choices", {})
    if choices.get(key) not in options:
        choices[key] = default or options[0]
    # Streamlit knows an option by its label, so other labels need another widget.
    widget = f"{key}-{hash(tuple((option, names(option)) for option in options))}"
    choices[key] = st.selectbox(label, options, options.index(choices[key]), format_func=names, key=widget)
    return choices[key]


def get_choice(key: str) -> str:
    """Returns the choice in the `choose` box with this key, or an empty string."""
    return str(st.session_state.get("choices", {}).get(key, ""))


def set_choice(key: str, option: str) -> None:
    """Sets the choice in the `choose` box with this key. The option may be one that has just been added."""
    st.session_state.setdefault("choices", {})[key] = option


def bind(key: str, value: _Value, store: Callable[[_Value], None]) -> Callable[[], None]:
    """Makes the widget with this key show a value that is stored elsewhere. Returns its `on_change`."""
    shown: dict[str, _Value] = st.session_state.setdefault("shown", {})

    def receive() -> None:
        store(st.session_state[key])
        shown[key] = st.session_state[key]

    if key in shown and st.session_state.get(key, shown[key]) != shown[key]:
        receive()  # Streamlit does not repeat a callback that a later message interrupted
        st.rerun()
    st.session_state[key] = shown[key] = value
    return receive


def persistent_field(key: str) -> dict[str, Any]:
    """Returns the arguments for a widget that keeps its value while it is not shown.

    A value put back through the session state alone is sent once, and is lost if the browser skips that run.
    """
    return {"key": key, "persist_state": "session"}


def require_within(label: str, value: float, least: float, most: float) -> None:
    """Checks a number field that has no bounds. A field with bounds would silently return its last valid value."""
    if not least <= value <= most:
        raise InputError(f"{label} must be from {least:,} to {most:,}, not {value:.12g}.")


def go_to(title: str) -> None:
    """Shows another page. Unlike `st.switch_page`, this can be called from a callback."""
    st.session_state.destination = title


def popover(
    label: str, key: str, content: Callable[[], None], width: Literal["content", "stretch"] = "content"
) -> None:
    """Shows a popover whose content is made only while it is open."""
    if st.session_state.get(_CLOSING) == key:
        st.session_state[key] = False
    box = st.popover(label, key=key, on_change="rerun", width=width)
    if st.session_state.get(_CLOSING) == key:
        del st.session_state[_CLOSING]
    if box.open:
        with box:
            content()


def close(key: str) -> None:
    """Closes a popover or a switch from a callback.

    A refresh can interrupt the page before it has drawn the popover, and would bring back the browser's open state.
    """
    st.session_state[key], st.session_state[_CLOSING] = False, key


class _StoredFields:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}  # by key, for the fields that are not in the session state
        self.shown: list[str] = []  # the keys of the fields that are in it


def stored_field(key: str, kind: type, options: Collection[Any] | None = None) -> dict[str, Any]:
    """Returns the arguments for a widget whose value the browser stores, so that it comes back after a reload.

    A stored value is used only if it has the type `kind` and, where `options` are given, is among them.
    """
    fields = _fields()
    if type(value := fields.values.get(key)) is kind and key not in st.session_state:
        items: list[Any] = value if isinstance(value, list) else [value]
        if options is None or all(each in options for each in items):
            st.session_state[key] = value
    fields.values.pop(key, None)
    fields.shown = [*(each for each in fields.shown if each != key), key]
    return persistent_field(key)


def stored_choice(label: str, key: str, options: Sequence[str]) -> str:
    """Shows a select box whose options can change, and whose choice the browser stores."""
    last = _fields().values.get(key, "")
    chosen = _fields().values[key] = choose(label, key, options, str, last if last in options else "")
    return chosen


def stable_digest(*facts: object) -> str:
    """Returns a digest for a key that must differ between factories. Python's own hash changes at a restart."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:10]


def stored_values() -> dict[str, Any]:
    """Returns the values for the browser to store."""
    every = _fields().values | {key: st.session_state.get(key) for key in _fields().shown}
    return dict([(key, value) for key, value in every.items() if value is not None][-MAX_STORED:])


def restore_values(stored: Mapping[str, Any]) -> None:
    _fields().values.update(stored)


def forget_values() -> None:
    for key in st.session_state.pop(_STATE, _StoredFields()).shown:
        st.session_state.pop(key, None)


def _fields() -> _StoredFields:
    fields: _StoredFields = st.session_state.setdefault(_STATE, _StoredFields())
    return fields


class OptionForm(Generic[_Options]):
    """Draws the fields of an options class, and builds the options from what was entered.

    Each field's label, tooltip, kind and range come from the declaration of its option.
    The browser stores a field's value under the form's prefix and the field's key, so neither may ever change.
    """

    def __init__(
        self, kind: type[_Options], prefix: str, scenario: Scenario, disabled: bool = False, stored: bool = True
    ) -> None:
        """Unless the form is `stored`, its values last only until a reload."""
        self._kind, self._prefix, self._disabled, self._stored = kind, prefix, disabled, stored
        self._unit = UNIT_NAMES[scenario.time_unit]
        self._values: dict[str, Any] = {}

    def label(self, name: str) -> str:
        return self._kind.declarations(name)[0].option.label.format(unit=self._unit)

    def field(
        self,
        name: str,
        key: str = "",
        *,
        place: Any = st,
        choices: Collection[Any] | None = None,
        default: Any = None,
        note: str = "",
        dropdown: bool = False,
        **widget: Any,
    ) -> Any:
        """Draws the field of an option, and returns its value.

        `key` is the option's name by default. `choices` and `default` replace the declared ones, and `note` is added
        to the tooltip. Choices may be a mapping to their labels, and are radio buttons unless `dropdown` is set. Any
        other argument goes to Streamlit's widget.
        """
        (declaration,) = self._kind.declarations(name)
        option, kind, key = declaration.option, declaration.kinds[0], f"{self._prefix}-{key or name}"
        default = declaration.default if default is None else default
        if choices is None and option.choices:
            choices = option.choices
        labels = choices if isinstance(choices, Mapping) else {each: each for each in choices or ()}
        tooltip = f"{option.help.replace('time unit', self._unit)} {note}".strip()
        disabled = widget.pop("disabled", False) or self._disabled
        shared = {"label": self.label(name), "help": tooltip, "disabled": disabled}
        if option.placeholder:
            shared["placeholder"], default = option.placeholder, None

        if kind == Sequence[str] and choices is not None:
            draw = place.multiselect
            own = {"options": list(choices), "default": default, "format_func": labels.__getitem__, "wrap": True}
            own |= self._memory(key, list, choices)
        elif choices is not None:
            draw = place.selectbox if dropdown else place.radio
            default = next(iter(choices)) if default is None else default
            own = {"options": list(choices), "index": list(choices).index(default), "format_func": labels.__getitem__}
            own |= self._memory(key, type(default), choices)
        elif kind is bool:
            draw, own = place.checkbox, {"value": default} | self._memory(key, bool)
        else:
            draw = place.number_input
            own = {"value": default, "step": kind(1), "format": "%d" if kind is int else "%g"} | self._memory(key, kind)
        value = draw(**shared | own | widget)
        self._values[name] = tuple(value) if isinstance(value, list) else value
        return value

    def remaining_fields(self) -> None:
        """Draws each option that has a label and no field yet, so that a new option needs no change to its page."""
        for each in self._kind.declarations():
            if each.option.label and each.name not in self._values:
                self.field(each.name, dropdown=True)

    def options(self, **replacements: Any) -> _Options:
        """An empty field leaves its option at the default. Raises `InputError` for a value that cannot be used."""
        values = {name: value for name, value in (self._values | replacements).items() if value is not None}
        for each in self._kind.declarations():
            # A count with an upper limit is refused under its label. The options class checks all the rest.
            within = each.option.within
            if each.name in values and within and int in each.kinds and isinstance(within.most, int):
                require_within(self.label(each.name), values[each.name], within.least, within.most)
        return self._kind(**values)

    def _memory(self, key: str, kind: type, choices: Collection[Any] | None = None) -> dict[str, Any]:
        return stored_field(key, kind, choices) if self._stored else persistent_field(key)
