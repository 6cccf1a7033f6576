"""From a few runs at one design to the distribution of its responses, and to a risk with what stands behind it.

References
----------
Korondi (2020), doctoral dissertation, sections 3.2, 6.5.1 and 7.2.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.distributions import Inputs
from openmdao_mfego._uncertainty.local import Grid, LocalModel
from openmdao_mfego._uncertainty.measures import Measure
from openmdao_mfego._uncertainty.points import node_scores, sampling_scores, virtual_scores
from openmdao_mfego._uncertainty.priors import chaos_priors, kriging_priors

PROPAGATIONS = ("kriging", "chaos", "sampling")
MAX_DIMENSION = 100
MAX_NODES = 500
MAX_SAMPLES = 1_000_000
# For the error of a risk: functions drawn from the surrogate, and from the cheap one below it.
_DRAWS, _CHEAP_DRAWS = 48, 6
_BLOCKS = 4
_CONFIDENCE = 0.9
# Those functions need only one in so many of the virtual samples, as they count by their difference from the mean.
_THINNING = 8


class Runs(NamedTuple):
    values: Floats  # (n, size) of the uncertain inputs
    responses: Floats  # (n, n_responses)


class Plan(NamedTuple):
    """The inputs of each run, and those of a run close by that stands in if it fails."""

    values: Floats
    substitutes: Floats


class Propagation:
    """`rarity` is the probability of the thinnest tail that a measure will look at."""

    def __init__(self, inputs: Inputs, method: str, rarity: float) -> None:
        self.inputs, self.method, self.rarity = inputs, method, rarity
        if method != "sampling" and inputs.dimension > MAX_DIMENSION:
            raise ValueError(
                f"{inputs.dimension} uncertain values are more than the {MAX_DIMENSION} that a local surrogate takes. "
                "Describe the field by a few modes, or use propagation='sampling'."
            )
        self.plan = lru_cache(maxsize=None)(self._plan)
        self._grid = lru_cache(maxsize=4)(self._grid_with)

    @property
    def run_counts(self) -> list[int]:
        """Good numbers of runs at a design: the most accurate first, the leanest last."""
        d = self.inputs.dimension
        if self.method == "sampling":
            return [min(self._samples_for(in_tail), MAX_SAMPLES) for in_tail in (20, 10, 5)]
        return [each * d + 1 for each in ((6, 4, 2) if d <= 12 else (4, 3, 2))]

    @property
    def helped_count(self) -> int:
        """Expensive runs that suffice beside cheap ones: enough to correct every slope and the scale."""
        d = self.inputs.dimension
        return max(d + 2, min(2 * d + 1, 5))

    def check_count(self, count: int, helped: bool = False) -> None:
        if self.method == "sampling":
            least, most, why = self._samples_for(1), MAX_SAMPLES, "to put one run into the tail"
        else:
            least, most, why = 3 if helped else self.inputs.dimension + 2, MAX_NODES, "to fit a local surrogate"
        if not least <= count <= most:
            raise ValueError(f"{count} runs at a design will not do. It takes from {least}, {why}, to {most}.")

    @cached_property
    def virtual(self) -> Floats:
        """The samples of the inputs at which local surrogates are evaluated."""
        power = np.clip(np.ceil(np.log2(200 / self.rarity)), 14, min(20, 24 - int(np.log2(self.inputs.size))))
        return self.inputs.samples(virtual_scores(self.inputs.dimension, 1 << int(power)))

    def spread(self, runs: Runs, cheap: Runs | None = None) -> "Spread":
        """`cheap` are runs of a cheaper fidelity at the same design, which need not be at the same inputs."""
        if self.method == "sampling":
            in_tail = max(self.rarity * len(runs.values), 2.0)
            return Spread(runs.values, runs.responses, lambda k: _resamples(runs.responses[:, k]), 0, in_tail - 1)
        nodes = self.inputs.coordinates(runs.values)
        # The cheap surrogate is needed at the expensive runs too, so they join the grid.
        joined, size = b"" if cheap is None else nodes.tobytes(), len(self.virtual)

        def below(column: int, size: int) -> LocalModel | None:
            if cheap is None:
                return None
            grid = self._grid(joined, size)
            return LocalModel(grid, self.inputs.coordinates(cheap.values), cheap.responses[:, column])

        def model(column: int, size: int, trend: Floats | None) -> LocalModel:
            known = None if trend is None else (trend[size:], trend)
            return LocalModel(self._grid(joined, size), nodes, runs.responses[:, column], known)

        def mean(column: int) -> Floats:
            if np.isnan(runs.responses[:, column]).all():
                return np.full(size, np.nan)  # The source lacks this response.
            if not np.ptp(runs.responses[:, column]) and (cheap is None or not np.ptp(cheap.responses[:, column])):
                return np.full(size, runs.responses[0, column])
            lower = below(column, size)
            return model(column, size, lower.mean() if lower else None).mean()[:size]

        def draws(column: int) -> Iterator[Floats]:
            rng, few = np.random.default_rng(0), size // _THINNING
            lower = below(column, few)
            trends = [None] if lower is None else list(lower.draws(_CHEAP_DRAWS, rng))
            for trend in trends:
                yield from model(column, few, trend).draws(_DRAWS // len(trends), rng)[:, :few]

        samples = np.array([mean(k) for k in range(runs.responses.shape[1])]).T
        return Spread(self.virtual, samples, draws, _BLOCKS, len(nodes) - 1)

    def _samples_for(self, in_tail: int) -> int:
        # Rounded first, because 1 / (1 - 0.9) is a little over 10.
        return int(np.ceil(round(in_tail / self.rarity, 6)))

    def _plan(self, count: int) -> Plan:
        if self.method == "sampling":
            scores = sampling_scores(self.inputs.dimension, count)
            # Outwards, as no surrogate restores what a step inwards would take from the tail.
            return Plan(self.inputs.samples(scores), self.inputs.samples(1.01 * scores))
        scores, reach = node_scores(self.inputs.dimension, count, self.rarity)
        values, nearby = self.inputs.nodes(scores, reach), 0.94 * scores
        nearby[0] = 0.1  # the centre, which no factor moves
        # A discrete input may have fewer values than there are runs.
        distinct = np.sort(np.unique(values, axis=0, return_index=True)[1])
        nodes = self.inputs.coordinates(values)
        if np.linalg.matrix_rank(nodes - nodes[0]) < min(self.inputs.dimension, count - 1):
            raise ValueError(
                "An uncertain input varies too rarely for a local surrogate to see it. Use propagation='sampling'."
            )
        return Plan(values[distinct], self.inputs.nodes(nearby, reach)[distinct])

    @cached_property
    def _plain_grid(self) -> Grid:
        points = self.inputs.coordinates(self.virtual)
        return Grid(points, (kriging_priors if self.method == "kriging" else chaos_priors)(points))

    def _grid_with(self, nodes: bytes, size: int) -> Grid:
        """The first `size` virtual samples, and then the coordinates in `nodes`."""
        plain = self._plain_grid
        if not nodes and size == len(plain.points):
            return plain
        more = np.frombuffer(nodes).reshape(-1, self.inputs.dimension)
        return Grid(np.vstack([plain.points[:size], more]), plain.priors)


@dataclass(frozen=True, eq=False)
class Spread:
    """Equally likely `values` (m, size) of the inputs, and the `samples` (m, n_responses) that they give."""

    values: Floats
    samples: Floats
    alternatives: Callable[[int], Iterator[Floats]]  # what the runs leave possible for a response's first samples
    blocks: int  # the samples consist of this many even ones, whose scatter shows the error of sampling
    freedom: float  # the degrees of freedom with which the runs show the size of the doubt

    def error(self, column: int, measure: Measure) -> float:
        """How far off `measure` is at most, nine times in ten, by the surrogate's doubt and that of sampling."""
        samples = self.samples[:, column]
        others = self.alternatives(column)
        first = next(others)
        values = np.array([measure(first), *map(measure, others)])
        variance = np.mean((values - measure(samples[: len(first)])) ** 2)
        if self.blocks:
            variance += np.var([measure(block) for block in np.split(samples, self.blocks)], ddof=1) / self.blocks
        return float(stdtrit(self.freedom, 0.5 + 0.5 * _CONFIDENCE) * np.sqrt(variance))


