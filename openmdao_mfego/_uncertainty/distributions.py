"""SciPy's distributions as maps from independent standard normal scores to the values of the uncertain inputs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from openmdao_mfego._arrays import Floats

_EXAMPLE = "such as scipy.stats.norm(2.0, 0.1)"
_PROBES = 512
_DRAWS = 1 << 14


class Distribution(Protocol):
    """Of the `size` entries of one input, which vary in `dimension` independent ways."""

    size: int
    dimension: int
    is_discrete: bool
    is_drawn: bool  # whether `samples` ignores the scores, and makes the same random draws in every call

    def samples(self, scores: Floats) -> Floats:
        """(m, size) values that follow the distribution if the scores (m, dimension) are standard normal."""

    def nodes(self, scores: Floats, reach: float) -> Floats:
        """(m, size) values at which to run, for scores of at most `reach`."""

    def coordinates(self, values: Floats) -> Floats:
        """(m, dimension): a linear map of the values to about zero mean and unit spread."""

    def fingerprint(self) -> list[float]:
        """A few numbers that change when the distribution does."""


def check_distribution(name: str, given: Any) -> None:
    is_family = given is getattr(stats, str(getattr(given, "name", "")), stats)  # stats.norm, and not stats.norm()
    if is_family or isinstance(given, type):
        raise TypeError(f"The distribution of '{name}' needs its parameters, {_EXAMPLE}.")
    if not any(hasattr(given, method) for method in ("ppf", "icdf", "rvs")):
        raise TypeError(f"'{name}' needs a frozen SciPy distribution, {_EXAMPLE}, or an Interval, not {given!r}.")


def distribution_of(name: str, given: Any, shape: tuple[int, ...]) -> Distribution:
    check_distribution(name, given)
    quantile = getattr(given, "ppf", None) or getattr(given, "icdf", None)
    return _Joint(name, given, int(np.prod(shape))) if quantile is None else _Marginals(name, quantile, shape)


class _Marginals:
    """Independent entries. The distribution's parameters are broadcast over the input."""

    is_drawn = False

    def __init__(self, name: str, quantile: Callable[[Any], Any], shape: tuple[int, ...]) -> None:
        self.size = self.dimension = int(np.prod(shape))
        self._quantile, own = quantile, np.shape(quantile(0.5))
        self._shape = own if np.prod(own) == self.size else shape
        try:
            np.broadcast_to(np.empty(own), self._shape)
        except ValueError:
            raise ValueError(
                f"'{name}' has the shape {shape}, but its distribution has parameters of shape {own}. "
                "Give scalar parameters, or one for each entry."
            ) from None
        levels = (np.arange(_PROBES) + 0.5) / _PROBES
        probes = self._at(np.tile(np.r_[1e-6, 1e-5, 1e-4, levels, 1 - 1e-4, 1 - 1e-5, 1 - 1e-6][:, None], self.size))
        if not np.isfinite(probes).all() or not np.ptp(probes, axis=0).all():
            raise ValueError(
                f"The distribution of '{name}' has invalid parameters, or no spread. Give each entry a positive "
                "scale, and leave out those that are certain with indices=."
            )
        self.is_discrete = bool((np.diff(probes[3:-3], axis=0) == 0).any())
        self._support = probes
        self._median = self.samples(np.zeros((1, self.size)))[0]
        # Not the standard deviation, which a heavy tail makes huge or infinite.
        flanks = np.ptp(self.samples(np.outer([-1.0, 1.0], np.ones(self.size))), axis=0) / 2.0
        self._spread = np.where(flanks > 0, flanks, np.ptp(probes, axis=0) / 2.0)

    def samples(self, scores: Floats) -> Floats:
        return self._at(ndtr(scores))

    def nodes(self, scores: Floats, reach: float) -> Floats:
        # Even steps in score crowd the ends of a bounded input, and even steps in value starve a skewed one's mode.
        edges = self.samples(np.sign(scores) * reach)
        values = 0.5 * (self.samples(scores) + self._median + np.abs(scores) / reach * (edges - self._median))
        if not self.is_discrete:
            return values
        nearest = np.abs(values[:, None, :] - self._support).argmin(1)
        return np.take_along_axis(self._support, nearest, axis=0)

    def coordinates(self, values: Floats) -> Floats:
        return (values - self._median) / self._spread

    def fingerprint(self) -> list[float]:
        values = self.samples(np.outer([-2.3, -0.7, 0.9, 2.6], np.ones(self.size)))
        return list((values @ np.linspace(1.0, 2.0, self.size)).tolist())

    def _at(self, levels: Floats) -> Floats:
        return np.asarray(self._quantile(levels.reshape(-1, *self._shape)), float).reshape(-1, self.size)


