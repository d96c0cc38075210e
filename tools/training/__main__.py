"""Rebuilds the weights of a learned steady-state method: python -m tools.training slqna|neural"""

import argparse
import hashlib
from pathlib import Path

from platformdirs import user_cache_path

from tools.training.rebuild import RECIPES, rebuild
from transient._util.errors import InputError
from transient._util.files import require_writable
from transient.methods.parallel import available_cores

ROOT = Path(__file__).parents[2]


def _source_digest() -> str:
    """Stored cases are valid only for the code that made them, in the library and in this package."""
    paths = sorted([*ROOT.glob("transient/**/*.py"), *ROOT.glob("tools/training/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def main() -> None:
    parser = argparse.ArgumentParser(description="Rebuild a learned method. Run it again to resume after a stop.")
    parser.add_argument("method", choices=RECIPES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--parts", type=int, help="of about 900 simulated cases each; by default as many as were used")
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--folder", type=Path, default=user_cache_path("transient", appauthor=False) / "training")
    parser.add_argument("--out", type=Path, help="by default the weights that the package uses")
    given = parser.parse_args()
    parts = RECIPES[given.method].parts if given.parts is None else given.parts
    if parts < 2 or given.workers < 1 or not 0 <= given.seed < 2**32:
        parser.error("--parts must be 2 or more, --workers 1 or more, and --seed from 0 to below 2^32")
    out = given.out or ROOT / "transient/methods/steady/weights" / f"{given.method}.npz"
    try:
        require_writable(out)
    except InputError as error:
        parser.error(str(error))
    folder = given.folder / f"{given.method}-{_source_digest()}"
    scores = rebuild(given.method, folder, out, given.seed, parts, given.workers)
    print(f"Wrote {out}. Mean absolute error of each model's first output, on held-out cases:")
    for score in scores:
        print(f"{score.name:24}{score.cases:7,} cases   formula {score.formula:.3f}   learned {score.learned:.3f}")


if __name__ == "__main__":
    main()
