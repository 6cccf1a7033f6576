"""The interface of a fidelity rule, and the simplest one."""

from typing import Protocol

from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Suggestion


class FidelityRule(Protocol):
    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        """A run at one of the levels that `situation.samples.allowed` permits, new to that level."""


class ReferenceOnly:
    """After the initial design, every run is at the reference level."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        return Suggestion(shortlist.points[0], situation.samples.top)
