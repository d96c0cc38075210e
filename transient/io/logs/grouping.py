"""Assigns each row of a log to a product, a station and a kind of step, and groups the rare ones."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient.io.logs.columns import Columns
from transient.io.logs.rows import Log
from transient.io.tables.sheet import list_quoted, make_unique, quoted

_MAX_PRODUCTS, _MAX_STATIONS, _MAX_KINDS = 20, 300, 1000
_RARE_SHARE = 0.05  # of the cases: whatever has this share is not rare, however short the log
_MIN_LINK_SHARE = 0.1  # of both an activity's rows and a resource's rows, for the two to be linked in a pool
_MIN_LINK_RATIO = 0.25  # or this much of the rows that each has with its commonest partner
_SAME_PLACE = 0.9  # of a resource's rows, whose neighbours in the route another resource must share to be pooled
_RARE_ADVICE = "--rare 0 groups as few as it can."


class Grouped(NamedTuple):
    rows: pd.DataFrame  # with `product`, `station` and `kind` as indices of these lists
    products: list[str]
    stations: list[str]
    kinds: list[str]  # an activity at a station, of one product


def group_rows(log: Log, rare: int, columns: Columns) -> Grouped:
    rows = log.rows.copy()
    rows["product"], products = _find_products(log, rare)
    stations, names = _find_stations(log)
    if len(names) > 5 * _MAX_STATIONS:
        cause = f"has {len(names):,} different stations, so their column is probably the wrong one."
        advice = "Give --station with another column, or none for the column that is wrong."
        raise columns.unclear(f"{cause} {columns.description}", advice)
    rows["station"], names = _group_rare(log, stations, names, rare, _MAX_STATIONS, "station")
    rows["kind"], kinds = _find_kinds(rows, log, names, rare)
    return Grouped(rows, products, names, kinds)


def _codes_and_names(log: Log, role: str) -> tuple[Integers, list[str]]:
    """Rows with an empty cell get a name of their own, such as 'No resource'."""
    codes, names = log.rows[role].to_numpy(), log.names[role]
    return np.where(codes < 0, len(names), codes), [*names, f"No {role}"]


def _find_products(log: Log, rare: int) -> tuple[Integers, list[str]]:
    if not log.names.get("product"):
        return np.zeros(len(log.rows), dtype=np.int64), ["Job"]
    by_case = log.rows["product"].where(log.rows["product"] >= 0).groupby(log.rows["case"])
    if mixed := int((by_case.nunique() > 1).sum()):
        text = f"{wording.counted(mixed, 'case')} had several products. Each keeps its first."
        log.notes.warn("mixed-products", text)
    names = [*log.names["product"], "No product"]
    codes = by_case.transform("first").fillna(len(names) - 1).to_numpy(dtype=np.int64)
    return _group_rare(log, codes, names, rare, _MAX_PRODUCTS, "product")


def _count_cases(codes: Integers, cases: Integers, size: int) -> Integers:
    return np.bincount(pd.unique(cases * size + codes) % size, minlength=size)


def _group_rare(
    log: Log, codes: Integers, names: Sequence[str], rare: int, most: int, noun: str
) -> tuple[Integers, list[str]]:
    cases = log.rows["case"].to_numpy()
    counts = _count_cases(codes, cases, len(names))
    few = counts < min(rare, _RARE_SHARE * len(pd.unique(cases)))
    few[np.argsort(-counts, kind="stable")[most:]] = True
    if len(grouped := np.flatnonzero(few & (counts > 0))) > 1:
        other = f"Other {noun}s"
        listed = list_quoted(names[at] for at in grouped.tolist())
        reach = wording.counted(len(pd.unique(cases[few[codes]])), "case")
        text = f"Grouped as '{other}': {len(grouped):,} rare {noun}s, with {reach} in all. They are {listed}."
        log.notes.note(f"rare-{noun}s", text, _RARE_ADVICE)
        codes, names = np.where(few[codes], len(names), codes), [*names, other]
    renumbered, used = pd.factorize(codes)
    return np.asarray(renumbered), make_unique([names[at] for at in used.tolist()])


def _find_stations(log: Log) -> tuple[Integers, list[str]]:
    given = [role for role in ("station", "activity", "resource") if log.names.get(role)]
    if given == ["resource"]:
        return _pool_by_name(log)
    if given == ["activity", "resource"]:
        return _pool_by_activity(log)
    if given == ["activity"]:
        log.notes.note("stations", "Each activity is a station.")
    return _codes_and_names(log, given[0])


def _pool_by_activity(log: Log) -> tuple[Integers, list[str]]:
    """Resources are one station if the activities that they share connect them."""
    activities, activity_names = _codes_and_names(log, "activity")
    resources, resource_names = _codes_and_names(log, "resource")
    numbered = all(name.isdecimal() for name in log.names["activity"])
    if numbered and "product" in log.rows:  # step 10 of one product has nothing to do with step 10 of another
        activities, kinds = pd.factorize((log.rows["product"].to_numpy() + 1) * len(activity_names) + activities)
        activity_names = [activity_names[at % len(activity_names)] for at in kinds.tolist()]
    # Rows that lack one of the two must not tie unrelated ones together.
    whole = (log.rows["activity"] >= 0).to_numpy() & (log.rows["resource"] >= 0).to_numpy()
    pairs = pd.DataFrame({"activity": activities, "resource": resources})[whole].value_counts().reset_index(name="rows")
    shares = [pairs["rows"] / pairs.groupby(side)["rows"].transform("sum") for side in ("activity", "resource")]
    # Among many machines or activities every share is small, so it is also compared with the largest.
    usual_link = [
        (share >= _MIN_LINK_SHARE) | (pairs["rows"] >= _MIN_LINK_RATIO * pairs.groupby(side)["rows"].transform("max"))
        for share, side in zip(shares, ("activity", "resource"), strict=True)
    ]
    main_link = (shares[0] > 0.5) & (shares[1] >= _MIN_LINK_SHARE / 10) | (shares[1] > 0.5)
    tied = pairs[usual_link[0] & usual_link[1] | main_link]
    size = len(activity_names) + len(resource_names)
    edges = tied["activity"], len(activity_names) + tied["resource"]
    links = sparse.coo_array((np.ones(len(tied)), edges), (size, size))
    pools = connected_components(links, directed=False)[1]
    # A spare machine has too few rows for any tie, but all its work is that of one pool.
    spare = pairs[~pairs["resource"].isin(tied["resource"]) & pairs["activity"].isin(tied["activity"])]
    served = pd.Series(pools[spare["activity"]]).groupby(spare["resource"].to_numpy()).agg(["min", "max"])
    served = served[served["min"] == served["max"]]
    pools[len(activity_names) + served.index.to_numpy(dtype=np.int64)] = served["min"]
    usual = np.arange(len(activity_names))  # where a row with no resource goes
    firsts = pairs.drop_duplicates("activity")
    usual[firsts["activity"]] = len(activity_names) + firsts["resource"]
    nodes = np.where(log.rows["resource"] >= 0, len(activity_names) + resources, usual[activities])
    codes = np.asarray(pd.factorize(pools[nodes])[0])
    members = _members(codes, resources, resource_names)
    names, pooled = _name_pools(members, None if numbered else _members(codes, activities, activity_names))
    text = f"Resources that share their activities are one station: {pooled}."
    advice = "--station names a column of stations instead."
    log.notes.note("stations", text if pooled else "Each resource is a station.", advice)
    return codes, names


def _pool_by_name(log: Log) -> tuple[Integers, list[str]]:
    """With no activities in the log, resources are one station if they are named alike and are interchangeable."""
    codes, names = _codes_and_names(log, "resource")
    pools = np.arange(len(names))
    if len(names) <= 5 * _MAX_STATIONS:
        resource = pd.Series(codes)
        before, after = (resource.groupby(log.rows["case"]).shift(by, fill_value=-1) + 1 for by in (1, -1))
        product = log.rows["product"] + 1 if "product" in log.rows else 0 * before
        tables = [sparse.csr_array((np.ones(len(codes)), (codes, each))).toarray() for each in (before, after, product)]
        moves = np.zeros((len(names), len(names) + 1))
        moves[: len(tables[1]), : tables[1].shape[1]] = tables[1]
        stems = np.append(0, pd.factorize(np.array([_stem(name) for name in names]))[0] + 1)
        tables += [sparse.csr_array((np.ones(len(codes)), (codes, stems[each]))).toarray() for each in (before, after)]
        leaders: dict[str, list[int]] = {}
        for one in pd.Series(codes).value_counts().index.tolist():
            alike = leaders.setdefault(_stem(names[one]), [])
            pools[one] = next((other for other in alike if _is_interchangeable(one, other, tables, moves[:, 1:])), one)
            alike += [one] * bool(pools[one] == one)
            for each in tables if pools[one] != one else ():  # the next is compared with the whole pool
                each[pools[one]] += each[one]
    stations = np.asarray(pd.factorize(pools[codes])[0])
    named, pooled = _name_pools(_members(stations, codes, names))
    if pooled:
        text = f"Resources with similar names and the same place in the routes are one station: {pooled}."
        log.notes.note("stations", text, "--station with their column keeps them apart.")
    else:
        log.notes.note("stations", "Each resource is a station.")
    return stations, named


def _stem(name: str) -> str:
    """Returns the same text for 'Weld 1' and 'Weld 2'."""
    return re.sub(r"([\W_]*\d+|[\W_]+\w)$", "", name)


def _is_interchangeable(one: int, busier: int, tables: Sequence[Floats], moves: Floats) -> bool:
    """Whether two resources have the same products and neighbours, and jobs move between them only as rework would.

    The tables count each resource's rows by the resource before and after, by product, and by the stems of the names of
    the resources before and after.
    """
    rows = tables[0][one].sum()
    if any(each[one] @ (each[busier] > 0) < _SAME_PLACE * rows for each in tables[2:]):
        return False
    for each in tables[:2]:
        met = each[busier] > 0
        if max(one, busier) + 1 < len(met):
            met[one + 1] |= met[busier + 1]  # a job that stays on its machine
        # Among many neighbours, some have not been met yet. Those that were seldom met show how many.
        unmet = 2 * np.isin(each[busier], (1, 2)).sum() / each[busier].sum()
        if each[one] @ met < (_SAME_PLACE - unmet) * rows:
            return False
    return bool(moves[one, busier] + moves[busier, one] <= 3 * (moves[one, one] + moves[busier, busier]) + 0.02 * rows)


def _members(stations: Integers, codes: Integers, names: list[str]) -> list[list[str]]:
    """Returns the names that occur at each station."""
    return [[names[at] for at in each] for each in pd.Series(codes).groupby(stations).unique()]


def _name_pools(resources: list[list[str]], activities: list[list[str]] | None = None) -> tuple[list[str], str]:
    """Returns the name of each station, and a text that lists those with several resources."""
    activities, names = activities or [[] for _ in resources], []
    for does, has in zip(activities, resources, strict=True):
        stems = set(map(_stem, has))
        shared = stems.pop() if len(stems) == 1 else ""
        joined = wording.listed(has, 2)[:150]
        names.append(has[0] if len(has) == 1 else does[0] if len(does) == 1 else shared if len(shared) > 2 else joined)
    if all(len(each) == 1 for each in activities):
        names = [each[0] for each in activities]
    sizes = [f"{quoted(name)} has {len(has)}" for name, has in zip(names, resources, strict=True) if len(has) > 1]
    return names, wording.listed(sizes)


def _find_kinds(rows: pd.DataFrame, log: Log, stations: list[str], rare: int) -> tuple[Integers, list[str]]:
    """A rare activity joins its product's commonest one at the same station, so that the station keeps its work."""
    activities, names = rows["station"].to_numpy(), stations
    if log.names.get("activity"):
        activities, names = _codes_and_names(log, "activity")
    keys = rows[["product", "station"]].assign(activity=activities)
    codes = np.asarray(keys.groupby(list(keys), sort=False).ngroup(), dtype=np.int64)
    kinds = keys.drop_duplicates(ignore_index=True)
    kinds["cases"] = _count_cases(codes, rows["case"].to_numpy(), len(kinds))
    of_product = _count_cases(rows["product"].to_numpy(), rows["case"].to_numpy(), int(rows["product"].max()) + 1)
    few = kinds["cases"] < np.minimum(rare, _RARE_SHARE * of_product[kinds["product"]])
    few |= kinds.groupby("product")["cases"].rank(method="first", ascending=False) > _MAX_KINDS
    commonest = kinds.groupby(["product", "station"])["cases"].transform("idxmax").to_numpy()
    joins = np.where(few, commonest, np.arange(len(kinds)))
    if moved := [quoted(names[at]) for at in kinds["activity"][joins != np.arange(len(kinds))].unique()]:
        text = f"Where they are rare, these steps join the commonest at their station: {wording.listed(moved)}."
        log.notes.note("rare-steps", text, _RARE_ADVICE)
    renumbered, used = pd.factorize(joins[codes])
    return np.asarray(renumbered), [names[at] for at in kinds["activity"].to_numpy()[used]]
