"""Show a study's progress: a bar in a terminal, and a few plain lines in a log file."""

import sys
from pathlib import Path
from typing import Self

from tqdm import tqdm

from openmdao_mfego._reporting.summary import describe_best, describe_runs
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.study import Study

# A log gets a line for each new best design, and otherwise at most this many over the budget.
_ROUTINE_LINES = 10
_FAILURES_SHOWN = 5


class Progress:
    def __init__(self, study: Study, enabled: bool) -> None:
        self._study, self.enabled = study, enabled
        self._bar: tqdm | None = None
        self._stage = self._failures = 0

    def __enter__(self) -> Self:
        if self.enabled and sys.stdout.isatty():
            layout = "MFEGO {bar:12} cost {n:.6g}/{total:.6g} [{elapsed}]{postfix}"
            total, spent = self._study.budget, min(self._study.runs.spent, self._study.budget)
            self._bar = tqdm(total=total, initial=spent, file=sys.stdout, bar_format=layout, dynamic_ncols=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def announce(self, journal: Path) -> None:
        """Say what was taken up from a journal, if anything was."""
        study = self._study
        if self.enabled and not study.runs.given.all():
            spent = f"{study.runs.spent:.6g}/{study.budget:.6g}"
            self._write(f"MFEGO resumes '{journal}' at cost {spent} | {self._standing()}")

    def update(self, evaluation: Evaluation) -> None:
        if not self.enabled:
            return
        study = self._study
        if evaluation.failure is not None:
            self._failures += 1
            if self._failures <= _FAILURES_SHOWN:
                self._write(
                    f"MFEGO a {study.step} of '{evaluation.fidelity}' failed: {' '.join(evaluation.failure.split())}"
                )
        spent = study.runs.spent
        if self._bar is not None:
            self._bar.n = min(spent, study.budget)
            self._bar.set_postfix_str(self._standing())
            return
        stage = int(_ROUTINE_LINES * spent / study.budget)
        if stage > self._stage or evaluation is study.best:
            self._write(f"MFEGO cost {spent:.6g}/{study.budget:.6g} | {self._standing()}")
        self._stage = stage

    def _standing(self) -> str:
        return f"{describe_best(self._study)} | {describe_runs(self._study)}"

    def _write(self, line: str) -> None:
        tqdm.write(line, file=sys.stdout)
        sys.stdout.flush()
