"""What every fitted model offers, whichever kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.process import Prediction

STEP = 1e-5


class Posterior(ABC):
    """One response over the unit cube. `x` is (m, d); level -1 is the reference.

    `shifts` and `fantasize` need covariances. Where a model has none, the search takes them from a co-Kriging model.

    Examples
    --------
    >>> class Bowl(Posterior):
    ...     def mean(self, x, level=-1):
    ...         return (x**2).sum(1)
    ...     def predict(self, x, level=-1, gradients=False):
    ...         return Prediction(self.mean(x), np.zeros(len(x)), 2 * x, 0 * x)
    >>> PosteriorList([Bowl()]).predict(np.array([[0.5, 0.5]])).mean
    array([[0.5]])
    """

    @abstractmethod
    def mean(self, x: Floats, level: int = -1) -> Floats:
        """The mean (m,) of `level`."""

    @abstractmethod
    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        """The mean and the variance (m,) of `level` and, if asked for, their gradients (m, d)."""

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """(m, len(runs)): how far one standard surprise in a run at `level` moves the reference mean."""
        raise NotImplementedError

    def fantasize(self, x: Floats, level: Ints) -> "Posterior":
        """The posterior with the same mean, and the variance that runs at these points would leave."""
        raise NotImplementedError


class PosteriorList:
    """The posteriors of all responses. Predictions are (m, n_responses), gradients (m, n_responses, d).

    Parameters
    ----------
    posteriors : list of Posterior
        One for each response, in the order of `Goals`.

    Examples
    --------
    >>> class LowerBound:
    ...     def choose(self, situation, shortlist):
    ...         mean, variance, _, _ = situation.posterior.predict(shortlist.points)
    ...         bound = mean[:, 0] - 2 * situation.std(variance)[:, 0]
    ...         return Suggestion(shortlist.points[bound.argmin()], situation.samples.top)
    >>> driver = MFEGODriver(fidelity_rule=LowerBound())
    """

    def __init__(self, posteriors: Sequence[Posterior]) -> None:
        self.posteriors = list(posteriors)

    def mean(self, x: Floats) -> Floats:
        """The reference level's mean (m, n_responses) at points (m, d)."""
        return np.column_stack([posterior.mean(x) for posterior in self.posteriors])

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        """Predict all responses.

        Parameters
        ----------
        x : ndarray (m, d)
            Points of the unit cube.
        gradients : bool, optional
            Whether to find the gradients too.
        level : int, optional
            By default the reference.

        Returns
        -------
        Prediction
            Scaled as in `Samples`.
        """
        parts = [posterior.predict(x, level, gradients) for posterior in self.posteriors]
        fields = range(4 if gradients else 2)
        return Prediction(*(np.array([part[i] for part in parts]).swapaxes(0, 1) for i in fields))

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        """(m, len(runs), n_responses); see `Posterior.shifts`."""
        return np.stack([posterior.shifts(x, runs, level) for posterior in self.posteriors], axis=-1)

    def fantasize(self, x: Floats, level: Ints) -> "PosteriorList":
        """The same means, with the variances that runs at `x` (m, d) and `level` (m,) would leave."""
        return PosteriorList([posterior.fantasize(x, level) for posterior in self.posteriors]) if len(x) else self

    def without_doubt(self, x: Floats) -> Prediction:
        """The mean and its gradient, with variances of zero, which some models find much faster."""
        mean, _, slopes, _ = self.predict(x, gradients=True)
        return Prediction(mean, 0.0 * mean, slopes, 0.0 * slopes)

    def learnable(self, x: Floats, n_levels: int) -> tuple[Floats, Floats]:
        """The mean, and (n_levels, m, n_responses): how much of its variance a run at each level would remove there."""
        mean, variance, _, _ = self.predict(x)
        parts = [np.einsum("iij->ij", self.shifts(x, x, level)) ** 2 for level in range(n_levels - 1)]
        return mean, np.minimum([*parts, variance], variance)

    def of(self, columns: Ints) -> "PosteriorList":
        """Of the responses in these rising columns."""
        return PosteriorList([self.posteriors[column] for column in columns])

    def believing(self, x: Floats, level: Ints) -> "PosteriorList":
        """The name under which `fantasize` was released."""
        return self.fantasize(x, level)


def with_slopes(function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
    """The values (m,) of `function` at points (m, d) of the unit cube, and their gradients (m, d), in one call."""
    m, d = x.shape
    stencil = x + STEP * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])[:, None, :]
    values = function(stencil.reshape(-1, d)).reshape(-1, m)
    return values[0], (values[1 : d + 1] - values[d + 1 :]).T / (2.0 * STEP)
