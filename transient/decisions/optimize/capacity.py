"""Chooses among a scenario's capacity options, with its releases as they are or with new ones for each choice."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Event

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError
from transient.decisions.optimize.choice_search import NOTHING, Choice, ChoiceBudget, ChoiceSearch
from transient.decisions.optimize.evaluation import Neighbour
from transient.decisions.optimize.options import FIRST_REPLICATION, OptimizeOptions, why_releases_stay
from transient.decisions.optimize.releases import EVERY_PLAN_DEADLOCKS, ReleaseSearch, quick_plan
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.optimize.trials import paired_difference, run_trials
from transient.decisions.progress import SearchProgress
from transient.methods.options import RunOptions
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import check_size_limits
from transient.results.best_plan import SEARCHED
from transient.scenario.paths import find
from transient.scenario.pricing import has_order_costs
from transient.scenario.schema import Scenario
from transient.scenario.variants import with_options
from transient.scenario.what_if import CapacityOption

_PRECISION = 0.01  # of the cost that is reported
_LEAST_FINAL_RUNS = 50
_FINAL_SHARE = 0.3  # of the most replications that one choice may have
# The replications of a choice's short searches, as shares of a full search's.
_FIRST_SHARE, _SECOND_SHARE, _MORE_FOR_LIMITS = 0.05, 0.2, 4
_FULL_SEARCHES = 3  # the most choices whose releases are searched in full; twice as many with limits
_MENDABLE = 0.01  # a violation of the limits that a full search can be hoped to remove
# The share of the cost that a full search may save beyond a short one, which keeps limits only with much to spare.
_FULL_GAIN, _FULL_GAIN_WITH_LIMITS = 0.02, 0.4
_DUEL_RUNS = 400  # to tell whether a choice's own releases beat the winner's
_CLOSE = 0.05  # a choice within this share of the leader gets new releases from the leader's


class CapacitySearch:
    """`stop` or Ctrl-C ends `run`, which then keeps its best choice."""

    def __init__(self, scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> None:
        self.scenario, self.choices, self.options, self.stop = scenario, choices, options, stop
        self.stoppable, self.progress = replace(options, cancel=stop), SearchProgress(options)
        prices, budget = [each.cost for each in scenario.options], ChoiceBudget.of(scenario, choices.effort)
        self.search = ChoiceSearch(
            prices, self._variant if choices.keep_releases else self._quick_plan, choices, budget
        )
        self.refused: dict[Choice, str] = {}
        self.releases: dict[Choice, ReleaseSearch] = {}
        self.chosen, self._has_limits = NOTHING, bool(choices.service_level or choices.max_wip)

    def run(self, end: float) -> None:
        """`end` is the share of the progress that is reached."""
        search, keep = self.search, self.choices.keep_releases
        check_size_limits(self.scenario, follow=True)
        if not keep:
            PlanSpace.of(self.scenario, self.choices)  # a limit that makes no sense is no fault of an option
        stage = self.progress.stage("Choosing options", end if keep else 0.4 * end)
        stage(0, "")
        search.try_choices([NOTHING], self.options)
        self._until_stopped(lambda: search.run(self.stoppable, lambda share: stage(share, self._best_so_far())))
        if search.leader is None:
            raise Cancelled if self.stop.is_set() else DeadlockError(EVERY_PLAN_DEADLOCKS)
        self.chosen = search.leader
        if not keep:
            self._until_stopped(lambda: self._search_releases(self.chosen, 0.75 * end))
            if self.chosen not in self.releases:  # after Ctrl-C, the result still needs its simple plans
                self._search_releases(self.chosen, 0.75 * end)
            self._until_stopped(lambda: self._refine(end))

    def _until_stopped(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (Cancelled, KeyboardInterrupt):
            self.stop.set()

    def _best_so_far(self) -> str:
        search = self.search
        best = "" if search.leader is None else f", best so far costs about {wording.number(self._leading_cost())}"
        return f"{wording.counted(len(search.tried), 'choice')} tried{best}"

    def _leading_cost(self) -> float:
        return math.inf if self.search.leader is None else self.search.costs()[self.search.leader]

    def _variant(self, choice: Choice) -> Scenario | None:
        """Returns the scenario with these options and no others, or None if it is not valid."""
        try:
            variant = with_options(self.scenario, [self.scenario.options[at] for at in choice])
            variant = variant.model_copy(update={"options": ()})
            variant = Scenario.model_validate(dict(variant)) if variant.uncertain else variant
            check_size_limits(variant, follow=True)
            if not self.choices.keep_releases:
                if refused := why_releases_stay(variant):
                    raise InputError(refused)
                PlanSpace.of(variant, self.choices)
        except InputError as error:
            self.refused[choice] = str(error)
            return None
        return variant

    def _quick_plan(self, choice: Choice, share: float = _FIRST_SHARE) -> Scenario | None:
        if (variant := self._variant(choice)) is None:
            return None
        search, to_beat = self.search, math.inf
        if (leader := search.leader) is not None and not search.trials[leader].violation(self.choices, 0):
            to_beat = math.inf if len(choice ^ leader) < 2 else self._leading_cost() - search.price(choice)
        if self._has_limits:  # few replications need wide margins, which cost much
            share *= _MORE_FOR_LIMITS
        earlier = [search.plans[each] for each in dict.fromkeys([leader, choice]) if each in search.plans]
        plan = quick_plan(
            variant, self.choices, self.stoppable if search.tried else self.options, earlier, to_beat, share
        )
        search.deadlocked |= set() if plan else {choice}
        return plan

    def _search_releases(self, choice: Choice, end: float) -> None:
        variant, plans = self._variant(choice), self.search.plans
        assert variant is not None
        earlier = [plans[each] for each in dict.fromkeys([choice, self.chosen])]
        releases = ReleaseSearch(variant, self.choices, self.progress.part(end), self.stop, earlier)
        releases.run()
        self.releases[choice] = releases

    def _refine(self, end: float) -> None:
        """Short searches can misjudge close choices. So those start again from the best releases, and may overtake."""
        search, newest = self.search, self.chosen
        while not self.stop.is_set():
            search.replace_plans({newest: self.releases[newest].plans[SEARCHED]}, self.stoppable)
            costs, leader = search.costs(), search.leader
            self.chosen = leader if leader in self.releases else self.chosen
            if newest == self.chosen:
                close = [each for each in costs if costs[each] < (1 + _CLOSE) * costs.get(newest, 0)]
                others = [*search.neighbours(newest), *sorted(close, key=costs.__getitem__)[: len(search.prices)]]
                stage = self.progress.stage("Trying the nearest choices", (2 * self.progress.share + end) / 3)
                for at, choice in enumerate(others := [x for x in dict.fromkeys(others) if x not in self.releases]):
                    stage(at / len(others), self._best_so_far())
                    if plan := self._quick_plan(choice, _SECOND_SHARE):
                        search.replace_plans({choice: plan}, self.stoppable)
            if (rival := self._rival()) is None or len(self.releases) == _FULL_SEARCHES * (1 + self._has_limits):
                return
            self._search_releases(newest := rival, (self.progress.share + end) / 2)

    def _rival(self) -> Choice | None:
        """Returns the choice that a full search of its releases could make the cheapest."""
        search = self.search
        if (leader := search.leader) not in self.releases or self.chosen not in search.trials:
            return None if leader in self.releases else leader
        costs, best = search.costs(), search.trials[self.chosen]
        gain = _FULL_GAIN_WITH_LIMITS if self._has_limits else _FULL_GAIN
        hopes = {each: cost - gain * (cost - search.price(each)) for each, cost in costs.items()}
        for choice in (each for each in sorted(hopes, key=hopes.__getitem__) if each not in self.releases):
            running = costs[choice] - search.price(choice)
            # Further options that gain nothing on the leader's releases will not gain from more search either.
            adds_nothing = choice > self.chosen and running >= costs[self.chosen] - search.price(self.chosen)
            is_near = search.trials[choice].violation(self.choices, -2) <= best.violation(self.choices, 0) + _MENDABLE
            if hopes[choice] < costs[self.chosen] and is_near and (self._has_limits or not adds_nothing):
                return choice
        return None

    def final_replications(self) -> int:
        """Returns as many as give the cost to 1%, and as the search needed to be sure that it keeps the limits."""
        costs = self.search.trials[self.chosen].costs
        total = float(costs.mean()) + self.search.price(self.chosen)
        needed = (1.96 * float(np.std(costs)) / (_PRECISION * total)) ** 2 if total else 0
        needed = min(needed * max(self.choices.effort, 1), _FINAL_SHARE * self.search.budget.most)
        return int(max(needed, len(costs) * self._has_limits, min(_LEAST_FINAL_RUNS, self.search.budget.most)))

    def neighbours(self, choice: Choice, winner: Scenario) -> list[Neighbour]:
        """Each has the winner's releases, unless the search found better ones for it."""
        found = []
        for at, other in enumerate(self.search.neighbours(choice)):
            plan = self.search.plans.get(other) or self._variant(other)
            if plan and not self.choices.keep_releases:
                same = self._with_releases(plan, winner)
                is_better = other in self.search.plans and self._beats(plan, same)
                if is_better and at not in choice:  # releases that do better without the option too are not its merit
                    is_better = not self._beats(self._with_releases(winner, plan), winner)
                plan = plan if is_better else same
            found.append(Neighbour(self.scenario.options[at], at in choice, plan))
        return found

    def _with_releases(self, scenario: Scenario, source: Scenario) -> Scenario:
        space = PlanSpace.of(scenario, self.choices)
        return space.plan(space.clip(space.rates_of(source)))

    def _beats(self, plan: Scenario, other: Scenario) -> bool:
        """A short search can end worse than it began, and the option would get the blame."""
        runs = range(FIRST_REPLICATION, FIRST_REPLICATION + min(_DUEL_RUNS, self.search.budget.most))
        ours, theirs = run_trials([(plan, runs), (other, runs)], self.options)
        if ours is None or theirs is None:
            return theirs is None
        if gap := ours.violation(self.choices, 0) - theirs.violation(self.choices, 0):
            return gap < 0
        extra, error = paired_difference(ours.costs, theirs.costs)
        return extra + error < 0

    def with_other_options(self, plan: Scenario) -> Scenario:
        """Returns a plan with the options that were not chosen, as far as they still apply to it."""
        fields = dict(plan)
        others = [self._after_chosen(at) for at in range(len(self.scenario.options)) if at not in self.chosen]
        try:
            return Scenario.model_validate(fields | {"options": others})
        except ValueError:
            return Scenario.model_validate(fields | {"options": [x for x in others if _applies(fields, x)]})

    def _after_chosen(self, at: int) -> CapacityOption:
        """New hours replace all the counts, so they must take in the chosen options that would have come after them."""
        offered, option = self.scenario.options, self.scenario.options[at]
        hours = [path for path, value in option.changes.items() if isinstance(value, Mapping | tuple)]
        if option.is_dated or not hours or at > max(self.chosen, default=0):
            return option
        changes = dict(option.changes)
        with suppress(InputError):  # they cannot be combined
            alone, both = (with_options(self.scenario, [offered[x] for x in {at, *more}]) for more in ((), self.chosen))
            for path in hours:
                for old, new in zip(find(alone, path), find(both, path), strict=False):
                    if new.place[-1] in ("machines", "people") and new.value != old.value:
                        changes[new.path] = new.value
        return CapacityOption(name=option.name, cost=option.cost, changes=changes)

    def notes(self) -> Iterator[Diagnostic]:
        search, count = self.search, len(self.scenario.options)
        tried = f"{len(search.tried):,} of the {2**count:,} choices" if len(search.tried) < 2**count else "every choice"
        yield Diagnostic.note("choices-tried", f"The search tried {tried} of options.")
        scenario = self.scenario
        if self.choices.keep_releases and scenario.work_orders and not has_order_costs(scenario):
            text = "The work orders' due dates have no cost, so no option is bought to meet them."
            yield Diagnostic.warning("work-orders", text, "Give late orders a cost.")
        if (
            setting := []
            if self.choices.keep_releases
            else [x.name for x in scenario.options if _sets_plan(scenario, x)]
        ):
            text = f"The new plan replaces the releases that {wording.listed(setting)} would set."
            yield Diagnostic.warning("option-overruled", text, "Keep the releases to judge that.")
        for cause, passed in (("is not valid", self.refused), ("deadlocks", search.deadlocked)):
            if passed:
                first = min(passed, key=lambda each: (len(each), sorted(each)))
                names = wording.listed([self.scenario.options[at].name for at in sorted(first)]) or "no option"
                more = f" The same holds for {wording.counted(len(passed) - 1, 'other choice')}."
                text = f"The choice of {names} was passed over, because it {cause}.{more * (len(passed) > 1)}"
                yield Diagnostic.note("choice-passed-over", f"{text} {self.refused.get(first, '')}".strip())


def _sets_plan(scenario: Scenario, option: CapacityOption) -> bool:
    """Returns whether the option changes the rates or the orders that the optimiser chooses."""
    planned = (each.releases for each in scenario.products if each.demand)
    changed = (each.releases for each in with_options(scenario, [option]).products if each.demand)
    return any((old.rate, old.orders) != (new.rate, new.orders) for old, new in zip(planned, changed, strict=False))


def _applies(fields: dict[str, object], option: CapacityOption) -> bool:
    try:
        Scenario.model_validate(fields | {"options": [option]})
    except ValueError:
        return False
    return True
