"""Live files: reports in which the reader redraws the plan, and a fitted model's equations run in the browser."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from transient._util import wording
from transient._util.errors import InputError
from transient._util.files import file_stem
from transient._util.options import OptionError
from transient.io.html import render_file
from transient.io.packing import joined_modules, packed
from transient.methods import registry, scoring, support
from transient.methods.options import RunOptions
from transient.methods.tfm.browser import model_data, plan_data
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.storage import find_model
from transient.report.charts.live import live_figure
from transient.report.text import provenance
from transient.report.text.forecast import forecast_accuracy
from transient.results.forecast import Forecast, Key
from transient.results.model import Model
from transient.scenario import periods, timetable
from transient.scenario.capacity import check
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.profiles import Points, drop_repeats
from transient.scenario.repeating import Repeating
from transient.scenario.schema import Scenario
from transient.scenario.variants import without_what_if

MAX_ERROR = 0.1  # in WIP; a model that validates worse gets no live file, since its reader cannot simulate
_USUAL_MEGABYTES = 3  # any mail server takes this much
_MAX_CHART_POINTS = 8000  # the reported times in the charts of all products together, which keeps the file small
_TEMPLATES = Path(__file__).with_name("templates")
_WEB = Path(__file__).parents[1] / "report" / "web"
_CERTAIN = "The model's curves leave out the uncertain inputs, which the simulation allows for."
_JUDGED = {"wip": "WIP", "output": "cumulative output", "cycle_time": "cycle time"}


class NoLiveFileError(InputError):
    """Its message is the cause alone, because each caller has its own way to offer the plain report."""


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except OptionError:
        raise
    except InputError as error:
        raise NoLiveFileError(str(error)) from None


def live_refusal(scenario: Scenario, model: Model | None = None) -> str:
    """Says why the scenario can have no live file, with this model or with any. It is empty if it can."""
    if causes := support.refused_features(scenario, "tfm"):
        return f"A fitted model cannot take {', or '.join(causes)}."
    if model is not None and model.validation_error > MAX_ERROR:
        error, limit = f"{model.validation_error:.1%}", wording.percent(MAX_ERROR)
        return f"The model of this factory is off by {error} against simulation, and the limit is {limit}."
    return ""


class LiveModel(NamedTuple):
    """A model that is good enough for a live file, and its forecast of the plan that is sent."""

    model: Model
    forecast: Forecast

    @property
    def as_drawn(self) -> Forecast:
        """The forecast that the browser's equations give, which leave out any uncertain inputs."""
        if not (scenario := self.forecast.scenario).uncertain:
            return self.forecast
        return registry.run_method(without_what_if(scenario), "tfm", RunOptions(model=self.model))


def live_model(scenario: Scenario, model: Model | None, fitting: RunOptions | None = None) -> LiveModel:
    """Takes the given model, or the cached or bundled one. With neither, it fits one with these options."""
    if model is None and not live_refusal(scenario) and (model := find_model(scenario)) is None:
        from transient.methods.simulation.engines import check_size_limits
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

        check_size_limits(scenario, follow=True)  # the plan must be simulated too, so its refusal comes before the fit
        with _refusing():
            model, _ = fit_and_cache(scenario, FitOptions(), fitting or RunOptions())
    if cause := live_refusal(scenario, model):
        raise NoLiveFileError(cause)
    assert model is not None
    with _refusing():
        return LiveModel(model, registry.run_method(scenario, "tfm", RunOptions(model=model)))


def live_report(live: LiveModel, simulated: Forecast) -> str:
    scenario = simulated.scenario
    return live_file("live_plan", scenario.name, live_data(live, simulated), scenario.description)


def live_file(module: str, title: str, data: Mapping[str, Any], description: str = "") -> str:
    """Returns a file in which the function `start` of templates/MODULE.js shows the data."""
    editor_style = "\n".join(_style(name) for name in ("controls", "plan_editor"))
    content = json.dumps({**data, "editorStyle": editor_style}, allow_nan=False, separators=(",", ":"))
    return render_file(
        "live.html",
        title,
        description=description,
        data=packed(content.encode()),
        main=module,
        modules=Markup(joined_modules(_TEMPLATES / f"{module}.js")),
        chart_style=Markup(_style("chart")),
    )


def _style(name: str) -> str:
    return (_WEB / f"{name}.css").read_text(encoding="utf-8")


def live_data(live: LiveModel, simulated: Forecast) -> dict[str, Any]:
    """Returns what templates/live_plan.js needs to show one plan, and to save it when it has been changed."""
    scenario, model, modelled = simulated.scenario, live.model, live.as_drawn
    equations, products = model_data(model, scenario), _charted_products(modelled)
    notes = [*modelled.assumptions, *provenance.assumptions(scenario)]
    limits = [_CERTAIN] * bool(scenario.uncertain)
    if not equations["takesMachines"]:
        limits.append("Machines cannot be redrawn, because this model is of the factory with the machines that it has.")
    if len(scenario.products) > max(len(products), 1):
        some = f"To keep the file small, the charts by product are only of the {len(products)} with the most WIP."
        limits.append(some if products else "The charts are of all products together.")
    if _has_setups(scenario):
        notes.append("The editor's dashed line is rough, because it counts the setups of the plan as it was sent.")
    return {
        "model": equations,
        "plan": plan_data(scenario),
        "scenario": scenario.to_dict(),
        "stem": file_stem(scenario.name),
        "views": [
            {
                "name": name,
                "figure": live_figure(simulated, modelled, name),
                "accuracy": accuracy(live, simulated, name),
                "miss": miss_warning(live, simulated, name),
            }
            for name in ("", *products)
        ],
        "limits": limits,
        "warnings": simulated.warnings,
        "assumptions": notes,
        "madeWith": list(provenance.run_details(simulated).items()),
        "work": station_work(scenario),
        **_drawing(scenario),
    }


