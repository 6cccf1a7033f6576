"""Stationary correlation functions of the squared distance between scaled points."""

from collections.abc import Callable
from functools import partial

import numpy as np

from openmdao_mfego._arrays import Floats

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


def power_exponential(squared_distance: Floats, power: float = 1.9) -> tuple[Floats, Floats]:
    exponent = 0.5 * squared_distance ** (0.5 * power)
    value = _decay(exponent)
    # The slope is unbounded at zero distance, where every use multiplies it by a zero offset.
    ratio = np.divide(exponent, squared_distance, out=np.zeros_like(exponent), where=squared_distance > 1e-24)
    return value, -0.5 * power * ratio * value


class _Kernels(dict[str, Kernel]):
    """Kernels by SMT's names for them. "pow_exp:1.5" is the power exponential with that power."""

    def __missing__(self, name: str) -> Kernel:
        family, _, power = name.partition(":")
        if family != "pow_exp":
            raise KeyError(name)
        return partial(power_exponential, power=float(power))


KERNELS = _Kernels(squar_exp=squared_exponential, matern52=matern52, matern32=matern32, pow_exp=power_exponential)
# The kernels whose processes can be observed through their derivatives.
TWICE_DIFFERENTIABLE = ("squar_exp", "matern52")


def derivatives(name: str, squared_distance: Floats, order: int) -> list[Floats]:
    """A kernel and its derivatives by the squared distance. Orders 2 and 3 are for those twice differentiable."""
    found = list(KERNELS[name](squared_distance))
    if order > 1 and name == "squar_exp":
        found += [0.25 * found[0], -0.125 * found[0]]
    elif order > 1:
        r = np.sqrt(5.0 * squared_distance)
        second = -2.5 * found[1] / (1.0 + r)
        # The third is unbounded at zero distance, where every use multiplies it by a zero offset.
        found += [second, -2.5 * second / np.maximum(r, 1e-12)]
    return found[: order + 1]
