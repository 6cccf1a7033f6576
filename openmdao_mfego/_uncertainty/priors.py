"""What a response may look like as a function of the uncertain inputs: families of covariance functions.

Each takes coordinates (m, d) and (n, d) of about unit spread, and returns (m, n). Their size does not matter.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from openmdao_mfego._arrays import Floats

# An input whose samples lie this many spreads out has a long tail, along which equal steps matter less and less.
_LONG_TAIL = 6.0
_MAX_TERMS = 300
_MAX_DEGREE = 8


class Prior(NamedTuple):
    covariance: Callable[[Floats, Floats], Floats]
    odds: float


def bell(a: Floats, b: Floats, length: float) -> Floats:
    return np.asarray(np.exp(-np.minimum(cdist(a, b, "sqeuclidean") / (2.0 * length**2), 80.0)))


def bell_by_input(a: Floats, b: Floats, length: float) -> Floats:
    """For a sum of functions of one input each."""
    total = np.zeros((len(a), len(b)))
    for k in range(a.shape[1]):
        levels, which = np.unique(b[:, k], return_inverse=True)
        total += bell(a[:, [k]], levels[:, None], length)[:, which]
    return total / a.shape[1]


def _kinked(a: Floats, b: Floats, length: float) -> Floats:
    """Matérn 3/2."""
    distance = np.minimum(np.sqrt(3.0) * cdist(a, b) / length, 80.0)
    return np.asarray((1.0 + distance) * np.exp(-distance))


def _quadratic(a: Floats, b: Floats, squares: float, products: float) -> Floats:
    linear = a @ b.T
    return linear + squares * (a**2 @ b.T**2) + products * linear**2


def _with_slope(a: Floats, b: Floats, shape: Callable[..., Floats], length: float, slope: float) -> Floats:
    return shape(a, b, length) + slope * (a @ b.T) / (a.shape[1] * length**2)


def _series(a: Floats, b: Floats, decay: float) -> Floats:
    """A power series, which unlike a bell does not bend back to the mean beyond the last run."""
    linear = a @ b.T
    total = np.ones_like(linear)
    for power in range(6, 1, -1):
        total = 1.0 + total * linear * (decay / power)
    return total * linear


def kriging_priors(virtual: Floats) -> list[Prior]:
    """From a plane, through polynomials and smooth functions, to ones with kinks.

    Scatter is mostly small beside the range over which a response bends, so polynomials have the best odds.
    """
    dimension = virtual.shape[1]
    stretch = dimension**0.5
    priors = [Prior(partial(_quadratic, squares=0.0, products=size), 10.0) for size in (0.0, 1e-4, 0.03, 3.0)]
    priors += [Prior(partial(_series, decay=decay / stretch), 3.0) for decay in (0.03, 0.2)]
    priors += [
        Prior(partial(_with_slope, shape=shape, length=length * stretch, slope=slope), odds)
        for shape, length, slope, odds in [
            (bell, 1.5, 0.3, 0.2),
            (bell, 2.5, 0.3, 0.5),
            (bell, 4.0, 0.0, 1.0),
            (bell, 4.0, 30.0, 1.0),
            (_kinked, 6.0, 1.0, 0.5),
            (_kinked, 6.0, 300.0, 0.5),
        ]
    ]
    if dimension > 1:
        priors += [Prior(partial(_quadratic, squares=size, products=0.0), 10.0) for size in (1e-3, 0.1, 10.0)]
        priors += [Prior(partial(_with_slope, shape=bell_by_input, length=each, slope=0.3), 1.0) for each in (2.5, 6.0)]
    if np.abs(virtual).max() > _LONG_TAIL:
        scores = _normal_scores(virtual)
        priors += [Prior(partial(_warped, warp=scores, length=each * stretch), 3.0) for each in (2.5, 4.0, 7.0)]
    return priors


def _warped(a: Floats, b: Floats, warp: Callable[[Floats], Floats], length: float) -> Floats:
    return bell(warp(a), warp(b), length)


def _normal_scores(virtual: Floats) -> Callable[[Floats], Floats]:
    tables = []
    for column in virtual.T:
        levels, counts = np.unique(column, return_counts=True)
        tables.append((levels, ndtri((np.cumsum(counts) - 0.5 * counts) / len(column))))
    return lambda points: np.column_stack([np.interp(x, *table) for x, table in zip(points.T, tables, strict=True)])


def chaos_priors(virtual: Floats) -> list[Prior]:
    """Polynomial chaos of several degrees, whose coefficients shrink with the degree at several rates.

    The polynomials are orthonormal under the samples of each input, whatever its distribution.
    """
    dimension = virtual.shape[1]
    recurrences = [_recurrence(column) for column in virtual.T]
    mixed = max(p for p in range(1, _MAX_DEGREE + 1) if p == 1 or comb(dimension + p, p) <= _MAX_TERMS)
    terms = [term for p in range(1, mixed + 1) for term in combinations_with_replacement(range(dimension), p)]
    terms += [(k,) * p for p in range(mixed + 1, 5) for k in range(dimension)]

    def covariance(a: Floats, b: Floats, degree: int, decay: float) -> Floats:
        kept = [term for term in terms if len(term) <= degree]
        left, right = (_basis(points, recurrences, kept) for points in (a, b))
        return left @ (right * [decay ** (len(term) - 1) for term in kept]).T

    choices = [(1, 1.0), (2, 0.3), (2, 1e-3), (3, 0.1), (4, 0.03), *((_MAX_DEGREE, r) for r in (0.4, 0.1, 0.02))]
    return [Prior(partial(covariance, degree=degree, decay=decay), 1.0) for degree, decay in choices]


def _recurrence(samples: Floats) -> list[tuple[float, float]]:
    """Stieltjes's three-term coefficients, for as many degrees as the samples have distinct values to tell."""
    found: list[tuple[float, float]] = []
    previous, current, norm = np.zeros_like(samples), np.ones_like(samples), 0.0
    while len(found) < _MAX_DEGREE:
        centre = float(np.mean(samples * current**2))
        following = (samples - centre) * current - norm * previous
        if (norm := float(np.sqrt(np.mean(following**2)))) < 1e-6:
            break
        found.append((centre, norm))
        previous, current = current, following / norm
    return found


def _basis(points: Floats, recurrences: list[list[tuple[float, float]]], terms: list[tuple[int, ...]]) -> Floats:
    values = np.zeros((points.shape[1], _MAX_DEGREE + 2, len(points)))
    values[:, 0] = 1.0
    for x, table, recurrence in zip(points.T, values, recurrences, strict=True):
        for p, (centre, norm) in enumerate(recurrence):
            table[p + 1] = ((x - centre) * table[p] - recurrence[p - 1][1] * table[p - 1]) / norm
    return np.column_stack([np.prod([values[k, term.count(k)] for k in set(term)], axis=0) for term in terms])
