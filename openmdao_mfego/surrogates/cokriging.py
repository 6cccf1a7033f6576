"""Co-Kriging as an SMT surrogate model."""

from typing import Any

import numpy as np
from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.hierarchy import Hierarchy, Settings, estimate
from openmdao_mfego.surrogates.kernels import KERNELS
from openmdao_mfego.surrogates.process import Prediction
from openmdao_mfego.surrogates.threads import blas_threads_for

# A dense factorisation of this many points needs about 4 GB.
MAX_POINTS = 10_000
_TRENDS = ("constant", "linear", "quadratic")


class CoKriging(SurrogateModel):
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

    def _initialize(self) -> None:
        self.options["print_global"] = False
        declare = self.options.declare
        declare("corr", "auto", values=("auto", *KERNELS), desc="Kernel; auto chooses by likelihood.")
        declare("poly", "quadratic", values=_TRENDS, desc="Highest trend term that a level may learn.")
        declare(
            "noise",
            "auto",
            values=("auto", "none", "lower", "all"),
            desc="Levels that learn a noise variance. Auto is 'lower', and 'all' inside the driver.",
        )
        self.supports.update(derivatives=True, variances=True, variance_derivatives=True)
        self._posteriors: list[Hierarchy] = []

    def settings(self, default_noise: Any = "lower") -> Settings:
        corr, noise = self.options["corr"], self.options["noise"]
        return Settings(
            Settings.kernels if corr == "auto" else (corr,),
            _TRENDS.index(self.options["poly"]),
            default_noise if noise == "auto" else noise,
        )

    def _train(self) -> None:
        x, level, y = self._stacked_levels()
        self._origin = x.min(0)
        self._span = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        unit, settings = (x - self._origin) / self._span, self.settings()
        with blas_threads_for(len(x)):
            self._posteriors = [
                Hierarchy.condition(
                    unit, level, column, estimate(unit, level, column, level[-1] + 1, settings), settings
                )
                for column in y.T
            ]

    def _stacked_levels(self) -> tuple[Floats, Ints, Floats]:
        names = [*sorted(name for name in self.training_points if name is not None), None]
        sets = [self.training_points[name][0] for name in names]
        x, y = (np.vstack(part).astype(float) for part in zip(*sets, strict=True))
        if len(x) > MAX_POINTS:
            raise ValueError(f"CoKriging takes at most {MAX_POINTS} points, not {len(x)}. Train on a subset.")
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise ValueError("The training data hold NaN or infinity. Leave those rows out.")
        return x, np.repeat(np.arange(len(sets)), [len(rows) for rows, _ in sets]), y

    def _predictions(self, x: Floats, gradients: bool = False) -> list[Prediction]:
        if not self._posteriors:
            raise RuntimeError("CoKriging is not trained. Call train() first.")
        unit = (x - self._origin) / self._span
        return [posterior.predict(unit, gradients=gradients) for posterior in self._posteriors]

    def _predict_values(self, x: Floats) -> Floats:
        return np.column_stack([p.mean for p in self._predictions(x)])

    def _predict_variances(self, x: Floats) -> Floats:
        return np.column_stack([p.variance for p in self._predictions(x)])

    def _predict_derivatives(self, x: Floats, kx: int) -> Floats:
        return np.array([p.mean_gradient for p in self._predictions(x, True)])[:, :, kx].T / self._span[kx]

    def _predict_variance_derivatives(self, x: Floats, kx: int) -> Floats:
        return np.array([p.variance_gradient for p in self._predictions(x, True)])[:, :, kx].T / self._span[kx]
