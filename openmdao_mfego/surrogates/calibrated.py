"""Park's variable-fidelity Kriging: calibrate the cheap samples, filter them, and pool the rest."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.kriging import Fit, JointPosterior, alone, condition_kriging, fit_kriging
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData, plain_multiple, single_level, spread
from openmdao_mfego.surrogates._base import KrigingModel, at_level

# A calibrated sample this near a better one, in the unit cube, adds nothing but ill-conditioning.
_COINCIDENT = 1e-3


class CalibratedKriging(KrigingModel):
    """One Kriging model of the top samples and of the cheap samples that survive calibration.

    Each level is a multiple of the next plus a Kriged offset. A cheap sample, mapped to the top through
    these, is kept if its distribution overlaps that of the top level's own Kriging by at least
    `overlap_threshold`. Every `train()` judges all samples afresh.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 9), CalibratedKriging()
    >>> model.set_training_values(x, np.sin(3 * x) + x, name=0)
    >>> model.set_training_values(x[::2], np.sin(3 * x[::2]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 1)

    References
    ----------
    Park, dissertation, 2019, sections 2.2 and 2.3.1.
    """

    name = "CalibratedKriging"

    def _initialize(self) -> None:
        super()._initialize()
        self.options.declare(
            "overlap_threshold", 0.5, types=(int, float), desc="Least overlap, from 0 to 1, of a sample that is kept."
        )

    def check_problem(self, n_inputs: int, n_responses: int, n_levels: int) -> None:
        super().check_problem(n_inputs, n_responses, n_levels)
        if not 0 <= (threshold := self.options["overlap_threshold"]) <= 1:
            raise ValueError(f"overlap_threshold must lie between 0 and 1, not {threshold}.")

    def predict_calibrated(
        self, x: Any, name: Hashable = None, gradients: bool = False, columns: Sequence[int] | None = None
    ) -> Prediction:
        """One level's own Kriging, mapped to the top level.

        Parameters
        ----------
        x, name, gradients, columns
            As for `predict_moments`.

        Returns
        -------
        Prediction
            Shaped as by `predict_moments`.
        """
        level = self._level(name)
        return self._gather(x, lambda response, unit: response.calibrated(unit, level, gradients), gradients, columns)

    def predict_filtered(
        self, x: Any, name: Hashable = None, gradients: bool = False, columns: Sequence[int] | None = None
    ) -> Prediction:
        """Kriging of one level's calibrated samples that passed the filter.

        This is Park's eq. 2.29, and is fitted at its first use. If fewer than two samples passed, he has no such model,
        and `predict_calibrated` answers.

        Parameters
        ----------
        x, name, gradients, columns
            As for `predict_moments`.

        Returns
        -------
        Prediction
            Shaped as by `predict_moments`.
        """
        level = self._level(name)
        return self._gather(x, lambda response, unit: response.filtered(unit, level, gradients), gradients, columns)

    def sample_overlaps(self, name: Hashable) -> Floats:
        """How well each sample of a lower level agrees with the top level, from 0 to 1.

        Parameters
        ----------
        name : int
            The level.

        Returns
        -------
        ndarray (n, ny)
            The overlaps, in the order that the samples were given; NaN where not observed.
        """
        places = self._places[self._level(name)]
        overlaps = np.full(self._table.y.shape, np.nan)
        for j, response in enumerate(self._responses):
            overlaps[np.isfinite(self._table.y[:, j]), j] = response.overlaps
        return overlaps[places]

    def _estimate(self, table: TrainingData) -> list[dict[str, Fit]]:
        fits: list[dict[str, Fit]] = [{} for _ in range(self.ny)]
        self._condition(table, fits)
        return fits

    def _condition(self, table: TrainingData, fit: list[dict[str, Fit]]) -> list["Calibration"]:
        threshold = self.options["overlap_threshold"]
        return [Calibration(table.column(j), fit[j], self.settings(), threshold) for j in range(self.ny)]


class Calibration(Posterior):
    """One response. Each Kriging model needs the one before, so a fit missing from `fits` is made and added."""

    def __init__(self, table: TrainingData, fits: dict[str, Fit], settings: Settings, threshold: float) -> None:
        def krige(key: str, samples: TrainingData, is_top: bool = True) -> JointPosterior:
            if key not in fits:
                fits[key] = fit_kriging(samples, alone(settings, is_top))
            return condition_kriging(samples, fits[key])

        self.top, reference = table.top, table.at(table.top)
        self.levels = {k: krige(f"level {k}", table.at(k), k == self.top) for k in np.unique(table.level).tolist()}
        at_top = {k: model.mean(reference.x) for k, model in self.levels.items()} | {self.top: reference.y}
        self.links: dict[int, tuple[float, JointPosterior]] = {}  # level -> (its multiple of the next, the offset)
        for low, high in pairwise(self.levels):
            scale = _scale(at_top[low], at_top[high])
            offset = single_level(reference.x, at_top[low] - scale * at_top[high])
            self.links[low] = scale, krige(f"offset {low}", offset)

        self.overlaps = np.ones(len(table.x))
        self._settings = alone(settings, True)
        self._passed: dict[int, TrainingData] = {}  # of the levels that have enough for a model
        self._filtered: dict[int, JointPosterior] = {}
        x, y = reference.x, reference.y
        for level in reversed(self.links):
            points = table.at(level).x
            # The level's mean is the sample itself, less any noise that was learned.
            sample = self._lift(Prediction(self.levels[level].mean(points), np.zeros(len(points))), points, level)
            agreement = overlap(*sample[:2], *self.levels[self.top].predict(points)[:2])
            self.overlaps[table.level == level] = agreement
            passed = agreement >= threshold
            if passed.sum() > 1:
                self._passed[level] = single_level(points[passed], sample.mean[passed])
            kept = passed & (cdist(points, x).min(1) > _COINCIDENT)
            x, y = np.vstack([x, points[kept]]), np.append(y, sample.mean[kept])
        if len(x) == len(reference.x):
            fits.setdefault("pooled", fits[f"level {self.top}"])
        self.pooled = krige("pooled", single_level(x, y))

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self._model(level).mean(x)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        return self._model(level).predict(x, gradients=gradients)

    def calibrated(self, x: Floats, level: int, gradients: bool = False) -> Prediction:
        return self._lift(at_level(self.levels, level).predict(x, gradients=gradients), x, level, gradients)

    def filtered(self, x: Floats, level: int, gradients: bool = False) -> Prediction:
        if level not in self._passed:
            return self.calibrated(x, level, gradients)
        if level not in self._filtered:
            samples = self._passed[level]
            self._filtered[level] = condition_kriging(samples, fit_kriging(samples, self._settings))
        return self._filtered[level].predict(x, gradients=gradients)

    def _model(self, level: int) -> JointPosterior:
        return self.pooled if level in (-1, self.top) else at_level(self.levels, level)

    def _lift(self, value: Prediction, x: Floats, level: int, gradients: bool = False) -> Prediction:
        """Park's eq. 2.16, one level at a time."""
        for scale, model in (link for k, link in self.links.items() if k >= level):
            offset = model.predict(x, gradients=gradients)
            value = Prediction(
                (value.mean - offset.mean) / scale,
                (value.variance + offset.variance) / scale**2,
                (value.mean_gradient - offset.mean_gradient) / scale,
                (value.variance_gradient + offset.variance_gradient) / scale**2,
            )
        return value


def _scale(low: Floats, high: Floats) -> float:
    """The multiple that leaves the least offset (Park's eq. 2.14), but about the offset's mean.

    About zero, as printed, the answer would depend on where the unit has its zero.
    """
    slope, known = plain_multiple(high, low)
    if not known:
        return 1.0
    # An unrelated level would divide by zero. With this floor its variance is huge, and the filter removes it.
    return float(np.copysign(max(abs(slope), 1e-3 * spread(low) / spread(high)), slope))


def overlap(mean_a: Floats, variance_a: Floats, mean_b: Floats, variance_b: Floats) -> Floats:
    """The area under the lower of the two densities, from 0 to 1, element by element.

    References
    ----------
    Park, dissertation, 2019, eq. 2.18.
    """
    wide = np.maximum(np.maximum(variance_a, variance_b), 1e-300)
    narrow = np.maximum(np.minimum(variance_a, variance_b), 1e-300)
    # In these units the wide density is N(0, 1) and the narrow one N(gap, ratio).
    ratio = np.maximum(narrow / wide, 1e-30)
    gap = np.minimum(np.abs(mean_a - mean_b) / np.sqrt(wide), 100.0)
    width, log_ratio = np.sqrt(ratio), np.log(ratio)
    root = width * np.sqrt(gap**2 - (1.0 - ratio) * log_ratio)
    # The narrow density is the higher between the two crossings. Equal widths send one of them to infinity.
    near = (gap**2 + ratio * log_ratio) / np.maximum(gap + root, 1e-300)
    far = np.where(ratio < 1.0, (gap + root) / np.maximum(1.0 - ratio, 1e-17), np.inf)
    area = ndtr((near - gap) / width) + ndtr((gap - far) / width) + ndtr(-near) - ndtr(-far)
    return np.clip(area, 0.0, 1.0)
