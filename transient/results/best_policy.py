"""The result of the search for a control policy, and the experience that it stores for later searches."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import hexdigits
from typing import TYPE_CHECKING, Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from transient._util import files
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient.results.steady_state import Figure
from transient.scenario.control import Level, SourceText
from transient.scenario.fields import NotNegative, Number, Part, Text, Versioned
from transient.scenario.pricing import has_costs
from transient.scenario.schema import Scenario
from transient.scenario.storage import parse_document, validate_document

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

NONE, PRESENT, CAP, FOUND = "No control", "Present policy", "Best WIP cap", "Policy found"
MEASURES = ("cost", "cycle_time", "throughput", "wip", "backlog")
MAX_INSTANCES = 20  # in a file of experience; the latest are kept
MAX_DECISIONS = 12  # in one policy


class PastChoice(Part):
    """The best score that was reached with one set of sources."""

    sources: tuple[SourceText, ...]
    score: NotNegative | None  # None if it was infinite


class PastTrial(PastChoice):
    """One policy that was simulated, and its score."""

    cuts: tuple[tuple[Level, ...], ...]
    decisions: Annotated[tuple[Annotated[int, Field(ge=0, lt=2**62)], ...], Field(max_length=MAX_DECISIONS)]
    markings: str  # for each joint state, the index of its decision as a hexadecimal digit

    @property
    def shape(self) -> list[int]:
        return [len(each) + 1 for each in self.cuts]

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        ascending = all(list(each) == sorted(set(each)) for each in self.cuts)
        sizes_match = len(self.cuts) == len(self.sources) and len(self.markings) == math.prod(self.shape)
        if not (ascending and sizes_match and set(self.markings) <= set(hexdigits[: len(self.decisions)])):
            raise ValueError("is damaged. Delete the file, and the search starts afresh.")
        return self


class Instance(Part):
    """One search. Instances of a plant have the same layout, and differ in numbers such as times, rates and costs."""

    plant: Text  # a digest of the layout, the objective and the levers
    parameters: tuple[Annotated[Number, Field(ge=-1000, le=1000)], ...]
    choices: tuple[PastChoice, ...]
    trials: tuple[PastTrial, ...]


class Experience(Versioned):
    """The file of experience. The names of its fields, and of those of its parts, are a stored format."""

    instances: Annotated[tuple[Instance, ...], Field(max_length=MAX_INSTANCES)]


def read(path: Path) -> tuple[Instance, ...]:
    document, lines = parse_document(files.decode(files.read_bytes(path), str(path)), str(path))
    return validate_document(Experience, document, str(path), lines).instances


def write(path: Path, instances: Sequence[Instance]) -> None:
    files.write_text(path, Experience(version=1, instances=tuple(instances[-MAX_INSTANCES:])).model_dump_json())


def _mean_with_interval(values: Floats) -> Figure:
    from scipy.special import stdtrit  # slow to import

    mean = float(values.mean())
    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return Figure(mean, mean - margin, mean + margin)


class PolicyOutcome(NamedTuple):
    scenario: Scenario
    # The value of each measure in each replication. All are missing if the policy deadlocks, and the cycle time is
    # missing if too many jobs never finish.
    values: Mapping[str, Floats]

    def figure(self, measure: str) -> Figure:
        return _mean_with_interval(self.values[measure]) if measure in self.values else Figure(math.nan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestPolicy:
    """The best control policy that was found. Its figures come from replications that the search did not use.

    Attributes
    ----------
    scenario, capped : Scenario
        The scenario with that policy, and with the best WIP cap instead.
    rules : list of str
        The policy in words.
    met : bool
        Whether the objective has a value under the policy, and the throughput is reached to within noise.
    objective : str
        "cost" or "cycle-time".
    min_throughput : float or None
        The jobs per time unit that the policy had to reach.
    seed : int
        The seed of the search.
    warnings : tuple of str
        What may make the result misleading. `diagnostics` has the same, with a code for each.

    Examples
    --------
    >>> best = transient.find_policy(transient.example("make-to-stock"), effort=0.01, progress=False)
    >>> best.objective, list(best.convergence())
    ('cost', ['candidates', 'search', 'random'])
    """

    objective: str
    min_throughput: float | None
    seed: int
    diagnostics: tuple[Diagnostic, ...]
    outcomes: Mapping[str, PolicyOutcome]
    search_scores: Floats  # of each candidate, in the order of simulation
    random_scores: Floats  # the same for random search
    source_sets_tried: int
    learned: tuple[Instance, ...]  # the experience that the search was given, and then its own
    instances_used: int  # how many of the given instances were of the same plant

    @property
    def scenario(self) -> Scenario:
        return self.outcomes[FOUND].scenario

    @property
    def capped(self) -> Scenario:
        return self.outcomes[CAP].scenario

    @property
    def rules(self) -> list[str]:
        from transient.report.text import policy

        return policy.policy_sentences(self.scenario) or ["Hold nothing back."]

    @property
    def met(self) -> bool:
        return self.reaches_throughput(FOUND) and self.objective_measure in self.outcomes[FOUND].values

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def objective_measure(self) -> str:
        return self.objective.replace("-", "_")

    @property
    def measures(self) -> tuple[str, ...]:
        return MEASURES if has_costs(self.scenario) else MEASURES[1:]

    def reaches_throughput(self, name: str) -> bool:
        return self.outcomes[name].figure("throughput").high >= (self.min_throughput or 0)

    def difference_from(self, name: str) -> Figure | None:
        """Returns the paired, relative difference in the objective from another policy, if both have a value."""
        ours, theirs = (self.outcomes[each].values.get(self.objective_measure) for each in (FOUND, name))
        return None if ours is None or theirs is None else _mean_with_interval((ours - theirs) / (theirs.mean() or 1))

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            The policy's cost or cycle time, compared with the simpler policies.
        """
        from transient.report.text.searches import policy_summary

        return policy_summary(self)

    def basis(self) -> str:
        """Says how the policy was found and evaluated."""
        from transient.report.text.searches import policy_basis

        return policy_basis(self)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Returns headings, and a row of text for each policy."""
        from transient.report.text.searches import policy_table

        return policy_table(self)

    def to_frame(self) -> "pd.DataFrame":
        """List the measures with no control, any present policy, the best WIP cap and the policy found.

        Returns
        -------
        pandas.DataFrame
            With the columns policy, measure, value, low and high.
        """
        import pandas as pd

        rows = [(name, each, *x.figure(each)) for name, x in self.outcomes.items() for each in self.measures]
        return pd.DataFrame(rows, columns=["policy", "measure", *Figure._fields])

    def convergence(self) -> "pd.DataFrame":
        """List the best score after each candidate, for this search and for random search.

        Returns
        -------
        pandas.DataFrame
            With the columns candidates, search and random. Scores include any penalty for low throughput.
        """
        import pandas as pd

        scores = {"search": self.search_scores, "random": self.random_scores}
        best = {name: np.minimum.accumulate(each) for name, each in scores.items()}
        return pd.DataFrame({"candidates": np.arange(1, len(self.search_scores) + 1), **best})

    def plot(self) -> "go.Figure":
        """Draw the convergence of the search, beside that of random search.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.convergence_figure(self))

    def save_experience(self, path: str | os.PathLike[str]) -> None:
        """Save what this search learned, with the experience that it was given, for `learn_from` of `find_policy`.

        Parameters
        ----------
        path : str or path
            The JSON file to write.
        """
        write(Path(path), self.learned)

    def __repr__(self) -> str:
        return f"<BestPolicy: {self.summary()}>"
