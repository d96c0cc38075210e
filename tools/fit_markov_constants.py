"""Fits the constants of the station chains to simulation: python -m tools.fit_markov_constants [--shops N]

It minimises the squared errors in WIP by station on seeded random shops, starting with every constant at 1. It prints
the result next to the values in calibration.py, and writes nothing.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload_attribute, typeof_impl
from scipy.optimize import approx_fprime, least_squares

from tools.calibrate_markov import simulated_wip
from tools.random_factories import random_shop, with_batches_or_long_repairs
from transient._util.arrays import Floats
from transient.methods.analytic.markov import calibration, kernel
from transient.methods.analytic.markov.method import Chains
from transient.methods.options import RunOptions
from transient.scenario.schema import Scenario

FITTED = (
    "RELAXATION_FACTOR",
    "SMOOTHING_FADE",
    "OUTAGE_WEIGHT",
    "SUPERPOSITION_TIME",
    "SINGLE_MACHINE_SHARE",
    "PEAKEDNESS",
    "LONG_JOB_BYPASS",
    "BYPASS_POWER",
    "RETURN_DELAY",
    "BATCH_POWER",
    "GROUP_WEIGHT",
)
SHOPS, HARDER_SHARE = 265, 60 / 265  # the harder shops have batches or long repairs
HELD_OUT_SEED = 1000  # the first seed of the shops that only check the fit
DIFFERENCE_STEP = 0.05  # in a constant's logarithm: tick lengths adapt, so a smaller step would measure their noise
PRIOR_WEIGHT = 0.01  # draws each logarithm weakly to 0, which keeps a constant finite if few shops depend on it
MAX_STEPS = 12


class _Constants:
    """Stands in for the calibration module in compiled code."""


typeof_impl.register(_Constants)(lambda value, context: numba.types.Opaque("constants"))


def make_adjustable() -> Floats:
    """Returns the fitted constants in an array, from which the kernel reads them from now on.

    numba compiles a module's constants into the kernel, so each trial would otherwise need a new compilation. Call
    this before the kernel's first use.
    """
    names = [
        *FITTED,
        *(name for name, value in vars(calibration).items() if type(value) is float and name not in FITTED),
    ]
    values = np.array([getattr(calibration, name) for name in names])
    for index, name in enumerate(names):
        overload_attribute(numba.types.Opaque, name)(_reader(values[index:].ctypes.data))
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{kernel.__package__}.") and getattr(module, "calibration", None) is calibration:
            vars(module)["calibration"] = _Constants()
    return values[: len(FITTED)]


def _reader(address: int) -> Callable[[Any], Any]:
    """Returns a numba overload of an attribute, which loads the number at this address."""

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(numba.types.CPointer(numba.float64))
        return builder.load(context.get_constant(numba.uintp, address).inttoptr(pointer))

    read = intrinsic(lambda context: (numba.float64(), load))
    return lambda constants: lambda constants: read()


def simulate_shops(first_seed: int, count: int) -> list[tuple[Scenario, Floats]]:
    """Returns each shop, with its simulated WIP by [station, point]."""
    harder = round(HARDER_SHARE * count)
    makers = [random_shop] * (count - harder) + [with_batches_or_long_repairs] * harder
    scenarios = [make(seed) for seed, make in enumerate(makers, first_seed)]
    return [(scenario, simulated_wip(scenario)) for scenario in scenarios]


def wip_errors(shops: list[tuple[Scenario, Floats]]) -> list[Floats]:
    """Returns each shop's errors by [station, point], relative to its mean total WIP."""
    options = RunOptions(follow=False)
    return [
        (Chains(scenario, 1, options.cancel).run(options).station_wip - wip) / wip.sum(axis=0).mean()
        for scenario, wip in shops
    ]


def fit(constants: Floats, shops: list[tuple[Scenario, Floats]]) -> Floats:
    """Fits the logarithms of the constants, which keeps them positive."""

    def residuals(logarithms: Floats) -> Floats:
        constants[:] = np.exp(logarithms)
        errors = [each.ravel() / np.sqrt(each.shape[1]) for each in wip_errors(shops)]
        return np.concatenate([*errors, PRIOR_WEIGHT * logarithms])

    def slopes(logarithms: Floats) -> Floats:
        return np.asarray(approx_fprime(logarithms, residuals, DIFFERENCE_STEP))

    found = least_squares(residuals, np.zeros(len(FITTED)), slopes, ftol=3e-3, x_scale=1.0, max_nfev=MAX_STEPS)
    return np.asarray(np.exp(found.x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=SHOPS, help="how many to fit to; half as many more check the fit")
    count = parser.parse_args().shops
    constants = make_adjustable()
    shipped = constants.copy()
    training, held_out = simulate_shops(0, count), simulate_shops(HELD_OUT_SEED, max(count // 2, 1))
    fitted = fit(constants, training)

    print(f"{'Constant':22}{'Shipped':>8}{'Fitted':>8}")
    for name, old, new in zip(FITTED, shipped, fitted, strict=True):
        print(f"{name:22}{old:8.2f}{new:8.2f}")
    for label, values in (("all at 1", 1), ("shipped", shipped), ("fitted", fitted)):
        constants[:] = values
        errors = [np.mean([np.abs(each).sum(axis=0).mean() for each in wip_errors(s)]) for s in (training, held_out)]
        print(f"Mean error in WIP by station, {label}: {errors[0]:.2%} in training, {errors[1]:.2%} held out")


if __name__ == "__main__":
    # These kernels hold the address of the constants, so they must not be kept.
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        main()
