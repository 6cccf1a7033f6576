"""The variances inside a fused model, which Lam's infill and his fidelity rule both read."""

from copy import deepcopy

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.situation import Situation
from openmdao_mfego.surrogates.fused import FusedKriging
from openmdao_mfego.surrogates.own_modeller import OwnPosterior, levels_with
from openmdao_mfego.surrogates.training import missing_inputs


class Fusion:
    """The sources behind one fused response, with the runs that are pending or have failed taken as known."""

    def __init__(self, situation: Situation, model: FusedKriging, column: int, scale: float) -> None:
        samples, self._column, self._square = situation.samples, column, scale**2
        self._model, self.levels = model, levels_with(model, column)
        if not samples.observed.all():
            self._model = deepcopy(model)
            for level, (x, y) in model.training_sets.items():
                runs = samples.x[~samples.observed & (samples.level == level)]
                if len(runs):
                    believed, seen = np.full((len(runs), model.ny), np.nan), np.flatnonzero(np.isfinite(y).any(0))
                    believed[:, seen] = model.predict_source(runs, level, columns=seen.tolist()).mean
                    runs = np.where(missing_inputs(x), np.nan, runs)
                    self._model.set_training_values(np.vstack([x, runs]), np.vstack([y, believed]), name=level)
            self._model.train(model.hyperparameters)

    @classmethod
    def of(cls, situation: Situation, column: int) -> "Fusion | None":
        """None under any other surrogate."""
        posterior = situation.belief.posteriors[column]
        if isinstance(posterior, OwnPosterior) and isinstance(posterior.model, FusedKriging):
            return cls(situation, posterior.model, posterior.column, posterior.scale)
        return None

    def process_variances(self, x: Floats, gradients: bool = False) -> tuple[Floats, Floats]:
        """(len(levels), m): each source's Kriging variance; and if wanted its gradient."""
        parts = [self._model.predict_source(x, level, gradients, [self._column]) for level in self.levels]
        variances = self._square * np.array([part.variance[:, 0] for part in parts]) + 1e-150
        slopes = [part.variance_gradient[:, 0] for part in parts if gradients]
        return variances, self._square * np.array(slopes)

    def fidelity_variances(self, x: Floats) -> Floats:
        """(len(levels), m): how far each source may be from the truth."""
        found = [self._model.predict_fidelity_variances(x, level)[:, self._column] for level in self.levels]
        return self._square * np.array(found) + 1e-150
