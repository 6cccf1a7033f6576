"""A worst case, with the run that shows it, and what weighted intervals say of the milder cases."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.intervals import Box
from openmdao_mfego._uncertainty.measures import WorstCase
from openmdao_mfego._uncertainty.propagation import Risk

_INPUTS_SHOWN = 6


class Survey(Protocol):
    """What a surrogate knows of one response over the intervals, at one design, in the response's units."""

    def doubt(self) -> float:
        """How much worse than in any run the response may still be."""

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Its least and greatest values (c,) in boxes (c, d) of the unit cube."""


class WorstRisk(Risk):
    """The worst case of one response at one design.

    Attributes
    ----------
    measure : WorstCase
        With the tail that the response's role gave it.
    value : float
        The worst result of the runs at this design. It is never a prediction.
    at : dict
        For each uncertain input, its value (or perturbation) in the run that gave `value`.
    run : object
        That run.
    error : float
        How much worse the true worst case may be, by the surrogate, at two standard deviations.
    samples : ndarray
        The results of the runs, which are not equally likely.
    inputs : dict
        For each uncertain input, its value in each of `samples`, with one row each.
    runs : tuple
        The runs of the model at this design, failed ones included.
    """

    def __init__(
        self,
        measure: WorstCase,
        box: Box,
        seen: Sequence[tuple[Floats, float, Any]],
        runs: Sequence[Any],
        survey: Survey,
    ) -> None:
        """`seen` has the uncertain values, the response and the run itself, for each run that counts."""
        values, self.samples = np.array([each[0] for each in seen]), np.array([each[1] for each in seen])
        self.measure, self.runs, self.inputs = measure, tuple(runs), box.by_name(values)
        self._sign = -1.0 if measure.tail == "left" else 1.0
        worst = int(np.argmax(self._sign * self.samples))
        self.value, self.run, self.at = float(self.samples[worst]), seen[worst][2], box.by_name(values[worst])
        self._box, self._points, self._survey = box, box.points(values), survey

    @cached_property
    def error(self) -> float:
        return np.nan if np.isnan(self.value) else self._survey.doubt()

    def belief(self, limit: ArrayLike) -> Any:
        """The weight of the evidence by which the response must be no worse than `limit`.

        Parameters
        ----------
        limit : float or array
            In the response's units.

        Returns
        -------
        float or ndarray
            From 0 to 1: the least probability that the weighted intervals allow. It reaches 1 at `value`.
        """
        return self._weight_within(self._ranges[self._sign > 0], limit)

    def plausibility(self, limit: ArrayLike) -> Any:
        """The weight of the evidence by which the response can be no worse than `limit`.

        Parameters
        ----------
        limit : float or array
            In the response's units.

        Returns
        -------
        float or ndarray
            From 0 to 1: the greatest probability that the weighted intervals allow.
        """
        return self._weight_within(self._ranges[self._sign < 0], limit)

    def described(self, levels: Floats, in_full: bool) -> dict[str, Any]:
        ends = self._ranges if in_full else (self.samples.min(keepdims=True), self.samples.max(keepdims=True))
        weights = self._box.elements[2] if in_full else None
        least, greatest = (np.quantile(end, levels, method="inverted_cdf", weights=weights).tolist() for end in ends)
        return {"quantiles": greatest, "least_quantiles": least, "at": self.run.uncertain}

    def __repr__(self) -> str:
        named = [(name, values) for name, values in self.at.items()][:_INPUTS_SHOWN]
        place = ", ".join(f"{name} = {_text(values)}" for name, values in named) + ", ..." * (len(named) < len(self.at))
        return f"{self.measure!r} = {self.value:.6g} at {place}, from {len(self.runs)} runs"

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats]:
        """In each focal element. They include the runs there, and do not pass the worst case."""
        lower, upper, _ = self._box.elements
        least, greatest = self._survey.ranges(lower, upper)
        inside = ((lower[:, None] - 1e-12 <= self._points) & (self._points <= upper[:, None] + 1e-12)).all(2)
        least = np.minimum(least, np.where(inside, self.samples, np.inf).min(1))
        greatest = np.maximum(greatest, np.where(inside, self.samples, -np.inf).max(1))
        capped = np.minimum if self._sign > 0 else np.maximum
        return capped(least, self.value), capped(greatest, self.value)

    def _weight_within(self, ends: Floats, limit: ArrayLike) -> Any:
        within, weights = self._sign * ends <= self._sign * np.asarray(limit, float)[..., None], self._box.elements[2]
        return np.where(within.all(-1), 1.0, within @ weights)[()]


def _text(values: Floats) -> str:
    shown = ", ".join(f"{value:.6g}" for value in values[:_INPUTS_SHOWN]) + ", ..." * (len(values) > _INPUTS_SHOWN)
    return shown if len(values) == 1 else f"[{shown}]"
