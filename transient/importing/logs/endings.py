"""Which cases were finished, and which were still on the floor when the log was cut."""

import numpy as np
import pandas as pd

from transient.importing.logs.visits import Visits, positions

ROUNDS = 50
LONGER = 1.5  # a silence so much longer than any wait on record is surely an end
FEWEST_WAITS = 20  # after a station, or those of the whole log stand in
LEAST_ENDS = 0.01  # of a step's visits, unless one of them is sure


def outcomes(visits: Visits) -> "pd.Series[str]":
    """By case: "done", "scrap" or "open".

    A case that is silent for a time t after step s has either ended, with a chance p(s), or is waiting, which lasts
    that long with a chance S(t). The log gives S, and expectation-maximisation gives p.
    """
    table, said = visits.table, visits.cases["outcome"]
    last, onward = table[table["last"]], table[~table["last"]]
    if (said != "").all() or onward.empty:
        return said.replace("", "done")
    waits = table["stay"].shift(-1)[~table["last"]]
    silence = table["end"].max() - visits.cases["left"].loc[last["case"]].to_numpy()
    lasting = np.zeros(len(last))
    for station, here in positions(last, "station").items():
        ours = waits[onward["station"] == station]
        known = np.sort(ours if len(ours) >= FEWEST_WAITS else waits)
        longer = len(known) - np.searchsorted(known, silence[here])
        lasting[here] = (longer + (silence[here] < LONGER * known[-1])) / (len(known) + 1)
    kinds, totals = last["kind"].to_numpy(), np.bincount(table["kind"])
    ended = np.ones(len(last))
    for _ in range(ROUNDS):
        chance = (np.bincount(kinds, ended, len(totals)) / np.maximum(totals, 1))[kinds]
        ended = chance / np.maximum(chance + (1 - chance) * lasting, 1e-300)
    sure = np.bincount(kinds, lasting == 0, len(totals))[kinds] > 0
    done = (ended > 0.5) & (sure | (chance > LEAST_ENDS))
    return said.mask(said == "", np.where(done, "done", "open"))
