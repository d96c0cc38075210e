"""`fit`: the library's way to make a transfer-function model."""

from collections.abc import Mapping, Sequence

from transient.errors import warn_caller
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario, require_scenario
from transient.tfm.choices import Choices
from transient.tfm.model import Model


def fit(
    scenario: Scenario,
    *,
    form: str = "conserving",
    engine: str = "simulation",
    seed: int | None = None,
    by_station: bool | None = None,
    mix: Mapping[str, float] | None = None,
    capacity: float | None = None,
    loads: Sequence[float] | None = None,
    transient_period: float | None = None,
    interval: float | None = None,
    effort: float | None = None,
    replications: int | None = None,
    precision: float | None = None,
    degree: int | None = None,
    lags: int | None = None,
    arma: Sequence[int] | None = None,
    significance: float | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Model:
    """Simulate a scenario's factory once, and fit equations that forecast any plan for it at once.

    Use the result with `predict(scenario, method="tfm", model=model)`. Whatever is left out is chosen automatically,
    and a model with nothing chosen but its form and seed is cached, so that `predict` finds it without `model`.

    form: "conserving", or "polynomial" for Yang and Liu's.
    engine: "simulation" or "simpy", for the training data.
    by_station: one model for each station of a line. By default, for a line with no single bottleneck.
    mix: each product's share of the releases, by name. By default that of the scenario's plan.
    capacity: jobs per time unit, in place of the bottleneck analysis.
    loads: the lowest and highest release rate to train on, as shares of capacity; or a polynomial's levels.
    transient_period, interval: the length that scales the training plans, and the equations' time step.
    effort, replications, precision: how much to simulate. A multiple of the usual amount, a count for each training
        plan, or a relative standard error of mean WIP. Give one at most.
    degree, lags, arma: the terms' highest degree; and for polynomials their lags, and the noise's (AR, MA) orders.
    significance: terms with a larger p-value are dropped.
    workers, scheduler: where to simulate, as for `predict`.

    Raises `InputError` for bad input. A doubt about the model is a `ForecastWarning`, and is kept in its `notes`.
    """
    require_scenario(scenario, "fit")
    choices = Choices(
        form=form,
        engine=engine,
        by_station=by_station,
        mix=mix,
        capacity=capacity,
        loads=loads,
        transient_period=transient_period,
        interval=interval,
        effort=effort,
        replications=replications,
        precision=precision,
        degree=degree,
        lags=lags,
        arma=arma,
        significance=significance,
    )
    from transient.tfm.fitting import fit_and_cache  # statsmodels is slow to import

    with progress_bar(progress) as report:
        options = Options(seed=seed, workers=workers, scheduler=scheduler, report=report)
        model, uncached = fit_and_cache(scenario, choices, options)
    warn_caller((*uncached, *model.notes))
    return model
