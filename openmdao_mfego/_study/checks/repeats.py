"""What the designs that have several results tell: whether the reference is noisy, and whether given data hold."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation

# Two results are the same within the first share of a response's size, and contradict each other beyond the second.
_ROUNDING, _CONTRADICTION = 1e-4, 1e-2
# Noise explains a difference of up to this many standard deviations, which a few repeats give only roughly.
_NOISE_EXPLAINS = 10.0
# One false row may be a slip of the pen. After this many, the rest are doubted too.
_FALSE_ROWS = 2


class Repeats:
    """Of the history as it stood on construction."""

    def __init__(self, history: Sequence[Evaluation], goals: Goals, reference: str) -> None:
        self.history, self._goals, self._reference = list(history), goals, reference
        self._own: dict[tuple[str, bytes], list[Evaluation]] = defaultdict(list)
        for run in self.history:
            if run.counts:
                self._own[run.fidelity, run.x.tobytes()].append(run)

    def results_at(self, x: Floats, fidelity: str | None = None) -> list[Evaluation]:
        """The study's own successful runs of a design, by default those of the reference."""
        return [run for run in self._own.get((fidelity or self._reference, x.tobytes()), ()) if run.success]

    @cached_property
    def groups(self) -> list[list[Evaluation]]:
        """The results of each design at which the reference has succeeded more than once."""
        groups = (self.results_at(runs[0].x) for (name, _), runs in self._own.items() if name == self._reference)
        return [group for group in groups if len(group) > 1]

    @cached_property
    def noise(self) -> Floats:
        """(n_responses,): the standard deviation of repeats; zero where they agree to rounding, or there are none."""
        if not self.groups:
            return np.zeros(len(self._goals.responses))
        tables = [np.array([run.responses for run in group]) for group in self.groups]
        noise = np.sqrt(sum(len(y) * y.var(0) for y in tables) / sum(len(y) - 1 for y in tables))
        # The median, since the range of a steep response would hide noise that matters near its optimum.
        spread = np.nanmedian(np.abs(self._values - tables[0][0]), axis=0)
        return np.where(noise > _ROUNDING * spread + 1e-9 * np.abs(tables[0][0]), noise, 0.0)

    @cached_property
    def tested(self) -> dict[Evaluation, Evaluation]:
        """Each given result of the reference whose design the study has run too, and that run."""
        rows = (row for row in self.history if row.given and row.success and row.fidelity == self._reference)
        pairs = ((row, self._own.get((self._reference, row.x.tobytes()))) for row in rows)
        return {row: max(runs, key=lambda run: run.success) for row, runs in pairs if runs}

    @cached_property
    def replaced(self) -> list[Evaluation]:
        """The given results that the model does not reproduce."""
        return [row for row, run in self.tested.items() if not run.success or self._differing(row, run, _ROUNDING)]

    @cached_property
    def refuted(self) -> list[Evaluation]:
        """Those of them that are plainly wrong."""
        return [row for row in self.replaced if self.contradiction(row, self.tested[row])]

    @cached_property
    def eligible(self) -> list[Evaluation]:
        """The complete results of the reference that may be the answer."""
        kept = self._without(self.replaced)
        return [run for run in self.history if kept(run) and run.fidelity == self._reference and run.is_complete]

    @cached_property
    def informative(self) -> Bools:
        """Whether a search should see each row. A repeat is news only if the reference is noisy."""
        kept, noisy = self._without(self.refuted), bool(self.noise.any())

        def is_news(run: Evaluation) -> bool:
            if run.given:
                return kept(run) and (noisy or run not in self.tested)
            results = self.results_at(run.x, run.fidelity)
            if run.refunded or not results:
                return not run.refunded
            return run is results[0] or (run.success and noisy and run.fidelity == self._reference)

        return np.array([is_news(run) for run in self.history], bool)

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
        size = np.fmax(np.abs(stored.responses), np.fmax.reduce(self._values) - np.fmin.reduce(self._values))
        far = np.abs(run.responses - stored.responses) > np.maximum(share * size, _NOISE_EXPLAINS * self.noise)
        broken = np.zeros(len(far), bool)
        broken[goals.n_objectives :] = stored.feasible & (goals.excess(run.responses * goals.scale) > goals.tolerance)
        return np.flatnonzero(broken & steady).tolist() + np.flatnonzero(far).tolist()

    def _without(self, false: list[Evaluation]) -> Callable[[Evaluation], bool]:
        """A test that the `false` rows fail and, if they are many, the untested ones too."""
        rows, doubted = set(false), len(false) >= _FALSE_ROWS

        def kept(run: Evaluation) -> bool:
            untested = run.given and run.fidelity == self._reference and run not in self.tested
            return run not in rows and not (doubted and untested)

        return kept

    @cached_property
    def _values(self) -> Floats:
        return np.array([run.responses for run in self.history if run.fidelity == self._reference])
