"""Reach a design at which a solver does not converge cold, by steps from a design at which it did."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._openmdao.run.convergence import Miss

# Of the way from the neighbour. A solver that needs shorter steps is most likely at the end of its solutions.
_SHORTEST_STEP = 1 / 8


@dataclass(frozen=True, eq=False)
class Solution:
    """The solved outputs, by MPI rank, at `point`: a design and then its uncertain values."""

    fidelity: str
    point: Floats
    outputs: list[Floats]

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.outputs)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What a run may do if it does not converge. It tries the `neighbour` before the cold start if `first`."""

    extra_solves: int = 0
    neighbour: Solution | None = None
    first: bool = False


# Runs the model at a point, cold or from the outputs of a solution. It gives where they ended, and any failure.
Solve = Callable[[Floats, Solution | None], tuple[Solution, Miss | None]]


class Continuation:
    """One run, of the point `target`. Entries that are not `continuous` take the target's value at once."""

    def __init__(self, solve: Solve, target: Floats, continuous: Bools, warm: WarmStart) -> None:
        self._solve, self._target, self._continuous, self._warm = solve, target, continuous, warm
        self.extra_solves = -1
        self.solution: Solution | None = None  # the latest that converged, be it only part of the way

    def run(self) -> Miss | None:
        """None if the model now holds a result."""
        neighbour = self._warm.neighbour
        if neighbour is not None and self._warm.first:
            miss = self._walk(neighbour, spare=min(self._warm.extra_solves, 1))
            return self._converge(self._target, None) if miss and miss.in_solver and self._left else miss
        miss = self._converge(self._target, None)
        if neighbour is None or not (miss and miss.in_solver and self._left):
            return miss
        # The failure of the design itself is the one that the user can repeat.
        return self._walk(neighbour) and miss

    @property
    def _left(self) -> int:
        return self._warm.extra_solves - self.extra_solves

    def _converge(self, point: Floats, start: Solution | None) -> Miss | None:
        """A solver that only ran out of iterations goes on from where it stopped."""
        while True:
            start, miss = self._solve(point, start)
            self.extra_solves += 1
            if miss is None:
                self.solution = start
            if miss is None or miss.solves_needed > self._left:
                return miss

    def _walk(self, start: Solution, spare: int = 0) -> Miss | None:
        way = np.where(self._continuous, self._target - start.point, 0.0)
        done, step = 0.0, 1.0
        while True:
            share = min(done + step, 1.0)
            miss = self._converge(self._target - (1.0 - share) * way, start)
            if miss is None and share == 1.0:
                return None
            if miss is None:
                done, start = share, self.solution or start
            elif share == 1.0 and not miss.in_solver:
                return miss
            else:
                step = (share - done) / 2
            if not way.any() or step < _SHORTEST_STEP or ceil((1.0 - done) / step) > self._left - spare:
                return Miss(miss.reason if miss else "the steps from a converged design did not reach this one")
