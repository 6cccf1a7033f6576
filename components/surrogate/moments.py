"""A model's mean and standard deviation, with their slopes, also under a complex step."""

from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego.surrogates._base import FidelityModel


def values(model: FidelityModel, x: Any, with_std: bool) -> list[Any]:
    """The (m, ny) mean and, on request, standard deviation."""
    if with_std:
        moments = model.predict_moments(x.real)
        found = [moments.mean, np.sqrt(moments.variance)]
    else:
        found = [model.predict_values(x.real)]
    if not np.iscomplexobj(x):
        return found
    # The models are real, so a complex step is carried along the analytic slope.
    steps = (np.einsum("mrd,md->mr", slope, x.imag) for slope in slopes(model, x))
    return [value + 1j * step for value, step in zip(found, steps, strict=False)]


def slopes(model: FidelityModel, x: Any) -> list[Floats]:
    """The (m, ny, nx) slopes of the mean and of the standard deviation."""
    moments = model.predict_moments(x.real, gradients=True)
    std = np.sqrt(moments.variance)[:, :, None]
    # At a sample the deviation has a kink at zero, and the middle of its two slopes is zero.
    by_std = np.divide(moments.variance_gradient, 2.0 * std, out=np.zeros_like(moments.mean_gradient), where=std > 0)
    return [moments.mean_gradient, by_std]
