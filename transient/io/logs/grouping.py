"""Each row's product, station and kind of step, with the rare ones grouped."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient.io.logs.columns import Columns
from transient.io.logs.rows import Log
from transient.io.tables.notes import quoted
from transient.io.tables.sheet import distinct

MOST_PRODUCTS, MOST_STATIONS, MOST_KINDS = 20, 300, 1000
RARE_SHARE = 0.05  # nothing that so many of the cases have is rare, however short the log
LEAST_LINK = 0.1  # of both an activity's rows and a resource's, for the one to tie the other to a pool
LIKE_THE_MOST = 0.25  # or of the rows that each has with its commonest partner
SAME_PLACE = 0.9  # of a resource's rows, whose neighbours in the route another must share to be its like
_ADVICE = "--rare 0 groups as few as it can."


class Grouped(NamedTuple):
    rows: pd.DataFrame  # with `product`, `station` and `kind` as places in these lists
    products: list[str]
    stations: list[str]
    kinds: list[str]  # an activity at a station, of one product
    notes: list[Diagnostic]


def group(log: Log, rare: int, columns: Columns) -> Grouped:
    notes: list[Diagnostic] = []
    rows = log.rows.copy()
    rows["product"], products = _products(log, rare, notes)
    stations, names = _stations(log, notes)
    if len(names) > 5 * MOST_STATIONS:
        cause = f"has {len(names):,} different stations, so their column is probably the wrong one. {columns.in_words}"
        raise columns.unclear(cause, "Give --station with another column, or none for the column that is wrong.")
    rows["station"], names = _with_rare_grouped(
        stations, names, log.rows["case"].to_numpy(), rare, MOST_STATIONS, "station", notes
    )
    rows["kind"], kinds = _kinds(rows, log, names, rare, notes)
    return Grouped(rows, products, names, kinds, notes)


def _filled(log: Log, role: str) -> tuple[Integers, list[str]]:
    codes, names = log.rows[role].to_numpy(), log.names[role]
    return np.where(codes < 0, len(names), codes), [*names, f"No {role}"]


def _products(log: Log, rare: int, notes: list[Diagnostic]) -> tuple[Integers, list[str]]:
    if not log.names.get("product"):
        return np.zeros(len(log.rows), dtype=np.int64), ["Job"]
    by_case = log.rows["product"].where(log.rows["product"] >= 0).groupby(log.rows["case"])
    if mixed := int((by_case.nunique() > 1).sum()):
        notes.append(
            Diagnostic.warning("TODO", f"{wording.counted(mixed, 'case')} had several products. Each keeps its first.")
        )
    names = [*log.names["product"], "No product"]
    codes = by_case.transform("first").fillna(len(names) - 1).to_numpy(dtype=np.int64)
    return _with_rare_grouped(codes, names, log.rows["case"].to_numpy(), rare, MOST_PRODUCTS, "product", notes)


def _cases_with(codes: Integers, cases: Integers, size: int) -> Integers:
    return np.bincount(pd.unique(cases * size + codes) % size, minlength=size)


def _with_rare_grouped(
    codes: Integers, names: Sequence[str], cases: Integers, rare: int, most: int, noun: str, notes: list[Diagnostic]
) -> tuple[Integers, list[str]]:
    counts = _cases_with(codes, cases, len(names))
    few = counts < min(rare, RARE_SHARE * len(pd.unique(cases)))
    few[np.argsort(-counts, kind="stable")[most:]] = True
    if len(grouped := np.flatnonzero(few & (counts > 0))) > 1:
        other = f"Other {noun}s"
        listed = wording.listed([quoted(names[at]) for at in grouped.tolist()])
        reach = wording.counted(len(pd.unique(cases[few[codes]])), "case")
        notes.append(
            Diagnostic.note(
                "TODO",
                f"Grouped as '{other}': {len(grouped):,} rare {noun}s, with {reach} in all. They are {listed}.",
                _ADVICE,
            )
        )
        codes, names = np.where(few[codes], len(names), codes), [*names, other]
    renumbered, used = pd.factorize(codes)
    return np.asarray(renumbered), distinct([names[at] for at in used.tolist()])


def _stations(log: Log, notes: list[Diagnostic]) -> tuple[Integers, list[str]]:
    given = [role for role in ("station", "activity", "resource") if log.names.get(role)]
    if given == ["resource"]:
        return _alike_pooled(log, notes)
    if given[0] == "station" or len(given) == 1:
        notes += [Diagnostic.note("TODO", f"Each {given[0]} is a station.")] * (given[0] != "station")
        return _filled(log, given[0])
    activities, activity_names = _filled(log, "activity")
    resources, resource_names = _filled(log, "resource")
    numbered = all(name.isdecimal() for name in log.names["activity"])
    if numbered and "product" in log.rows:  # step 10 of one product has nothing to do with step 10 of another
        activities, kinds = pd.factorize((log.rows["product"].to_numpy() + 1) * len(activity_names) + activities)
        activity_names = [activity_names[at % len(activity_names)] for at in kinds.tolist()]
    # Rows that lack one of the two must not tie unrelated ones together.
    whole = (log.rows["activity"] >= 0).to_numpy() & (log.rows["resource"] >= 0).to_numpy()
    pairs = pd.DataFrame({"activity": activities, "resource": resources})[whole].value_counts().reset_index(name="rows")
    shares = [pairs["rows"] / pairs.groupby(side)["rows"].transform("sum") for side in ("activity", "resource")]
    # Among many machines or activities every share is small, so it is also set against the largest.
    usual_link = [
        (share >= LEAST_LINK) | (pairs["rows"] >= LIKE_THE_MOST * pairs.groupby(side)["rows"].transform("max"))
        for share, side in zip(shares, ("activity", "resource"), strict=True)
    ]
    tied = pairs[usual_link[0] & usual_link[1] | (shares[0] > 0.5) & (shares[1] >= LEAST_LINK / 10) | (shares[1] > 0.5)]
    size = len(activity_names) + len(resource_names)
    links = sparse.coo_array(
        (np.ones(len(tied)), (tied["activity"], len(activity_names) + tied["resource"])), (size, size)
    )
    pools = connected_components(links, directed=False)[1]
    # A spare machine has too few rows for any tie, but all its work is that of one pool.
    spare = pairs[~pairs["resource"].isin(tied["resource"]) & pairs["activity"].isin(tied["activity"])]
    served = pd.Series(pools[spare["activity"]]).groupby(spare["resource"].to_numpy()).agg(["min", "max"])
    served = served[served["min"] == served["max"]]
    pools[len(activity_names) + served.index.to_numpy(dtype=np.int64)] = served["min"]
    usual = np.arange(len(activity_names))  # where a row with no resource goes
    firsts = pairs.drop_duplicates("activity")
    usual[firsts["activity"]] = len(activity_names) + firsts["resource"]
    codes = pd.factorize(
        pools[np.where(log.rows["resource"] >= 0, len(activity_names) + resources, usual[activities])]
    )[0]
    members = [
        [[names[at] for at in each] for each in pd.Series(side).groupby(codes).unique()]
        for side, names in ((activities, activity_names), (resources, resource_names))
    ]
    names = _pool_names([[] for _ in members[0]] if numbered else members[0], members[1])
    pooled = [f"{quoted(name)} has {len(each)}" for name, each in zip(names, members[1], strict=True) if len(each) > 1]
    text = (
        f"Resources that share their activities are one station: {wording.listed(pooled)}."
        if pooled
        else "Each resource is a station."
    )
    notes.append(Diagnostic.note("TODO", text, "--station names a column of stations instead."))
    return np.asarray(codes), names


def _stem(name: str) -> str:
    """The same for 'Weld 1' and 'Weld 2'."""
    return re.sub(r"([\W_]*\d+|[\W_]+\w)$", "", name)


def _alike_pooled(log: Log, notes: list[Diagnostic]) -> tuple[Integers, list[str]]:
    """With no activities to go by, resources are one station if they are named alike and stand in for each other."""
    codes, names = _filled(log, "resource")
    pools = np.arange(len(names))
    if len(names) <= 5 * MOST_STATIONS:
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
            pools[one] = next((other for other in alike if _stands_in(one, other, tables, moves[:, 1:])), one)
            alike += [one] * bool(pools[one] == one)
            for each in tables if pools[one] != one else ():  # the next is set against the whole pool
                each[pools[one]] += each[one]
    stations = np.asarray(pd.factorize(pools[codes])[0])
    members = [[names[at] for at in each] for each in pd.Series(codes).groupby(stations).unique()]
    named = _pool_names([[] for _ in members], members)
    pooled = [f"{quoted(name)} has {len(each)}" for name, each in zip(named, members, strict=True) if len(each) > 1]
    text = f"Resources with like names and the same place in the routes are one station: {wording.listed(pooled)}."
    notes.append(
        Diagnostic.note("TODO", text, "--station with their column keeps them apart.")
        if pooled
        else Diagnostic.note("TODO", "Each resource is a station.")
    )
    return stations, named


def _stands_in(one: int, busier: int, tables: Sequence[Floats], moves: Floats) -> bool:
    """Its jobs come from, go to and are of what the other's are. They move between the two only as rework would.

    The tables count its rows by the resource before and after, by product, and by the stems of those resources' names.
    """
    rows = tables[0][one].sum()
    if any(each[one] @ (each[busier] > 0) < SAME_PLACE * rows for each in tables[2:]):
        return False
    for each in tables[:2]:
        met = each[busier] > 0
        if max(one, busier) + 1 < len(met):
            met[one + 1] |= met[busier + 1]  # a job that stays on its machine
        # Among many neighbours, some have not been met yet. Those that were seldom met show how many.
        unmet = 2 * np.isin(each[busier], (1, 2)).sum() / each[busier].sum()
        if each[one] @ met < (SAME_PLACE - unmet) * rows:
            return False
    return bool(moves[one, busier] + moves[busier, one] <= 3 * (moves[one, one] + moves[busier, busier]) + 0.02 * rows)


def _pool_names(activities: list[list[str]], resources: list[list[str]]) -> list[str]:
    if all(len(each) == 1 for each in activities):
        return [each[0] for each in activities]
    names = []
    for does, has in zip(activities, resources, strict=True):
        stems = set(map(_stem, has))
        shared = stems.pop() if len(stems) == 1 else ""
        joined = wording.listed(has, 2)[:150]
        names.append(has[0] if len(has) == 1 else does[0] if len(does) == 1 else shared if len(shared) > 2 else joined)
    return names


def _kinds(
    rows: pd.DataFrame, log: Log, stations: list[str], rare: int, notes: list[Diagnostic]
) -> tuple[Integers, list[str]]:
    """A rare activity joins its product's commonest at the same station, so that the station keeps its work."""
    activities, names = (
        _filled(log, "activity") if log.names.get("activity") else (rows["station"].to_numpy(), stations)
    )
    keys = rows[["product", "station"]].assign(activity=activities)
    codes = np.asarray(keys.groupby(list(keys), sort=False).ngroup(), dtype=np.int64)
    kinds = keys.drop_duplicates(ignore_index=True)
    kinds["cases"] = _cases_with(codes, rows["case"].to_numpy(), len(kinds))
    of_product = _cases_with(rows["product"].to_numpy(), rows["case"].to_numpy(), int(rows["product"].max()) + 1)
    few = kinds["cases"] < np.minimum(rare, RARE_SHARE * of_product[kinds["product"]])
    few |= kinds.groupby("product")["cases"].rank(method="first", ascending=False) > MOST_KINDS
    commonest = kinds.groupby(["product", "station"])["cases"].transform("idxmax").to_numpy()
    joins = np.where(few, commonest, np.arange(len(kinds)))
    if moved := [quoted(names[at]) for at in kinds["activity"][joins != np.arange(len(kinds))].unique()]:
        notes.append(
            Diagnostic.note(
                "TODO",
                f"Where they are rare, these steps join the commonest at their station: {wording.listed(moved)}.",
                _ADVICE,
            )
        )
    renumbered, used = pd.factorize(joins[codes])
    return np.asarray(renumbered), [names[at] for at in kinds["activity"].to_numpy()[used]]
