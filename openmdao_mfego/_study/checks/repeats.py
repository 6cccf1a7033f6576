"""What the designs that have several results tell: whether the reference is noisy, and whether given data hold."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Growing
from openmdao_mfego._study.checks.penalties import ordinary_responses
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation

# Two results are the same within the first share of a response's size, and contradict each other beyond the second.
_ROUNDING, _CONTRADICTION = 1e-4, 1e-2
# Noise explains a difference of up to this many standard deviations, which a few repeats give only roughly.
_NOISE_EXPLAINS = 10.0
# One false row may be a slip of the pen. After this many, the rest are doubted too.
_FALSE_ROWS = 2


class Repeats:
    """Grows with the history. While `epoch` is the same object, no earlier row has changed its standing."""

    def __init__(self, history: Sequence[Evaluation], goals: Goals, reference: str) -> None:
        self.history: list[Evaluation] = []
        self._goals, self._reference = goals, reference
        self._own: dict[tuple[str, bytes], list[Evaluation]] = defaultdict(list)
        self._given: dict[Evaluation, bytes] = {}  # the designs of the reference's given results
        self._given_designs: set[bytes] = set()
        self._values = Growing(len(goals.responses))  # of the reference
        self._begin_epoch()
        self.extend(history)

    def extend(self, runs: Sequence[Evaluation]) -> None:
        """Most runs change nothing about the earlier ones, and then only they themselves are judged."""
        if not runs:
            return
        before = self._standing()
        revisions = [self._add(run) for run in runs]
        self.history += runs
        if any(revisions) or self._standing() != before:
            self._begin_epoch()
        new = self.history[len(self._informative) :]
        kept, believed, noisy = self._without(self.replaced), self._without(self.refuted), bool(self.noise.any())
        self.eligible += [run for run in new if run.fidelity == self._reference and kept(run) and run.is_complete]
        self._informative.extend([believed(run) and self._is_news(run, noisy) for run in new])

    def results_at(self, x: Floats, fidelity: str | None = None) -> list[Evaluation]:
        """The study's own successful runs of a design, by default those of the reference."""
        return [run for run in self._own.get((fidelity or self._reference, x.tobytes()), ()) if run.success]

    @cached_property
    def groups(self) -> list[list[Evaluation]]:
        """The results of each design at which the reference has succeeded more than once."""
        repeated = (runs[0] for runs in self._own.values() if len(runs) > 1 and runs[0].fidelity == self._reference)
        return [group for run in repeated if len(group := self.results_at(run.x)) > 1]

    @cached_property
    def noise(self) -> Floats:
        """(n_responses,): the standard deviation of repeats; zero where they agree to rounding, or there are none."""
        if not self.groups:
            return np.zeros(len(self._goals.responses))
        first, noise = self.groups[0][0].responses, self._scatter
        columns = np.flatnonzero(noise > 1e-9 * np.abs(first))
        # The median, since the range of a steep response would hide noise that matters near its optimum.
        spread = np.zeros(len(noise))
        if len(columns):
            spread[columns] = np.nanmedian(np.abs(self._values.rows[:, columns] - first[columns]), axis=0)
        return np.where(noise > _ROUNDING * spread + 1e-9 * np.abs(first), noise, 0.0)

    @cached_property
    def tested(self) -> dict[Evaluation, Evaluation]:
        """Each given result of the reference whose design the study has run too, and that run."""
        pairs = ((row, self._own.get((self._reference, design))) for row, design in self._given.items())
        return {row: max(runs, key=lambda run: run.success) for row, runs in pairs if runs}

    @cached_property
    def replaced(self) -> list[Evaluation]:
        """The given results that the model does not reproduce."""
        return [row for row, run in self.tested.items() if not run.success or self._differing(row, run, _ROUNDING)]

    @cached_property
    def refuted(self) -> list[Evaluation]:
        """Those of them that are plainly wrong."""
        return [row for row in self.replaced if self.contradiction(row, self.tested[row])]

    @property
    def informative(self) -> Bools:
        """Whether a search should see each row. A repeat is news only if the reference is noisy."""
        return self._informative.rows

    def contradiction(self, stored: Evaluation, run: Evaluation) -> str | None:
        """How a run of the same design plainly differs from the `stored` result, if it does."""
        if run.failure is not None:
            return f"failed: {run.failure.rstrip('.')}"
        for k in self._differing(stored, run, _CONTRADICTION):
            name = self._goals.responses[k].name
            return f"gave {name} = {run.responses[k]:.6g}, but result.best has {stored.responses[k]:.6g}"
        return None

    def _differing(self, stored: Evaluation, run: Evaluation, share: float) -> list[int]:
        """Differences are judged against the range of the reference's results too, so that rounding near 0 passes."""
        goals, steady = self._goals, self.noise == 0
        size = np.fmax(np.abs(stored.responses), self._ranges)
        far = np.abs(run.responses - stored.responses) > np.maximum(share * size, _NOISE_EXPLAINS * self.noise)
        broken = np.zeros(len(far), bool)
        broken[goals.n_objectives :] = stored.feasible & (goals.excess(goals.scaled(run.responses)) > goals.tolerance)
        return np.flatnonzero(broken & steady).tolist() + np.flatnonzero(far).tolist()

    def _without(self, false: list[Evaluation]) -> Callable[[Evaluation], bool]:
        """A test that the `false` rows fail and, if they are many, the untested ones too."""
        rows, doubted = set(false), len(false) >= _FALSE_ROWS

        def kept(run: Evaluation) -> bool:
            untested = run.given and run.fidelity == self._reference and run not in self.tested
            return run not in rows and not (doubted and untested)

        return kept

    @cached_property
    def _ranges(self) -> Floats:
        """Of the reference's results, but for penalties, beside which any difference would be small."""
        values = ordinary_responses([run for run in self.history if run.fidelity == self._reference], self._goals)
        return np.fmax.reduce(values, initial=np.nan) - np.fmin.reduce(values, initial=np.nan)

    @cached_property
    def _scatter(self) -> Floats:
        tables = [np.array([run.responses for run in group]) for group in self.groups]
        return np.sqrt(sum(len(y) * y.var(0) for y in tables) / sum(len(y) - 1 for y in tables))

    def _is_news(self, run: Evaluation, noisy: bool) -> bool:
        if run.given:
            return noisy or run not in self.tested
        results = self.results_at(run.x, run.fidelity)
        if run.refunded or not results:
            return not run.refunded
        return run is results[0] or (run.success and noisy and run.fidelity == self._reference)

    def _add(self, run: Evaluation) -> bool:
        """Whether the run may change what an earlier row counts for."""
        design, revises = run.x.tobytes(), False
        if run.counts:
            same = self._own[run.fidelity, design]
            revises = bool(same) and not any(each.success for each in same)
            same.append(run)
        if run.fidelity != self._reference:
            return revises
        self._values.extend([run.responses])
        if run.given and run.success:
            self._given[run] = design
            self._given_designs.add(design)
        outdated = ["_ranges", "noise", "replaced", "refuted"]
        outdated += ["groups", "_scatter"] * (len(self._own.get((run.fidelity, design), ())) > 1)
        outdated += ["tested"] * (design in self._given_designs)
        for name in outdated:
            vars(self).pop(name, None)
        return revises or design in self._given_designs

    def _standing(self) -> tuple[bool, list[Evaluation], list[Evaluation]]:
        return bool(self.noise.any()), self.replaced, self.refuted

    def _begin_epoch(self) -> None:
        self.epoch, self._informative = object(), Growing(dtype=bool)
        self.eligible: list[Evaluation] = []  # the complete results of the reference that may be the answer
