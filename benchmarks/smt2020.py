"""A fab of the SMT2020 testbed beside its published results: python -m benchmarks.smt2020 FOLDER [REPLICATIONS]

The results are FOLDER-lots.txt and FOLDER-machines.txt, beside the folder. Without them, only the speed is measured.
"""

import statistics
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from benchmarks.example_speed import print_speed
from benchmarks.timing import one_core, whole_command
from transient._util.arrays import Floats
from transient.methods.simulation import rules
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.runs import Runs
from transient.scenario import network_of

TWO_YEARS, MONTH, REPLICATIONS, ROUNDS = 730, 30, 20, 5


def _reference(folder: Path, kind: str) -> pd.DataFrame:
    return pd.read_csv(folder.with_name(f"{folder.name}-{kind}.txt"), sep=" ", index_col="name")


def print_lots(scenario: transient.Scenario, runs: list[Runs], reference: pd.DataFrame) -> None:
    """The reference has the lots that were finished in the two years, and their mean cycle time."""
    days = np.array([each.cycle_time.sum(axis=(0, 2)) / each.finished.sum(axis=(0, 2)) for each in runs])
    lots = np.mean([each.output[0, :, -1] for each in runs], axis=0)
    for at, product in enumerate(scenario.products):
        if product.name in reference.index:
            mean, error = days[:, at].mean(), 2 * days[:, at].std(ddof=1) / np.sqrt(len(runs))
            truth, finished = reference["act"][product.name], reference["th"][product.name]
            print(
                f"{product.name}: {mean:.2f} ±{error:.2f} days against {truth}, or {mean / truth - 1:+.1%}; "
                f"{lots[at]:,.0f} lots against {finished:,.0f}, or {lots[at] / finished - 1:+.1%}"
            )


def print_groups(scenario: transient.Scenario, spent: Floats, reference: pd.DataFrame) -> None:
    """`spent` is [station, activity]. The reference's utilisation is work and setups over the available time.

    Where jobs overlap, it also counts the time until the last job has left, so those groups are left out of that line.
    """
    percent, network = 100 * spent / spent.sum(axis=1, keepdims=True), network_of(scenario)
    ours = {"br": percent[:, rules.DOWN], "pm": percent[:, rules.MAINTENANCE], "setup": percent[:, rules.SETUP]}
    busy = 100 * (percent[:, rules.WORKING] + ours["setup"]) / (100 - ours["br"] - ours["pm"])
    ours["util"] = np.where(network.by_station(network.mean_overlap) > 0, np.nan, busy)
    gaps = pd.DataFrame(ours, index=[each.name for each in scenario.stations]) - reference
    for column, title in (("br", "Breakdowns"), ("pm", "Maintenance"), ("setup", "Setups"), ("util", "Utilisation")):
        gap = gaps[column].dropna().abs()
        print(
            f"  {title}: {gap.mean():.2f} points off on average, and {gap.max():.2f} at worst ({gap.idxmax()}). "
            f"{(gap <= 1).sum()} of {len(gap)} groups are within one point"
        )


def print_accuracy(scenario: transient.Scenario, folder: Path, replications: int) -> None:
    yearly = transient.load(scenario.to_dict() | {"step": TWO_YEARS / 2})
    engine = CompiledEngine(yearly, 1, follow=False)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda number: engine.run(range(number, number + 1)), range(replications)))
    print(f"{replications} replications of two years from empty, of {runs[0].operations[0]:,} operations each")
    print_lots(scenario, runs, _reference(folder, "lots"))
    spent = np.sum([each.spent for each in runs], axis=0)
    for title, period in (("Both years", spent[2]), ("The second year", spent[2] - spent[1])):
        print(title)
        print_groups(scenario, period, _reference(folder, "machines"))


def print_command(title: str, *arguments: str) -> None:
    laps = [whole_command(*arguments) for _ in range(ROUNDS + 1)][1:]  # the first may compile
    if any(code for code, _, _ in laps):
        raise RuntimeError(f"transient {' '.join(arguments)} has failed.")
    seconds, peak = [lap[1] for lap in laps], max(lap[2] for lap in laps)
    print(
        f"{title}: {statistics.median(seconds):.1f} s ({min(seconds):.1f} to {max(seconds):.1f}), {peak / 1e6:.0f} MB"
    )


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    folder = Path(sys.argv[1]).resolve()
    empty = transient.import_fab(folder, days=TWO_YEARS, empty=True).scenario
    with tempfile.TemporaryDirectory() as work:
        month, years = f"{work}/month.yaml", f"{work}/years.yaml"
        transient.save(transient.import_fab(folder, days=MONTH).scenario, month)
        transient.save(empty, years)
        print_command("A month from the starting WIP, to 1% precision", "run", month, "--precision", "0.01")
        with one_core():
            print_command("One replication of two years, on one core", "run", years, "--replications", "1")
    print_speed(empty)
    if folder.with_name(f"{folder.name}-lots.txt").exists():
        print_accuracy(empty, folder, int(sys.argv[2]) if sys.argv[2:] else REPLICATIONS)


if __name__ == "__main__":
    main()
