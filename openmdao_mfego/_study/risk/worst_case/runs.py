"""The runs of a search for worst cases, design by design."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import CHECK, InnerProposal, InnerRun
from openmdao_mfego._uncertainty.intervals import Box


class RunsByDesign:
    """A run counts for a design's worst case if it succeeded within the intervals, whatever it was made for."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._made: dict[bytes, list[InnerRun]] = defaultdict(list)
        self._outside: set[InnerRun] = set()  # nominal inputs need not lie in the intervals

    def add(self, run: InnerRun) -> None:
        self._made[run.x.tobytes()].append(run)
        if run.point < 0 and not self._box.contains(self._box.points(run.values[None]))[0]:
            self._outside.add(run)

    def of(self, design: Proposal | Evaluation, any_fidelity: bool = False) -> list[InnerRun]:
        runs = self._made[design.x.tobytes()]
        return [run for run in runs if not run.refunded and (any_fidelity or run.fidelity == design.fidelity)]

    def counting(self, design: Proposal | Evaluation) -> list[InnerRun]:
        return [run for run in self.of(design) if run.success and run not in self._outside]

    def informs(self, run: InnerRun) -> bool:
        """Whether the surrogate, and the search round failures, should know of it."""
        return not run.refunded and run not in self._outside and run.point != CHECK and (run.success or run.point >= 0)

    def lost(self, design: Proposal | Evaluation) -> InnerRun | None:
        """A failed run that nothing stands in for. The worst case may lie there, so it is unknown."""
        last = {run.point: run for run in self.of(design) if run.point >= 0}
        return next((run for run in last.values() if not run.success), None)

    def next_point(self, design: Proposal, under_way: Iterable[InnerProposal]) -> int:
        started = [run.point for run in under_way if np.array_equal(run.x, design.x)]
        return 1 + max([-1, *started, *(run.point for run in self._made[design.x.tobytes()])])
