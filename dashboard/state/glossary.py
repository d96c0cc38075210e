"""TODO"""

import re
from html import escape

from transient.methods.registry import METHODS
from transient.methods.steady.registry import METHODS as STEADY_METHODS

# MERGED glossary
# The trade's words, explained where they stand.

MEANINGS = {
    "WIP": "Work in process: the jobs on the floor, waiting or on a machine.",
    "cycle time": "The time from when a job enters the factory until it is done.",
    "lead time": "The time from a job's release until it is done, with any wait outside. You quote one that most meet.",
    "throughput": "Output per unit of time.",
    "backlog": "Releases that wait outside the factory. They are not WIP.",
    "bottleneck": "The station with the highest load, which limits what the factory can make.",
    "overloaded": "Given work faster than it can do it, so that its queue grows.",
    "load": "The work that the plan gives a station, as a share of what it can do. Above 100% its queue grows.",
    "utilization": "The share of their time on shift that the machines spend working.",
    "expected cost": "The cost of WIP, stock and lateness over the whole plan, on average over many replications.",
    "time to recover": "From the end of an overload until nine tenths of the extra WIP are gone.",
    "demand met": "The fill rate: the share of the jobs that fall due which are done by their due date.",
    "on time": "With nothing late: output has kept up with all that has fallen due. It counts time, not jobs.",
    "on-time chance": "The chance that a product has nothing late at a date. The optimiser keeps it at every date.",
    "share of jobs within the quote": "The share of the jobs that are done within the lead time that you quote.",
    "overtime": "Work after a shift has ended. A machine always finishes the job in hand.",
    "linear programme": "The best plan if nothing were random and cycle time were fixed, as classical planning has it.",
    "level plan": "The same release rate throughout.",
    "searched plan": "The plan that the optimiser's own search found. The others are simple plans for it to beat.",
    "baseline": "The scenario that the others are measured against.",
    "replication": "One simulated history of the plan, with its own luck. A forecast is the mean of many.",
    "seed": "The number that fixes the luck. The same seed gives the same results.",
    "noise": "What is left of chance in a mean of replications. More of them shrink it.",
    "95% interval": "The range that holds the true mean, 19 times in 20. It covers chance, not mistakes in the inputs.",
    "common random numbers": "Every scenario meets the same luck, so differences show sooner.",
    "steady state": "Where the factory ends up if releases stay level for long.",
    "warm-up": "The start of a long simulation, which is left out because the factory is still filling.",
    "marking": "A group of states of the shop floor, in all of which a policy decides the same.",
    "transient period": "About how long the factory takes to settle after a change. It scales the training plans.",
    "trained range": "The loads and WIP that the fitted model has seen. Outside them it warns.",
    "residual": "What a model's equations miss: the simulated value, less theirs.",
    "cv": "Coefficient of variation: the standard deviation divided by the mean.",
}
MEANINGS |= {
    name: f"A method: {about}."
    for name, about in ({name: each.about for name, each in METHODS.items()} | STEADY_METHODS).items()
    if name != "simulation"
}
_BY_SMALL_LETTERS = {term.lower(): meaning for term, meaning in MEANINGS.items()}
_TERM = re.compile(rf"\b({'|'.join(map(re.escape, MEANINGS))})s?\b", re.IGNORECASE | re.ASCII)


def explained(text: str) -> str:
    """The text as HTML, with a tooltip at the first use of each term."""
    unexplained = dict(_BY_SMALL_LETTERS)

    def with_tip(found: re.Match[str]) -> str:
        meaning = unexplained.pop(found[1].lower(), "")
        # Focus is what a finger gives it, and -1 keeps it out of the Tab key's way.
        return f'<abbr title="{escape(meaning)}" tabindex="-1">{found[0]}</abbr>' if meaning else found[0]

    return _TERM.sub(with_tip, escape(text))
