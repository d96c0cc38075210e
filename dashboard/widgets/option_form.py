"""Draws the fields for an options class from its declarations, and builds the options from what was entered."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Generic, TypeVar

import streamlit as st

from dashboard.widgets import fields
from transient import Scenario
from transient._util import UNIT_NAMES, Declaration, Options

_Options = TypeVar("_Options", bound=Options)


class OptionForm(Generic[_Options]):
    """Each field's label, tooltip, kind and range come from the declaration of its option.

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
        choices: Mapping[Any, str] | None = None,
        default: Any = None,
        note: str = "",
        dropdown: bool = False,
        **widget: Any,
    ) -> Any:
        """Draws the field of an option, and returns its value.

        `key` is the option's name by default. `choices`, with their labels, and `default` replace the declared ones,
        and `note` is added to the tooltip. Choices are radio buttons unless `dropdown` is set. Any other argument goes
        to Streamlit's widget.
        """
        (declaration,) = self._kind.declarations(name)
        option, kind, key = declaration.option, declaration.kinds[0], f"{self._prefix}-{key or name}"
        default = declaration.default if default is None else default
        if choices is None and option.choices:
            choices = option.choices if isinstance(option.choices, Mapping) else {each: each for each in option.choices}
        tooltip = f"{option.help.replace('time unit', self._unit)} {note}".strip()
        disabled = widget.pop("disabled", False) or self._disabled
        shared = {"label": self.label(name), "help": tooltip, "disabled": disabled}
        if option.placeholder:
            shared["placeholder"], default = option.placeholder, None

        if kind == Sequence[str] and choices is not None:
            draw = place.multiselect
            own = {"options": list(choices), "default": default, "format_func": choices.__getitem__, "wrap": True}
            own |= self._memory(key, list, choices)
        elif choices is not None:
            draw = place.selectbox if dropdown else place.radio
            default = next(iter(choices)) if default is None else default
            own = fields.choice_arguments(choices, default) | self._memory(key, type(default), choices)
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
            if each.name in values:
                self._require_within(each, values[each.name])
        return self._kind(**values)

    def _memory(self, key: str, kind: type, choices: Collection[Any] | None = None) -> dict[str, Any]:
        return fields.stored_field(key, kind, choices) if self._stored else fields.persistent_field(key)

    def _require_within(self, declaration: Declaration, value: Any) -> None:
        """A count with an upper limit is refused under its label. The options class checks all the rest."""
        if (within := declaration.option.within) and int in declaration.kinds and isinstance(within.most, int):
            fields.require_within(self.label(declaration.name), value, within.least, within.most)
