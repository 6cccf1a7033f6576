"""Risk measures: each turns equally likely samples of a response into one number.

References
----------
Rockafellar and Royset (2015), Engineering decisions under risk averseness, ASCE-ASME Journal of Risk and
Uncertainty in Engineering Systems A 1(2).
"""

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats

# A million virtual samples put only ten into a tail this rare.
RAREST = 1e-5
# Moments depend on the flanks of a distribution about as much as a tail of this probability does.
_BODY = 0.1


@dataclass(frozen=True, repr=False)
class Measure:
    """Call a measure with samples to get its value."""

    def __call__(self, samples: ArrayLike) -> float:
        values = np.ravel(np.asarray(samples, float))
        if not len(values) or not np.isfinite(values).all():
            raise ValueError(f"{self!r} needs samples, all of them finite. Leaving out failed ones would bias it.")
        return float(self._of(values))

    def __repr__(self) -> str:
        given = {each.name: getattr(self, each.name) for each in sorted(fields(self), key=lambda f: f.name == "tail")}
        shown = ", ".join(f"{name}={value!r}" for name, value in given.items() if value is not None)
        return f"{type(self).__name__}({shown})"

    @property
    def rarity(self) -> float:
        """The probability of the tail that must be resolved."""
        return _BODY

    def _of(self, values: Floats) -> float:
        raise NotImplementedError

    def _check(self, name: str, lower: float, upper: float, meaning: str) -> None:
        value: Any = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Real) or not lower <= float(value) <= upper:
            raise ValueError(f"{type(self).__name__}: {name} must be {meaning}, not {value!r}.")
        object.__setattr__(self, name, float(value))


@dataclass(frozen=True, repr=False)
class Mean(Measure):
    """The expected value.

    Examples
    --------
    >>> MFEGODriver().set_risk("drag", Mean())
    """

    def _of(self, values: Floats) -> float:
        return float(values[0] + (values - values[0]).mean())


