"""The model of `uncertain_models`, with an interval in place of the distribution."""

import numpy as np
from uncertain_models import problem as uncertain_problem

from openmdao_mfego import Interval

WHOLE = Interval(-1.0, 1.0)


def two_ends(x, u, level=1):
    """The ends of the interval compete, and tie at the optimum: x = 0.4, with a worst case of 0.04."""
    return (x - 0.4 - 0.2 * u) ** 2


def problem(function=two_ends, intervals=WHOLE, **options):
    return uncertain_problem(function, distribution=intervals, **{"budget": 30, **options})


def brute_force(function, x, column=0):
    """The least and the greatest response of the reference."""
    values = [np.resize(function(x, u, 1), 2)[column] for u in np.linspace(-1, 1, 4001)]
    return min(values), max(values)
