"""Random durations inside the kernel.

Each stream is one SplitMix64 word. numpy's generators would need an object per stream and replication, which costs
more than simulating a small replication does. A stream is sampled a block at a time, in a loop in which the processor
can work on several samples at once. The size of the blocks has no effect on the values.
"""

import math
from collections.abc import Callable

import numpy as np

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.simulation import rules
from transient.scenario.distributions import FAMILIES, OBSERVED, TABLE_SIZE, WIDEST_SCORE, Distribution, Family

STREAM = np.dtype(
    [
        ("upcoming", "f8"),  # the next value
        ("position", "u4"),  # of the value after that, in `tables`
        ("end", "u4"),  # of its block there
        ("first", "u4"),
        ("size", "u1"),  # of the last block. It starts small, because a replication may need few values
        ("largest", "u1"),
        ("family", "u1"),
        ("is_direct", "?"),  # it is uniform from `a` to `b`, and its blocks have one value
        ("state", "u8"),
        ("id", "u8"),
        *((name, "f8") for name in "abc"),  # their meaning depends on the family: see `_sample`
    ],
    align=True,
)
BLOCK = 64
# A family that is not listed here is refused.
_PARAMETRIC = ("constant", "exponential", "gamma", "lognormal", "uniform", "weibull", "hyperexponential")
FAMILY_CODES = {name: FAMILIES.index(name) for name in (*_PARAMETRIC, "empirical", "trace")}
CONSTANT, EXPONENTIAL, GAMMA, LOGNORMAL, UNIFORM, WEIBULL, HYPEREXPONENTIAL, EMPIRICAL, TRACE = FAMILY_CODES.values()
TRIANGULAR = FAMILY_CODES["triangular"] = FAMILIES.index("triangular")
CORRELATED = len(FAMILIES)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_GOLDEN_INVERSE = np.uint64(pow(int(_GOLDEN), -1, 2**64))  # turns a change of state into a count of words
_ONE, _LAYERS = np.uint64(1), 256
# Where the ziggurats' tails start. With these values the top layer has the same area as the others.
_EXPONENTIAL_TAIL, _NORMAL_TAIL = 7.69711747013105, 3.654152885361009
_ONE_BITS = int(np.array(1.0).view(np.int64))
_LOG_2 = math.log(2)
_MAX_POWER = 700.0  # e to a higher power would not fit in a float


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> tuple[Floats, Floats]:
    """Returns the widths and heights of Marsaglia and Tsang's ziggurat, which gives 98% of samples at the first try.

    It covers a falling density with layers of equal area. Layer i is `widths[i]` wide, and lies between `heights[i]`
    and `heights[i + 1]`. Layer 0 stands for the lowest strip and the tail together.
    """
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.array([0.0, *map(density, widths[1:]), 1.0])


EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)
NORMAL_WIDTHS, NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)


class StreamTable:
    """Collects a scenario's streams for the kernel. Each method returns the position of the stream that it adds."""

    def __init__(self, direct: bool = False) -> None:
        """If `direct`, constant and uniform streams suit `draw_directly`. It spares a large factory's cache."""
        self.direct = direct
        self.rows: list[tuple[float, ...]] = []
        self.tables: list[float] = []

    def add(self, stream_id: int, family: Family, parameters: tuple[float, ...], block: int = BLOCK) -> int:
        code = rules.code_of("distribution", family, FAMILY_CODES)
        if family in OBSERVED:
            self.tables += parameters
            parameters = len(self.tables) - len(parameters), len(parameters)
        return self._append(stream_id, code, parameters, block)

    def _append(self, stream_id: int, code: int, parameters: tuple[float, ...], block: int) -> int:
        if is_direct := self.direct and code in (CONSTANT, UNIFORM):
            block, parameters = 1, (parameters[0], parameters[-1])
        head = 0.0, 0, 0, len(self.tables), 0, block, code, is_direct
        self.rows.append((*head, 0, stream_id, *(*parameters, 0.0, 0.0)[:3]))
        self.tables += [0.0] * block
        return len(self.rows) - 1

    def durations(self, stream_id: int, distribution: Distribution, block: int = BLOCK) -> int:
        """A stream that each machine has for itself should have a small `block`, to save memory."""
        if distribution.autocorrelation:
            return self.correlated([stream_id], rules.time_copula(distribution))
        return self.add(stream_id, distribution.dist, distribution.parameters(), block)

    def correlated(self, stream_ids: list[int], copula: rules.Copula) -> int:
        """Adds streams that share their tables, and returns the position of the first."""
        parameters, first = (len(self.tables), copula.correlation), len(self.rows)
        self.tables += [*copula.times.tolist(), *copula.first_scores.tolist()]
        for each in stream_ids:
            self._append(each, CORRELATED, parameters, 1)
        return first


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _next_word(stream: Record) -> np.uint64:
    stream.state += _GOLDEN
    return _mix(stream.state)


