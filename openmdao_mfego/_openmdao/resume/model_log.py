"""Keep a journal's description of the models true, though runs change their attributes and write their files."""

from typing import Any

from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.resume.fingerprints import Fingerprint
from openmdao_mfego._openmdao.run.analysis import Analyses
from openmdao_mfego._study.journal.journal import Journal

# The label of the options that decide whether a run fails, but not what it gives.
RUN_LIMITS = "the driver's limits on a run"
_LIMITS = ("timeout", "solver_tol", "warm_start", "max_extra_solves")


class ModelLog:
    """Every MPI rank constructs it and calls `finish`. Only the owner of the `journal` stores anything."""

    def __init__(self, analyses: Analyses, options: Any) -> None:
        self._analyses, self._limits = analyses, digest([options[name] for name in _LIMITS])
        self._at_start = {} if options["journal"] is False else self._fingerprints()
        self._unrun = dict(self._at_start)
        self._journal: Journal | None = None

    def edits(self, journal: Journal | None) -> dict[str, list[str] | None]:
        """For each fidelity whose model may have changed, the labels of what has, if the journal can tell."""
        if journal is None:
            return {}
        found = {name: journal.models.edits(name, each.digests) for name, each in self._at_start.items()}
        return {name: labels for name, labels in found.items() if labels != []}

    def begin(self, journal: Journal) -> None:
        """Call once the journal's results are known to be those of these models."""
        self._journal = journal
        for name, fingerprint in self._at_start.items():
            journal.models.accept(name, fingerprint.digests)
        journal.store_models()

    def note_run(self, fidelity: str) -> None:
        """The files that a first run writes are set apart at once, so that a resume after a kill costs no check."""
        if self._journal is None or (start := self._unrun.pop(fidelity, None)) is None:
            return
        models = self._journal.models
        written = {label for label, value in start.files().items() if value != start.digests.get(label)}
        if written - set(models.written):
            models.written = sorted(written.union(models.written))
            self._journal.store_models()

    def finish(self) -> None:
        """The journal stores this with its stop. A file that was edited meanwhile is left for a resume to check."""
        for name, fingerprint in self._fingerprints().items() if self._at_start else ():
            if self._journal is not None:
                start = self._at_start[name]
                files = {label: value for label, value in start.digests.items() if label in start.places}
                self._journal.models.accept(name, fingerprint.digests | files)

    def _fingerprints(self) -> dict[str, Fingerprint]:
        found = self._analyses.fingerprints()
        return {
            name: Fingerprint(each.digests | {RUN_LIMITS: self._limits}, each.places) for name, each in found.items()
        }
