"""Sentences and tables for the three searches: for machines, for a release plan and for a control policy."""

import math

import numpy as np

from transient._util import wording
from transient.report.text.changes import changes
from transient.report.text.forecast import format_share
from transient.report.text.provenance import jobs_by_period
from transient.report.text.steady_state import TextTable, format_level, quoted_jobs, with_interval
from transient.results.best_plan import AS_DEMANDED, CURRENT, KEPT, LEVEL, LINEAR, SEARCHED, BestPlan
from transient.results.best_policy import CAP, FOUND, MEASURES, NONE, PRESENT, BestPolicy
from transient.results.comparison import HIGHER, NOISE, SAME, Estimate
from transient.results.measures import ALL_MEASURES, SERVICE
from transient.results.sizing import SimulatedDesign, Sizing, describe_size
from transient.results.steady_state import Figure
from transient.scenario import policy, timetable
from transient.scenario.pricing import COST_PARTS
from transient.scenario.profiles import integral, period_edges
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINE_NAMES
from transient.scenario.variants import with_options, without_what_if
from transient.scenario.what_if import CapacityOption

_MAX_EFFECTS = 3
_IN_A_SENTENCE = {
    SEARCHED: "the searched plan",
    CURRENT: "the current plan",
    KEPT: "keeping the current releases",
    AS_DEMANDED: "releasing the demand as it is",
    LEVEL: "the level plan",
    LINEAR: "the linear programme",
    NONE: "no control",
    PRESENT: "the present policy",
    CAP: "the best WIP cap",
}


def sizing_summary(sizing: Sizing) -> str:
    return "The search stopped at its limit, so it did not finish. " * sizing.stopped + _sizing_outcome(sizing)


def _sizing_outcome(sizing: Sizing) -> str:
    unit, best, lead_time = sizing.scenario.time_unit, sizing.best, sizing.lead_time
    jobs = quoted_jobs(sizing.scenario, sizing.product)
    target = f"{wording.duration(lead_time, unit)} for {format_level(sizing.service_level)} of {jobs}"
    machines = describe_size(best.design)
    design = f"{describe_size(best.design, sizing.present)}: {describe_trial(sizing, best)[0]}"
    if best.failure:
        return f"No design that was tried meets {target}: the factory {best.failure}, even with {design}."
    quote = f"Simulation gives {with_interval(sizing.quote)} {wording.UNIT_NAMES[unit]}s"
    if not sizing.met:
        return f"No design that was tried meets {target}. The nearest takes {design}. {quote}."
    quote += ", which is too close to be sure of" * best.is_too_close(lead_time)
    if best.design == sizing.present:
        return f"The factory already meets {target} with its {machines}, so nothing needs to change. {quote}."
    if any(x.design == sizing.present and x.meets(lead_time) and not x.is_too_close(lead_time) for x in sizing.trials):
        return f"The factory already meets {target}, and still would with {design}. {quote}."
    return f"Meeting {target} takes {design}. {quote}."


def describe_trial(sizing: Sizing, trial: SimulatedDesign) -> tuple[str, str]:
    """Returns the design in words, and the verdict on it. With crews the list is long, so it has only the changes."""
    pairs = list(zip(trial.design, sizing.present, strict=True))
    shown = [(new, old) for new, old in pairs if new != old or "people" not in sizing.counts]
    items = [
        f"{count} {'in' if is_crew else 'at'} {name}"
        + ("" if discipline == present.discipline else f" ({DISCIPLINE_NAMES[str(discipline)]})")
        for (name, count, discipline, is_crew), present in shown
    ]
    design = ", ".join(items + ["the rest as now"] * (len(shown) < len(pairs))) if shown else "all as now"
    verdict = "meets it" if trial.meets(sizing.lead_time) else "misses it"
    return design, trial.failure or ("too close to call" if trial.is_too_close(sizing.lead_time) else verdict)


def plan_summary(best: BestPlan) -> str:
    if not best.worth:
        return _plan_outcome(best)
    if best.chosen:
        price = wording.number(sum(each.price for each in best.worth if each.chosen), 6)
        return f"Buy {wording.listed(best.chosen, 8)}, for {price}. {_plan_outcome(best)}"
    return f"Buy none of the options. {_plan_outcome(best)}"


def _plan_outcome(best: BestPlan) -> str:
    outcomes, winner = best.comparison.outcomes, _IN_A_SENTENCE[best.winner]
    subject = "The best plan found" if best.winner == SEARCHED else f"The search did not beat {winner}, which"
    if best.kept_releases:
        subject = "With that, the plan" if best.chosen else "The current plan"
    elif best.chosen and best.winner != SEARCHED:
        subject = f"With that, the search did not beat {winner}, which"
    if best.stopped:
        subject = "The best plan so far, from a search that was stopped early,"
        subject += f" is {winner}, which" * (best.winner != SEARCHED)
    cost = f"{wording.number(best.cost.value)} (±{wording.number(best.cost.margin, 2)})"
    simple = (name for name in outcomes if name not in (best.winner, SEARCHED, CURRENT) and not best.violations[name])
    others = [name for name in (CURRENT, next(simple, "")) if name in outcomes and name != best.winner]
    clauses = ", and ".join(_plan_difference(best, name) for name in others)
    return f"{subject} has an expected cost of {cost}." + (f" That is {clauses}." if clauses else "")


