"""Levels that lack some inputs.

Such a level is the slice of an ordinary one through the middle of those inputs, so its samples and its predictions
cannot depend on them. Its own stationary process is constant along them, so the levels above inherit its shape
whatever their values are. They also inherit its trend there, which the slice leaves at its prior: an input that
no cheap level has is expected to matter as much as the others, not to be flat.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.process import Prediction


def on_slice(x: Floats, missing: Bools) -> Floats:
    """Points (m, d) of the unit cube, in the middle of the `missing` axes (d,) or (m, d)."""
    return np.where(missing, 0.5, x)


def flat_along(prediction: Prediction, missing: Bools) -> Prediction:
    """A prediction that was made `on_slice`, with the gradients of that slice."""
    mean, variance, *gradients = prediction
    return Prediction(mean, variance, *(np.where(missing, 0.0, each) if each.ndim > 1 else each for each in gradients))


@dataclass(frozen=True)
class Sliced:
    """A model of one level, which ignores the `missing` axes."""

    model: Any
    missing: Bools

    def mean(self, x: Floats) -> Floats:
        return self.model.mean(on_slice(x, self.missing))

    def predict(self, x: Floats, gradients: bool = False) -> Prediction:
        return flat_along(self.model.predict(on_slice(x, self.missing), gradients=gradients), self.missing)