def _resamples(samples: Floats) -> Iterator[Floats]:
    """The bootstrap."""
    rng = np.random.default_rng(0)
    return (rng.choice(samples, len(samples)) for _ in range(4 * _DRAWS))


class Risk:
    """The risk of one response at one design.

    Attributes
    ----------
    measure : Measure
        With the tail, or the limits, that the response's role gave it.
    value : float
        In the response's units, or a probability. NaN if the design's source lacks the response.
    error : float
        The true risk lies within this of `value`, nine times in ten or more.
    samples : ndarray
        Equally likely values of the response: the local surrogate's or, under plain sampling, the model's.
    inputs : dict
        For each uncertain input, its value (or perturbation) in every sample, with one row each.
    runs : tuple
        The runs of the model that all this rests on, failed ones included.
    """

    def __init__(self, measure: Measure, spread: Spread, column: int, inputs: Inputs, runs: Sequence[Any]) -> None:
        self.measure, self.runs = measure, tuple(runs)
        self.samples: Floats = spread.samples[:, column]
        self.inputs = inputs.by_name(spread.values)
        self.value = np.nan if np.isnan(self.samples).all() else measure(self.samples)
        self._spread, self._column = spread, column

    @cached_property
    def error(self) -> float:
        return np.nan if np.isnan(self.value) else self._spread.error(self._column, self.measure)

    def described(self, levels: Floats, in_full: bool) -> dict[str, Any]:
        """The response's distribution at these probabilities, for the journal. Unless `in_full`, it must be quick."""
        return {"quantiles": np.quantile(self.samples, levels).tolist()}

    def __repr__(self) -> str:
        return f"{self.measure!r} = {self.value:.6g} +/- {self.error:.2g}, from {len(self.runs)} runs"