def _plan_difference(best: BestPlan, name: str) -> str:
    outcome, other = best.comparison.outcomes[name], _IN_A_SENTENCE[name]
    extra, total = outcome.differences["cost"], outcome.figures["cost"].value
    if extra.verdict in (SAME, NOISE):
        return f"the same as {other}" + ", within noise" * (extra.verdict == NOISE)
    if extra.verdict == HIGHER or extra.value > 0:
        return f"{wording.percent(extra.value / total)} less than {other}"
    broken = f", which breaks {best.broken_limits(name)}" if best.violations[name] else ""
    return f"{wording.number(-extra.value)} more than {other}{broken}"


def plan_basis(best: BestPlan) -> str:
    runs = wording.counted(best.forecast.replications or 0, "replication")
    method = f"The search ran on {best.method}, corrected by simulation. " if best.method else ""
    cheaper = "A search that runs to its end may find a much cheaper plan." if best.stopped else ""
    return (
        f"{method}The figures are from {runs} of each plan that the search never saw, with seed {best.forecast.seed} "
        f"and 95% intervals. {cheaper or 'A cheaper plan may exist.'}"
    )


def plan_table(best: BestPlan) -> TextTable:
    known = best.comparison.outcomes[best.winner].figures
    parts = best.cost_parts
    if best.kept_releases:  # such a factory may have no demand, and no costs of jobs
        outcomes = best.comparison.outcomes.values()
        parts = [key for key in parts if key not in COST_PARTS or any(each.figures[key].value for each in outcomes)]
    shares, counts = ([key for key in keys if key in known] for keys in (SERVICE, ("late_orders", "peak_wip")))
    headings = ["Plan", "Expected cost", "Difference", *(ALL_MEASURES[x].label for x in (*parts, *shares, *counts))]
    headings += ["Limits broken"] * any(best.violations.values())
    rows = []
    for name, outcome in best.comparison.outcomes.items():
        figures, extra = outcome.figures, outcome.differences.get("cost")
        row = [
            name,
            _with_margin(figures["cost"]),
            "+" * (extra.value > 0) + _with_margin(extra) if extra else "chosen",
            *(wording.number(round(figures[part].value, 2)) for part in parts),
            *(format_share(figures[key].value) for key in shares),
            *(wording.number(figures[key].value) for key in counts),
            best.broken_limits(name),
        ]
        rows.append(row[: len(headings)])
    return TextTable(headings, rows)


def option_table(best: BestPlan) -> TextTable:
    """The options to buy come first, and then the others from the most to the least gainful."""
    rows = []
    for each in sorted(best.worth, key=lambda x: (not x.chosen, math.inf if x.failure else -x.gain.value)):
        figures = ["", ""] if each.failure else [_with_margin(each.saving), _signed(each.gain.value)]
        verdict = each.verdict.replace("a limit", each.breaks)
        rows.append([each.name, "yes" if each.chosen else "no", wording.number(each.price, 6), *figures, verdict])
    return TextTable(["Option", "Buy", "Price", "Worth", "Net gain", "Verdict"], rows)


def option_basis(best: BestPlan) -> str:
    releases = "" if best.kept_releases else ", and the releases are planned again by a short search"
    return (
        f"An option's worth is the cost that it saves, and so the most that it is worth paying. The other options stay "
        f"as chosen{releases}. So the figures do not add up where options need or replace each other."
    )


def option_effect(scenario: Scenario, option: CapacityOption) -> str:
    """Says what the option changes in the scenario as it is now, which may have been edited since it was made."""
    before, after = without_what_if(scenario), without_what_if(with_options(scenario, [option]))
    lines, unchanged = [], {}
    for listing, field, noun in (("stations", "machines", "machine"), ("crews", "people", "person")):
        earlier, gains, parts = {each.name: each for each in getattr(before, listing)}, [], []
        for new in getattr(after, listing):
            # A list of the periods in which a count differs would be too long to read.
            if (old := earlier.get(new.name)) and (old.has_shifts or new.has_shifts):
                was, now = (integral(timetable.machines_of(each, before), before.horizon) for each in (old, new))
                if math.isfinite(was + now):
                    gains += [f"{_signed(float(now - was))} for {new.name}"] * (not math.isclose(was, now))
                    new = new.model_copy(update={field: getattr(old, field), "downtime": old.downtime})
            parts.append(new)
        unchanged[listing] = tuple(parts)
        lines += [f"{noun.capitalize()}-{wording.UNIT_NAMES[before.time_unit]}s: {wording.listed(gains, 4)}"] * bool(
            gains
        )
    lines += changes(before, after.model_copy(update=unchanged))
    more = [f"and {len(lines) - _MAX_EFFECTS} more"] * (len(lines) > _MAX_EFFECTS)
    when = f", {wording.span(option.start or 0, option.end or before.horizon, before)}" * option.is_dated
    return f"{'; '.join(lines[:_MAX_EFFECTS] + more)}{when}." if lines else "It changes nothing before the horizon."


