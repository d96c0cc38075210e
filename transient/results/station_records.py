"""The parts of a stored model that has equations for each station of a network."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from transient.results.model_records import Coefficient, Residuals, Symbol, Terms, refuse_damaged, require_known
from transient.scenario.fields import LARGEST, NotNegative, Part

# Each table is in the order that the kernel uses.
STATION_SIGNALS = {
    "use": Symbol("u", "the plain formula's busy share", r"U_0-0.7"),
    "queue": Symbol("w", "the queue, relative to a typical one", r"\frac{q-Q}{q+Q}"),
    "backlog": Symbol("b", "the queue, relative to a long one", r"\frac{q}{q+8Q}"),
    "spread": Symbol("c", "how uncertain the queue is", r"2\,\frac{v+n^2/20}{v+(q+n)^2}-1"),
    "certainty": Symbol("g", "how surely there is a queue", r"\frac{2q^2}{q^2+12\,(v+n^2)}"),
    "load": Symbol(r"\rho", "the load now", r"B\left(L_{\tau_0}\,a/\mu\right)"),
    "recent_load": Symbol(r"\rho_1", "the recent load", r"B\left(L_{\tau_1}\,a/\mu\right)"),
    "past_load": Symbol(r"\rho_2", "the load before that", r"B\left(L_{\tau_2}L_{\tau_1}\,a/\mu\right)"),
    "recent_use": Symbol("u_1", "how busy the station has been", r"L_{\tau_3}\,U-0.7"),
    "growth": Symbol("r_1", "the queue's recent growth", r"\frac{q-L_{\tau_4}q}{q+L_{\tau_4}q+n}"),
    "slow_growth": Symbol("r_2", "its growth over a long time", r"\frac{q-L_{\tau_5}q}{q+L_{\tau_5}q+n}"),
    "start_up": Symbol("s", "the start, when all machines are up", r"\exp(-t/\tau_6)"),
    "orders": Symbol("i", "recent orders and initial WIP, $o$", r"\frac{o}{o+Q}"),
    "closed": Symbol("f", "the machines missing lately", r"L_{\tau_7}\,(1-M/M_0)^+"),
    "machines": Symbol("y", "its machines, against the usual", r"2\,\frac{M-M_0}{M+M_0}"),
    "variety": Symbol(r"\nu", "how mixed its steps are, by share", r"1-\textstyle\sum \pi^2"),
    "mix_1": Symbol(r"\pi_1", "the share of its second product", r"\pi_{\text{second}}"),
    "mix_2": Symbol(r"\pi_2", "the share of its third product", r"\pi_{\text{third}}"),
}
STATION_MEMORIES = {
    "load_time": Symbol(r"\tau_0", "memory of the load now"),
    "recent_load_time": Symbol(r"\tau_1", "memory of the recent load"),
    "past_load_time": Symbol(r"\tau_2", "memory of the load before that"),
    "recent_use_time": Symbol(r"\tau_3", "memory of the station's use"),
    "growth_time": Symbol(r"\tau_4", "short memory of the queue"),
    "slow_growth_time": Symbol(r"\tau_5", "long memory of the queue"),
    "start_up_time": Symbol(r"\tau_6", "length of the start"),
    "order_time": Symbol(r"\tau_7", "memory of orders and of missing machines"),
    "overtime": Symbol(r"\tau_8", "time to finish a job after a shift"),
}
STATION_CONSTANTS = STATION_MEMORIES | {
    "arrival_variability": Symbol(r"\alpha", "variance that each arrival adds"),
    "inheritance": Symbol(r"\alpha_1", "factor on the variance of its arrivals"),
    "service_variability": Symbol(r"\beta", "factor on the variance of its times"),
    "settling": Symbol(r"\kappa", "variance that idleness removes"),
    "draining": Symbol(r"\kappa_1", "the same, while there is a queue"),
    "lingering": Symbol(r"\lambda", "weight of past use in the wait"),
    "few_jobs": Symbol("n", "a short queue"),
    "stretch": Symbol(r"\eta", "factor on a job's time with no queue"),
    "stranded": Symbol("S", "factor on the jobs in unfilled batches"),
    "speed": Symbol(r"\gamma", "factor on its capacity"),
    "setup_share": Symbol(r"\sigma_1", "factor on its setups"),
    "setup_saving": Symbol(r"\sigma_2", "setups that a long queue saves"),
}


class StationEquations(Part):
    """The fitted equations of one station, and the range that they were trained on."""

    most_machines: Annotated[int, Field(ge=1, le=LARGEST)] | None  # from 0 up to this; None if it is unlimited
    constants: dict[str, Coefficient]
    terms: Terms
    error: NotNegative  # of its WIP on the validation plans
    residuals: Residuals

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        require_known(STATION_SIGNALS, terms=self.terms)
        values = {name: each.value for name, each in self.constants.items()}
        if set(values) != set(STATION_CONSTANTS) or min(values.values()) < 1e-30:
            refuse_damaged("constants", f"must give a value above 0 for each of {', '.join(STATION_CONSTANTS)}.")
        return self
