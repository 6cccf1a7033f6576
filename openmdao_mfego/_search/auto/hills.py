"""Whether a cheap source has more than one basin, in which case a local search would be a gamble.

In a single basin, every design is uphill from the optimum, and the slope there points away from it. A few runs with
their Jacobians, anywhere in the box, put that to the test.

References
----------
Ursem (1999), Multinational evolutionary algorithms, for the test of a hill between two designs.
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Goals


def violation_rates(jet: Floats) -> Floats:
    """(n_constraints,): the most that mending a unit of violation could cost, from a jet (1 + d, n_responses)."""
    slopes = np.linalg.norm(jet[1:], axis=0)
    return slopes[0] / np.maximum(slopes[1:], 1e-9 * slopes[0] + 1e-300)


def is_beyond_a_hill(goals: Goals, optimum: Floats, at_optimum: Floats, probe: Floats, at_probe: Floats) -> bool:
    """Whether the objective, plus the cost of the violations, falls at `probe` on the way out from `optimum`."""
    y = at_probe[0, 1:]
    sides = np.sign(y - np.clip(y, goals.lower, goals.upper))
    return bool((probe - optimum) @ at_probe[1:] @ np.append(1.0, sides * violation_rates(at_optimum)) < 0.0)
