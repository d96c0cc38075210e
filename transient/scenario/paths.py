"""Paths such as `stations.Weld.machines`, which name the values of a scenario, and how they are looked up."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, get_args

from transient._util import wording
from transient._util.diagnostics import Location
from transient._util.errors import InputError, suggest
from transient.scenario.fields import Part, keys_of
from transient.scenario.products import Product
from transient.scenario.repeating import Repeating, Shifts

ANY = "*"
EXAMPLE = "stations.Weld.machines"
MAX_LENGTH = 1000
PROFILES = ("machines", "people", "rate")  # the fields whose values can change over time
_LONE_STAR = re.compile(r"((?:^|\.)\s*)(?=\\*\*\s*(?:\.|$))")
_MAX_SEARCHED = 20_000  # paths among which the nearest is sought


class Match(NamedTuple):
    """One value that a path names."""

    path: str  # with a name in place of each *
    place: Location  # its keys and positions, from the top of the scenario
    value: Any  # None if it is not given
    owner: Any  # the part, list or mapping that holds it, or None if that is not given either


class _Absent(NamedTuple):
    """A part that the scenario could have, such as the demand of a product that has none."""

    kind: type[Part]


class _DeadEnd(NamedTuple):
    reached: list[str]
    node: Any
    rest: list[str]


class PathError(InputError):
    """A path names nothing, or something that cannot take the value."""


def find(scenario: Part, path: object) -> list[Match]:
    """Returns all that the path names. Raises `PathError`, with the nearest path, if that is nothing."""
    if not isinstance(path, str) or not path.strip() or len(path) > MAX_LENGTH:
        raise PathError(f"A path must be text such as {EXAMPLE}, not '{str(path)[:60]}'.")
    words, dead_ends = _words(path), list[_DeadEnd]()
    if matches := list(_walk(scenario, words, Match("", (), scenario, None), [], dead_ends, ANY in words)):
        return matches
    raise PathError(f"'{path.strip()}' matches nothing. {_remedy(scenario, words, dead_ends)}")


def exists(scenario: Part, path: str) -> bool:
    return _names_something(scenario, _words(path))


def _names_something(scenario: Part, words: list[str]) -> bool:
    try:
        return any(_walk(scenario, words, Match("", (), scenario, None), [], [], ANY in words))
    except PathError:
        return False


def name_in_path(name: str) -> str:
    """Puts a backslash before a * that would otherwise stand for all names."""
    return _LONE_STAR.sub(r"\1\\", name) if ANY in name else name


def names_in_path(parts: Sequence[Part]) -> list[str]:
    """Each part goes by its name, or else its position. A position that is another's name is written as #2."""
    given = [name_in_path(_name_of(each) or "") for each in parts]
    first = {name: at for at, name in reversed(list(enumerate(given)))}
    return [
        name if name and first[name] == at else "#" * (str(at + 1) in first) + str(at + 1)
        for at, name in enumerate(given)
    ]


def has_wildcard(path: str) -> bool:
    return ANY in _words(path)


def all_values(scenario: Part) -> Iterator[Match]:
    """Yields every value that is not a part or a list of parts. A profile counts as one value."""

    def below(match: Match) -> Iterator[Match]:
        children = () if match.place and match.place[-1] in PROFILES else _children(match.value)
        for name, key, value in children:
            if not _is_shared_route(match.value, key) and not isinstance(value, _Absent):
                yield from below(Match(f"{match.path}.{name}".lstrip("."), (*match.place, key), value, match.value))
        if not children and match.value not in ((), {}):
            yield match

    return below(Match("", (), scenario, None))


def _words(path: str) -> list[str]:
    return unicodedata.normalize("NFC", path).strip().split(".")


def _children(node: Any) -> Sequence[tuple[str, str | int, Any]]:
    """Returns the name, the key and the value of each thing directly inside a node."""
    if isinstance(node, _Absent | Part):
        kind, found = node.kind if isinstance(node, _Absent) else type(node), []
        for key, field in keys_of(kind).items():
            value = getattr(node, field) if isinstance(node, Part) else None
            inner = _part_type(kind.model_fields[field].annotation) if value is None else None
            found.append((key, key, _Absent(inner) if inner else value))
        return found
    if isinstance(node, Mapping):
        return [(name_in_path(key), key, value) for key, value in node.items()]
    if _is_list_of_parts(node):
        return list(zip(names_in_path(node), range(len(node)), node, strict=True))
    return ()


