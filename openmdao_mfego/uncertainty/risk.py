"""A risk value, with what stands behind it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.uncertainty.inputs import Inputs
from openmdao_mfego.uncertainty.measures import Measure
from openmdao_mfego.uncertainty.propagation import Spread


class Risk:
    """The risk of one response at one design.

    Attributes
    ----------
    measure : Measure
        With the tail, or the limits, that the response's role gave it.
    value : float
        In the response's units, or a probability. NaN if the design's source lacks the response.
    error : float
        An estimate of the standard error of `value`.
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

    def __repr__(self) -> str:
        return f"{self.measure!r} = {self.value:.6g} +/- {self.error:.2g}, from {len(self.runs)} runs"
