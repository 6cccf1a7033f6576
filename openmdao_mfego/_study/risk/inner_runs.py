"""The runs of the model behind each evaluation of a design under uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.history import History
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.space import DesignSpace

# The point of the run that leaves the model at the nominal optimum.
CLOSING = -1
# The point of a run that repeats one that worked, to see whether its source still does.
CHECK = -2


class Key(NamedTuple):
    """Tells the runs apart, so that none is made twice."""

    design: bytes
    fidelity: str
    point: int  # of that fidelity's plan
    substitute: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Inner:
    """`uncertain` holds each uncertain scalar by name. `point` counts through the runs planned for the design."""

    uncertain: dict[str, float]
    point: int
    substitute: bool = False

    @property
    def values(self) -> Floats:
        return np.array(list(self.uncertain.values()), float)


@dataclass(frozen=True, eq=False)
class InnerProposal(Proposal, Inner):
    """Its `number` is that of the design's proposal, and `x` is the nominal design."""


@dataclass(frozen=True, eq=False)
class InnerRun(Evaluation, Inner):
    """`f` and `g` are the model's own responses, not risks."""


def key_of(run: InnerProposal | InnerRun) -> Key:
    return Key(run.x.tobytes(), run.fidelity, run.point, run.substitute)


class InnerHistory(History):
    """Every run of the model under uncertainty. `u` holds the uncertain values, in the order of `u_names`."""

    def __init__(self, space: DesignSpace, goals: Goals, uncertain: Sequence[tuple[str, str | None]]) -> None:
        super().__init__(space, goals)
        self.u_names = [name for name, _ in uncertain]
        self._units |= dict(uncertain)

    @property
    def u(self) -> Floats:
        return self._column("values", float).reshape(len(self), len(self.u_names))

    def _cells(self, run: Any) -> dict[str, Any]:
        return super()._cells(run) | dict(run.uncertain)