@inlined
def _to_uniform(word: np.uint64) -> float:
    """Uses all but the lowest 12 bits. The result is strictly between 0 and 1, so that its logarithm is finite."""
    return float(np.int64(np.int64(word >> np.uint64(12)) | _ONE_BITS).view(np.float64) - (1 - 2.0**-53))


@inlined
def _uniform(stream: Record) -> float:
    return _to_uniform(_next_word(stream))


@inlined
def _exp(power: float) -> float:
    """Returns e to this power. Unlike `math.exp`, it can run on several numbers at once."""
    power = min(max(power, -_MAX_POWER), _MAX_POWER)
    doublings = np.floor(power / _LOG_2 + 1 / 2)
    x = (power - doublings * _LOG_2) / 4
    high = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
    fourth_root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * high)))))
    return float((fourth_root**2) ** 2 * np.int64((np.int64(np.int32(doublings)) << 52) + _ONE_BITS).view(np.float64))


@inlined
def _ziggurat_point(word: np.uint64, widths: Floats) -> tuple[np.uint32, float, bool]:
    """Returns a layer, a place along it, and whether the whole height of the layer is under the density there."""
    layer = np.uint32(word & np.uint64(_LAYERS - 1))
    place = _to_uniform(word) * widths[layer]
    return layer, place, place < widths[np.uint32(layer + 1)]


@inlined
def _random_height(stream: Record, heights: Floats, layer: np.uint32) -> float:
    return float(heights[layer] + _uniform(stream) * (heights[layer + 1] - heights[layer]))


@inlined
def _exponential(stream: Record) -> float:
    layer, place, inside = _ziggurat_point(_next_word(stream), EXPONENTIAL_WIDTHS)
    return place if inside else _exponential_at_edge(stream, layer, place)


@outlined
def _exponential_at_edge(stream: Record, layer: np.uint32, place: float) -> float:
    if layer == 0:
        return _EXPONENTIAL_TAIL - math.log(_uniform(stream))
    if _random_height(stream, EXPONENTIAL_HEIGHTS, layer) < math.exp(-place):
        return place
    return -math.log(_uniform(stream))  # a rejected point is tried again, and any exact method will do for that


@inlined
def _normal(stream: Record) -> float:
    while True:
        word = _next_word(stream)
        layer, place, inside = _ziggurat_point(word, NORMAL_WIDTHS)
        if not inside and layer == 0:
            place = _normal_tail(stream)
        elif not inside and _random_height(stream, NORMAL_HEIGHTS, layer) >= math.exp(-place * place / 2):
            continue
        return place * (1 - 2 * float(np.int64(word >> np.uint64(8)) & 1))


@outlined
def _normal_tail(stream: Record) -> float:
    while True:
        excess = -math.log(_uniform(stream)) / _NORMAL_TAIL
        if -2 * math.log(_uniform(stream)) > excess * excess:
            return _NORMAL_TAIL + excess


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
def _at_score(tables: Floats, table: float, score: float) -> float:
    place = min(max((score + WIDEST_SCORE) * (TABLE_SIZE - 1) / (2 * WIDEST_SCORE), 0.0), TABLE_SIZE - 1.001)
    cell = np.uint32(table + np.floor(place))
    return float(tables[cell] + (place - np.floor(place)) * (tables[np.uint32(cell + 1)] - tables[cell]))


@outlined
def _correlated(stream: Record, tables: Floats) -> float:
    """The two tables of a `rules.Copula` start at `tables[a]`. `b` is its correlation, and `c` its last score."""
    noise = _normal(stream)
    if math.isnan(stream.c):
        stream.c = _at_score(tables, stream.a + TABLE_SIZE, noise)
    else:
        stream.c = stream.b * stream.c + math.sqrt(1 - stream.b * stream.b) * noise
    return _at_score(tables, stream.a, stream.c)


