"""Uncertain inputs in words: their names, their factors, and how much of a forecast's spread comes from them."""

from collections.abc import Iterable, Iterator

import numpy as np

from transient._util import wording
from transient.results.forecast import Forecast, Key
from transient.scenario.distributions import Distribution
from transient.scenario.paths import name_in_path, names_in_path
from transient.scenario.products import Product
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.what_if import factors_at

_BAND_SCORES = np.array([-1.6448536269514722, 1.6448536269514722])  # of the 5th and 95th percentiles
_MAX_STEPS = 200  # with more, single steps have no names of their own
_NOTABLE_SPREAD = 0.25  # as a share of the widest
_OF_A_STEP = {"time": "processing time", "time_per_piece": "time per piece", "setup": "step setup"}
_OF_ALL_STEPS = {"time": "processing times", "time_per_piece": "times per piece", "setup": "step setups"}
_OF_A_STATION = {"setup": "setup times", "breakdowns.repair": "repair times", "breakdowns.uptime": "uptimes"}


def _of_product(product: Product) -> Iterator[tuple[str, str]]:
    """Yields the end of a path, and its name, for each usual input that the product has."""
    if product.demand:
        yield "demand", "demand"
    if product.has_orders or any(values_in(product.releases.rate)):
        yield "releases", "releases"
    for field, name in () if product.route_of else _OF_ALL_STEPS.items():
        if any(getattr(step, field) for step in product.route):
            yield f"route.*.{field}", name


def usual_inputs(scenario: Scenario) -> dict[str, str]:
    """Returns the paths that a planner would make uncertain, with their names. The whole factory's come first."""
    whole, single, steps = dict[str, str](), dict[str, str](), dict[str, str]()
    has_few_steps = sum(len(each.route) for each in scenario.products) <= _MAX_STEPS
    for product in scenario.products:
        start, words = f"products.{name_in_path(product.name)}", names_in_path(product.route if has_few_steps else ())
        for end, name in _of_product(product):
            whole[f"products.*.{end}"] = name
            single[f"{start}.{end}"] = f"{name} {'for' if end == 'demand' else 'of'} {product.name}"
        for at, step in enumerate(product.route if has_few_steps and not product.route_of else (), start=1):
            for field in (each for each in _OF_A_STEP if getattr(step, each)):
                name = f"{_OF_A_STEP[field]} of {product.name} at {step.station} (step {at})"
                steps[f"{start}.route.{words[at - 1]}.{field}"] = name
    single = single if len(scenario.products) > 1 else {}
    for station in scenario.stations:
        for end in ["setup"] * bool(station.setup) + [*_OF_A_STATION][1:] * bool(station.breakdowns):
            whole[f"stations.*.{end}"] = _OF_A_STATION[end]
            single[f"stations.{name_in_path(station.name)}.{end}"] = f"{_OF_A_STATION[end]} at {station.name}"
    whole |= {"work_orders.*.quantity": "quantities of the work orders"} if scenario.work_orders else {}
    return whole | single | steps


def input_names(scenario: Scenario, paths: Iterable[str]) -> list[str]:
    """Such as 'releases of Frame'. A path that is not usual stands for itself."""
    usual = usual_inputs(scenario)
    usual |= {f"{path}.mean": name for path, name in usual.items()}
    for path, name in list(usual.items()):
        if (field := path.rpartition(".")[2]) in ("releases", "demand"):
            usual[f"{path}.rate"] = name.replace(field, f"{field.removesuffix('s')} rate", 1)
    return [usual.get(path, path) for path in paths]


def _inputs(scenario: Scenario) -> str:
    return f"the uncertain {wording.listed(input_names(scenario, scenario.uncertain))}"


def factor_range(factor: Distribution) -> str:
    """Such as '77% to 126%': what 9 replications in 10 have, as a share of the value that is written."""
    low, high = (
        f"{wording.number(round(100 * each, 1 if each < 0.1 else 0))}%" for each in factors_at(factor, _BAND_SCORES)
    )
    return low if low == high else f"{low} to {high}"


def uncertainty_lines(scenario: Scenario) -> list[str]:
    """Describes each uncertain input, for a list of assumptions."""
    names = input_names(scenario, scenario.uncertain) if scenario.uncertain else ()
    return [
        f"A {factor.dist} factor applies to the {name}. It holds for the whole plan, and is {factor_range(factor)} in "
        "9 cases out of 10."
        for name, factor in zip(names, scenario.uncertain.values(), strict=True)
    ]


def allowance_sentence(scenario: Scenario) -> str:
    """Says that simulated figures allow for the uncertain inputs, if there are any."""
    return f"The figures allow for {_inputs(scenario)}." if scenario.uncertain else ""


def drawn_sentence(scenario: Scenario, factors: Iterable[float]) -> str:
    """Says which factors one replication has."""
    pairs = zip(input_names(scenario, scenario.uncertain), factors, strict=True)
    drawn = wording.listed([f"the {name} at {100 * factor:.0f}%" for name, factor in pairs], 6)
    return f"This replication has {drawn} of what the scenario gives."


def spread_sentence(forecast: Forecast) -> str:
    """Splits the variance of the total WIP at its peak. It is empty if the forecast has no such split."""
    if Key("wip_sd_inputs") not in forecast.curves or not np.isfinite(sd := forecast.curve("wip_sd").value).all():
        return ""
    # The peak may be the initial WIP, which is known.
    scenario, at = forecast.scenario, int((forecast.curve("wip").value * (sd >= _NOTABLE_SPREAD * sd.max())).argmax())
    if not (from_inputs := forecast.curve("wip_sd_inputs").value).any():
        judged = Key("on_time") in forecast.curves
        rest = f" The chance of being on time allows for {_inputs(scenario)}." if judged else ""
        return f"The spread of WIP is all the factory's own.{rest}"

    def band(suffix: str) -> str:
        ends = (wording.number(wording.jobs(forecast.curve(f"wip_p{x}{suffix}").value[at])) for x in ("05", "95"))
        return " to ".join(dict.fromkeys(ends))

    share = round(100 * float(from_inputs[at] / (sd[at] or 1)) ** 2)
    theirs, own = ({0: "under 1%", 100: "over 99%"}.get(each, f"{each}%") for each in (share, 100 - share))
    cause = _inputs(scenario) if len(scenario.uncertain) == 1 else "the uncertain inputs"
    when = wording.moment(forecast.times[at], scenario)
    return (
        f"{when[0].upper()}{when[1:]}, total WIP is {band('')} in 9 cases out of 10, and would be {band('_own')} with "
        f"exact inputs. Of its variance, {theirs} comes from {cause} and {own} is the factory's own."
    )
