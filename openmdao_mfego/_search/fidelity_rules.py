"""Choose the source for a design: the interface, and the rules that take the infill's design as it is."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.initial_design import fill_space
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Suggestion

# A cheap run this near an earlier one tells nothing new, though a model that has learned noise may think so.
_REPEAT = 1e-3


class FidelityRule(Protocol):
    """What `fidelity_rule=` takes: any object with this method.

    Examples
    --------
    >>> class AlwaysTheReference:
    ...     def choose(self, situation, shortlist):
    ...         return Suggestion(shortlist.points[0], situation.samples.top)
    >>> driver = MFEGODriver(fidelity_rule=AlwaysTheReference())
    """

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        """Say which design to run, and at which level.

        Parameters
        ----------
        situation : Situation
            All that the answer may depend on.
        shortlist : Shortlist
            The infill's designs.

        Returns
        -------
        Suggestion
            A run at one of the levels that `situation.samples.allowed` permits, new to that level.
        """


class ReferenceOnly:
    """After the initial design, every run is at the reference level."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        return Suggestion(shortlist.points[0], situation.samples.top)


class PointwiseRule(ABC):
    """Runs the source of highest merit, among those that can still tell something about the design.

    Examples
    --------
    >>> class Cheapest(PointwiseRule):
    ...     def merits(self, situation, point):
    ...         return -situation.samples.costs
    >>> driver = MFEGODriver(fidelity_rule=Cheapest())
    """

    @abstractmethod
    def merits(self, situation: Situation, point: Floats) -> Floats:
        """Score the levels.

        Parameters
        ----------
        situation : Situation
            All that the answer may depend on.
        point : ndarray (1, d)
            The design.

        Returns
        -------
        ndarray (n_levels,)
            Higher is better.
        """

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        """As `FidelityRule.choose`: the first design that any level can run, at the level of highest merit."""
        samples = situation.samples
        for point in shortlist.points[:, None, :]:
            levels = [level for level in range(samples.top, -1, -1) if _is_open(situation, point, level)]
            if len(levels) > 1:
                return Suggestion(point[0], levels[self.merits(situation, point)[levels].argmax()])
            if levels:
                return Suggestion(point[0], levels[0])
        # Only cheap sources are left, and they have run all that is on the list.
        level = int(np.flatnonzero(samples.allowed)[-1])
        return fill_space(samples, level, situation.rng) or Suggestion(shortlist.points[0], samples.top)


def _is_open(situation: Situation, point: Floats, level: int) -> bool:
    samples = situation.samples
    if level == samples.top or not samples.allowed[level]:
        return bool(samples.allowed[level])
    # A nearly free source could otherwise win for ever, and never be checked against the reference.
    if samples.allowed[-1] and samples.streaks[level] >= 20 + 10 * samples.dimension:
        return False
    nearest = samples.distances(point, samples.x[samples.level == level], level).min(initial=np.inf)
    return bool(nearest > _REPEAT and situation.likely_to_run(point, level)[0])
