"""Carries uncertain inputs and options over to a scenario that was made from theirs, such as by an edit or an import.

Their paths follow new names and positions, and an option keeps its dates. What no longer fits is left out, with a
warning.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from transient._util.diagnostics import Diagnostic
from transient._util.wording import SECONDS, listed
from transient.scenario.paths import name_in_path, names_in_path
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.validation import ScenarioError
from transient.scenario.variants import without_what_if
from transient.scenario.what_if import CapacityOption, plain

# By the last word of a path: the list whose names its value is.
_NAMED = {"station": "stations", "origin": "stations", "destination": "stations"}
_NAMED |= dict.fromkeys(("crew", "work", "setup", "repair"), "crews")
_NAMED |= dict.fromkeys(("product", "route_of", "follows"), "products")


class Renaming(NamedTuple):
    """What has become of the parts of the old scenario. None means removed, and what is not listed is unchanged."""

    names: Mapping[str, Mapping[str, str | None]] = {}  # by list, such as "stations", and then by the old name
    steps: Mapping[str, Sequence[int | None]] = {}  # by a product's old name: the new position of each step, from 0


class _Gone(Exception):
    """It has the reason why an uncertain input or an option cannot be kept."""


def carry_what_if(old: Scenario, new: Scenario, renaming: Renaming | None = None) -> tuple[Scenario, list[Diagnostic]]:
    """Returns `new` with the uncertain inputs and options of `old` in place of its own, and any warnings."""
    new = without_what_if(new)
    if not old.uncertain and not old.options:
        return new, []
    carrier, uncertain, options, warnings = _Carrier(old, new, renaming or Renaming()), {}, [], []
    for path, factor in old.uncertain.items():
        try:
            uncertain[carrier.path(path)] = factor
        except _Gone as reason:
            warnings.append(_removed(f"uncertainty of {path}", str(reason)))
    for option in old.options:
        try:
            options.append(carrier.option(option))
        except _Gone as reason:
            warnings.append(_removed(f"option {option.name}", str(reason)))
    while True:
        try:
            found = validate_document(Scenario, {**dict(new), "uncertain": uncertain, "options": options}, "")
            return found, [*warnings, *carrier.unmoved_times(found.options)]
        except ScenarioError as error:
            (field, key, *_), cause = error.problems[0].place, error.problems[0].message
            if field == "options":
                warnings.append(_removed(f"option {options.pop(int(key))['name']}", f"it no longer fits: {cause}"))
            else:
                del uncertain[str(key)]
                subject = "" if cause.startswith("'") else "it "
                warnings.append(_removed(f"uncertainty of {key}", f"it no longer fits: {subject}{cause}"))


def _removed(what: str, reason: str) -> Diagnostic:
    return Diagnostic.warning("what-if-removed", f"The {what} is removed, because {reason.removesuffix('.')}.")


def _leading(words: list[str], names: Iterable[str]) -> tuple[str | None, list[str]]:
    """Returns the longest of the names that the words begin with, and the words after it. A name may hold dots."""
    known = {name_in_path(each): each for each in names}
    counts = (count for count in range(len(words), 0, -1) if ".".join(words[:count]).strip() in known)
    return (known[".".join(words[:count]).strip()], words[count:]) if (count := next(counts, 0)) else (None, words)


class _Carrier:
    def __init__(self, old: Scenario, new: Scenario, renaming: Renaming) -> None:
        self.old, self.new, self.renaming = old, new, renaming
        self.later = (new.start - old.start).total_seconds() if old.start and new.start else None

    def name(self, listing: str, old: str) -> str:
        if (new := self.renaming.names.get(listing, {}).get(old, old)) is None:
            raise _Gone(f"the {listing[:-1]} {old} is gone")
        return new

    def path(self, path: str) -> str:
        listing, *words = path.split(".")
        name, words = _leading(words, self.renaming.names.get(listing := listing.strip(), ()))
        head = [listing] if name is None else [listing, name_in_path(self.name(listing, name))]
        if listing == "products" and name is not None and words[:1] == ["route"]:
            products = self.old.product(name), self.new.product(self.name(listing, name))
            words = ["route", *self._step(*products, words[1:])]
            if "next" in words[:-1]:
                at = words.index("next") + 1
                words = [*words[:at], *self._step(*products, words[at:], by_position=False)]
        if listing == "products" and "needs" in words[:-1]:
            at = words.index("needs") + 1
            known = (name for of in ("parts", "products") for name in self.renaming.names.get(of, ()))
            if (needed := _leading(words[at:], known)[0]) is not None:
                words = [*words[:at], name_in_path(self.name("parts", self.name("products", needed)))]
        return ".".join([*head, *words])

    def _step(self, old: Product, new: Product, words: list[str], by_position: bool = True) -> list[str]:
        """Replaces the step that the words begin with."""
        named = {step.name: at for at, step in enumerate(old.route) if step.name}
        places = {f"{mark}{at + 1}": at for at in range(len(old.route) * by_position) for mark in ("", "#")} | named
        word, rest = _leading(words, places)
        if word is None or old.name not in self.renaming.steps:
            return words
        if (at := self.renaming.steps[old.name][places[word]]) is None:
            raise _Gone(f"step {word} of {old.name} is gone")
        is_name = word in named or any(step.name == str(at + 1) for step in new.route)
        return [names_in_path(new.route)[at] if is_name else str(at + 1), *rest]

    def option(self, option: CapacityOption) -> dict[str, Any]:
        changes = {}
        for path, value in plain(option.changes).items():
            listing = _NAMED.get(path.rpartition(".")[2].strip())
            changes[self.path(path)] = self.name(listing, value) if listing and isinstance(value, str) else value
        start, end = (None if each is None else self._time(each) for each in (option.start, option.end))
        if end is not None and end <= 0:
            raise _Gone("it ends before the new start")
        return {
            "name": option.name,
            "cost": option.cost,
            "changes": changes,
            "from": start and max(start, 0),
            "to": end,
        }

    def _time(self, old: float) -> float:
        """Without a start date a time is a number, which a new time unit does not convert."""
        if self.later is None or not (self.later or self.old.time_unit != self.new.time_unit):
            return old
        return round(old * SECONDS[self.old.time_unit] - self.later, 5) / SECONDS[self.new.time_unit]

    def unmoved_times(self, options: Sequence[CapacityOption]) -> Iterable[Diagnostic]:
        def has_times(value: Any) -> bool:
            return isinstance(value, tuple) or (isinstance(value, Mapping) and any(map(has_times, value.values())))

        if self.later and (names := [each.name for each in options if has_times(each.changes)]):
            text = f"Any times that the changes of {listed(names)} give as numbers now count from the new start."
            yield Diagnostic.warning("option-times", f"{text} Check those options.")
