"""Any valid scenario, with the names and numbers that are hardest to carry."""

from hypothesis import assume
from hypothesis import strategies as some

import transient

AWKWARD = [
    "<b>x</b>",
    "*x*",
    "=1+1",
    "No",
    "null",
    "~",
    "1e3",
    "007",
    "a: b",
    "<<",
    "#1",
    "'",
    '"',
    "a\u2028b",
    "\ufeffx",
]
LETTERS = some.characters(exclude_categories=("Cc", "Cs"))
NAMES = some.sampled_from(AWKWARD) | some.text(LETTERS, min_size=1, max_size=12).filter(str.strip)
TEXT = some.text(LETTERS | some.sampled_from("\n\t "), max_size=200)
POSITIVE = some.floats(1e-15, 1e15) | some.integers(1, 100)


def _family(name, cv):
    return some.fixed_dictionaries({"dist": some.just(name), "mean": POSITIVE, "cv": cv})


TIMES = some.one_of(
    _family("constant", some.sampled_from([None, 0])),
    _family("exponential", some.sampled_from([None, 1])),
    *(_family(name, some.floats(0.001, 50)) for name in ("gamma", "lognormal", "weibull")),
    _family("uniform", some.floats(0.001, 0.577)),
    _family("hyperexponential", some.floats(1.001, 50)),
)
RATE = some.floats(0, 1e15)
PROFILES = RATE | some.builds(
    lambda first, rest: [[0, first], *sorted(rest.items())], RATE, some.dictionaries(POSITIVE, RATE, max_size=9)
)
STATION = {
    "machines": some.integers(1, 10**5),
    "batch": some.fixed_dictionaries({"max": some.integers(5, 99)}, optional={"min": some.integers(1, 5)}),
    "breakdowns": some.fixed_dictionaries({"uptime": TIMES, "repair": TIMES}),
}
RELEASES = some.fixed_dictionaries({"rate": PROFILES}, optional={"cv": some.just(0) | some.floats(0.001, 50)})


def _named(required, optional):
    parts = some.fixed_dictionaries({"name": NAMES, **required}, optional=optional)
    return some.lists(parts, min_size=1, max_size=3, unique_by=lambda part: part["name"].strip())


@some.composite
def scenarios(draw):
    stations = draw(_named({}, STATION))
    step = some.fixed_dictionaries(
        {"station": some.sampled_from([each["name"] for each in stations]), "time": TIMES},
        optional={"name": NAMES, "initial_wip": some.integers(0, 10**7)},
    )
    products = draw(_named({"route": some.lists(step, min_size=1, max_size=3)}, {"releases": RELEASES}))
    horizon = draw(some.floats(1e-9, 1e15))
    settings = some.fixed_dictionaries(
        {"time_unit": some.sampled_from(["s", "min", "h", "day", "week"])},
        optional={"name": NAMES, "description": TEXT, "step": some.floats(horizon / 1000, horizon)},
    )
    try:
        return transient.load(
            {"version": 1, "horizon": horizon, "stations": stations, "products": products} | draw(settings)
        )
    except transient.InputError:  # such as two steps of one name
        assume(False)
