"""Solve many scalar equations at once, each inside its own bracket.

SciPy's `elementwise.find_root` does the same, but its bookkeeping would take longer than the rotor.

References
----------
Chandrupatla, "A new hybrid quadratic/bisection algorithm for finding the zero of a nonlinear function
without using derivatives", Advances in Engineering Software 28, 1997.
"""

from collections.abc import Callable

import numpy as np

# Roots lie close to the start far more often than not.
_SCAN = np.array([0, 0.02, 0.045, 0.075, 0.11, 0.16, 0.25, 0.4, 0.6, 0.8, 1])
_TOLERANCE = 1e-15
_INTERPOLATED_STEPS, _BISECTIONS = 30, 55


def nearest_root(residual: Callable[[np.ndarray], np.ndarray], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return, for each equation, the root at the first change of sign from `start` towards `end`, or NaN.

    The unknowns are angles or otherwise of order one. `residual` must accept an extra leading axis.
    """
    points = start + np.multiply.outer(_SCAN, end - start)
    values = residual(points)
    crossed = np.sign(values[1:]) * np.sign(values[0]) <= 0
    first = crossed.argmax(axis=0)[None]
    (a, fa), (b, fb) = ([np.take_along_axis(each, first + k, 0)[0] for each in (points, values)] for k in (0, 1))
    found = crossed.any(axis=0)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        fraction = fa / (fa - fb)
        for step in range(_INTERPOLATED_STEPS + _BISECTIONS):
            margin = _TOLERANCE / np.abs(b - a)
            active = found & (margin < 0.4) & (fa != 0) & (fb != 0)
            if not active.any():
                break
            x = np.where(active, a + np.minimum(np.maximum(fraction, margin), 1 - margin) * (b - a), a)
            fx = residual(x)
            same_side = np.sign(fx) == np.sign(fa)
            c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
            b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
            a, fa = x, fx
            xi, eta = (a - b) / (c - b), (fa - fb) / (fc - fb)
            safe = (eta**2 < xi) & ((1 - eta) ** 2 < 1 - xi) & (step < _INTERPOLATED_STEPS)
            quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            fraction = np.where(safe, quadratic, 0.5)
    return np.where(found, np.where(np.abs(fa) < np.abs(fb), a, b), np.nan)
