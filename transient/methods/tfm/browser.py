"""A model and a plan as JSON, for the equations that run in a browser: `forecast` in report/web/forecast.js."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from transient._util.arrays import Records
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.methods.analytic.stepping import release_yields
from transient.methods.tfm import band, forecast, free_run, trained_range
from transient.methods.tfm.design import PILOT_LOAD
from transient.methods.tfm.network.curves import processing_times
from transient.methods.tfm.network.run import network_of_model
from transient.methods.tfm.network.station import INPUTS
from transient.methods.tfm.sections import Section, decomposition_of
from transient.results import model_records
from transient.results.model import Model, describe_mix
from transient.results.model_records import PolynomialStage, Symbol, Terms
from transient.results.station_records import STATION_SIGNALS
from transient.scenario.fingerprint import visited_stations
from transient.scenario.network import network_of
from transient.scenario.repeating import MachineProfile, Rate, Repeating, as_count
from transient.scenario.schema import Scenario
from transient.scenario.timetable import orders_of

Json = dict[str, Any]


def clock_data(scenario: Scenario) -> Json:
    """Returns what report/web/clock.js needs to label a scenario's times."""
    return {
        "unit": UNIT_NAMES[scenario.time_unit],
        "seconds": SECONDS[scenario.time_unit],
        "start": scenario.start and scenario.start.isoformat(),
        "horizon": scenario.horizon,
    }


def plan_data(scenario: Scenario) -> Json:
    """Returns the plan. Rates and machines keep the form that they have in a file, so that a pattern can be redrawn."""
    return {
        "horizon": scenario.horizon,
        "times": scenario.times.tolist(),
        "clock": clock_data(scenario),
        "initial": network_of(scenario).initial_wip.tolist(),
        "products": [
            {"name": each.name, "rate": _schedule(each.releases.rate), "orders": orders_of(each)}
            for each in scenario.products
        ],
        "stations": [
            {"name": each.name, "machines": _schedule(each.profile(scenario)), "downtime": each.downtime}
            for each in scenario.stations
        ],
    }


def _schedule(profile: Rate | MachineProfile) -> object:
    if isinstance(profile, Repeating):
        return dict(profile)
    return profile if isinstance(profile, tuple) else [(0, profile)]


def model_data(model: Model, scenario: Scenario) -> Json:
    """Returns the model, with its stations and products in the order of a scenario of its factory."""
    spread, signals = model.spread, model_records.SPREAD_SIGNALS
    return {
        "error": model.validation_error,
        "notes": trained_range.model_notes(model, scenario),
        "capacity": model.capacity,
        "interval": model.interval,
        "transientPeriod": model.transient_period,
        "mostWork": forecast.MAX_INTERVALS,
        "productOf": network_of(scenario).product.tolist(),
        "range": dict(model.trained)
        | {
            "loadSlack": trained_range.RANGE_SLACK,
            "mixSlack": trained_range.MIX_SLACK,
            "largePile": _large_pile(model),
        },
        "spread": {
            "typical": spread.typical_wip,
            "gain": _polynomial(spread.gain, signals),
            "idleLoss": _polynomial(spread.idle_loss, signals),
            "outputLoss": _polynomial(spread.output_loss, signals),
        },
        "steadyBand": [each.tolist() for each in band.steady_band(model)],
    } | (_network_data if model.network else _sections_data)(model, scenario)


def _large_pile(model: Model) -> float | None:
    """Returns the initial WIP at one step above which the model is rough, if it was rough on any pile."""
    typical = model.spread.typical_wip
    piled = (trial for trial in (*model.training, *model.validation) if trial.simulated[0] > typical)
    return (
        trained_range.LARGE_PILE * typical if any(each.error > model_records.NOTABLE_ERROR for each in piled) else None
    )


def _polynomial(terms: Terms, signals: Mapping[str, Symbol]) -> Json:
    factors, weights = model_records.as_arrays(terms, signals)
    return {"factors": factors.ravel().tolist(), "weights": weights.tolist()}


