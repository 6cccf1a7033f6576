"""The local search with Jacobians, against problems whose optimum is known."""

import numpy as np
import pytest

from openmdao_mfego import AskTell, Constraint, Variable
from openmdao_mfego._search.auto.correction import Correction

WEIGHTS = np.linspace(1.0, 4.0, 12)
# The least sum of x under sum(w / x) <= 120, by Lagrange's condition.
BEST = np.sqrt(WEIGHTS) * np.sqrt(WEIGHTS).sum() / 120.0


def truss(x, weights):
    return np.array([x.sum(), (weights / x).sum() / 120.0]), np.array([np.ones(len(x)), -weights / x**2 / 120.0])
