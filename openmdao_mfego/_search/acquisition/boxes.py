"""Split the region that a front does not dominate into boxes, and integrate over them. All objectives are minimised.

References
----------
Lacour, Klamroth and Fonseca (2017), A box decomposition algorithm to compute the hypervolume indicator.
Yang, Emmerich, Deutz and Bäck (2019), Efficient computation of expected hypervolume improvement using box
decomposition algorithms.
"""

import moocore
import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.acquisition.normal import expected_improvement, log_expected_improvement

# Above three objectives the boxes multiply, and a weighted sample of about this many stands for all.
MAX_BOXES = 1500
# How many times as many are carried while they are being built.
_HEADROOM = 20
# Points times boxes in one array.
_BATCH = 200_000


class Boxes:
    """Disjoint boxes that fill what lies below `reference` (k,) and is not dominated by `front` (n, k).

    They are exact for two and three objectives, where there are n + 1 and at most 2n + 1, and above that
    while there are at most `most`. A sample of them gives unbiased integrals, and credits no dominated point.
    """

    def __init__(
        self, front: Floats, reference: Floats, rng: np.random.Generator | None = None, most: int = MAX_BOXES
    ) -> None:
        front = front[(front < reference).all(1)]
        if len(front) > 1:
            front = front[moocore.is_nondominated(front) if front.shape[1] > 1 else front.argmin(0)]
        # Corners are held as ranks, which also breaks ties. Rank 0 is minus infinity, and rank r is row r - 1.
        self._grid = np.vstack([np.sort(front, axis=0), reference])
        ranks = 1 + front.argsort(0, kind="stable").argsort(0)
        lower, upper, weights = _decompose(ranks, most, rng or np.random.default_rng(0))
        wide = (self._at(lower) < self._at(upper)).all(1)
        self._lower, self._upper, self.weights = lower[wide], upper[wide], weights[wide]

    @property
    def lower(self) -> Floats:
        return self._at(self._lower)

    @property
    def upper(self) -> Floats:
        return self._at(self._upper)

    def improvement(self, f: Floats) -> Floats:
        """(m,): the hypervolume that each of `f` (m, k) would add."""
        return self._volume(np.maximum(self._grid.T[:, :, None] - f.T[:, None, :], 0.0))

    def expected_improvement(self, mean: Floats, std: Floats) -> Floats:
        """(m,): its expectation, for independent normal objectives of these moments (m, k)."""
        return self._volume(expected_improvement(self._grid.T[:, :, None] - mean.T[:, None, :], std.T[:, None, :]))

    def log_expected_improvement(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        """The logarithm of that (m,), finite far behind the front, and its derivatives by `mean` and `std`."""
        step = max(_BATCH // len(self.weights), 1)
        parts = [self._log_batch(mean[i : i + step], std[i : i + step]) for i in range(0, max(len(mean), 1), step)]
        value, by_mean, by_std = (np.concatenate(part) for part in zip(*parts, strict=True))
        return value, by_mean, by_std

    def _log_batch(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        # A box's expected side is the expected improvement on its upper corner less that on its lower.
        at_grid = log_expected_improvement(self._grid.T[:, :, None] - mean.T[:, None, :], std.T[:, None, :])
        log, by_gap, by_std = (
            np.concatenate([np.full_like(part[:, :1], bottom), part], axis=1)
            for part, bottom in zip(at_grid, (-np.inf, 0.0, 0.0), strict=True)
        )
        axes = np.arange(mean.shape[1])[:, None]
        low, high = (axes, self._lower.T), (axes, self._upper.T)
        kept = -np.expm1(np.minimum(log[low] - log[high], -1e-14))
        terms = (log[high] + np.log(kept)).sum(0) + np.log(self.weights)[:, None]
        largest = terms.max(0)
        shares = np.exp(terms - largest)
        total = shares.sum(0)
        pull = shares / total / kept
        by_gap, by_std = ((pull * (slope[high] - (1.0 - kept) * slope[low])).sum(1).T for slope in (by_gap, by_std))
        return largest + np.log(total), -by_gap, by_std

    def _volume(self, reach: Floats) -> Floats:
        """`reach` (k, grid, m) is how far each point lies below each grid value."""
        reach = np.concatenate([np.zeros_like(reach[:, :1]), reach], axis=1)
        volumes = np.ones((len(self.weights), reach.shape[2]))
        for along, low, high in zip(reach, self._lower.T, self._upper.T, strict=True):
            volumes *= np.maximum(along[high] - along[low], 0.0)
        return self.weights @ volumes

    def _at(self, ranks: Ints) -> Floats:
        return np.where(ranks > 0, np.take_along_axis(self._grid, ranks - 1, axis=0), -np.inf)


def _decompose(ranks: Ints, most: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """One box for each local upper bound. Row j of a bound's matrix is the point that sets its coordinate j."""
    n, k = ranks.shape
    others = ~np.eye(k, dtype=bool)
    bounds = (n + 1) * np.eye(k, dtype=int)[None]
    weights: Floats = np.ones(1)
    for point in ranks[ranks[:, 0].argsort()]:
        hit = (point < bounds.diagonal(axis1=1, axis2=2)).all(1)
        parents, axes = np.nonzero(point > (bounds[hit] * others).max(1))
        children = bounds[hit][parents]
        children[np.arange(len(axes)), axes] = point
        bounds, weights = np.concatenate([bounds[~hit], children]), np.append(weights[~hit], weights[hit][parents])
        if k > 3 and len(bounds) > _HEADROOM * most:
            rows, weights = _sample(weights, weights, _HEADROOM * most // 2, rng)
            bounds = bounds[rows]
    lower, upper = np.triu(bounds, 1).max(1), bounds.diagonal(axis1=1, axis2=2)
    if k > 3 and len(bounds) > most:
        rows, weights = _sample(weights, weights * np.sqrt((upper - lower).prod(1, dtype=float)), most, rng)
        return lower[rows], upper[rows], weights
    return lower, upper, weights


def _sample(weights: Floats, sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """About `count` rows, drawn with chances that go by `sizes`, and the weights that make up for the rest."""
    chance = sizes / sizes.sum()
    for _ in range(5):
        chance = np.minimum(chance * count / chance.sum(), 1.0)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0.0))
    return rows, weights[rows] / chance[rows]