def _plain(fields: Json) -> Json:
    return {name: np.asarray(value).tolist() for name, value in fields.items()}


def _places(scenario: Scenario) -> list[int | None]:
    """[station]: its position in a model, if it is visited."""
    visited = {each.name: at for at, each in enumerate(visited_stations(scenario))}
    return [visited.get(each.name) for each in scenario.stations]


def _records(records: Records) -> list[Json]:
    return [dict(zip(records.dtype.names, row, strict=True)) for row in records.tolist()]


def _network_data(model: Model, scenario: Scenario) -> Json:
    """Returns what depends on the structure, for a network."""
    layout, state = network_of_model(model)
    changing = {"stations": state.stations, "queues": state.queues, "steps": state.steps, "inputs": np.zeros(1, INPUTS)}
    rows = zip(model.network, model.factory.stations, trained_range.station_loads(model).tolist(), strict=True)
    return {
        "structure": "network",
        **dict.fromkeys(("takesMachines", "takesOrders", "byProduct", "byStation"), True),
        "blocks": len(model.network),
        "places": _places(scenario),
        "stationRanges": [
            {"most": stored.most_machines, "usual": stored.most_machines and station.most_machines, "loads": loads}
            for stored, station, loads in rows
        ],
        "order": layout.order.tolist(),
        "yields": network_of(scenario).yields.tolist(),
        "releaseYields": release_yields(scenario).tolist(),
        "processing": processing_times(model).tolist(),
        "firstStations": state.steps["station"][state.entries["target"]].tolist(),
        "network": {
            "records": json.dumps({name: _records(each) for name, each in changing.items()}),
            "ways": _records(state.ways),
            "entries": _records(state.entries),
            "delays": list(map(_records, state.delays)),
            "polynomials": [_polynomial(each.terms, STATION_SIGNALS) for each in model.network],
        },
    }


def _sections_data(model: Model, scenario: Scenario) -> Json:
    """Returns what depends on the structure, for a model of the whole factory or of a line by station."""
    layout, places = decomposition_of(model), _places(scenario)
    return {
        "structure": "sections",
        "takesMachines": False,
        "takesOrders": False,
        "byProduct": len(scenario.products) == 1,
        "byStation": len(layout.sections) == len(model.factory.stations),
        "blocks": len(layout.sections),
        "machines": [None if at is None else as_count(model.factory.stations[at].most_machines) for at in places],
        "mix": model.mix,
        "mixWords": describe_mix(model, scenario),
        "sections": [_section(*pair, model.interval) for pair in zip(model.stages, layout.sections, strict=True)],
        "sectionOf": places,
        "exits": _plain(layout.exits._asdict()),
        "admission": model.admission,
        "processing": sum(section.processing for section in layout.sections),
    }


def _section(stage: free_run.Stage, section: Section, interval: float) -> Json:
    start = _plain({"slots": section.slots, "weights": section.weights, "places": 2 * len(section.pile_rates)})
    if isinstance(stage, PolynomialStage):
        return start | {
            "wip": _polynomial(stage.wip, model_records.POLYNOMIAL_SIGNALS),
            "output": _polynomial(stage.output, model_records.POLYNOMIAL_SIGNALS),
            "lags": model_records.MAX_LAGS,
            "typical": stage.typical_wip,
            "capacity": section.capacity * interval,
            "pilotLoad": PILOT_LOAD,
            "tolerance": free_run.MAX_CORRECTION * stage.typical_wip,
        }
    values = np.array([stage.constants[name].value for name in model_records.QUEUE_CONSTANTS])
    constants = free_run.queue_constants(section, interval, stage.typical_wip, stage.highest_load, values)
    return start | {
        "queue": _plain(constants._asdict()),
        "logit": _polynomial(stage.terms, model_records.QUEUE_SIGNALS),
    }
