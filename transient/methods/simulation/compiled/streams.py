"""Random durations inside the kernel.

Each stream is one SplitMix64 word. numpy's generators would need an object per stream and replication, which costs
more than simulating a small replication does.
"""

import math
from collections.abc import Callable

import numpy as np

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.scenario.distributions import FAMILIES, FINE, WIDEST_SCORE

# MERGED ziggurat
# The tables of Marsaglia and Tsang's ziggurat, which gives 98 in 100 samples for one multiplication.
#
# falling density is covered by 256 layers of equal area. Layer i is `widths[i]` wide and lies between `heights[i]` and
# `heights[i + 1]`. Layer 0 stands for the lowest strip and the tail together.

LAYERS = 256
# Where the tails start: the values for which the top layer closes exactly.
EXPONENTIAL_TAIL, NORMAL_TAIL = 7.69711747013105, 3.654152885361009


def _layers(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> tuple[Floats, Floats]:
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.array([0.0, *map(density, widths[1:]), 1.0])


EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = _layers(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_TAIL, math.exp(-EXPONENTIAL_TAIL)
)
NORMAL_WIDTHS, NORMAL_HEIGHTS = _layers(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2)),
)


# MERGED streams
# (the main part)

STREAM = np.dtype(
    [("state", "u8"), ("upcoming", "f8"), ("family", "i8"), ("a", "f8"), ("b", "f8"), ("c", "f8"), ("name", "u8")],
    align=True,
)
_PARAMETRIC = ("constant", "exponential", "gamma", "lognormal", "uniform", "weibull", "hyperexponential")
FAMILY_CODES = {name: FAMILIES.index(name) for name in (*_PARAMETRIC, "empirical", "trace")}
CONSTANT, EXPONENTIAL, GAMMA, LOGNORMAL, UNIFORM, WEIBULL, HYPEREXPONENTIAL, EMPIRICAL, TRACE = FAMILY_CODES.values()
TRIANGULAR = FAMILY_CODES["triangular"] = FAMILIES.index("triangular")
CORRELATED = len(FAMILIES)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _word(stream: Record) -> np.uint64:
    stream.state += _GOLDEN
    return _mix(stream.state)


@inlined
def _share(word: np.uint64) -> float:
    """From all but its lowest 12 bits. Strictly between 0 and 1, so that its logarithm is finite and below 0."""
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def _uniform(stream: Record) -> float:
    return _share(_word(stream))


@inlined
def _point(word: np.uint64, widths: Floats) -> tuple[np.uint32, float, bool]:
    """A layer of a ziggurat, a place along it, and whether all of the layer is under the density there."""
    layer = np.uint32(word & np.uint64(LAYERS - 1))
    place = _share(word) * widths[layer]
    return layer, place, place < widths[np.uint32(layer + 1)]


@inlined
def _height(stream: Record, heights: Floats, layer: np.uint32) -> float:
    return float(heights[layer] + _uniform(stream) * (heights[layer + 1] - heights[layer]))


@inlined
def _exponential(stream: Record) -> float:
    layer, place, inside = _point(_word(stream), EXPONENTIAL_WIDTHS)
    return place if inside else _exponential_at_edge(stream, layer, place)


@outlined
def _exponential_at_edge(stream: Record, layer: np.uint32, place: float) -> float:
    if layer == 0:
        return EXPONENTIAL_TAIL - math.log(_uniform(stream))
    if _height(stream, EXPONENTIAL_HEIGHTS, layer) < math.exp(-place):
        return place
    return -math.log(_uniform(stream))  # a rejected point is tried again, and any exact method will do for that


@inlined
def _normal(stream: Record) -> float:
    while True:
        word = _word(stream)
        layer, place, inside = _point(word, NORMAL_WIDTHS)
        if not inside and layer == 0:
            place = _normal_tail(stream)
        elif not inside and _height(stream, NORMAL_HEIGHTS, layer) >= math.exp(-place * place / 2):
            continue
        return place * (1 - 2 * float(np.int64(word >> np.uint64(8)) & 1))


@outlined
def _normal_tail(stream: Record) -> float:
    while True:
        excess = -math.log(_uniform(stream)) / NORMAL_TAIL
        if -2 * math.log(_uniform(stream)) > excess * excess:
            return NORMAL_TAIL + excess


