"""How much common random numbers narrow the interval of a difference: python -m benchmarks.pairing"""

import math
import warnings

import transient
from benchmarks.timing import CASES
from transient.results.comparison import Outcome
from transient.results.measures import MEASURES
from transient.scenario.timetable import release_rates

REPLICATIONS = 5000


def outcomes_of(before: transient.Scenario, after: transient.Scenario, seed: int) -> tuple[Outcome, Outcome]:
    scenarios = {"before": before, "after": after}
    outcomes = transient.compare(scenarios, replications=REPLICATIONS, seed=seed, progress=False).outcomes
    return outcomes["before"], outcomes["after"]


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    print("The paired interval's width, over that from independent runs of the same number")
    print(f"{'':18}" + "".join(f"{key:>17}" for key in MEASURES))
    for case in ("fab9_sine", "fab9_stairs"):
        fab = transient.load(CASES / f"{case}.yaml")
        for change in (0.05, -0.05):
            changed = fab.with_releases([(time, rate * (1 + change)) for time, rate in release_rates(fab)[0]])
            (before, paired), (_, apart) = (outcomes_of(fab, changed, seed) for seed in (1, 2))
            widths = {key: math.hypot(before.figures[key].margin, apart.figures[key].margin) for key in MEASURES}
            ratios = (paired.differences[key].margin / (width or math.nan) for key, width in widths.items())
            print(f"{case:12}{change:+6.0%}" + "".join(f"{ratio:17.3f}" for ratio in ratios).replace("nan", "  -"))


if __name__ == "__main__":
    main()