def _signed(value: float) -> str:
    return "+" * (value > 0) + _with_margin(Estimate(value, 0))


def _with_margin(estimate: Estimate) -> str:
    value = wording.number(estimate.value).replace("-", "\N{MINUS SIGN}")
    return f"{value} ±{wording.number(estimate.margin, 2)}" if estimate.margin else value


def period_table(scenario: Scenario) -> tuple[list[str], list[list[str]]]:
    planned = [at for at, each in enumerate(scenario.products) if each.demand]
    rates = timetable.release_rates(scenario)
    return jobs_by_period(scenario, planned, period_edges([rates[at] for at in planned], scenario.horizon))


def policy_summary(best: BestPolicy) -> str:
    found, measure, unit = best.outcomes[FOUND], best.objective_measure, best.scenario.time_unit
    value = found.figure(measure).value
    if not found.values:
        return "Every policy that was tried deadlocks. Raise a buffer, or let the search control the releases."
    if math.isnan(value):
        return (
            "There is no cycle time to shorten: under every policy that was tried, over 1% of the jobs never "
            "finish. Lengthen the horizon, or look for a batch that never fills."
        )
    rate = f"{wording.counted(found.figure('throughput').value, 'job')} per {wording.UNIT_NAMES[unit]}"
    if not best.met:
        target = wording.number(best.min_throughput or 0)
        target += " and also finishes its jobs" * (measure not in best.outcomes[NONE].values)
        return f"No policy that was tried reaches a throughput of {target}. The nearest makes {rate}."
    gaps = {name: best.difference_from(name) for name in best.outcomes if name != FOUND}
    for name in (NONE, PRESENT):
        if name in gaps and best.outcomes[name].scenario == best.scenario:
            cap_wins = bool((gap := gaps[CAP]) and gap.low > 0 and best.reaches_throughput(CAP))
            return f"The search found nothing better than {_IN_A_SENTENCE[name]}." + " A WIP cap is better." * cap_wins
    others = wording.listed([_policy_difference(best, name, gap) for name, gap in gaps.items() if gap])
    others = f": {others}" if others else ""
    if measure == "cost":
        return f"With the policy found, the expected cost is {wording.number(value)}{others}."
    mean = wording.duration(value, unit)
    return f"With the policy found, the mean cycle time is {mean}, at {rate}{others}.{_backlog_wait(best)}"


def _policy_difference(best: BestPolicy, name: str, gap: Figure) -> str:
    other = _IN_A_SENTENCE[name] + ("" if best.reaches_throughput(name) else " (which makes too little)")
    if gap.low <= 0 <= gap.high:
        return f"about the same as with {other}"
    return f"{wording.percent(abs(gap.value))} {'less' if gap.value < 0 else 'more'} than with {other}"


def _backlog_wait(best: BestPolicy) -> str:
    """Holding releases shortens cycle time largely by moving the wait to the backlog. Little's law gives that wait."""
    controlled, uncontrolled = (
        each.figure("backlog").value / (each.figure("throughput").value or math.nan)
        for each in (best.outcomes[FOUND], best.outcomes[NONE])
    )
    if not controlled > 1.02 * np.nan_to_num(uncontrolled):
        return ""
    before = f", against {wording.number(uncontrolled)} with no control" if uncontrolled > 0 else ""
    wait = wording.duration(controlled, best.scenario.time_unit)
    return f" Releases also wait about {wait} in the backlog{before}, which cycle time leaves out."


def policy_basis(best: BestPolicy) -> str:
    runs = max(len(each.values.get("cost", ())) for each in best.outcomes.values())
    tried = f"{len(best.search_scores):,} candidates on {wording.counted(best.source_sets_tried, 'choice')} of sources"
    if best.instances_used:
        tried += f", and learned from {wording.counted(best.instances_used, 'earlier instance')}"
    return (
        f"The search tried {tried}. These figures are from {runs:,} fresh replications of the whole plan, "
        f"seed {best.seed}, with 95% intervals. Time in the backlog is no part of cycle time or cost."
    )


def policy_table(best: BestPolicy) -> TextTable:
    unit = wording.UNIT_NAMES[best.scenario.time_unit]
    titles = ("Expected cost", f"Cycle time ({unit}s)", f"Jobs per {unit}", "WIP", "Backlog")
    source, level = next(policy.thresholds(best.capped))
    rows = []
    for name, outcome in best.outcomes.items():
        label = f"{name} ({level:,}{' per product' * bool(source.name)})" if name == CAP else name
        figures = (outcome.figure(x) if x in MEASURES[:3] else Figure(outcome.figure(x).value) for x in best.measures)
        missing = "unknown" if outcome.values else "deadlocks"
        rows.append([label, *(missing if math.isnan(x.value) else with_interval(x) for x in figures)])
    return TextTable(["Policy", *(titles[MEASURES.index(each)] for each in best.measures)], rows)