def _charted_products(modelled: Forecast) -> list[str]:
    """Returns the products with the most WIP, in the scenario's order. A single product has only the total's chart."""
    names = [each.name for each in modelled.scenario.products if Key("wip", each.name) in modelled.curves]
    ranked = sorted(names, key=lambda name: -modelled.curve("wip", product=name).value.sum())
    largest = ranked[: _MAX_CHART_POINTS // len(modelled.times)]
    return [name for name in names if name in largest] if len(names) > 1 else []


def accuracy(live: LiveModel, simulated: Forecast, product: str = "") -> str:
    """Says how far the model is from simulation, on its validation plans and on the plan that is sent."""
    modelled = live.as_drawn
    errors = {name: scoring.curve_error(modelled, simulated, Key(key, product)) for key, name in _JUDGED.items()}
    found = [f"{wording.percent(error)} in {name}" for name, error in errors.items() if error is not None]
    text = f"The model's validation error is {wording.percent(live.model.validation_error)} in WIP, on other plans. "
    if found:
        text += f"On the plan as sent, it differs from simulation by {wording.listed(found)}"
        text += f" of {product}. " if product else ". "
    return f"{text}The simulation has {forecast_accuracy(simulated)}"


def miss_warning(live: LiveModel, simulated: Forecast, product: str = "") -> str:
    """Warns if a model that validated well is far from the simulation of this plan. Otherwise it is empty."""
    key = Key("wip", product)
    if (error := scoring.curve_error(live.as_drawn, simulated, key) or 0) <= MAX_ERROR:
        return ""
    text = f"The model is {error:.1%} off the simulated WIP{f' of {product}' * bool(product)} on the plan as sent. "
    text += f"{_CERTAIN} " * bool(simulated.scenario.uncertain)
    noise = scoring.sampling_error(simulated, key)
    if noise is None or noise > error / 2:
        text += "The simulation has few replications, so much of that may be chance. "
    return text + "Take the model's curves only as a rough guide, and check a changed plan by simulation."


def sender_warnings(live: LiveModel, simulated: Forecast) -> list[str]:
    """Returns what the sender should know before the file is sent."""
    found = [*simulated.warnings, *live.as_drawn.warnings, miss := miss_warning(live, simulated)]
    found += [_CERTAIN] * bool(simulated.scenario.uncertain and not miss)
    return list(dict.fromkeys(filter(None, found)))


def size_warnings(text: str) -> list[str]:
    if (megabytes := len(text.encode()) / 1e6) < _USUAL_MEGABYTES:
        return []
    return [f"The file has {megabytes:.1f} MB. Fewer reported points, or fewer pictures in a lesson, make it smaller."]


def _has_setups(scenario: Scenario) -> bool:
    workload = check(scenario).workload
    return bool(workload.setup.any() or workload.own.step.size)


def station_work(scenario: Scenario) -> dict[str, Any]:
    """Returns what the browser needs to find each station's load under any plan."""
    workload = check(scenario).workload
    starts, other = workload.edges[:-1].tolist(), workload.work() - workload.unit_work.T @ workload.rates
    return {
        "perJob": workload.unit_work.T.tolist(),  # [station, product]
        "other": [drop_repeats(list(zip(starts, row, strict=True))) for row in np.round(other, 12).tolist()],
        "usable": maintenance_losses(scenario).machines_left.tolist(),
        "repeats": workload.repeats,
        "rough": _has_setups(scenario),
    }


def _drawing(scenario: Scenario) -> dict[str, Any]:
    """Returns the period lengths that the editor offers, and the names of the lengths at which patterns repeat."""
    unit, rates = scenario.time_unit, timetable.release_rates(scenario)

    def choices(drawn: list[Points]) -> dict[str, Any]:
        lengths = [(each, periods.period_label(each, unit)) for each in periods.period_lengths(scenario, drawn)]
        return {"lengths": lengths, "chosen": periods.default_period(scenario, drawn)}

    counts = timetable.machine_counts(scenario) if any(each.has_shifts for each in scenario.stations) else rates
    profiles = *(x.releases.rate for x in scenario.products), *(x.profile(scenario) for x in scenario.stations)
    repeats = {each.repeat_every for each in profiles if isinstance(each, Repeating)}
    return {
        "periods": {"releases": choices(rates), "machines": choices(counts)},
        "repeatNames": [(each, periods.period_name(each, unit)) for each in sorted(repeats)],
    }
