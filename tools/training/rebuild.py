"""Rebuilds a method's weights: simulates the cases, fits each model, and scores it on held-out cases.

The cases are stored in seeded parts, so a run that was stopped can be resumed.
"""

import io
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from tools.training import cases, models
from tools.training.cases import Columns
from tools.training.models import Task
from transient._util.arrays import Floats
from transient._util.files import write_bytes
from transient.methods.steady.learned import GaussianProcess, NeuralNetwork

CaseGenerator = Callable[[np.random.SeedSequence, int], Columns]
CHAINS_PER_PART = 200
HELD_OUT = 0.04  # as a share of the parts
MAX_POINTS, CASES_PER_POINT = 3500, 7  # inducing points of a Gaussian process
STEPS = 160_000  # of a network's optimiser, with the usual number of parts


def simulate(generate: CaseGenerator, folder: Path, seed: int, parts: int, workers: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    missing = [part for part in range(parts) if not _path(folder, seed, part).exists()]
    with ProcessPoolExecutor(workers) as pool:
        made = pool.map(partial(_simulate_part, generate, folder, seed), missing)
        for _ in tqdm(made, "Simulating", total=parts, initial=parts - len(missing), unit="part", mininterval=5):
            pass


def _simulate_part(generate: CaseGenerator, folder: Path, seed: int, part: int) -> None:
    with threadpool_limits(1):
        _save_arrays(_path(folder, seed, part), generate(np.random.SeedSequence([seed, part]), CHAINS_PER_PART))


def _path(folder: Path, seed: int, part: int) -> Path:
    return folder / f"seed-{seed}-part-{part}.npz"


def _save_arrays(path: Path, arrays: Columns) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    write_bytes(path, content.getvalue())


def read(folder: Path, seed: int, parts: range) -> dict[str, Columns]:
    """Returns the cases of these parts, by block and then by column."""
    pieces: dict[str, dict[str, list[np.ndarray]]] = {}
    for part in parts:
        with np.load(_path(folder, seed, part), allow_pickle=False) as stored:
            for key, values in stored.items():
                block, column = key.split(".")
                pieces.setdefault(block, {}).setdefault(column, []).append(values)
    return {block: {name: np.concatenate(each) for name, each in columns.items()} for block, columns in pieces.items()}


class Recipe(NamedTuple):
    simulate: CaseGenerator
    tasks: Callable[[Mapping[str, Columns]], Iterator[Task]]
    parts: int


RECIPES = {
    "slqna": Recipe(cases.block_cases, models.block_tasks, 100),
    "neural": Recipe(cases.line_cases, models.line_tasks, 60),
}


class Score(NamedTuple):
    """The mean absolute errors of a model's first output on held-out cases, without and with the learned correction."""

    name: str
    cases: int
    formula: float
    learned: float


def rebuild(method: str, folder: Path, out: Path, seed: int, parts: int, workers: int) -> list[Score]:
    """Each part and each fit is saved in the folder as it finishes, and a later run reuses it."""
    recipe, kept = RECIPES[method], parts - max(round(HELD_OUT * parts), 1)
    simulate(recipe.simulate, folder, seed, parts, workers)
    training = list(recipe.tasks(read(folder, seed, range(kept))))
    with ProcessPoolExecutor(workers) as pool:
        fits = pool.map(partial(_cached_fit, folder, seed, parts / recipe.parts), training)
        named = dict(zip((x.name for x in training), tqdm(fits, "Fitting", len(training), unit="model"), strict=True))
    _save_arrays(out, {f"{name}.{part}": array for name, model in named.items() for part, array in model.items()})
    held_out = (task for task in recipe.tasks(read(folder, seed, range(kept, parts))) if len(task.inputs))
    return [_score(task, named[task.name]) for task in held_out]


def _cached_fit(folder: Path, seed: int, effort: float, task: Task) -> Columns:
    # The name has a checksum of the data, so that changed features or cases never reuse an old fit.
    path = folder / f"{task.name}-{zlib.crc32(task.inputs.tobytes() + task.targets.tobytes(), seed):08x}.npz"
    if not path.exists():
        with threadpool_limits(1):
            _save_arrays(path, {part: array.astype(np.float32) for part, array in _fit(task, seed, effort).items()})
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def _fit(task: Task, seed: int, effort: float) -> Columns:
    if task.emphasis is None:
        points = min(MAX_POINTS, max(len(task.inputs) // CASES_PER_POINT, 600))
        return models.fit_process(task.inputs, task.targets, task.noise, points, np.random.default_rng(seed))._asdict()
    fitted = models.fit_network(task.inputs, task.targets, task.noise, task.emphasis, round(effort * STEPS), seed)
    return {str(depth): layer for depth, layer in enumerate(fitted.layers)}


def _score(task: Task, arrays: Mapping[str, Floats]) -> Score:
    wide = [array.astype(float) for array in arrays.values()]
    model = GaussianProcess(*wide) if task.emphasis is None else NeuralNetwork(tuple(wide))
    truth = task.targets[:, 0]
    return Score(task.name, len(truth), np.abs(truth).mean(), np.abs(model(task.inputs)[:, 0] - truth).mean())
