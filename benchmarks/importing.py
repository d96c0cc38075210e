"""A log of a million rows, from the command line to a checked scenario: python -m benchmarks.importing"""

import tempfile
from pathlib import Path

import pandas as pd

import transient
from benchmarks.timing import CASES, seconds, whole_command
from transient.scenario import timetable

ROWS = 1_000_000


def write_log(path: Path) -> transient.Scenario:
    """Of the job shop, with dates as a shop-floor system writes them."""
    fields = transient.load(CASES / "jobshop16.yaml").to_dict() | {"start": "2027-01-04", "time_unit": "min"}
    fields.pop("step", None)
    sample = transient.load(fields)
    for product, total in zip(
        sample.products, timetable.cumulative_releases(sample, [sample.horizon])[:, 0], strict=True
    ):
        sample = sample.with_releases(total / sample.horizon, product.name)
    horizon = 1.1 * sample.horizon * ROWS / len(transient.event_log(sample))
    scenario = transient.load(sample.to_dict() | {"horizon": horizon})
    log = transient.event_log(scenario)
    assert len(log) >= ROWS
    log[:ROWS].to_csv(path, index=False)
    return scenario


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "shop.yaml")
        source = write_log(log)
        transient.predict(transient.example("bike-frames"), replications=2, progress=False)  # compiles the engine
        reading = seconds(lambda: pd.read_csv(log, parse_dates=["start", "end"]))
        status, taken, peak = whole_command("import-log", str(log), "--out", str(out))
        assert status == 0
        print(
            f"{ROWS:,} rows, {log.stat().st_size / 1e6:.0f} MB, of {len(source.stations)} stations and "
            f"{len(source.products)} products: {taken:.1f} s and {peak / 1e9:.2f} GB. That is {taken / reading:.1f} "
            f"times as long as pandas takes just to read it"
        )


if __name__ == "__main__":
    main()
