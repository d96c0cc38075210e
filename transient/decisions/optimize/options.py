"""The options of the optimiser, and what it needs of a scenario."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from transient._util.errors import InputError, suggest
from transient._util.options import POSITIVE, Option, Options, Range
from transient._util.wording import listed
from transient.methods.features import FEATURES
from transient.methods.options import SearchEffort
from transient.scenario.pricing import has_costs, has_demand, has_job_costs
from transient.scenario.schema import Scenario

ByProduct = float | Mapping[str, float] | None  # one number holds for each product
FIRST_REPLICATION = 2**44  # of a search: beyond those of any forecast, so the final evaluation is independent
WIP_PRIORITY = 10  # a job over the WIP ceiling is penalised this many times as much as one short of the service level
_ABOUT_RELEASES = ("period", "max_rate", "max_change", "frozen", "keep_closing_wip", "method")


def _rate_limit(text: str, subject: str, label: str) -> Option:
    return Option(
        text,
        within=Range(0, words="of jobs per time unit, 0 or more"),
        subject=subject,
        in_python="One number holds for each product, and a mapping gives products their own limits by name.",
        metavar="RATE|PRODUCT=RATE",
        syntax="a rate, or a product and its rate such as Shaft=20",
        label=label,
        placeholder="no limit",
    )


@dataclass(frozen=True, kw_only=True)
class OptimizeOptions(Options):
    period: Annotated[
        float | None,
        Option(
            "Length of each period. The plan has one rate for each period. By default the periods are the demand's.",
            within=POSITIVE,
            subject="The period",
            label="Period ({unit}s)",
            placeholder="auto",
        ),
    ] = None
    max_rate: Annotated[
        ByProduct,
        _rate_limit("Highest release rate of a product, in jobs per time unit.", "The maximum rate", "Max rate"),
    ] = None
    max_change: Annotated[
        ByProduct,
        _rate_limit(
            "Largest change in a product's release rate from one period to the next, in jobs per time unit.",
            "The maximum change",
            "Max change",
        ),
    ] = None
    max_wip: Annotated[
        float | None,
        Option(
            "Highest mean WIP at any date. A single replication can go above it.",
            within=POSITIVE,
            subject="The maximum WIP",
            label="Max WIP",
            placeholder="no limit",
        ),
    ] = None
    frozen: Annotated[
        int,
        Option(
            "Number of periods at the start that keep their releases.",
            within=Range(0),
            subject="The number of frozen periods",
            label="Frozen periods",
            placeholder="none",
        ),
    ] = 0
    service_level: Annotated[
        float | None,
        Option(
            "The on-time chance: each product's least chance of having nothing late, at every date. This is not a "
            "share of the jobs.",
            within=Range(
                POSITIVE.least, 0.999, "above 0 and at most 0.999", "It is the on-time chance, such as 0.95 for 95%."
            ),
            subject="The service level",
            label="On-time chance (%)",
            placeholder="no limit",
        ),
    ] = None
    keep_closing_wip: Annotated[
        bool,
        Option(
            "End with the WIP that the last period's demand needs, rather than running the factory down.",
            subject="Keeping the closing WIP",
            label="Keep closing WIP",
        ),
    ] = False
    keep_releases: Annotated[
        bool,
        Option("Choose only among the capacity options, and leave the releases as they are."),
    ] = False
    method: Annotated[
        str | None,
        Option(
            "Fast method that guides the search. By default it is chosen to suit the factory. tfm first fits a model, "
            "if the factory has none.",
            choices=("markov", "tfm"),
            subject="The method",
        ),
    ] = None
    effort: SearchEffort = 1.0


def why_not_optimizable(scenario: Scenario, choices: OptimizeOptions | None = None) -> str:
    """Returns why the scenario cannot be optimised, or an empty text if it can."""
    choices = choices or OptimizeOptions()
    if choices.keep_releases and not scenario.options:
        return "The releases are to be kept, and the scenario has no capacity options, so there is nothing to choose."
    if choices.keep_releases or (scenario.options and not has_demand(scenario)):
        return _why_no_options_alone(scenario, choices)
    if (refused := why_releases_stay(scenario)) and scenario.options:
        return f"{refused} Or keep the releases, and choose among the options alone."
    return refused


def _why_no_options_alone(scenario: Scenario, choices: OptimizeOptions) -> str:
    for each in OptimizeOptions.declarations(*_ABOUT_RELEASES):
        if getattr(choices, each.name) != each.default:
            cause = "the releases are kept" if choices.keep_releases else "no product has a demand to plan releases for"
            return f"{each.option.subject} has no use, because {cause}. Leave it out."
    if choices.service_level is not None and not has_demand(scenario):
        return "The service level is the chance of meeting a demand, and no product has one. Leave it out."
    if not has_costs(scenario) and choices.max_wip is None and choices.service_level is None:
        return (
            "Nothing has a cost, so no option can pay for itself. Give a cost to WIP, to lateness or to late orders, "
            "or set a ceiling on WIP."
        )
    return ""


def why_releases_stay(scenario: Scenario) -> str:
    """Returns why the optimiser cannot choose the releases, or an empty text if it can."""
    ordered = FEATURES["work orders"](scenario)
    if ordered and not has_demand(scenario):
        return (
            "The optimiser chooses release rates to meet a demand, and no product has one. It does not move work "
            "orders: change their releases or priorities yourself, and compare the results. Or give it capacity "
            "options to choose from."
        )
    if both := [name for name in ordered if scenario.product(name).demand]:
        return (
            f"The optimiser cannot take the work orders of {listed(both)} beside a demand, because a demand counts "
            f"jobs of one size. Remove those orders, or that demand."
        )
    needed = {name for each in scenario.products for step in each.route for name in step.needs}
    if components := [each.name for each in scenario.products if each.demand and each.name in needed]:
        return (
            f"The optimiser cannot take a demand for {listed(components)}, which assemblies also take. Remove that "
            f"demand, or make the pieces for sale a product of their own."
        )
    if not has_demand(scenario):
        return "No product has a demand, so there is nothing to plan for. Give one a demand, as a rate or as orders."
    if not has_job_costs(scenario):
        effect = " for its jobs, so no release would pay" if has_costs(scenario) else ", so every plan costs 0"
        return f"No product has costs{effect}. Add some, such as WIP 1, stock 1.5 and lateness 10."
    if scenario.control.in_force:
        return "The optimiser cannot take a control policy. Remove it, find the plan, and then search for a policy."
    return ""


def products_without_late_cost(scenario: Scenario) -> list[str]:
    """Returns the products that have a demand and no cost of lateness."""
    return [each.name for each in scenario.products if each.demand and not each.costs.late]


def limits_by_product(given: ByProduct, names: list[str], option: str) -> list[float]:
    """Returns the limit for each of these products, which is infinite where none is given."""
    if not isinstance(given, Mapping):
        return [math.inf if given is None else float(given)] * len(names)
    if unknown := [name for name in given if name not in names]:
        name = str(unknown[0])
        raise InputError(f"The {option} names '{name}', which is no product with a demand. {suggest(name, names)}")
    return [float(given.get(name, math.inf)) for name in names]
