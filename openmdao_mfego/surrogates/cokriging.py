"""Co-Kriging as an SMT surrogate model."""

from dataclasses import replace

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.coregional import fit_coregional
from openmdao_mfego._gp.kriging import Fit, JointPosterior, condition_kriging
from openmdao_mfego._gp.training import TrainingData
from openmdao_mfego.surrogates._base import KrigingModel


class CoKriging(KrigingModel):
    """One joint Gaussian process over any number of fidelity levels, whose samples need not be nested.

    As in SMT's MFK, `set_training_values(x, y, name=0)` gives the lowest level, `name=1` the next, and no
    name the highest, which is the one predicted. With one level it is ordinary Kriging. Each column of
    `y` is modelled on its own.

    References
    ----------
    Kennedy and O'Hagan (2000), Predicting the output from a complex computer code when fast
    approximations are available, Biometrika 87(1).
    """

    name = "CoKriging"

    def _estimate(self, table: TrainingData) -> list[Fit]:
        return [fit_coregional(replace(table, y=table.y[:, [j]]), self.settings()) for j in range(self.ny)]

    def _condition(self, table: TrainingData, fit: list[Fit]) -> list[JointPosterior]:
        return [condition_kriging(table.column(j), fit[j]) for j in range(self.ny)]

    def _held_out_errors(self, rows: Ints) -> Floats:
        errors = np.full((len(rows), self.ny), np.nan)
        for j, posterior in enumerate(self._responses):
            seen = np.isfinite(self._table.y[:, j])
            # The posterior has only the rows that observed this response, and each is held out alone.
            groups = list((np.cumsum(seen) - 1)[rows[seen[rows]], None])
            errors[seen[rows], j] = posterior.scales[-1] * np.ravel(posterior.process.held_out_errors(groups))
        return errors
