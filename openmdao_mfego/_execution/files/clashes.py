"""Keep back the results of overlapping runs that may have read each other's files."""

import os
import re
from dataclasses import dataclass
from itertools import count

from openmdao_mfego._execution.files.footprints import File, Footprint
from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._study.records import Proposal

_FILES_NAMED = 4
_REMEDY = (
    "Give each run a folder of its own with run_files=[...], which lists the files that a run needs at its start, "
    "and have the model name the files that it writes by relative paths."
)


@dataclass(eq=False)
class _Run:
    fidelity: str
    start: int
    end: float = float("inf")
    footprint: Footprint | None = None  # unknown while it runs, and if its worker died
    success: bool = False
    is_suspect: bool = False  # whether it ended with doubts about its files, and had company

    def overlaps(self, other: "_Run") -> bool:
        """Two runs of one worker have only waited together."""
        if self.footprint and other.footprint and self.footprint.worker == other.footprint.worker:
            return self is other
        return self.start < other.end and other.start < self.end


class Clashes:
    """A result that read no file which another run could have written passes at once. Any other is held until the
    runs beside it have ended, or until one run has shown that this model's runs do not share that name."""

    def __init__(self) -> None:
        self._clock = count()
        self._under_way: dict[Proposal, _Run] = {}
        self._held: dict[Proposal, tuple[_Run, Footprint, Outcome]] = {}
        self._runs: list[_Run] = []
        self._shared: set[File] = set()
        self._harmless: set[tuple[File, str]] = set()  # with the fidelity of which that is known

    @property
    def n_held(self) -> int:
        return len(self._held)

    @property
    def error(self) -> RuntimeError | None:
        if not self._shared:
            return None
        return RuntimeError(
            f"Runs that were under way together wrote and read the same files: {_listed(self._shared)}. A run may so "
            "have got the result of another design. Those results are not stored, and their runs are made again on "
            f"resuming. {_REMEDY}"
        )

    def started(self, proposal: Proposal) -> None:
        self._under_way[proposal] = run = _Run(proposal.fidelity, next(self._clock))
        self._runs.append(run)

    def ended(self, proposal: Proposal, outcome: Outcome) -> list[tuple[Proposal, Outcome]]:
        """The outcomes that can now be handed on."""
        run, used = self._under_way.pop(proposal), outcome.footprint
        run.end, run.footprint, run.success = next(self._clock), used, outcome.success
        if used is not None and (used.named or used.passed):
            run.is_suspect = bool(_doubts(used) and self._beside(run))
            self._compare(run, used)
            if outcome.error is None:
                self._held[proposal] = run, used, outcome
            elif not self._is_cleared(run, used):
                doubts = _listed(_doubts(used))
                outcome.error.add_note(
                    f"The cause may be that another run has used the same files: {doubts}. {_REMEDY}"
                )
        passed = [] if proposal in self._held else [(proposal, outcome)]
        for each, (run, used, outcome) in list(self._held.items()):
            if not self._shared.isdisjoint(_doubts(used)):
                del self._held[each]
            elif self._is_cleared(run, used):
                del self._held[each]
                passed.insert(0, (each, outcome))
        return passed

    def give_up_one(self) -> Proposal:
        del self._held[proposal := next(iter(self._held))]
        return proposal

    def _known(self) -> list[tuple[_Run, Footprint]]:
        return [(run, run.footprint) for run in self._runs if run.footprint is not None]

    def _compare(self, run: _Run, used: Footprint) -> None:
        for other, theirs in self._known():
            if other is not run and other.overlaps(run):
                if (used.doubtful & theirs.named) | (theirs.doubtful & used.named):
                    self._shared |= (_doubts(used) & theirs.named) | (_doubts(theirs) & used.named)
            elif other.end < run.start and other.is_suspect:
                for file in used.passed & theirs.unclaimed.keys():
                    if self._is_harmless(file, other):
                        continue
                    if file not in used.named and theirs.unclaimed[file].has_grown_into(file.path):
                        self._harmless |= {(file, other.fidelity), (file, run.fidelity)}
                    elif self._must_be_shared(file, other, run):
                        self._shared.add(file)

    def _must_be_shared(self, file: File, earlier: _Run, later: _Run) -> bool:
        """Both saw it used, which neither one long run nor one worker's own code explains."""
        beside = self._beside(earlier)
        naming = {used.worker for _, used in self._known() if file in used.named}
        return bool(beside) and len(naming) != 1 and not any(run.overlaps(later) for run in beside)

    def _beside(self, run: _Run) -> list[_Run]:
        return [other for other in self._runs if other is not run and other.overlaps(run)]

    def _alike(self, run: _Run) -> list[Footprint]:
        """What the other successful runs of its fidelity have done."""
        return [
            used
            for other, used in self._known()
            if other is not run and other.success and other.fidelity == run.fidelity
        ]

    def _is_harmless(self, file: File, run: _Run) -> bool:
        """Of a file that is unclaimed in `run`. It is, if a like run has done without it."""
        key = file, run.fidelity
        if key in self._harmless or any(file not in used.passed for used in self._alike(run)) or self._has_owner(file):
            self._harmless.add(key)
        return key in self._harmless

    def _has_owner(self, file: File) -> bool:
        """Whether a file that programs use is one worker's own: by its folder, its name or that worker's code."""
        known, folder = self._known(), file._replace(path=os.path.dirname(file.path))
        numbers = set(map(int, re.findall(r"\d+", os.path.basename(file.path))))

        def has_one_user(runs: list[tuple[_Run, Footprint]]) -> bool:
            users, fidelities = {used.worker for _, used in runs}, {run.fidelity for run, _ in runs}
            abstaining = (
                run.success and run.fidelity in fidelities and used.worker not in users for run, used in known
            )
            return len(users) == 1 and any(abstaining)

        return (
            has_one_user([(run, used) for run, used in known if file in used.named])
            or has_one_user([(run, used) for run, used in known if folder in used.folders])
            or any(numbers.intersection(used.worker[1:]) for _, used in known)
        )

    def _is_cleared(self, run: _Run, used: Footprint) -> bool:
        if not _doubts(used):
            return True
        if not (beside := self._beside(run)):
            return True
        if not all(other.footprint for other in beside):
            elsewhere = [theirs for _, theirs in self._known() if theirs.worker != used.worker]
            for file in used.doubtful:
                is_shared_name = any(file in theirs.named for theirs in elsewhere)
                if is_shared_name or all(file in theirs.named for theirs in self._alike(run)):
                    return False
        return all(self._is_harmless(file, run) for file in used.unclaimed)


def _doubts(used: Footprint) -> set[File]:
    return {*used.doubtful, *used.unclaimed}


def _listed(files: set[File]) -> str:
    paths = sorted(file.path for file in files)
    return ", ".join(map(repr, paths[:_FILES_NAMED])) + ", ..." * (len(paths) > _FILES_NAMED)
