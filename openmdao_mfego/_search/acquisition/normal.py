"""Logarithms of normal expectations that stay finite far into the tails, with their derivatives.

References
----------
Ament et al. (2023), Unexpected improvements to expected improvement for Bayesian optimization.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from openmdao_mfego._arrays import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2.0 * np.pi)
# Standard scores are cut off here, where their squares still leave digits for other terms.
_FARTHEST = 1e6


def log_density(z: Floats) -> Floats:
    return -0.5 * z**2 - _LOG_ROOT_TWO_PI


def expected_improvement(gap: Floats, std: Floats) -> Floats:
    """E[max(0, gap + std * Z)] for a standard normal Z."""
    z = gap / std
    return gap * ndtr(z) + std * np.exp(log_density(np.clip(z, -30.0, 30.0)))


def log_expected_improvement(gap: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """The logarithm of `expected_improvement`, and its derivatives by `gap` and `std`."""
    z = np.maximum(gap / std, -_FARTHEST)
    # In the lower tail, both terms are divided by the density, which would underflow.
    tail = z < -1.0
    log_height = log_density(z)
    height = np.where(tail, 1.0, np.exp(log_height))
    mass = np.where(tail, np.sqrt(np.pi / 2.0) * erfcx(np.abs(z) / np.sqrt(2.0)), ndtr(z))
    total = std * np.where(z < -1e3, 1.0 / np.maximum(z**2, 1.0), height + z * mass)
    return np.log(total) + tail * log_height, mass / total, height / total


def log_probability_between(lower: Floats, upper: Floats, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """log P(lower <= Y <= upper) for a normal Y, and its derivatives by `mean` and `std`."""
    low, high = (lower - mean) / std, (upper - mean) / std
    # Mirror the interval into the lower tail, where the distribution function keeps its digits.
    mirrored = low > -high
    near = np.clip(np.where(mirrored, -low, high), -_FARTHEST, _FARTHEST)
    far = np.clip(np.where(mirrored, -high, low), -2.0 * _FARTHEST, near - 1e-9)
    log_near = log_ndtr(near)
    value = log_near + np.log(-np.expm1(np.minimum(log_ndtr(far) - log_near, -1e-300)))
    at_near, at_far = np.exp(log_density(near) - value), np.exp(log_density(far) - value)
    return value, np.where(mirrored, 1.0, -1.0) * (at_near - at_far) / std, (far * at_far - near * at_near) / std
