"""Where a plan takes a model outside what it was trained on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient.methods.analytic.stepping import initial_by_product, initial_wip
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.model import Model

DOUBTFUL_ERROR = 0.05
MIX_SLACK = 0.03  # the share of jobs that may be of other products than the model's mix has
RANGE_SLACK = 1e-3
LARGE_PILE = 0.75  # of typical WIP; initial WIP that is spread more thinly is predicted about as well as none


def departures(model: Model, scenario: Scenario, times: Floats, wip: Floats) -> Iterator[str]:
    capacity, trained = check(scenario), model.trained
    rates = capacity.rates.sum(axis=0)
    loads = rates / model.capacity

    def when(flags: Flags, edges: Floats = capacity.edges) -> str:
        return wording.spans(edges[np.minimum(true_runs(flags), len(edges) - 1)].tolist(), scenario)

    learned = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    for outside, moves, extreme in (
        (loads > trained.highest_load + RANGE_SLACK, "rise", loads.max()),
        (loads < trained.lowest_load - RANGE_SLACK, "fall", loads.min()),
    ):
        if outside.any():
            yield (
                f"The plan leaves the model's trained range of {learned} {when(outside)}: releases {moves} to "
                f"{wording.percent(extreme)}. Check by simulation, or fit with wider loads."
            )
    yield from _start(model, initial_wip(scenario))
    if (crowded := wip > max(trained.most_wip * 1.05, wip[0])).any():
        yield (
            f"WIP leaves the model's trained range of up to {wording.counted(trained.most_wip, 'job')} "
            f"{when(crowded, times)}. Check by simulation."
        )

    mix = np.array(model.mix)
    if (shifted := _departure(capacity.rates, mix) > MIX_SLACK * rates).any():
        yield (
            f"The plan's product mix departs from the model's ({describe_mix(scenario, mix)}) {when(shifted)}. "
            f"The model takes every job at its own mix: check by simulation, or fit it at another."
        )
    waiting = initial_by_product(scenario)[:, None]
    if _departure(waiting, mix)[0] > max(MIX_SLACK * waiting.sum(), len(mix)):  # whole jobs cannot match a mix exactly
        allowed = "but is taken to be" if model.by_station else "so only its work at the bottleneck is allowed for"
        yield f"The initial WIP is not at the model's product mix ({describe_mix(scenario, mix)}), {allowed}."


def _start(model: Model, waiting: Floats) -> Iterator[str]:
    most, typical = model.trained.most_initial_wip, model.spread.typical_wip
    if waiting.sum() > most:
        yield (
            f"The initial WIP of {wording.number(waiting.sum())} is outside the model's trained range, which has "
            f"{f'at most {wording.number(most)}' if most else 'none'}. Check by simulation."
        )
    elif waiting.max() > LARGE_PILE * typical:
        backlogs = [trial.error for trial in (*model.training, *model.validation) if trial.simulated[0] > typical]
        if (worst := max(backlogs, default=0)) > DOUBTFUL_ERROR:
            yield (
                f"The initial WIP has {wording.counted(waiting.max(), 'job')} at one step, so the first part of the "
                f"curves is rough: on other piles, the model was off by as much as {wording.percent(worst)}."
            )


def describe_mix(scenario: Scenario, mix: Floats) -> str:
    shares = [f"{wording.percent(share)} {product.name}" for product, share in zip(scenario.products, mix, strict=True)]
    return wording.listed(shares, most=4)


def _departure(amounts: Floats, mix: Floats) -> Floats:
    """For each column of [product, column]: how much would have to be of another product to match the mix."""
    return np.asarray(np.abs(amounts - mix[:, None] * amounts.sum(axis=0)).sum(axis=0) / 2)
