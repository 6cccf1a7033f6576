"""What the search asks of a surrogate, whichever model is behind it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.study.samples import Samples
from openmdao_mfego.surrogates.process import Prediction


class Posterior(Protocol):
    """One response over the unit cube. `x` is (m, d); level -1 is the reference."""

    def mean(self, x: Floats, level: int = -1) -> Floats: ...

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction: ...

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """(m, len(runs)): how far one standard surprise in a run at `level` moves the reference mean."""

    def believing(self, x: Floats, level: Ints) -> "Posterior":
        """The posterior with the same mean, and the variance that runs at these points would leave."""


class Belief:
    """The posteriors of all responses. Predictions are (m, n_responses), gradients (m, n_responses, d)."""

    def __init__(self, posteriors: Sequence[Posterior]) -> None:
        self.posteriors = list(posteriors)

    def mean(self, x: Floats) -> Floats:
        return np.column_stack([posterior.mean(x) for posterior in self.posteriors])

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        parts = [posterior.predict(x, level, gradients) for posterior in self.posteriors]
        fields = range(4 if gradients else 2)
        return Prediction(*(np.array([part[i] for part in parts]).swapaxes(0, 1) for i in fields))

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """(m, len(runs), n_responses); see `Posterior.shifts`."""
        return np.stack([posterior.shifts(x, runs, level) for posterior in self.posteriors], axis=-1)

    def believing(self, x: Floats, level: Ints) -> "Belief":
        return Belief([posterior.believing(x, level) for posterior in self.posteriors]) if len(x) else self


class Modeller(Protocol):
    """Turns samples into a belief, keeping in `state` (JSON data) whatever the next fit can reuse.

    It may also have `check(samples)`, which is called from the first run on, to warn of what `fit` will find.
    """

    uses_cheap_levels: bool
    needs_nested_samples: bool
    least_runs: int  # successful runs of a level, before it can be modelled

    def fit(self, samples: Samples, state: dict[str, Any]) -> Belief: ...
