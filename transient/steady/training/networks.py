"""Fits one neural network, and folds the scaling of its inputs and outputs into its layers."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from transient.arrays import Floats
from transient.steady.learned import NeuralNetwork

HIDDEN, BATCH = (128, 128, 128), 256
SCHEDULE = ((3e-3, 0.3), (1e-3, 0.3), (3e-4, 0.2), (1e-4, 0.12), (2e-5, 0.08))  # learning rate, share of the steps


def fit(inputs: Floats, targets: Floats, noise: Floats, emphasis: Floats, steps: int, seed: int) -> NeuralNetwork:
    """An output's errors count in proportion to its `emphasis`, and a case's in inverse proportion to its `noise`."""
    centre, spread = inputs.mean(axis=0), np.where(inputs.std(axis=0) > 1e-6, inputs.std(axis=0), np.inf)
    offset = targets.mean(axis=0)
    given = (((inputs - centre) / spread).astype(np.float32), ((targets - offset) * emphasis).astype(np.float32))
    model = MLPRegressor(hidden_layer_sizes=HIDDEN, activation="tanh", batch_size=BATCH, alpha=1e-3, warm_start=True)
    model.set_params(random_state=np.random.RandomState(seed), n_iter_no_change=10**6)
    for rate, share in SCHEDULE:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # each stage ends by its count
            model.set_params(learning_rate_init=rate, max_iter=max(round(share * steps * BATCH / len(inputs)), 1))
            model.fit(*given, sample_weight=(np.median(noise) / noise).astype(np.float32))
    first, *middle, last = (np.vstack(pair).astype(float) for pair in zip(model.coefs_, model.intercepts_, strict=True))
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    last /= emphasis
    last[-1] += offset
    return NeuralNetwork((first, *middle, last))