def _part_type(annotation: Any) -> type[Part] | None:
    """Returns the kind of part that a field may hold. A profile is a value, although some of its forms are parts."""
    options = [each for each in (annotation, *get_args(annotation)) if isinstance(each, type)]
    parts = [each for each in options if issubclass(each, Part) and not issubclass(each, Repeating | Shifts)]
    return parts[0] if parts else None


def _is_list_of_parts(node: Any) -> bool:
    return isinstance(node, tuple) and bool(node) and isinstance(node[0], Part)


def _name_of(part: Part) -> str | None:
    return getattr(part, "name", None) or getattr(part, "id", None)


def _is_shared_route(node: Any, key: str | int) -> bool:
    return isinstance(node, Product) and key == "route" and node.route_of is not None


def _steps(node: Any, words: list[str]) -> list[tuple[int, str, str | int, Any]]:
    """Returns the children that the next words name, each after its count of words. A name may hold dots."""
    children = _children(node)
    if words[0].strip() == ANY:
        return [] if isinstance(node, _Absent | Part) else [(1, *child) for child in children]
    names = {".".join(words[:count]).strip(): count for count in range(1, len(words) + 1)}
    if named := [(names[child[0]], *child) for child in children if child[0] in names]:
        return sorted(named, key=lambda step: -step[0])
    # Only what need not have a name goes by its position: a step, a move, a changeover and the like.
    has_positions = _is_list_of_parts(node) and not any(
        type(node[0]).model_fields[key].is_required() for key in {"name", "id"} & set(type(node[0]).model_fields)
    )
    return [(1, *child) for at, child in enumerate(children, start=1) if has_positions and str(at) == words[0].strip()]


def _walk(
    node: Any, words: list[str], here: Match, reached: list[str], dead_ends: list[_DeadEnd], is_wild: bool
) -> Iterator[Match]:
    """A path with a * names only what the scenario has, and passes over the rest."""
    if not words:
        yield here
        return
    steps = [] if is_wild and isinstance(node, _Absent) else _steps(node, words)
    if not steps:
        dead_ends.append(_DeadEnd(reached, node, words))
    for count, name, key, value in steps:
        if _is_shared_route(node, key):
            if not is_wild:
                cause = f"{node.name} follows the route of {node.route_of}"
                raise PathError(f"{here.path}.route has no values of its own, because {cause}. Change that route.")
            dead_ends.append(_DeadEnd(reached, None, words))
            continue
        given, owner = (None if isinstance(each, _Absent) else each for each in (value, node))
        child = Match(f"{here.path}.{name}".lstrip("."), (*here.place, key), given, owner)
        found = list(_walk(value, words[count:], child, [*reached, *words[:count]], dead_ends, is_wild))
        yield from found
        if found and words[0].strip() != ANY:
            return


def _remedy(scenario: Part, words: list[str], dead_ends: list[_DeadEnd]) -> str:
    """Mends the first wrong name if one is close to it, and otherwise looks for the nearest whole path."""
    reached, node, rest = max(dead_ends, key=lambda each: (len(each.reached), not isinstance(each.node, _Absent)))
    where = ".".join(reached) or "A scenario"
    names = [name for name, _, _ in _children(node)]
    if (isinstance(node, _Absent) and rest[0] in names) or node is None or node in ((), {}):
        return f"The scenario has nothing at {'.'.join(reached if reached[-1:] != [ANY] else [*reached, rest[0]])}."
    if not names:
        return f"{where} is one value, with no names inside it. Did you mean '{where}'?"
    for count in range(min(len(rest), 3), 0, -1):
        advice = suggest(".".join(rest[:count]), names)
        mended = [*reached, *_words(advice.partition("'")[2].rpartition("'")[0]), *rest[count:]]
        if advice.startswith("Did") and _names_something(scenario, mended):
            return f"Did you mean '{'.'.join(mended)}'?"
    known = (each.path for each, _ in zip(all_values(scenario), range(_MAX_SEARCHED), strict=False))
    nearest = suggest(".".join(words), known)
    choices = f"{where} has {wording.listed(names, most=12)}."
    return choices if not nearest.startswith("Did") else f"{choices} {nearest}" if reached else nearest
