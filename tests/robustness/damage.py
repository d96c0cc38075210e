"""Damage to a document: in its bytes, as a disk or a mail program does it, and in its values, as a person does."""

import copy
import json
from functools import reduce
from operator import getitem

from hypothesis import strategies as some

SCRAPS = [b"\0", b"\xff\xfe", b"\n", b"\r", b"\t", b" ", b",", b";", b":", b"-", b'"', b"[", b"}", b"&a", b"*a", b"e99"]
NUMBERS = [0, 1, -1, 2, 0.5, 1e-15, 1e-9, 1e-320, 1e6, 1e9, 1e15, 1e308, 10**400, float("nan"), float("inf")]
OTHERS = [None, True, "", "x", "unlimited", "done", "2027-01-04", "\ud800", [], [[]], [0], [[0, 0]], {}, {"a": 1}]


@some.composite
def damaged_bytes(draw, content):
    for _ in range(draw(some.integers(1, 3))):
        start = draw(some.sampled_from(range(len(content) + 1)))
        length = draw(some.sampled_from([0, 0, 1, 1, 2, 30, len(content)]))
        put = draw(some.sampled_from([b"", content[start : start + 40], *SCRAPS]) | some.binary(max_size=3))
        content = content[:start] + put + content[start + length :]
    return content


def places(node, where=()):
    """Of a long list, only the ends: the numbers of a model's curves would crowd out all else."""
    if isinstance(node, dict | list):
        keys = list(node) if isinstance(node, dict) else range(len(node))
        for key in [*keys[:3], keys[-1]] if isinstance(node, list) and len(node) > 4 else keys:
            yield (*where, key)
            yield from places(node[key], (*where, key))


@some.composite
def damaged_values(draw, document):
    """As JSON. A number is most often given another, so that many of the documents are still accepted."""
    document = copy.deepcopy(document)
    for _ in range(draw(some.integers(1, 2))):
        *above, key = draw(some.sampled_from(list(places(document)) or [("version",)]))
        parent = reduce(getitem, above, document)
        if not parent:
            break
        harm = draw(
            some.sampled_from(["remove", "swap", "other", *["number"] * 4 * isinstance(parent[key], int | float)])
        )
        if harm == "remove":
            del parent[key]
        elif harm == "swap":
            parent[key] = copy.deepcopy(reduce(getitem, draw(some.sampled_from(list(places(document)))), document))
        else:
            parent[key] = copy.deepcopy(draw(some.sampled_from(NUMBERS if harm == "number" else NUMBERS + OTHERS)))
    return json.dumps(document).encode()


CELLS = ["", "x", "0", "-5", "1e308", "1e-320", "NaN", "inf", "1,5", "#REF!", "=1+1", "W99", "Total", "1900-01-01"]
CELLS += ["9999-12-31", "31/02/2027", "2027-01-04 25:00", "2027-01-04T06:00+14:00", '"', "9" * 400]


@some.composite
def damaged_cells(draw, text):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(draw(some.integers(1, 3))):
        row, column = draw(some.sampled_from(range(len(rows)))), draw(some.sampled_from(range(len(rows[0]))))
        cell = draw(some.sampled_from(CELLS) | some.sampled_from([each for line in rows for each in line]))
        for line in rows[row:] if draw(some.booleans()) else rows[row : row + 1]:
            line[column] = cell
    return "\n".join(map(",".join, rows)).encode()
