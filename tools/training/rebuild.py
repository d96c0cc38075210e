"""The course of a rebuild: simulate the cases, fit each model, and score it on cases that were held back."""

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

from tools.training import cases
from tools.training import models as networks
from tools.training import models as processes
from tools.training import models as tasks
from tools.training.cases import Columns
from tools.training.models import Task
from transient._util.arrays import Floats
from transient._util.files import write_bytes
from transient.methods.steady.learned import GaussianProcess, NeuralNetwork

# MERGED store
# Training cases on disk, in seeded parts, so that a run that was stopped carries on where it was.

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


# MERGED rebuilding
# (the main part)

HELD_BACK = 0.04  # of the parts
MOST_POINTS, CASES_PER_POINT = 3500, 7  # of a Gaussian process
STEPS = 160_000  # of a network's optimiser, with the usual number of parts


class Recipe(NamedTuple):
    simulate: Maker
    tasks: Callable[[Mapping[str, Columns]], Iterator[Task]]
    parts: int


RECIPES = {
    "slqna": Recipe(cases.block_cases, tasks.block_tasks, 100),
    "neural": Recipe(cases.line_cases, tasks.line_tasks, 60),
}


class Score(NamedTuple):
    """Mean absolute errors of a model's first output, on cases that it never saw."""

    name: str
    cases: int
    formula: float
    learned: float


def rebuild(method: str, folder: Path, out: Path, seed: int, parts: int, workers: int) -> list[Score]:
    """Each part and each fit is kept in the folder as it ends, and is not made again."""
    recipe, kept = RECIPES[method], parts - max(round(HELD_BACK * parts), 1)
    simulate(recipe.simulate, folder, seed, parts, workers)
    training = list(recipe.tasks(read(folder, seed, range(kept))))
    with ProcessPoolExecutor(workers) as pool:
        fits = pool.map(partial(_fitted, folder, seed, parts / recipe.parts), training)
        models = list(tqdm(fits, "Fitting", total=len(training), unit="model"))
    named = dict(zip((task.name for task in training), models, strict=True))
    save_arrays(out, {f"{name}.{part}": array for name, model in named.items() for part, array in model.items()})
    unseen = (task for task in recipe.tasks(read(folder, seed, range(kept, parts))) if len(task.inputs))
    return [_score(task, named[task.name]) for task in unseen]


def _fitted(folder: Path, seed: int, effort: float, task: Task) -> Columns:
    # Named by its very data, so that a change to the features or the cases is never answered with an old fit.
    path = folder / f"{task.name}-{zlib.crc32(task.inputs.tobytes() + task.targets.tobytes(), seed):08x}.npz"
    if not path.exists():
        with threadpool_limits(1):
            save_arrays(path, {part: array.astype(np.float32) for part, array in _fit(task, seed, effort).items()})
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def _fit(task: Task, seed: int, effort: float) -> Columns:
    if task.emphasis is None:
        points = min(MOST_POINTS, max(len(task.inputs) // CASES_PER_POINT, 600))
        return processes.fit_processes(
            task.inputs, task.targets, task.noise, points, np.random.default_rng(seed)
        )._asdict()
    fitted = networks.fit(task.inputs, task.targets, task.noise, task.emphasis, round(effort * STEPS), seed)
    return {str(depth): layer for depth, layer in enumerate(fitted.layers)}


def _score(task: Task, arrays: Mapping[str, Floats]) -> Score:
    wide = [array.astype(float) for array in arrays.values()]
    model = GaussianProcess(*wide) if task.emphasis is None else NeuralNetwork(tuple(wide))
    truth = task.targets[:, 0]
    return Score(task.name, len(truth), np.abs(truth).mean(), np.abs(model(task.inputs)[:, 0] - truth).mean())
