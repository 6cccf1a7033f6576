"""Kriging of several correlated responses, at one fidelity level or several."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.coregional import as_outputs, fit_coregional
from openmdao_mfego._gp.kriging import Fit, JointPosterior, condition_kriging
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData
from openmdao_mfego.surrogates._base import KrigingModel

# Responses times levels. The cost of a fit grows as the cube of this, and at the limit it takes minutes.
MAX_CHANNELS = 40


class MultiResponseKriging(KrigingModel):
    """One Gaussian process over all columns of `y` and all levels. NaN marks a value that was not observed."""

    multi_response = True
    _separable: bool

    def _initialize(self) -> None:
        super()._initialize()
        self.options.declare(
            "fitting",
            "joint",
            values=("joint", "iterative"),
            desc="Search all hyper-parameters at once, or those of space and of the responses in turn.",
        )

    def check_problem(self, n_inputs: int, n_responses: int, n_levels: int) -> None:
        super().check_problem(n_inputs, n_responses, n_levels)
        if n_responses * n_levels > MAX_CHANNELS:
            raise ValueError(
                f"{self.name} takes at most {MAX_CHANNELS} responses times levels, not {n_responses * n_levels}. "
                "Split the responses into related groups, or use CoKriging, which models each on its own."
            )

    @property
    def correlation(self) -> Floats:
        """(ny, ny) correlation that the model learned between the responses of the top level."""
        joint, outputs = self._top()
        prior = joint.process.covariance
        covariance = (prior.coupling.sum(0) + prior.trend.sum(0))[np.ix_(outputs, outputs)]
        deviation = np.sqrt(covariance.diagonal())
        return np.clip(covariance / np.outer(deviation, deviation), -1.0, 1.0)

    def predict_covariances(self, x: Any) -> Floats:
        """The covariance of the responses' prediction errors.

        Parameters
        ----------
        x : array (m, nx)
            The points.

        Returns
        -------
        ndarray (m, ny, ny)
            One matrix for each point. Its diagonal is the variance.
        """
        joint, outputs = self._top()
        covariance = np.concatenate([joint.process.output_covariance(unit, outputs) for unit in self._batches(x)])
        # Rounding leaves slightly negative eigenvalues near the samples, which would break a factorisation.
        sizes, axes = np.linalg.eigh(covariance)
        root = joint.scales[outputs, None] * axes * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]
        return root @ root.swapaxes(1, 2)

    def _top(self) -> tuple[JointPosterior, Ints]:
        self._check_trained()
        return self._responses[0].joint, self._table.top * self.ny + np.arange(self.ny)

    def _estimate(self, table: TrainingData) -> Fit:
        return fit_coregional(table, self.settings(), self._separable, self.options["fitting"] == "iterative")

    def _condition(self, table: TrainingData, fit: Fit) -> list["_Column"]:
        joint = condition_kriging(as_outputs(table), fit)
        return [_Column(joint, j, self.ny) for j in range(self.ny)]

    def _held_out_errors(self, rows: Ints) -> Floats:
        # All responses of a run go together, or each would give the others away.
        table, (joint, outputs) = self._table, self._top()
        seen = np.isfinite(table.y)
        numbers = np.where(seen, np.arange(len(seen))[:, None], np.nan)
        origin = as_outputs(TrainingData(table.x, table.level, numbers, table.n_levels)).y
        errors = np.full((len(rows), self.ny), np.nan)
        for i, found in enumerate(joint.process.held_out_errors([np.flatnonzero(origin == row) for row in rows])):
            errors[i, seen[rows[i]]] = found
        return errors * joint.scales[outputs]


class SeparableMultiResponseKriging(MultiResponseKriging):
    """RC-MRK: one spatial correlation for all responses, times a full covariance between them.

    With several levels, each adds a discrepancy of the same form to a multiple of the level below.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 6), SeparableMultiResponseKriging()
    >>> model.set_training_values(x, np.column_stack([np.sin(3 * x), np.sin(3 * x) + x]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 2)

    References
    ----------
    Park, dissertation, 2019, sections 3.1.1 and 3.2.
    """

    name = "SeparableMultiResponseKriging"
    _separable = True


class NonseparableMultiResponseKriging(MultiResponseKriging):
    """FEC-MRK: the responses mix as many latent processes, each with its own length scales.

    With several levels, each adds a discrepancy of the same form to a multiple of the level below.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 6), NonseparableMultiResponseKriging()
    >>> model.set_training_values(x, np.column_stack([np.sin(3 * x), np.sin(3 * x) + x]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 2)

    References
    ----------
    Park, dissertation, 2019, sections 3.1.2 and 3.2.
    """

    name = "NonseparableMultiResponseKriging"
    _separable = False


@dataclass(frozen=True)
class _Column(Posterior):
    joint: JointPosterior
    index: int
    responses: int

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self.joint.mean(x, level * self.responses + self.index)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        return self.joint.predict(x, level * self.responses + self.index, gradients)
