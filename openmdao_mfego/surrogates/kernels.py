"""Stationary correlation functions of the squared distance between scaled points."""

from collections.abc import Callable

import numpy as np

from openmdao_mfego.arrays import Floats

# Squared distances -> (correlation, its derivative by the squared distance).
Kernel = Callable[[Floats], tuple[Floats, Floats]]

# Smaller correlations change nothing, and their products become denormal numbers, which are slow.
_LARGEST_EXPONENT = 80.0


def _decay(exponent: Floats) -> Floats:
    return np.exp(-np.minimum(exponent, _LARGEST_EXPONENT))


def squared_exponential(squared_distance: Floats) -> tuple[Floats, Floats]:
    value = _decay(0.5 * squared_distance)
    return value, -0.5 * value


def matern52(squared_distance: Floats) -> tuple[Floats, Floats]:
    r = np.sqrt(5.0 * squared_distance)
    decay = _decay(r)
    linear = (1.0 + r) * decay
    return linear + (5.0 / 3.0) * squared_distance * decay, (-5.0 / 6.0) * linear


def matern32(squared_distance: Floats) -> tuple[Floats, Floats]:
    r = np.sqrt(3.0 * squared_distance)
    decay = _decay(r)
    return (1.0 + r) * decay, -1.5 * decay


# The keys are SMT's names for them.
KERNELS: dict[str, Kernel] = {"squar_exp": squared_exponential, "matern52": matern52, "matern32": matern32}