class _Joint:
    """Dependent entries, along their principal axes. All but the normal are known only by random draws."""

    def __init__(self, name: str, given: Any, size: int) -> None:
        self.size, self._given = size, given
        self.is_drawn = not isinstance(given, type(stats.multivariate_normal([0.0])))
        self._pool = self._draws(_DRAWS)
        if self._pool.shape[1] != size:
            raise ValueError(f"'{name}' has {size} entries, but its distribution has {self._pool.shape[1]}.")
        self.is_discrete = bool((self._pool == self._pool.round()).all())
        self._mean = self._pool.mean(0) if self.is_drawn else np.ravel(given.mean)
        covariance = np.atleast_2d(np.cov(self._pool.T) if self.is_drawn else given.cov)
        deviations = np.sqrt(np.diag(covariance))
        if not (np.isfinite(deviations).all() and deviations.any()):
            raise ValueError(f"The distribution of '{name}' has invalid parameters, or no spread.")
        unit = np.where(deviations > 0, deviations, 1.0)
        variances, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
        kept = np.flatnonzero(variances > 1e-10 * variances.max())[::-1]
        self.dimension = len(kept)
        self._colour = (axes[:, kept] * np.sqrt(variances[kept])).T * unit
        self._whiten = axes[:, kept] / np.sqrt(variances[kept]) / unit[:, None]

    def samples(self, scores: Floats) -> Floats:
        return self._draws(len(scores)) if self.is_drawn else self._mean + scores @ self._colour

    def nodes(self, scores: Floats, reach: float) -> Floats:
        if not self.is_drawn:
            return self.samples(scores)
        return self._pool[cdist(scores, self.coordinates(self._pool)).argmin(1)]

    def coordinates(self, values: Floats) -> Floats:
        return (values - self._mean) @ self._whiten

    def fingerprint(self) -> list[float]:
        weights = np.linspace(1.0, 2.0, self.size)
        spreads = (np.linalg.norm(self._colour @ weights), np.linalg.norm(self._colour))
        return [float(self._mean @ weights), *map(float, spreads)]

    def _draws(self, count: int) -> Floats:
        return np.asarray(self._given.rvs(size=count, random_state=np.random.default_rng(0)), float).reshape(count, -1)


class Inputs:
    """Values are rows that hold the entries of each input in turn. The inputs are independent of each other."""

    def __init__(self, distributions: Mapping[str, Distribution]) -> None:
        self.distributions = dict(distributions)
        self.dimension = sum(each.dimension for each in distributions.values())
        self.size = sum(each.size for each in distributions.values())

    def samples(self, scores: Floats) -> Floats:
        """(m, size) values for standard normal scores (m, dimension)."""
        parts = [each.samples(part) for each, part in self._with_scores(scores)]
        # Inputs that are drawn share one random stream, which would tie them together row by row.
        drawn = [k for k, each in enumerate(self.distributions.values()) if each.is_drawn]
        for k in drawn[1:]:
            parts[k] = np.random.default_rng(k).permutation(parts[k])
        return np.hstack(parts)

    def nodes(self, scores: Floats, reach: float) -> Floats:
        """(m, size) values at which to run."""
        return np.hstack([each.nodes(part, reach) for each, part in self._with_scores(scores)])

    def coordinates(self, values: Floats) -> Floats:
        """(m, dimension), of about zero mean and unit spread."""
        return np.hstack([self.distributions[name].coordinates(part) for name, part in self.by_name(values).items()])

    def by_name(self, values: Floats) -> dict[str, Floats]:
        parts = _split(values, [each.size for each in self.distributions.values()])
        return dict(zip(self.distributions, parts, strict=True))

    def _with_scores(self, scores: Floats) -> Iterator[tuple[Distribution, Floats]]:
        parts = _split(scores, [each.dimension for each in self.distributions.values()])
        return zip(self.distributions.values(), parts, strict=True)


def _split(columns: Floats, widths: list[int]) -> list[Floats]:
    return np.split(columns, np.cumsum(widths)[:-1], axis=-1)