@inlined
def _sample(stream: Record, tables: Floats) -> float:
    """`a`, `b` and `c` are the distribution's `parameters()`. Or it has `b` observed values, from `tables[a]` on."""
    if stream.family == CONSTANT:
        return float(stream.a)
    if stream.family == GAMMA:
        return float(stream.b * _gamma(stream, stream.a))
    if stream.family == UNIFORM:
        return float(stream.a + (stream.b - stream.a) * _uniform(stream))
    if stream.family == WEIBULL:
        return float(stream.b * _exponential(stream) ** (1 / stream.a))
    if stream.family == EMPIRICAL:
        return float(tables[np.uint32(stream.a + min(stream.b * _uniform(stream), stream.b - 1 / 2))])
    if stream.family == TRACE:  # `c` is the place of its last value
        stream.c = stream.c + 1 if stream.c + 1 < stream.b else 0.0
        return float(tables[np.uint32(stream.a + stream.c)])
    if stream.family == CORRELATED:
        return _correlated(stream, tables)
    if stream.family == HYPEREXPONENTIAL:
        mean = stream.b if _uniform(stream) < stream.a else stream.c
        return float(mean * _exponential(stream))
    if stream.family == TRIANGULAR:
        width, share = stream.c - stream.a, _uniform(stream)
        if share * width < stream.b - stream.a:
            return float(stream.a + math.sqrt(share * width * (stream.b - stream.a)))
        return float(stream.c - math.sqrt((1 - share) * width * (stream.c - stream.b)))
    return math.nan  # `StreamTable` refuses any other family


@inlined
def _exponential_block(stream: Record, tables: Floats) -> None:
    """Makes all the words of a block at once, and then turns them into samples in place.

    A word that falls at the edge of the ziggurat uses up the words after it, so the block ends a little early.
    """
    first, end = np.uint64(stream.first), np.uint64(stream.end)
    start, mean = stream.state, stream.a
    word = start
    for place in range(first, end):
        word += _GOLDEN
        tables[place] = np.uint64(_mix(word)).view(np.float64)
    taken = kept = first
    while taken < end:
        _, value, inside = _ziggurat_point(np.float64(tables[taken]).view(np.uint64), EXPONENTIAL_WIDTHS)
        if not inside:
            stream.state = before = start + (taken - first) * _GOLDEN
            value = _exponential(stream)
            taken += (stream.state - before) * _GOLDEN_INVERSE
        else:
            taken += _ONE
        tables[kept] = mean * value
        kept += _ONE
    stream.state, stream.end = start + (taken - first) * _GOLDEN, kept


@outlined
def _sample_block(stream: Record, tables: Floats) -> None:
    """The two commonest families have loops of their own, which LLVM turns into vector instructions."""
    stream.size = min(max(2 * stream.size, 8), stream.largest)
    stream.position, stream.end = stream.first, stream.first + stream.size
    places = range(np.uint64(stream.first), np.uint64(stream.end))
    if stream.family == EXPONENTIAL:
        _exponential_block(stream, tables)
    elif stream.family == LOGNORMAL:
        for place in places:
            tables[place] = stream.a + stream.b * _normal(stream)
        for place in places:
            tables[place] = _exp(tables[place])
    else:
        for place in places:
            tables[place] = _sample(stream, tables)


@inlined
def origin_of(seed: np.uint64, replication: int) -> np.uint64:
    """Returns the word from which all the streams of a replication start."""
    return _mix(_mix(seed + _GOLDEN) + np.uint64(replication) * _GOLDEN)


@inlined
def is_sequence(stream: Record) -> bool:
    """Whether each value depends on the one before it."""
    return bool(stream.family == TRACE or stream.family == CORRELATED)


@inlined
def draw_once(stream: Record, tables: Floats, origin: np.uint64, other_id: np.uint64) -> float:
    """Returns the first value that the stream would have under another id. Its own values stay as they are."""
    kept, stream.state = stream.state, _mix(origin ^ other_id)
    if stream.family == EXPONENTIAL:
        value = stream.a * _exponential(stream)
    elif stream.family == LOGNORMAL:
        value = _exp(stream.a + stream.b * _normal(stream))
    else:
        value = _sample(stream, tables)
    stream.state = kept
    return float(value)


@inlined
def restart(stream: Record, tables: Floats, seed: np.uint64, replication: int) -> None:
    stream.state = _mix(origin_of(seed, replication) ^ stream.id)
    if is_sequence(stream):
        stream.c = np.nan
    stream.position = stream.end = stream.size = 0
    draw(stream, tables)


@inlined
def draw_directly(stream: Record) -> float:
    """Does the same as `draw`, with no branch and no block, for a stream that `is_direct`."""
    value: float = stream.upcoming
    stream.upcoming = stream.a + (stream.b - stream.a) * _uniform(stream)
    return value


@inlined
def draw(stream: Record, tables: Floats) -> float:
    """Returns the stream's next value. It is fetched one ahead, so that the next event need not wait for it."""
    value: float = stream.upcoming
    if stream.position == stream.end:
        _sample_block(stream, tables)
    stream.upcoming = tables[stream.position]
    stream.position += 1
    return value