@dataclass(frozen=True, repr=False)
class TailMeasure(Measure):
    """`tail` is the side that is bad. By default a response's role decides, and without one it is the right."""

    tail: Literal["left", "right"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.tail not in (None, "left", "right"):
            raise ValueError(f"{type(self).__name__}: tail must be 'left', 'right' or None, not {self.tail!r}.")

    def _of(self, values: Floats) -> float:
        sign = -1.0 if self.tail == "left" else 1.0
        # Measured from a sample, a constant response keeps its value to the last digit.
        return float(values[0] + sign * self._of_right_tail(sign * (values - values[0])))

    def _of_right_tail(self, values: Floats) -> float:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class MeanStd(TailMeasure):
    """The mean, moved `k` standard deviations towards the bad tail.

    Parameters
    ----------
    k : float
        Zero or more.
    tail : {'left', 'right'}, optional
        The side that is bad. By default the driver takes it from the objective's sign or the constraint's limit.

    Examples
    --------
    >>> MFEGODriver().set_risk("drag", MeanStd(3))
    """

    k: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("k", 0.0, 1e300, "a finite number, zero or more (tail='left' subtracts)")

    def _of_right_tail(self, values: Floats) -> float:
        return float(values.mean() + self.k * values.std())


@dataclass(frozen=True, repr=False)
class Quantile(TailMeasure):
    """The value that the response is no worse than with probability `level`: the value at risk.

    Parameters
    ----------
    level : float
        A probability, such as 0.95.
    tail : {'left', 'right'}, optional
        The side that is bad. By default the driver takes it from the objective's sign or the constraint's limit.

    Examples
    --------
    >>> MFEGODriver().set_risk("stress", Quantile(0.99))
    """

    level: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("level", RAREST, 1.0 - RAREST, f"a probability from {RAREST:g} to {1 - RAREST:g}, such as 0.95")

    @property
    def rarity(self) -> float:
        return min(self.level, 1.0 - self.level, _BODY)

    def _of_right_tail(self, values: Floats) -> float:
        return float(np.quantile(values, self.level, method="hazen"))


@dataclass(frozen=True, repr=False)
class Superquantile(TailMeasure):
    """The mean of the worst `1 - level` of outcomes: the conditional value at risk. Level 0 is the mean.

    Parameters
    ----------
    level : float
        A probability, such as 0.95.
    tail : {'left', 'right'}, optional
        The side that is bad. By default the driver takes it from the objective's sign or the constraint's limit.

    Examples
    --------
    >>> MFEGODriver().set_risk("drag", Superquantile(0.95))
    """

    level: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("level", 0.0, 1.0 - RAREST, f"a probability from 0 to {1 - RAREST:g}, such as 0.95")

    @property
    def rarity(self) -> float:
        return min(1.0 - self.level, _BODY)

    def _of_right_tail(self, values: Floats) -> float:
        share = (1.0 - self.level) * len(values)
        edge = max(len(values) - int(share) - 1, 0)
        quantile = np.partition(values, edge)[edge]
        return float(quantile + np.maximum(values - quantile, 0.0).sum() / share)


@dataclass(frozen=True, repr=False)
class WorstCase(TailMeasure):
    """The worst value that the response takes while the uncertain inputs stay within their `Interval`s.

    Parameters
    ----------
    tail : {'left', 'right'}, optional
        The side that is bad. By default the driver takes it from the objective's sign or the constraint's limit.

    Examples
    --------
    >>> MFEGODriver().set_risk("stress", WorstCase())
    """

    def _of(self, values: Floats) -> float:
        return float(values.min() if self.tail == "left" else values.max())


@dataclass(frozen=True, repr=False)
class FailureProbability(Measure):
    """The probability that a response passes a limit.

    Parameters
    ----------
    at_most : float, optional
        For a constraint, which has its own limits: the probability with which it may break them.
    above, below : float, optional
        Otherwise the limits beyond which the response fails, in its units.

    Examples
    --------
    >>> MFEGODriver().set_risk("stress", FailureProbability(at_most=0.01))
    """

    at_most: float | None = field(default=None, kw_only=True)
    above: float | None = field(default=None, kw_only=True)
    below: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.at_most is not None:
            self._check("at_most", RAREST, 1.0 - RAREST, f"a probability from {RAREST:g} up, such as 0.01")
        limits = [name for name in ("above", "below") if getattr(self, name) is not None]
        for name in limits:
            self._check(name, -1e300, 1e300, "a finite number, in the response's units")
        if not limits and self.at_most is None:
            raise ValueError("FailureProbability needs at_most= for a constraint, or else above= or below=.")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError(f"{self!r} counts every value as a failure. Swap above= and below=.")

    @property
    def rarity(self) -> float:
        return min(self.at_most or 0.01, _BODY)

    def _of(self, values: Floats) -> float:
        sides = [(sign, limit) for sign, limit in ((1.0, self.above), (-1.0, self.below)) if limit is not None]
        if not sides:
            raise ValueError(f"{self!r} has no limit here, as only a constraint brings one. Give above= or below=.")
        return _share_positive(np.max([sign * (values - limit) for sign, limit in sides], axis=0))


def _share_positive(excess: Floats) -> float:
    """Interpolated between the samples on either side of zero, so that it has no steps and inverts `Quantile`."""
    failed = excess > 0
    if failed.all() or not failed.any():
        return float(failed.mean())
    inside, outside = excess[~failed].max(), excess[failed].min()
    return float((failed.sum() - 0.5 + outside / (outside - inside)) / len(excess))


def checked_measure(measure: Any) -> Measure:
    if not isinstance(measure, Measure):
        raise TypeError(
            "A risk measure is Mean(), MeanStd(k), Quantile(level), Superquantile(level), "
            f"FailureProbability(...) or WorstCase(), not {measure!r}."
        )
    return measure
