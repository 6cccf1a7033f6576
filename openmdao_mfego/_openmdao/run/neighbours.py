"""Keep the solutions of converged runs, and give each new run the nearest to start from."""

import json
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._execution.loop import Pool
from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._openmdao.resume.archives import read_archive, write_archive
from openmdao_mfego._openmdao.run.continuation import Solution, WarmStart
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import Inner
from openmdao_mfego._study.space import DesignSpace

MAX_SOLUTIONS = 200  # of each fidelity


def point_of(proposal: Proposal) -> Floats:
    return np.append(proposal.x, proposal.values if isinstance(proposal, Inner) else [])


class Neighbours:
    """Lives with the study, wherever the runs are made.

    `layouts` has JSON data for each fidelity, which differ whenever a stored solution would not fit its model.
    """

    def __init__(self, space: DesignSpace, layouts: Mapping[str, Any], options: Any) -> None:
        self._mode, self._limit = options["warm_start"], int(options["max_extra_solves"])
        self._max_bytes = options["warm_start_memory"] * 2**20
        self._space = space
        variables = [[each.name, each.choices] for each in space.variables]
        self._keys = {name: json.dumps([name, layout, variables]) for name, layout in layouts.items()}
        self._kept: dict[Solution, str] = {}  # and the name of its file, oldest first
        self._alone: dict[str, list[int]] = {}
        self._folder: Path | None = None
        self._noted = self._wasted = 0

    @property
    def nbytes(self) -> int:
        return sum(solution.nbytes for solution in self._kept)

    def keep_beside(self, journal: Path, resuming: bool) -> None:
        """Take up the solutions of an earlier process, and store those to come."""
        if self._mode == "never":
            return
        self._folder = journal.with_name(f"{journal.name}.solutions")
        fidelities = {key: name for name, key in self._keys.items()}
        for path in sorted(self._folder.glob("solution_*.npz")):
            stored = read_archive(path, self._max_bytes + 2**20) if resuming else {}
            fidelity = fidelities.get(str(stored.pop("key", "")))
            if fidelity is None or "point" not in stored:
                self._remove(path.name)
            else:
                self._add(Solution(fidelity, stored.pop("point"), list(stored.values())), path.name)

    def equip(self, proposal: Proposal) -> Proposal:
        """A copy for the model to run."""
        if self._mode == "never":
            return proposal
        # The newest come first, and so win a tie.
        known = self._of(proposal.fidelity)[::-1]
        points = self._scaled([point_of(proposal), *(each.point for each in known)])
        nearest = known[cdist(points[:1], points[1:]).argmin()] if known else None
        allowed = int(np.clip(self._limit + self._noted - self._wasted, 0, self._limit))
        return replace(proposal, warm_start=WarmStart(allowed, nearest, self._mode == "nearest"))

    def note(self, outcome: Outcome) -> None:
        """Each run earns one extra solve, and those in vain use them up. So a region without solutions costs little."""
        self._noted += 1
        self._wasted += 0 if outcome.success else outcome.extra_solves
        solution = outcome.solution
        if self._mode == "never" or solution is None or not solution.nbytes:
            return
        if solution.nbytes > self._max_bytes:
            warnings.warn(
                f"A solution of '{solution.fidelity}' takes {solution.nbytes / 2**20:.3g} MiB, so none is kept for "
                "warm starts. Raise warm_start_memory=, or set warm_start='never'.",
                stacklevel=1,
            )
            return
        name = f"solution_{time.time_ns()}_{self._noted}.npz"
        self._add(solution, name)
        if self._folder is not None:
            outputs = {f"rank{rank}": part for rank, part in enumerate(solution.outputs)}
            write_archive(
                self._folder / name, {"key": self._keys[solution.fidelity], "point": solution.point, **outputs}
            )

    def second_chances(self, run: Evaluation, outcome: Outcome) -> list[int]:
        """The numbers of the runs of this fidelity that failed for want of a neighbour, once there is one."""
        waiting = self._alone.setdefault(run.fidelity, [])
        if outcome.lacked_neighbour and not isinstance(run, Inner):
            waiting.append(run.number)
        return self._alone.pop(run.fidelity) if self._of(run.fidelity) else []

    def _of(self, fidelity: str) -> list[Solution]:
        return [solution for solution in self._kept if solution.fidelity == fidelity]

    def _scaled(self, points: list[Floats]) -> Floats:
        """Design variables as the search sees them, and uncertain values by their spread."""
        frame = self._space.frame
        designs, uncertain = np.hsplit(np.array(points), [len(frame.low)])
        spans = np.append(frame.scaled(frame.high) - frame.scaled(frame.low), np.ptp(uncertain, axis=0))
        return np.hstack([frame.scaled(designs), uncertain]) / np.where(spans > 0, spans, 1.0)

    def _add(self, solution: Solution, name: str) -> None:
        self._kept[solution] = name
        if len(self._of(solution.fidelity)) > MAX_SOLUTIONS:
            self._thin(solution.fidelity)
        while self.nbytes > self._max_bytes:
            self._thin(max(self._keys, key=lambda fidelity: len(self._of(fidelity))))

    def _thin(self, fidelity: str) -> None:
        """Drop the older of the two that are closest together."""
        known = self._of(fidelity)
        points = self._scaled([each.point for each in known])
        distances = cdist(points, points) + np.diag(np.full(len(known), np.inf))
        self._remove(self._kept.pop(known[distances.min(1).argmin()]))

    def _remove(self, name: str) -> None:
        if self._folder is not None:
            with suppress(OSError):
                (self._folder / name).unlink()


class WarmPool:
    """A pool whose runs are sent with a neighbour to start from."""

    def __init__(self, pool: Pool, neighbours: Neighbours) -> None:
        self._pool, self._neighbours = pool, neighbours
        self._originals: dict[Proposal, Proposal] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pool, name)

    def submit(self, proposal: Proposal) -> None:
        equipped = self._neighbours.equip(proposal)
        self._originals[equipped] = proposal
        self._pool.submit(equipped)

    def collect(self, wait: float) -> list[tuple[Proposal, Outcome]]:
        return [(self._originals.pop(equipped), outcome) for equipped, outcome in self._pool.collect(wait)]
