"""Training cases on disk, in seeded parts, so that a run that was stopped carries on where it was."""

import io
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from transient.files import write_bytes
from transient.steady.training.cases import Columns

Maker = Callable[[np.random.SeedSequence, int], Columns]
CHAINS_PER_PART = 200


def simulate(make: Maker, folder: Path, seed: int, parts: int, workers: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    missing = [part for part in range(parts) if not _path(folder, seed, part).exists()]
    with ProcessPoolExecutor(workers) as pool:
        made = pool.map(partial(_simulate_part, make, folder, seed), missing)
        for _ in tqdm(made, "Simulating", total=parts, initial=parts - len(missing), unit="part", mininterval=5):
            pass


def _simulate_part(make: Maker, folder: Path, seed: int, part: int) -> None:
    with threadpool_limits(1):
        save_arrays(_path(folder, seed, part), make(np.random.SeedSequence([seed, part]), CHAINS_PER_PART))


def _path(folder: Path, seed: int, part: int) -> Path:
    return folder / f"seed-{seed}-part-{part}.npz"


def save_arrays(path: Path, arrays: Columns) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    write_bytes(path, content.getvalue())


def read(folder: Path, seed: int, parts: range) -> dict[str, Columns]:
    """By block, and then by column."""
    pieces: dict[str, dict[str, list[np.ndarray]]] = {}
    for part in parts:
        with np.load(_path(folder, seed, part), allow_pickle=False) as stored:
            for key, values in stored.items():
                block, column = key.split(".")
                pieces.setdefault(block, {}).setdefault(column, []).append(values)
    return {block: {name: np.concatenate(each) for name, each in columns.items()} for block, columns in pieces.items()}
