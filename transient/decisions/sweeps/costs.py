"""Estimates how long many forecasts would take, and refuses work that is past the limits."""

from collections.abc import Iterable, Iterator

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.options import OptionError
from transient.methods import registry, support
from transient.methods.features import why_no_network
from transient.methods.options import MIN_REPLICATIONS, RunOptions, check_total_work
from transient.scenario.fingerprint import factory_fingerprint
from transient.scenario.schema import Scenario

MAX_FITS = 10
# These are typical of two cores, and only the order of magnitude is claimed.
_DEFAULT_RUN_SECONDS = 10  # for an engine's default work
_SECONDS_PER_STEP = 0.002  # of the routes, in a forecast that does not simulate
_SECONDS_PER_FIT = 60
_REPLICATIONS_FOR_1_PERCENT = 3000


def estimated_time(scenario: Scenario, method: str, forecasts: int, options: RunOptions) -> str:
    seconds = _SECONDS_PER_STEP * sum(len(each.route) for each in scenario.products)
    if engine := registry.METHODS[method].engine:
        from transient.methods.simulation.engines import budgeted_cost, engine_named

        for_precision = _REPLICATIONS_FOR_1_PERCENT * (0.01 / max(options.precision or 0.01, 1e-9)) ** 2
        events = (options.replications or for_precision) * budgeted_cost(scenario, options.follow, engine)
        runs = events / engine_named(engine).default_work
        seconds += _DEFAULT_RUN_SECONDS * (min(runs, 1) if options.replications is options.precision is None else runs)
    return _time_words(seconds * min(forecasts, 10**30))


def _time_words(seconds: float) -> str:
    unit = next((each for each in ("day", "h", "min") if seconds >= 2 * wording.SECONDS[each]), "s")
    rounded = float(f"{seconds / wording.SECONDS[unit]:.2g}")
    return f"roughly {wording.duration(rounded, unit)} on two cores"


def require_affordable(scenario: Scenario, method: str, forecasts: int, options: RunOptions) -> None:
    """The limit on the work of one result holds for all of its forecasts together."""
    if not registry.METHODS[method].engine:
        return
    from transient.methods.simulation.engines import budgeted_cost

    try:
        replications = options.replications or MIN_REPLICATIONS
        check_total_work(forecasts * replications * budgeted_cost(scenario, options.follow, method))
    except InputError as error:
        time = estimated_time(scenario, method, forecasts, options)
        raise OptionError(f"These {wording.counted(forecasts, 'forecast')} would take {time}. {error}") from None


def model_warnings(variants: Iterable[Scenario], method: str, options: RunOptions) -> Iterator[Diagnostic]:
    """Goes through all the variants. tfm fits a model to each factory that has none, so those must be few."""
    factories: dict[str, bool] = {}  # whether each needs a fit
    for each in variants:
        if method == "tfm" and options.model is None and not support.refusal(each, method):
            from transient.methods.tfm.storage import find_model

            if (key := factory_fingerprint(each, machines=bool(why_no_network(each)))) not in factories:
                factories[key] = (model := find_model(each)) is None or options.seed not in (None, model.seed)
    if (fits := sum(factories.values())) > MAX_FITS:
        raise InputError(
            f"These changes make {fits:,} factories that tfm has no model of, and fitting them would take "
            f"{_time_words(fits * _SECONDS_PER_FIT)}. The limit is {MAX_FITS}. Use markov or simulation."
        )
    if len(factories) > 1:
        message = f"These changes make {len(factories)} factories, and tfm uses a model of each."
        yield Diagnostic.warning("several-models", f"{message} Part of a difference may be the error of those models.")