@inlined
def _gamma(stream: Record, shape: float) -> float:
    """Marsaglia and Tsang's method, which needs a shape of 1 or more; a smaller one is raised and scaled back."""
    scale = 1.0
    if shape < 1:
        scale = _uniform(stream) ** (1 / shape)
        shape += 1
    offset = shape - 1 / 3
    spread = 1 / math.sqrt(9 * offset)
    while True:
        normal = _normal(stream)
        root = 1 + spread * normal
        if root > 0:
            cube, square, chance = root * root * root, normal * normal, _uniform(stream)
            surely = chance < 1 - 0.0331 * square * square
            if surely or math.log(chance) < square / 2 + offset * (1 - cube + math.log(cube)):
                return scale * offset * cube


@inlined
def _at_score(observed: Floats, table: float, score: float) -> float:
    place = min(max((score + WIDEST_SCORE) * (FINE - 1) / (2 * WIDEST_SCORE), 0.0), FINE - 1.001)
    cell = np.uint32(table + np.floor(place))
    return float(observed[cell] + (place - np.floor(place)) * (observed[np.uint32(cell + 1)] - observed[cell]))


@outlined
def _correlated(stream: Record, observed: Floats) -> float:
    """The two tables of a `rules.Correlated` lie from `observed[a]` on. `b` is its memory, and `c` its last score."""
    noise = _normal(stream)
    if math.isnan(stream.c):
        stream.c = _at_score(observed, stream.a + FINE, noise)
    else:
        stream.c = stream.b * stream.c + math.sqrt(1 - stream.b * stream.b) * noise
    return _at_score(observed, stream.a, stream.c)


@outlined
def _sample(stream: Record, observed: Floats) -> float:
    """`a`, `b` and `c` are its distribution's `parameters()`; or it has `b` observed values, from `observed[a]` on."""
    if stream.family == EXPONENTIAL:
        return float(stream.a * _exponential(stream))
    if stream.family == CONSTANT:
        return float(stream.a)
    if stream.family == LOGNORMAL:
        return math.exp(stream.a + stream.b * _normal(stream))
    if stream.family == GAMMA:
        return float(stream.b * _gamma(stream, stream.a))
    if stream.family == UNIFORM:
        return float(stream.a + (stream.b - stream.a) * _uniform(stream))
    if stream.family == WEIBULL:
        return float(stream.b * _exponential(stream) ** (1 / stream.a))
    if stream.family == EMPIRICAL:
        return float(observed[np.uint32(stream.a + min(stream.b * _uniform(stream), stream.b - 1 / 2))])
    if stream.family == TRACE:  # `c` is the place of its last value
        stream.c = stream.c + 1 if stream.c + 1 < stream.b else 0.0
        return float(observed[np.uint32(stream.a + stream.c)])
    if stream.family == CORRELATED:
        return _correlated(stream, observed)
    if stream.family == HYPEREXPONENTIAL:
        mean = stream.b if _uniform(stream) < stream.a else stream.c
        return float(mean * _exponential(stream))
    if stream.family == TRIANGULAR:
        width, share = stream.c - stream.a, _uniform(stream)
        if share * width < stream.b - stream.a:
            return float(stream.a + math.sqrt(share * width * (stream.b - stream.a)))
        return float(stream.c - math.sqrt((1 - share) * width * (stream.c - stream.b)))
    return math.nan  # the layout lets no other family in


@inlined
def restart(stream: Record, observed: Floats, seed: np.uint64, replication: int) -> None:
    stream.state = _mix(_mix(_mix(seed + _GOLDEN) + np.uint64(replication) * _GOLDEN) ^ stream.name)
    if stream.family in (TRACE, CORRELATED):
        stream.c = np.nan
    stream.upcoming = _sample(stream, observed)


@inlined
def draw(stream: Record, observed: Floats) -> float:
    """The stream's next duration. It is sampled one ahead, so that the next event need not wait for that."""
    duration: float = stream.upcoming
    stream.upcoming = stream.a * _exponential(stream) if stream.family == EXPONENTIAL else _sample(stream, observed)
    return duration
