"""A level of one response that also learns the errors of the level below, where that has no exact sample.

A `Level` leaves those errors to its own process, so that responses can share a factorisation. Here their covariance,
times the square of the gain, is part of the prior. The levels are then one joint process, factorised block by block.
"""

from collections.abc import Callable

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.cokriging.correlation import Sites
from openmdao_mfego._gp.cokriging.level import Level, Observations

# The errors' covariance is a difference, and is only known to about this share of the terms.
_ROUNDING = 1e-13


class JointLevel(Level):
    """The variance that `predict` gives is in one part."""

    below: "JointLevel | None"

    def __init__(self, seen: Observations, below: "JointLevel | None", shifts: bool | None = None) -> None:
        super().__init__(seen, below, shifts)
        if below is not None:
            self._errors = below.covariance_with(self.sites)
            matrix = self.sites.observed(self._errors)
            self.inherited = 0.5 * (matrix + matrix.T)
            self.inherited.flat[:: len(matrix) + 1] += _ROUNDING * below.prior_variances(self.sites)

    def predict(self, x: Floats, gradients: bool = False) -> tuple[Floats, list[Floats]]:
        prior, base = self.parameters.correlation.variance(x, gradients), None
        if self.below is not None:
            base, (variance,) = self.below.predict(x, gradients)
            prior = prior + self.parameters.inheritance * variance[..., 0]
        mean, variance = self._moments(x, prior, base)
        return mean, [variance]

    def prior_variances(self, sites: Sites) -> Floats:
        """(rows,): roughly, before any level's observations."""
        correlation = self.parameters.correlation
        runs, axes = np.nonzero(sites.known)
        values = correlation.variance(sites.x, False)[:, 0]
        own = np.append(values, values[runs] * (1.0 + (correlation.axes**2).sum(1)[axes]))
        if self.below is not None:
            own += self.parameters.inheritance * self.below.prior_variances(sites)
        return own * self.variance

    def covariance_with(self, sites: Sites) -> Callable[[Floats, bool], Floats]:
        """A function that gives jets (m, 1 + d, rows) of the posterior covariance between points and `sites`."""
        weights, offsets = self.fitted.kriging_weights(sites.observed(self._cross), sites.constant)

        def novel(x: Floats, gradients: bool, cross: Floats | None = None) -> Floats:
            cross = self._cross(x, gradients) if cross is None else cross
            return self._novel(cross, self._regressors(x, gradients))[:, :, 0]

        if self.below is not None:
            errors, theirs = self.below.covariance_with(sites), self._covariance[0] @ sites.observed(novel).T

        def covariance(x: Floats, gradients: bool) -> Floats:
            cross = self._cross(x, gradients)
            jets = self.parameters.correlation.cross(x, sites, gradients)
            jets -= (cross.reshape(-1, len(weights)) @ weights).reshape(jets.shape)
            jets[:, 0] += offsets
            if self.below is not None:
                jets += self.parameters.inheritance * errors(x, gradients) + novel(x, gradients, cross) @ theirs
            return jets * self.variance

        return covariance

    def _cross(self, x: Floats, gradients: bool) -> Floats:
        cross = super()._cross(x, gradients)
        return cross if self.below is None else cross + self.parameters.inheritance * self._errors(x, gradients)
