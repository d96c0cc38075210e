"""Loads and evaluates the trained models with numpy alone. `python -m tools.training` makes their weights."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats

_Weights = Mapping[str, Floats]


def matern(first: Floats, second: Floats) -> Floats:
    """Returns the Matérn 5/2 kernel, as [first, second], of points that are already scaled."""
    distance = distances(first, second)
    return np.asarray((1 + distance + distance * distance / 3) * np.exp(-distance))


def distances(first: Floats, second: Floats) -> Floats:
    squares = np.einsum("...d,...d->...", first, first)[..., None] + np.einsum("nd,nd->n", second, second)
    return np.asarray(np.sqrt(np.maximum(squares - 2 * first @ second.T, 0)))


class GaussianProcess(NamedTuple):
    """The posterior mean of a sparse Gaussian process with inducing points."""

    projection: Floats  # [input, direction]: learned directions, divided by their length scales
    points: Floats  # [point, direction]
    weights: Floats  # [point, output]
    offset: Floats  # [output]

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(matern(inputs @ self.projection, self.points) @ self.weights + self.offset)


class NeuralNetwork(NamedTuple):
    layers: tuple[Floats, ...]  # [input + 1, output], with the biases in the last row

    def __call__(self, inputs: Floats) -> Floats:
        for layer in self.layers[:-1]:
            inputs = np.tanh(inputs @ layer[:-1] + layer[-1])
        return np.asarray(inputs @ self.layers[-1][:-1] + self.layers[-1][-1])


@cache
def _load_weights(method: str) -> _Weights:
    with files("transient.methods.steady").joinpath("weights", f"{method}.npz").open("rb") as file:
        return {name: values.astype(float) for name, values in np.load(file, allow_pickle=False).items()}


@cache
def process(name: str) -> GaussianProcess:
    return GaussianProcess(*(_load_weights("slqna")[f"{name}.{part}"] for part in GaussianProcess._fields))


@cache
def network(name: str) -> NeuralNetwork:
    return NeuralNetwork(tuple(layer for key, layer in _load_weights("neural").items() if key.startswith(f"{name}.")))
