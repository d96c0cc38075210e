"""What each method declares that it supports. A field or a choice that a method has not declared is refused."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.features import FEATURES, SchemaField, has_fab_rules, schema_fields, used_fields
from transient.results.forecast import ASSUMPTION
from transient.scenario.schema import Scenario


class Support(NamedTuple):
    """The keys of `approximates` and `refuses` are `features.FEATURES`. In their texts, {} stands for the names."""

    fields: frozenset[SchemaField]  # all that the method allows for: exactly, unless it says otherwise below
    approximates: Mapping[str, str] = {}
    refuses: Mapping[str, str] = {}


def declare(*lines: str) -> frozenset[SchemaField]:
    """Each line names a part and its fields, as in "Batch: min max", or a field and its choices."""
    fields = set()
    for line in lines:
        owner, _, names = line.partition(":")
        part, _, field = owner.partition(".")
        fields |= {SchemaField(part, field, each) if field else SchemaField(part, each) for each in names.split()}
    return frozenset(fields)


# Every method allows for these. Declare a new field in the rows of `SUPPORT` whose methods take it, and not here.
_COMMON = declare(
    "Scenario: version name description time_unit start horizon step stations products control work_orders",
    "Scenario.time_unit: s min h day week",
    "Station: name machines downtime batch breakdowns buffer discipline setup at_shift_end cost",
    "Station.discipline: fcfs lcfs random spt lpt edd critical_ratio least_slack least_setup",
    "Station.at_shift_end: finish pause",
    "RepeatingMachines: repeat_every pattern exceptions",
    "Shifts: shifts exceptions",
    "Batch: min max",
    "Breakdowns: uptime repair clock",
    "Breakdowns.clock: calendar busy",
    "Product: name priority lot_size due_after route releases demand costs",
    "Step: station name time time_per_piece setup initial_wip next next_autocorrelation next_by",
    "Step.next_by: chance dispatch",
    "Distribution: dist values min mode max mean cv autocorrelation",
    "Distribution.dist: constant exponential gamma lognormal uniform triangular weibull hyperexponential",
    "Distribution.dist: empirical trace",
    "Releases: rate orders cv autocorrelation",
    "RepeatingRate: repeat_every pattern exceptions",
    "Demand: rate orders cv follows",
    "Costs: wip stock late late_order",
    "Control: wip_cap base_stock thresholds shortest_queue sources markings",
    "Marking: name when hold send_to",
    "WorkOrder: id product quantity release due priority lot_size at_step after late_cost",
    "Scenario: options",  # none is chosen, so they change no forecast
    "Scenario: uncertain",  # drawn by `make_replicator`, mixed by `run_method`, or left out with a warning
    "CapacityOption: name cost changes start end",
)
_CREWS = declare(
    "Scenario: crews",
    "Crew: name people downtime at_shift_end cost",
    "Crew.at_shift_end: finish pause",
    "Station: crew",
    "StationCrews: work setup repair",
    "Step: attended people",
)
_ASSEMBLY = declare(
    "Scenario: parts",
    "BoughtPart: name initial_stock receipts",
    "Product: initial_stock",
    "Step: needs",
    "Releases: pulled",
)
_FAB = declare(
    "Scenario: moves",
    "Move: origin destination time",
    "Station: changeovers maintenance area",
    "Changeover: family after time least_run",
    "Maintenance: name every first every_pieces first_pieces staggered time",
    "Product: route_of",
    "Step: family share batch interval interval_per_piece same_machine_as time_limit",
    "TimeLimit: until within",
)

_REPLAYED_TRACES = {
    "traces": "replays the trace at {} from its first value in every replication, and again whenever it ends, so its "
    "intervals leave out how other times would differ"
}
_UNORDERED_TRACES = {"traces": "takes the trace at {} as independent times, whatever their order"}
_NO_CORRELATION = {
    **_UNORDERED_TRACES,
    "correlated releases": "ignores the autocorrelation of the releases of {}",
    "correlated times": "ignores the autocorrelation of the processing times at {}",
    "correlated routing": "routes each job of {} afresh, whatever the autocorrelation of its branches",
}
_FULL_BATCHES = {
    "batches by piece": "gives every batch at {} the time per piece of a full one, so part batches take too long"
}
_MIXED_QUEUES = {
    **_FULL_BATCHES,
    **_NO_CORRELATION,
    "setups": "adds the setups at {} to the processing times, as if the products came well mixed",
    "step setups": "adds the steps' own setups at {} to the processing times, as an average for each job",
}
_FAB_RULES = {
    "changeovers": "adds the setups between families at {} to the processing times, as an average for each job",
    "least runs": "lets no machine at {} stand idle to complete a least run. Where machines often do, WIP can be "
    "many times higher",
    "same machine": "lets a job take any machine at {}, not only the one that it must return to, so the queue "
    "there is too short",
    "time limits": "does not count the jobs of {} that break their time limits",
}
_DELAYS = {"moves": "the time to move to {}", "intervals": "the intervals between jobs at {}"}
_ARRIVAL_ORDER = "treats the discipline at {} as first come, first served"
_SIMPLE_STATIONS = {
    "paced releases": "treats the releases of {} as Poisson",
    "breakdowns": "treats the breakdowns at {} as slower work, so it misses the queues behind long repairs",
    "batches": "treats each place in a batch at {} as a machine of its own, so no job waits for a batch to fill",
    "buffers": "treats the buffer at {} as unlimited, so it shows no blocking, backlog or deadlock",
    "priorities": "gives {} no priority, so it misses how the waiting is shared among the products",
    "disciplines": _ARRIVAL_ORDER,
    **_MIXED_QUEUES,
    "maintenance": "treats the maintenance at {} as slower work, so it misses the queues behind it",
    **_FAB_RULES,
}
_NO_OVERTAKING = {
    "overtaking": "assumes that jobs never overtake each other at {}, which overstates the cycle times just before "
    "releases fall",
    "routing": "reads the cycle times of {} off its curves, as if no job were overtaken on its way through branches",
}
_ROUGH_SHIFTS = {
    "shifts": "follows the shifts at {}, but its cycle times are rough where only some jobs finish before a break"
}
# The figures that follow this text are from `python -m benchmarks.order_accuracy`, with and without --large.
_NO_FINISH_DATES = "takes the work orders of {} as dated releases, and gives no finish dates. In tests on order books,"
_ORDERS_AS_RELEASES = {
    "orders as wip": "takes the work orders of {} as initial WIP, and gives no finish dates",
    "lots": "gives the lots of an order of {} equal sizes, and counts no extra setups where other jobs come between",
    "after": "releases {} once the orders before could be finished with no queues, which is mostly too early",
    "pauses": "pauses the work at {} between shifts, but only estimates how far each paused job has come",
}
_EXPONENTIAL = {
    "general times": "treats the processing times at {} as exponential",
    "unequal times": "shares the time at {} among all the jobs there, so short ones do not wait behind long ones",
    **_SIMPLE_STATIONS,
    **_NO_OVERTAKING,
}
_STEADY_FORMULAS = {
    "summed times": "takes a step's time and its time per piece at {} as one gamma time, with the right mean and cv",
    "moves": "adds the time to move to {}, but not its effect on how evenly the jobs arrive",
    "intervals": "keeps a machine at {} for the whole interval, even for a job that takes less",
    "time limits": _FAB_RULES["time limits"],
}
_EFFECTIVE_TIMES = {
    **_STEADY_FORMULAS,
    **_FULL_BATCHES,
    "step setups": _MIXED_QUEUES["step setups"],
    "breakdowns": "includes the breakdowns at {} in the processing times, so its quote is rough where repairs are long",
    "setups": _MIXED_QUEUES["setups"],
    **_FAB_RULES,
    "maintenance": "includes the maintenance at {} in the processing times, so its quote is rough where that is long",
    "priorities": "shares out the waiting between {} and the other products as if arrivals were Poisson",
}

_POLICY = {"policy": "the control policy ({})"}
CHANGING_PLAN = {
    "shifts": "the machines at {}, whose count changes over time",
    "no machines": "the machines at {}, whose count is 0",
    "orders": "the dated orders of {}",
}
_CHANGES = _POLICY | CHANGING_PLAN | {"work orders": "the work orders of {}"}
_OTHER_DISCIPLINES = _POLICY | {
    "due-date disciplines": "the discipline at {}, which goes by due dates",
    "least setup": "the discipline at {}, which goes by setups",
    "discipline lists": "the list of disciplines at {}",
}
_CREWS_AND_ASSEMBLY = {"crews": "the crew at {}", "assembly": "the parts that the steps of {} need"}
_BEYOND_FORMULAS = _OTHER_DISCIPLINES | _CREWS_AND_ASSEMBLY | {"least runs": "the least runs at {}"}
_UNREACHED_WIP = {"unreached wip": "the initial WIP of {} at a step that no released job reaches"}

# A fab has nearly everything, and nobody reads a dozen warnings. There, more than four of these share one.
_MOST_IN_A_FAB = 4
_IN_SHORT = {
    "markov": {
        "maintenance": "maintenance",
        "changeovers": "setups between families",
        "long repairs": "long repairs",
        "batches": "batches",
        "same machine": "returns to the same machine",
        "overtaking": "jobs that overtake each other",
        "routing": "jobs that overtake each other",
    }
}

SUPPORT = {
    # Both engines have this row. It also stands for all that is built on them, such as comparisons and long runs.
    "simulation": Support(_COMMON | _CREWS | _ASSEMBLY | _FAB, _REPLAYED_TRACES),
    "tfm": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            "gates": "only estimates how many releases wait outside the buffer at {}, so its backlog is rough",
            "disciplines": "reads cycle times off its curves, and shares the waiting among the products, as if the "
            "discipline at {} let no job overtake another",
            "routing": _NO_OVERTAKING["routing"],
            **_ROUGH_SHIFTS,
            "short shifts": "takes the work at {} as a steady flow, though only a few jobs fit into a shift there. "
            "Its WIP can then be 20% off",
            "calendar maintenance": "learns only the average effect of the maintenance at {}, so its curves do not "
            "show when each machine stops",
            "time limits": _FAB_RULES["time limits"],
        },
        {
            **_POLICY,
            **{
                f"{key} with no network": f"{text}, in a factory that has buffers or is very large"
                for key, text in CHANGING_PLAN.items()
            },
            "work orders": _CHANGES["work orders"],
            **_UNREACHED_WIP,
            **_CREWS_AND_ASSEMBLY,
            "traces": "the trace at {}, which would be the same in every replication that it learns from",
        },
    ),
    "markov": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            "highly variable times": "sees only the mean and cv of the very variable times at {}, whose shape matters "
            "too",
            "bursty releases": "sees only the rate and cv of the very bursty releases of {}, whose shape matters too",
            "long repairs": "treats the waves of work after long repairs at {} as more variable arrivals, so the "
            "queues further on and the band are rough",
            "batches": "treats the batches at {} as jobs that leave one by one, so it only estimates how long jobs "
            "wait for a batch",
            "buffers": "takes the blocking by the buffer at {} as an average loss of machines, and cannot show a "
            "deadlock",
            "dispatch to buffers": "sends the jobs that are done at {} on by chance, not to the way that has room",
            "busy clock": "runs the uptimes at {} on calendar time, not only while working, so an idle machine fails "
            "too",
            "unranked disciplines": _ARRIVAL_ORDER,
            "ranked due dates": "follows the discipline at {} only roughly: it gives the work orders a few priorities "
            "by their due dates, and those hold at every station",
            **_MIXED_QUEUES,
            **_NO_OVERTAKING,
            **_ROUGH_SHIFTS,
            "orders as releases": f"{_NO_FINISH_DATES} its WIP was typically 5% off, and 9 in 10 were within 12%. "
            "With thousands of orders, expect twice that, and a band that is much too wide",
            **_ORDERS_AS_RELEASES,
            # These figures are from `python -m benchmarks.shop_accuracy`.
            "crews": "only estimates how long the machines at {} wait for people. In tests on shops with crews, its "
            "WIP was typically 5% off, and 9 in 10 were within 19%. It is roughest where a busy crew has both short "
            "and long tasks",
            "teams": "only estimates how long people stand idle until enough are free for the work at {}",
            "crew shifts": "stops all new work at {} while any step there lacks its people for work or setups",
            "assembly": "only estimates how long the jobs of {} wait for parts. In tests on shops with assembly, its "
            "WIP was typically 3% off, and 9 in 10 were within 11%",
            "late pulls": "releases {} at once with the job that may need it, even to replace scrap or for a step "
            "that the job may not reach",
            "shared parts": "shares any shortage of {} among the steps by what they need, and not by priority or "
            "arrival",
            "maintenance": "takes the maintenance at {} as capacity that is lost evenly over time, so its curves do "
            "not show when each machine stops",
            **_FAB_RULES,
            "moves to buffers": "gives a job that is on its way to {} no place in the buffer there",
            "close intervals": "keeps a machine at {} for the interval or the mean time, whichever is shorter. Quick "
            "jobs really free it sooner, so the load there is too high",
        },
        _POLICY,
    ),
    "onbtm": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            **_EXPONENTIAL,
            **_ROUGH_SHIFTS,
            "orders as releases": f"{_NO_FINISH_DATES} its WIP was typically 15% off, and 9 in 10 were within 28%",
            **_ORDERS_AS_RELEASES,
        },
        _POLICY | _CREWS_AND_ASSEMBLY | _DELAYS,
    ),
    "rwbtm": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            **_EXPONENTIAL,
            "overloads": "lets no station outrun the bottleneck, so the queue for the overload at {} forms at the "
            "start of the route. Its WIP by station is typically 40% off, and can be over 150% off",
        },
        _CHANGES | _UNREACHED_WIP | _CREWS_AND_ASSEMBLY | _DELAYS,
    ),
    "mva": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            **_EXPONENTIAL,
            "many products": "rounds the WIP of {} up all at once, which overstates the queues where each has few jobs",
            "initial wip": "spreads the initial WIP of {} over the route at once",
        },
        _CHANGES | _UNREACHED_WIP | _CREWS_AND_ASSEMBLY | _DELAYS,
    ),
    "psa": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            "general times": "allows for the times at {} in the queue there, but not in the arrivals that follow",
            **_SIMPLE_STATIONS,
            "initial wip": "drops the initial WIP of {} at once",
        },
        _CHANGES | _CREWS_AND_ASSEMBLY | _DELAYS,
    ),
    # The steady-state formulas. `steady/limits.py` adds the limits that depend on loads and on their training.
    "qna": Support(
        _COMMON | _CREWS | _ASSEMBLY | _FAB,
        {
            **_NO_CORRELATION,
            "buffers": "treats the buffer at {} as unlimited, so it shows no blocking, backlog or deadlock. The true "
            "quote may be far longer, or the factory may never settle: only simulation can tell",
            "batches": "has only a rough formula for the batches at {}",
            **_EFFECTIVE_TIMES,
        },
        _BEYOND_FORMULAS,
    ),
    "slqna": Support(_COMMON | _CREWS | _ASSEMBLY | _FAB, _EFFECTIVE_TIMES | _UNORDERED_TRACES, _BEYOND_FORMULAS),
    "neural": Support(_COMMON | _CREWS | _ASSEMBLY | _FAB, _STEADY_FORMULAS | _UNORDERED_TRACES, _BEYOND_FORMULAS),
}


def _support_of(method: str) -> Support:
    return SUPPORT["simulation" if method == "simpy" else method]


def describe(scenario: Scenario, texts: Mapping[str, str]) -> Iterator[str]:
    """The text of each feature that the scenario has, with the names of its stations or products filled in."""
    for feature, text in texts.items():
        if names := FEATURES[feature](scenario):
            yield text.format(wording.listed(names))


def assumptions(scenario: Scenario, method: str) -> Iterator[Diagnostic]:
    """A warning for each feature of the scenario that the method only approximates."""
    texts = {key: list(describe(scenario, {key: text})) for key, text in _support_of(method).approximates.items()}
    short = {key: name for key, name in _IN_SHORT.get(method, {}).items() if texts[key]}
    if len(short) > _MOST_IN_A_FAB and has_fab_rules(scenario):
        names = wording.listed(list(dict.fromkeys(short.values())), len(short))
        yield Diagnostic.warning(ASSUMPTION, f"{method} only estimates the effect of {names}.")
        texts = {key: found for key, found in texts.items() if key not in short}
    for text in chain.from_iterable(texts.values()):
        yield Diagnostic.warning(ASSUMPTION, f"{method} {text}.")


def _undeclared(scenario: Scenario, method: str) -> list[str]:
    missing = schema_fields() - _support_of(method).fields
    owners: dict[SchemaField, dict[str, None]] = {}
    for field, owner in used_fields(scenario) if missing else ():  # reading a large scenario takes time
        if field in missing and not (field.choice and field._replace(choice="") in missing):
            owners.setdefault(field, {})[owner] = None
    return [
        (f"the {name} '{choice}'" if choice else f"the field '{name}'") + f" of {wording.listed(list(names))}"
        for (_, name, choice), names in owners.items()
    ]


def refused_features(scenario: Scenario, method: str) -> list[str]:
    return [*_undeclared(scenario, method), *describe(scenario, _support_of(method).refuses)]


def refusal(scenario: Scenario, method: str) -> str:
    """Why the method cannot take the scenario, and which methods can. It is empty if the method can."""
    if not (causes := refused_features(scenario, method)):
        return ""
    # The steady state has no markov or onbtm.
    others = ["simulation"] if method in ("qna", "slqna", "neural") else ["simulation", "markov", "onbtm"]
    able = [each for each in others if not refused_features(scenario, each)]
    remedy = f"Use {' or '.join(filter(None, [', '.join(able[:-1]), able[-1]]))}." if able else "Remove it."
    return f"{method} cannot take {', or '.join(causes)}. {remedy}"


def require_supported(scenario: Scenario, method: str) -> None:
    if refused := refusal(scenario, method):
        raise InputError(refused)
