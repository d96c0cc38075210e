"""Every method's error and time on every reference case: python -m benchmarks.method_table [--write] [CASE.yaml ...]

It takes the cases in tests/cases, and any others that have their reference as a CSV file beside them. With --write,
the table replaces the one in docs/background/measurements.md.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from transient._util import wording
from transient.methods import registry, scoring
from transient.methods.options import RunOptions
from transient.report.text import methods as verdict

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "background" / "measurements.md"


def cell(scenario: transient.Scenario, method: str, truth: pd.DataFrame) -> str:
    tried = scoring.try_method(scenario, method, RunOptions())
    if tried.forecast is None:
        return "refused"
    gaps = np.abs(tried.forecast.curve("wip").value - truth["wip"].to_numpy())
    known = np.isfinite(gaps)
    error = gaps[known].sum() / truth["wip"][known].sum()
    percent = wording.number(100 * error, 3 if error >= 0.1 else 2)
    return f"{percent}%{'' if known.all() else '†'}<br>{verdict.run_time(tried.seconds)}"


def reference_cases() -> list[Path]:
    return sorted(each for each in (ROOT / "tests" / "cases").glob("*.yaml") if _has_curve(each.with_suffix(".csv")))


def _has_curve(path: Path) -> bool:
    return path.exists() and "wip" in pd.read_csv(path, nrows=0)


def main() -> None:
    given = [Path(each) for each in sys.argv[1:] if each != "--write"]
    lines = [
        "| Case | " + " | ".join(f"`{name}`" for name in registry.METHODS) + " |",
        "|---" * (len(registry.METHODS) + 1) + "|",
    ]
    print(*lines, sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TRANSIENT_CACHE"] = folder  # so that no cached model is used
        for case in [*reference_cases(), *given]:
            scenario, truth = transient.load(case), pd.read_csv(case.with_suffix(".csv"))
            lines.append(
                f"| {case.stem} | " + " | ".join(cell(scenario, name, truth) for name in registry.METHODS) + " |"
            )
            print(lines[-1], flush=True)
    if "--write" in sys.argv:
        page = PAGE.read_text(encoding="utf-8")
        table = re.compile(r"^\| Case \| `simulation` \|.*\n(\|.*\n)+", re.MULTILINE)
        PAGE.write_text(table.sub("\n".join(lines) + "\n", page, count=1), encoding="utf-8")


if __name__ == "__main__":
    main()
