"""Park's dynamic fidelity indicator: how well each source, calibrated and filtered, agrees with the model of them all.

References
----------
Park, dissertation, 2019, eqs. 2.29 to 2.32.
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.fidelity_rules import PointwiseRule
from openmdao_mfego._search.models.own import levels_with, trained
from openmdao_mfego._search.situation import Situation
from openmdao_mfego.surrogates.calibrated import CalibratedKriging, overlap


class Agreement:
    """Under another surrogate than `CalibratedKriging`, one is trained on the side to speak for each level."""

    def __init__(self, situation: Situation) -> None:
        # Runs under way would shrink the variance of the whole but not of the levels, and look like discord.
        self._posteriors, self._samples = situation.fitted or situation.posterior, situation.samples
        posterior = self._posteriors.posteriors[0]
        model = getattr(posterior, "model", None)
        if not (isinstance(model, CalibratedKriging) and model.ny == len(self._samples.goals.responses)):
            model = trained(CalibratedKriging(), self._samples, situation.memory.setdefault("calibration", {}))
        self._model = model
        self.levels = [] if model is None else levels_with(model, 0)

    def overlaps(self, points: Floats) -> Floats:
        """(m, n_levels) overlap of the first objective's distributions; zero for a level that has no model."""
        found = np.zeros((len(points), self._samples.top + 1))
        if isinstance(self._model, CalibratedKriging):
            mean, variance, _, _ = self._posteriors.predict(points)
            scale = self._samples.goals.scale[0]
            for level in self.levels:
                own = self._model.predict_filtered(points, level, columns=[0])
                found[:, level] = overlap(
                    scale * own.mean[:, 0], scale**2 * own.variance[:, 0], mean[:, 0], variance[:, 0]
                )
        return found


class FidelityIndicator(PointwiseRule):
    """The source whose calibrated prediction overlaps most with that of the whole model, whatever it costs.

    References
    ----------
    Park, dissertation, 2019, section 2.4.
    """

    def merits(self, situation: Situation, point: Floats) -> Floats:
        return Agreement(situation).overlaps(point)[0]
