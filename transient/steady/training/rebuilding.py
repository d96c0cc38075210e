"""The course of a rebuild: simulate the cases, fit each model, and score it on cases that were held back."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from transient.arrays import Floats
from transient.steady.learned import GaussianProcess, NeuralNetwork
from transient.steady.training import cases, networks, processes, store, tasks
from transient.steady.training.cases import Columns
from transient.steady.training.tasks import Task

HELD_BACK = 0.04  # of the parts
MOST_POINTS, CASES_PER_POINT = 3500, 7  # of a Gaussian process
STEPS = 160_000  # of a network's optimiser, with the usual number of parts


class Recipe(NamedTuple):
    simulate: store.Maker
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
    store.simulate(recipe.simulate, folder, seed, parts, workers)
    training = list(recipe.tasks(store.read(folder, seed, range(kept))))
    with ProcessPoolExecutor(workers) as pool:
        fits = pool.map(partial(_fitted, folder, seed, parts / recipe.parts), training)
        models = list(tqdm(fits, "Fitting", total=len(training), unit="model"))
    named = dict(zip((task.name for task in training), models, strict=True))
    store.save_arrays(out, {f"{name}.{part}": array for name, model in named.items() for part, array in model.items()})
    unseen = (task for task in recipe.tasks(store.read(folder, seed, range(kept, parts))) if len(task.inputs))
    return [_score(task, named[task.name]) for task in unseen]


def _fitted(folder: Path, seed: int, effort: float, task: Task) -> Columns:
    # Named by its very data, so that a change to the features or the cases is never answered with an old fit.
    path = folder / f"{task.name}-{zlib.crc32(task.inputs.tobytes() + task.targets.tobytes(), seed):08x}.npz"
    if not path.exists():
        with threadpool_limits(1):
            store.save_arrays(
                path, {part: array.astype(np.float32) for part, array in _fit(task, seed, effort).items()}
            )
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def _fit(task: Task, seed: int, effort: float) -> Columns:
    if task.emphasis is None:
        points = min(MOST_POINTS, max(len(task.inputs) // CASES_PER_POINT, 600))
        return processes.fit(task.inputs, task.targets, task.noise, points, np.random.default_rng(seed))._asdict()
    fitted = networks.fit(task.inputs, task.targets, task.noise, task.emphasis, round(effort * STEPS), seed)
    return {str(depth): layer for depth, layer in enumerate(fitted.layers)}


def _score(task: Task, arrays: Mapping[str, Floats]) -> Score:
    wide = [array.astype(float) for array in arrays.values()]
    model = GaussianProcess(*wide) if task.emphasis is None else NeuralNetwork(tuple(wide))
    truth = task.targets[:, 0]
    return Score(task.name, len(truth), np.abs(truth).mean(), np.abs(model(task.inputs)[:, 0] - truth).mean())
