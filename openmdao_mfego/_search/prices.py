"""Which runs take a Jacobian, and what a run then costs."""

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.samples import Samples


def jacobian_pays(samples: Samples) -> Bools:
    """(n_levels,): whether a Jacobian costs less than the runs that would tell as much."""
    if samples.gradient_costs is None:
        return np.zeros(samples.top + 1, bool)
    return (samples.gradient_costs <= constants.JACOBIAN_WORTH * samples.dimension * samples.costs) & samples.allowed


def always_takes_jacobian(samples: Samples) -> Bools:
    """(n_levels,). Runs that cost next to nothing are better spread over the box: only the search's steps take one."""
    return jacobian_pays(samples) & (samples.costs * (samples.dimension + 1) > constants.LEAST_COST)


def prices(samples: Samples) -> Floats:
    """(n_levels,): the cost of a run, with its Jacobian where every run takes one."""
    if samples.gradient_costs is None:
        return samples.costs
    return samples.costs + np.where(always_takes_jacobian(samples), samples.gradient_costs, 0.0)
