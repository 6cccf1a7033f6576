"""Gradients by central differences, for what has none of its own."""

from collections.abc import Callable

import numpy as np

from openmdao_mfego.arrays import Floats

STEP = 1e-5


def with_slopes(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
    """The values (m,) of `function` at points (m, d) of the unit cube, and their gradients (m, d), in one call."""
    m, d = x.shape
    stencil = x + STEP * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])[:, None, :]
    values = function(stencil.reshape(-1, d)).reshape(-1, m)
    return values[0], (values[1 : d + 1] - values[d + 1 :]).T / (2.0 * STEP)
