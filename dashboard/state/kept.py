"""The scenarios that a visitor has kept, and which of them is the baseline."""

import re
import secrets
import time

from transient import InputError, Scenario
from transient.io import MAX_SCENARIOS, NamedScenario, ScenarioSet, unused_name
from transient.scenario import ScenarioError, validate_document

CURRENT = "current"  # stands for the scenario being edited, among the ids


class KeptScenarios:
    def __init__(self) -> None:
        self.entries: dict[str, NamedScenario] = {}  # by id; ids sort by age, and no two tabs make the same
        self.pinned: str | None = None
        self.hidden: set[str] = set()  # from the Compare page
        self.dropped: list[tuple[str, NamedScenario, bool]] = []  # deleted or replaced: id, entry, was pinned

    @property
    def baseline(self) -> NamedScenario | None:
        return self.entries.get(self.pinned or "")

    def find(self, name: str) -> str | None:
        return next((key for key, each in self.entries.items() if each.name == name), None)

    def holds(self, scenario: Scenario) -> bool:
        return any(each.scenario == scenario for each in self.entries.values())

    def unused_name(self, name: str) -> str:
        return unused_name(name, {each.name for each in self.entries.values()})

    def keep(self, name: str, scenario: Scenario) -> None:
        """Keeps a scenario, replacing any of the same name. The first one kept becomes the baseline."""
        kept = _validate_entry(name, scenario)
        if (key := self.find(kept.name)) is not None:
            self.dropped.append((key, self.entries[key], False))
            self.entries[key] = kept
        else:
            key = self.add(kept)
            self.pinned = key if len(self.entries) == 1 else self.pinned

    def add(self, kept: NamedScenario, key: str = "") -> str:
        """Adds an entry, under another name if its own is taken. Returns its id."""
        self._require_room(1)
        key = key or f"{time.time_ns():x}{secrets.token_hex(3)}"
        self.entries[key] = kept.model_copy(update={"name": self.unused_name(kept.name)})
        return key

    def rename(self, key: str, name: str) -> None:
        kept = _validate_entry(name, self.entries[key].scenario)
        if self.find(kept.name) not in (None, key):
            raise InputError(f"'{kept.name}' is the name of another scenario. Give each its own.")
        self.entries[key] = kept

    def delete(self, key: str) -> None:
        self.dropped.append((key, self.entries.pop(key), key == self.pinned))
        self.pinned = None if key == self.pinned else self.pinned

    def restore_last(self) -> None:
        """Restores the last entry that was deleted or replaced. One that replaced it stays, under another name."""
        if not self.dropped:
            return
        self._require_room(1)
        key, kept, was_pinned = self.dropped.pop()
        if key in self.entries:
            self.add(self.entries[key])
            del self.entries[key]
        self.add(kept, key)
        self.entries = dict(sorted(self.entries.items()))
        self.pinned = key if was_pinned else self.pinned

    def to_set(self) -> ScenarioSet:
        baseline = self.baseline.name if self.baseline else None
        return ScenarioSet(version=1, baseline=baseline, scenarios=tuple(self.entries.values()))

    def add_set(self, opened: ScenarioSet) -> None:
        """Adds a set to the kept scenarios, so that opening a file loses nothing."""
        duplicates = [self._find_duplicate(each) for each in opened.scenarios]
        self._require_room(duplicates.count(None))
        for each, duplicate in zip(opened.scenarios, duplicates, strict=True):
            key = duplicate or self.add(each)
            self.pinned = key if each.name == opened.baseline else self.pinned

    def _find_duplicate(self, kept: NamedScenario) -> str | None:
        """Returns the id of an equal scenario with the same name, or with that name and a number."""
        name = re.compile(re.escape(kept.name) + r"( \(\d+\))?")
        named = (key for key, each in self.entries.items() if name.fullmatch(each.name))
        return next((key for key in named if self.entries[key].scenario == kept.scenario), None)

    def _require_room(self, more: int) -> None:
        if len(self.entries) + more > MAX_SCENARIOS:
            raise InputError(f"At most {MAX_SCENARIOS} scenarios can be kept. Save the set to a file, and delete some.")


def _validate_entry(name: str, scenario: Scenario) -> NamedScenario:
    try:
        return validate_document(NamedScenario, {"name": name, "scenario": scenario}, "")
    except ScenarioError as error:
        raise InputError(f"The name {error.problems[0].message}") from None
