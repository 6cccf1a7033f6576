"""Lam's fusion of information sources that have no hierarchy."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.kriging import JointPosterior, alone, condition_kriging, fit_kriging
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData, spread
from openmdao_mfego.surrogates._base import KrigingModel, at_level

# Step in the unit cube for the slope of a fidelity variance that is a function.
_STEP = 1e-6

Variance = Callable[[Floats], Floats]


class FusedKriging(KrigingModel):
    """One Kriging model a source, averaged with weights that are the inverse of their total variance.

    A source's total variance is that of its Kriging plus its *fidelity variance*, which says how far it
    may be from the truth. `fidelity_variance` maps a source's name (None for the unnamed one) to a number,
    to a function of `x` (m, nx) that returns (m,) or (m, ny), or to a list with one of these a response.

    If none is stated, the reference source has zero, and any other its mean squared difference from the
    reference's samples. The reference is the unnamed source, or else the last.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 9), FusedKriging()
    >>> model.set_training_values(x, np.sin(3 * x) + x, name=0)
    >>> model.set_training_values(x[::2], np.sin(3 * x[::2]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 1)

    References
    ----------
    Lam, Allaire and Willcox (2015), Multifidelity optimization using statistical surrogate modeling for
    non-hierarchical information sources, section II.
    """

    name = "FusedKriging"
    hierarchical = False

    def _initialize(self) -> None:
        super()._initialize()
        self.options.declare("fidelity_variance", {}, types=dict, desc="Each source's variance about the truth.")

    @property
    def has_variance_functions(self) -> bool:
        """Whether any fidelity variance was given as a function of `x`."""
        stated = self.options["fidelity_variance"].values()
        return any(callable(entry) for value in stated for entry in np.ravel(np.array(value, object)))

    def predict_source(
        self, x: Any, name: Hashable = None, gradients: bool = False, columns: Sequence[int] | None = None
    ) -> Prediction:
        """One source's own Kriging, without its fidelity variance.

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
        return self._gather(
            x, lambda fusion, unit: fusion.source(level).predict(unit, 0, gradients), gradients, columns
        )

    def predict_fidelity_variances(self, x: Any, name: Hashable = None) -> Floats:
        """The fidelity variance of one source, as stated or as estimated.

        Parameters
        ----------
        x : array (m, nx)
            The points.
        name : optional
            The source; by default the reference.

        Returns
        -------
        ndarray (m, ny)
            The variances.
        """
        level, unit = self._level(name), np.vstack(self._batches(x))
        return np.column_stack([fusion.variances[level](unit) for fusion in self._responses])

    def _estimate(self, table: TrainingData) -> list[list[Any]]:
        self._check_stated()
        columns, settings = [table.column(j) for j in range(self.ny)], self.settings()
        return [
            [
                fit_kriging(column.at(k), alone(settings, k == table.top)) if k in column.level else None
                for k in range(table.n_levels)
            ]
            for column in columns
        ]

    def _condition(self, table: TrainingData, fit: list[list[Any]]) -> list["FusedPosterior"]:
        self._check_stated()
        fusions = []
        for j in range(self.ny):
            column = table.column(j)
            reference = column.at(table.top)
            sources = {k: condition_kriging(column.at(k), fit[j][k]) for k in np.unique(column.level).tolist()}
            variances = []
            for k, name in enumerate(self._sets):
                stated = self._stated(name, k == table.top, j)
                if stated is None and k not in sources:
                    stated = np.inf
                elif stated is None:
                    stated = 0.0 if k == table.top else np.mean((sources[k].mean(reference.x) - reference.y) ** 2)
                variances.append(partial(self._evaluate, stated, name, j))
            fusions.append(FusedPosterior(sources, variances, 1e-14 * spread(reference.y) ** 2))
        return fusions

    def _check_stated(self) -> None:
        names = list(self._sets)
        unknown = [name for name in self.options["fidelity_variance"] if name is not None and name not in names]
        if unknown:
            raise ValueError(f"fidelity_variance names {unknown}, but the sources are {names}. Use their names.")
        for k, name in enumerate(names):
            for j in range(self.ny):
                stated = self._stated(name, k == len(names) - 1, j)
                if stated is not None:
                    self._evaluate(stated, name, j, self._table.x)

    def _stated(self, name: Hashable, is_reference: bool, column: int) -> Any:
        given = self.options["fidelity_variance"]
        stated = given.get(name, given.get(None) if is_reference else None)
        if not isinstance(stated, list | tuple) and np.ndim(stated) == 0:
            return stated
        if len(stated) != self.ny:
            raise ValueError(f"The fidelity variance of {name!r} has {len(stated)} entries for {self.ny} responses.")
        return stated[column]

    def _evaluate(self, stated: Any, name: Hashable, column: int, unit: Floats) -> Floats:
        values = np.asarray(stated(self._origin + self._span * unit) if callable(stated) else stated, float)
        if values.shape in ((len(unit), self.ny), (len(unit), 1)):
            values = values[:, column % values.shape[1]]
        if values.shape not in ((), (len(unit),)):
            raise ValueError(
                f"The fidelity variance of {name!r} returned the shape {values.shape} for {len(unit)} points. "
                "It gets all points as rows, and must return a value, or a row of values, for each."
            )
        if not (values >= 0).all():
            raise ValueError(f"The fidelity variance of {name!r} must be zero or more, not {values.min()}.")
        return np.broadcast_to(values, len(unit))


class FusedPosterior(Posterior):
    """One response. The top level stands for the fused estimate, and any other for that source alone."""

    def __init__(self, sources: dict[int, JointPosterior], variances: Sequence[Variance], floor: float) -> None:
        self.sources, self.variances, self._floor = sources, variances, floor

    def source(self, level: int) -> JointPosterior:
        return at_level(self.sources, level)

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self.predict(x, level).mean

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        if level not in (-1, len(self.variances) - 1):
            return self.source(level).predict(x, 0, gradients)
        parts = [model.predict(x, 0, gradients) for model in self.sources.values()]
        means, own, by_means, by_own = (np.array(field) for field in zip(*parts, strict=True))
        totals = own + np.array([_finite(self.variances[k], x) for k in self.sources]) + self._floor
        variance = 1.0 / (1.0 / totals).sum(0)
        weights = variance / totals
        # Measured from the most trusted source, so that its rounding error is not divided by its tiny variance.
        anchor = means[weights.argmax(0), np.arange(len(x))]
        shift = (weights * (means - anchor)).sum(0)
        if not gradients:
            return Prediction(anchor + shift, variance)
        by_totals = by_own + np.array([_slope(self.variances[k], x) for k in self.sources])
        pull = ((means - anchor - shift) / totals)[:, :, None]
        by_mean = (weights[:, :, None] * (by_means - pull * by_totals)).sum(0)
        return Prediction(anchor + shift, variance, by_mean, (weights[:, :, None] ** 2 * by_totals).sum(0))


def _finite(variance: Variance, x: Floats) -> Floats:
    """Infinity, for a region where a source is of no use, becomes a number that gives it no weight."""
    return np.minimum(variance(x), 1e150)


def _slope(variance: Variance, x: Floats) -> Floats:
    steps = _STEP * np.eye(x.shape[1])
    return np.column_stack([_finite(variance, x + step) - _finite(variance, x - step) for step in steps]) / (2 * _STEP)
