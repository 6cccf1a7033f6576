"""Co-Kriging as an SMT surrogate model."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.standalone import ResponsePosterior, condition_response, fit_response
from openmdao_mfego._gp.kernels import TWICE_DIFFERENTIABLE
from openmdao_mfego._gp.kriging import Fit, condition_kriging
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.training import TrainingData
from openmdao_mfego.surrogates._base import KrigingModel


class CoKriging(KrigingModel):
    """A Gaussian process over any number of fidelity levels, whose samples need not be nested.

    As in SMT's MFK, `set_training_values(x, y, name=0)` gives the lowest level, `name=1` the next, and no
    name the highest, which is the one predicted. Each level is the one below, scaled and slightly shifted, plus a
    discrepancy. With one level it is ordinary Kriging. Each column of `y` is modelled on its own.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 9), CoKriging()
    >>> model.set_training_values(x, np.sin(3 * x) + x, name=0)
    >>> model.set_training_values(x[::2], np.sin(3 * x[::2]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).round(2)  # sin(0.9)
    array([[0.78]])

    References
    ----------
    Kennedy and O'Hagan (2000), Predicting the output from a complex computer code when fast
    approximations are available, Biometrika 87(1).
    """

    name = "CoKriging"
    takes_derivatives = True

    def set_training_derivatives(self, xt: Any, dyt_dxt: Any, kx: int, name: Hashable = None) -> None:
        """Give the derivatives by one input, at some or all of a level's samples.

        Parameters
        ----------
        xt : array (n, nx)
            Points that `set_training_values` also gives for this level.
        dyt_dxt : array (n, ny)
            The derivatives there, with NaN for one that was not observed.
        kx : int
            The input, counted from 0.
        name : int, optional
            The level, as in `set_training_values`.

        Examples
        --------
        >>> import numpy as np
        >>> x, model = np.array([0.0, 1.0, 2.0]), CoKriging()
        >>> model.set_training_values(x, np.sin(x))
        >>> model.set_training_derivatives(x, np.cos(x), 0)
        >>> model.train()
        """
        if not isinstance(kx, int | np.integer) or kx < 0:
            raise ValueError(f"kx is the number of an input, from 0, and cannot be {kx!r}.")
        points, slopes = (np.array(each, float, ndmin=1) for each in (xt, dyt_dxt))
        points, slopes = (each[:, None] if each.ndim == 1 else each for each in (points, slopes))
        if (points.ndim, slopes.ndim) != (2, 2) or len(points) != len(slopes):
            raise ValueError(f"xt must be (n, nx) and dyt_dxt (n, ny), not {points.shape} and {slopes.shape}.")
        self.training_points[name][int(kx) + 1] = [points, slopes]

    def _file_version(self) -> int:
        return max(super()._file_version(), 1 if _is_of_version_1(self._fit[0]) else 2)

    def _estimate(self, table: TrainingData) -> list[Fit]:
        _check_kernels(table, self.settings().kernels)
        return [fit_response(table.column(j), self.settings()) for j in range(self.ny)]

    def _condition(self, table: TrainingData, fit: list[Fit]) -> list[Posterior]:
        if not _is_of_version_1(fit[0]):
            _check_kernels(table, fit[0]["settings"]["kernels"])
            return [condition_response(table.column(j), fit[j]) for j in range(self.ny)]
        if table.slopes is not None:
            raise ValueError("Hyper-parameters of release 0.1 cannot take in derivatives. Fit afresh, with train().")
        return [condition_kriging(table.column(j), fit[j]) for j in range(self.ny)]

    def _held_out_errors(self, rows: Ints) -> Floats:
        table, errors = self._table, np.full((len(rows), self.ny), np.nan)
        for j, posterior in enumerate(self._responses):
            # The posterior has only the rows that observed this response.
            seen = np.isfinite(table.y[:, j])
            own = (np.cumsum(seen) - 1)[rows[seen[rows]]]
            if isinstance(posterior, ResponsePosterior):
                found = posterior.held_out_errors(own - seen[table.level < table.top].sum())
            else:
                found = posterior.scales[-1] * np.ravel(posterior.process.held_out_errors(list(own[:, None])))
            errors[seen[rows], j] = found
        return errors


def _is_of_version_1(fit: Fit) -> bool:
    return "coupling" in fit


def _check_kernels(table: TrainingData, kernels: Any) -> None:
    if table.slopes is not None and not set(kernels) <= set(TWICE_DIFFERENTIABLE):
        raise ValueError(
            f"The kernel {kernels[0]} is too rough to learn from derivatives. Set corr to 'auto', 'squar_exp' or "
            "'matern52'."
        )
