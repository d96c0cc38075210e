"""Finds where a plan leaves the range that a model was trained on."""

from collections.abc import Iterator

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient._util.diagnostics import Diagnostic
from transient.methods.tfm.coverage import untrained_machines
from transient.methods.tfm.sections import per_model
from transient.results.model import Model, describe_mix
from transient.results.model_records import NOTABLE_ERROR
from transient.scenario import timetable
from transient.scenario.capacity import check
from transient.scenario.fingerprint import visited_stations
from transient.scenario.network import network_of
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario

MIX_SLACK = 0.03  # the share of jobs that may be of other products than the model's mix has
RANGE_SLACK = 1e-3
LARGE_PILE = 0.75  # of typical WIP; initial WIP that is spread more thinly is predicted about as well as none


def range_warnings(model: Model, scenario: Scenario, times: Floats, wip: Floats) -> Iterator[Diagnostic]:
    """Yields a warning for each way in which the plan leaves the range that the model was trained on."""
    trained, profiles = model.trained, timetable.release_rates(scenario)
    machines = [timetable.machines_of(each, scenario) for each in visited_stations(scenario)]
    periods = period_edges([*profiles, *machines], scenario.horizon)
    rates, counts = (np.array([value_at(x, periods[:-1]) for x in each]) for each in (profiles, machines))
    loads = _network_loads(model, rates, counts) if model.network else rates.sum(axis=0) / model.capacity

    def when(flags: Flags, edges: Floats = periods) -> str:
        return wording.spans(edges[np.minimum(true_runs(flags), len(edges) - 1)].tolist(), scenario)

    learned = f"{wording.percent(trained.lowest_load)} to {wording.percent(trained.highest_load)} of capacity"
    for outside, moves, extreme in (
        (loads > trained.highest_load + RANGE_SLACK, "rise", loads.max()),
        (loads < trained.lowest_load - RANGE_SLACK, "fall", loads.min()),
    ):
        if outside.any():
            yield Diagnostic.warning(
                "untrained-load",
                f"The plan leaves the model's trained range of {learned} {when(outside)}: releases {moves} to "
                f"{wording.percent(extreme)}. Check by simulation, or fit with wider loads.",
            )
    yield from _initial_wip_warnings(model, network_of(scenario).initial_wip)
    if (too_high := wip > max(trained.most_wip * 1.05, wip[0])).any():
        yield Diagnostic.warning(
            "untrained-wip",
            f"WIP leaves the model's trained range of up to {wording.counted(trained.most_wip, 'job')} "
            f"{when(too_high, times)}. Check by simulation.",
        )

    if model.network:
        for station, stored, row in zip(visited_stations(scenario), model.network, counts, strict=True):
            if (outside := untrained_machines(stored.most_machines, row)).any():
                known = "0 or unlimited" if stored.most_machines is None else f"0 to {stored.most_machines}"
                yield Diagnostic.warning(
                    "untrained-machines",
                    f"The machines at {station.name} leave the model's trained range of {known} {when(outside)}. "
                    f"Check by simulation, or fit a model to this scenario.",
                )
        return
    mix = np.array(model.mix)
    if (shifted := _distance_from_mix(rates, mix) > MIX_SLACK * rates.sum(axis=0)).any():
        yield Diagnostic.warning(
            "untrained-mix",
            f"The plan's product mix departs from the model's ({describe_mix(model, scenario)}) {when(shifted)}. "
            f"The model takes every job at its own mix: check by simulation, or fit it at another.",
        )
    initial = network_of(scenario).product_wip[:, None]
    # Whole jobs cannot match a mix exactly, so one job of each product is tolerated.
    if _distance_from_mix(initial, mix)[0] > max(MIX_SLACK * initial.sum(), len(mix)):
        allowed = "but is taken to be" if model.by_station else "so only its work at the bottleneck is allowed for"
        message = f"The initial WIP is not at the model's product mix ({describe_mix(model, scenario)}), {allowed}."
        yield Diagnostic.warning("initial-mix", message)


def model_notes(model: Model, scenario: Scenario) -> tuple[str, ...]:
    """Returns what holds for any plan. A close total can hide a product that is far off, as with priorities."""
    errors = zip(scenario.products, model.product_errors if len(model.mix) > 1 else (), strict=False)
    if not (rough := [f"{wording.percent(x)} for {product.name}" for product, x in errors if x > NOTABLE_ERROR]):
        return model.notes
    text = f"The model's WIP by product was off by {wording.listed(rough)} on the validation plans."
    return (*model.notes, f"{text} Check that by simulation.")


def knows_machines(model: Model, scenario: Scenario) -> bool:
    """Returns whether a model of the scenario's factory was trained on all its counts of machines."""
    pairs = zip(visited_stations(scenario), model.network, strict=False)
    return not any(untrained_machines(y.most_machines, np.array([*values_in(x.machines)])).any() for x, y in pairs)


@per_model
def station_loads(model: Model) -> Floats:
    """[station, product]: the load on the usual machines from releasing one job of the product per time unit."""
    load_per_job = check(model.factory).load_per_job
    scale = model.capacity * load_per_job(np.array(model.mix)).max()  # it is 1, unless the fit was given a capacity
    loads = np.transpose([load_per_job(each) for each in np.eye(len(model.mix))])
    return np.asarray(loads / scale) if scale else np.full(loads.shape, 1 / model.capacity)


def _network_loads(model: Model, rates: Floats, counts: Floats) -> Floats:
    """[period]: the load on the busiest station. Added machines count, and missing ones do not."""
    usual = np.array([[each.most_machines] for each in model.factory.stations])
    with np.errstate(invalid="ignore"):  # unlimited machines have no load
        added = np.fmax(counts / usual, 1)
    return np.asarray((station_loads(model) @ rates / added).max(axis=0))


def _initial_wip_warnings(model: Model, initial: Floats) -> Iterator[Diagnostic]:
    most, typical = model.trained.most_initial_wip, model.spread.typical_wip
    if initial.sum() > most:
        yield Diagnostic.warning(
            "untrained-initial-wip",
            f"The initial WIP of {wording.number(initial.sum())} is outside the model's trained range, which has "
            f"{f'at most {wording.number(most)}' if most else 'none'}. Check by simulation.",
        )
    elif initial.max() > LARGE_PILE * typical:
        errors = [trial.error for trial in (*model.training, *model.validation) if trial.simulated[0] > typical]
        if (worst := max(errors, default=0)) > NOTABLE_ERROR:
            yield Diagnostic.warning(
                "large-pile",
                f"The initial WIP has {wording.counted(initial.max(), 'job')} at one step, so the first part of the "
                f"curves is rough: on other piles, the model was off by as much as {wording.percent(worst)}.",
            )


def _distance_from_mix(amounts: Floats, mix: Floats) -> Floats:
    """Returns, for each column of [product, column], how much would have to change product to match the mix."""
    return np.asarray(np.abs(amounts - mix[:, None] * amounts.sum(axis=0)).sum(axis=0) / 2)
