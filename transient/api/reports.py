"""`save_report`: a forecast as one HTML file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from transient._util import files
from transient._util.errors import InputError, warn_caller
from transient._util.options import OptionError, as_option_error
from transient.api.docstrings import document_options
from transient.api.forecasts import MethodOptions, predict
from transient.methods import registry
from transient.methods.options import RunOptions, progress_bar
from transient.methods.tfm.storage import load_model
from transient.report.text.forecast import forecast_accuracy
from transient.results.model import Model
from transient.scenario.schema import Scenario, require_scenario


@document_options(MethodOptions, RunOptions)
def save_report(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    live: bool = False,
    method: str = "simulation",
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    model: Model | str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> str:
    """Forecast a scenario, and write one HTML file with interactive charts, which opens offline in any browser.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.
    path : str or path-like
        The file, which is replaced if it exists.
    live : bool, default False
        Write a live file, in which the reader can redraw the plan. It holds `model`, or else the factory's cached
        model, or else one that is fitted now.

    Returns
    -------
    str
        What the file says about how far to trust its curves.

    Raises
    ------
    InputError
        If an option cannot be used, or the method cannot take the scenario. For a live file, also if the factory can
        have no model, or its model's validation error is over 10%. Nothing is written then.

    Examples
    --------
    >>> shop = transient.example("bike-frames")
    >>> trust = transient.save_report(shop, "shop.html", live=True, replications=50, progress=False)
    >>> trust.startswith("The model's validation error is")
    True
    """
    require_scenario(scenario, "save_report")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A report is written to a path, not to a {type(path).__name__}.")
    files.require_writable(Path(path))
    run = {"replications": replications, "precision": precision, "seed": seed, "workers": workers}
    text, trust = make_report(scenario, live, progress, method=method, model=model, scheduler=scheduler, **run)
    files.write_text(Path(path), text)
    return trust


def make_report(scenario: Scenario, live: bool, progress: bool = True, **options: Any) -> tuple[str, str]:
    """Returns the file's text, and how far to trust its curves. The options are those of `predict`."""
    from transient.io.html import forecast_report  # jinja2 is slow to import

    if live:
        return _live_report(scenario, progress, **options)
    forecast = predict(scenario, progress=progress, **options)
    return forecast_report(forecast), forecast_accuracy(forecast)


def _live_report(
    scenario: Scenario, progress: bool, method: str = "simulation", model: Any = None, **options: Any
) -> tuple[str, str]:
    from transient.io import live

    registry.require_known(method)
    if method != "tfm" and not registry.METHODS[method].engine:
        raise OptionError(f"A live file shows a fitted model beside simulation, not {method}. Leave out the method.")
    with as_option_error():
        model = model if model is None or isinstance(model, Model) else load_model(model)
    with progress_bar(progress) as report:
        run = RunOptions(**options, report=report)
        try:
            found = live.live_model(scenario, model, replace(run, replications=None, precision=None, seed=None))
        except live.NoLiveFileError as cause:
            offer = "The plain report needs no model. To write it, leave out --live, or live=True in Python."
            raise InputError(f"No live file was written. {cause} {offer}") from None
        simulated = registry.run_method(scenario, "simulation" if method == "tfm" else method, run)
    text = live.live_report(found, simulated)
    warn_caller([*live.sender_warnings(found, simulated), *live.size_warnings(text)])
    return text, live.accuracy(found, simulated)
