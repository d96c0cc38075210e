"""The named quantities of which a model's equations are made. Each table is in the order that its kernel uses."""

from typing import NamedTuple

MOST_FACTORS = 3
MOST_LAGS = 3


class Symbol(NamedTuple):
    latex: str
    meaning: str
    definition: str = ""


QUEUE_SIGNALS = {
    "emptiness": Symbol("e", "how near the queue is to empty", r"\frac{n}{q+n}"),
    "queue": Symbol("w", "the queue, beside a typical one", r"\frac{q-Q}{q+Q}"),
    "backlog": Symbol("b", "the queue, beside a very long one", r"\frac{q}{q+8Q}"),
    "spread": Symbol("c", "how much the queue differs between replications", r"2\,\frac{v+n^2/20}{v+(q+n)^2}-1"),
    "log_spread": Symbol(r"\ell", "the same, on a log scale", r"\ln\left(\frac{c+1}{2}+0.01\right)"),
    "load": Symbol(r"\rho", "the load now", r"\frac{a}{\mu}-0.7"),
    "recent_load": Symbol(r"\rho_1", "the recent load", r"L_{\tau_1}\,\rho"),
    "past_load": Symbol(r"\rho_2", "the load before that", r"L_{\tau_2}\,\rho_1"),
    "recent_use": Symbol("u", "how busy the bottleneck has been", r"L_{\tau_3}\,\frac{g}{\mu}-0.7"),
    "growth": Symbol("r_1", "the queue's recent growth", r"\frac{q-L_{\tau_4}q}{q+L_{\tau_4}q+n}"),
    "slow_growth": Symbol("r_2", "its growth over a long time", r"\frac{q-L_{\tau_5}q}{q+L_{\tau_5}q+n}"),
    "start_up": Symbol("s", "the start, when all machines are up", r"\exp(-t/\tau_6)"),
    "last_pass": Symbol("p", "the queue's share on its last pass", r"\frac{V q_V}{q}-1"),
    "initial": Symbol("i", "the initial WIP, fading", r"\frac{m_0}{m_0+Q}\exp(-t/\tau_7)"),
    "upstream": Symbol("j", "its part upstream of the bottleneck", r"\frac{m_0^{\text{up}}}{m_0+Q}\exp(-t/\tau_7)"),
}
QUEUE_CONSTANTS = {
    "delay": Symbol("D", "time spent outside the bottleneck's queue"),
    "recent_load_time": Symbol(r"\tau_1", "memory of the recent load"),
    "past_load_time": Symbol(r"\tau_2", "memory of the load before that"),
    "recent_use_time": Symbol(r"\tau_3", "memory of the bottleneck's use"),
    "growth_time": Symbol(r"\tau_4", "short memory of the queue"),
    "slow_growth_time": Symbol(r"\tau_5", "long memory of the queue"),
    "start_up_time": Symbol(r"\tau_6", "length of the start"),
    "initial_time": Symbol(r"\tau_7", "memory of the initial WIP"),
    "variability": Symbol(r"\alpha", "variance that each job adds"),
    "settling": Symbol(r"\kappa", "variance that idleness removes"),
    "few_jobs": Symbol("n", "a short queue"),
    "stranded_jobs": Symbol("S", "jobs held back in unfilled batches"),
}
TIMES = 8  # the first so many constants are times

POLYNOMIAL_SIGNALS = {
    f"{name}_{lag}": Symbol(rf"\tilde {letter}_{{k-{lag}}}", f"{meaning}, {lag} back")
    for lag in range(1, MOST_LAGS + 1)
    for name, letter, meaning in (("wip", "m", "WIP"), ("output", "d", "output rate"), ("input", "x", "release rate"))
}

SPREAD_SIGNALS = {
    "wip": Symbol("w", "WIP, beside typical WIP", r"\frac{m-Q}{m+Q}"),
    "load": Symbol(r"\rho", "the load", r"\frac{2x}{x+\mu}-0.8"),
    "use": Symbol("u", "the output, beside capacity", r"\frac{2d}{d+\mu}-0.8"),
    "spread": Symbol("c", "variance, beside WIP", r"\frac{2\sigma^2}{\sigma^2+(m+1)^2}-1"),
}
