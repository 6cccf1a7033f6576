"""Pass the derivatives in a source's data on to a model, except those that its values speak against."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.kernels import TWICE_DIFFERENTIABLE
from openmdao_mfego._study.derivatives.evidence import Evidence


def give(
    model: Any,
    level: int,
    x: Floats,
    y: Floats,
    jacobians: Sequence[Floats | None],
    source: str,
    labels: Sequence[str],
) -> None:
    """`labels` names the columns of `y`. A model that cannot learn from derivatives gets none."""
    rows = [row for row, each in enumerate(jacobians) if each is not None]
    if not (rows and model.takes_derivatives and model.options["corr"] in ("auto", *TWICE_DIFFERENTIABLE)):
        return
    slopes = np.array([jacobians[row] for row in rows], float)
    slopes[np.isinf(slopes)] = np.nan
    if (wrong := _contradicted(x, y, rows, slopes)).any():
        names = list(dict.fromkeys(labels[column] for column in np.flatnonzero(wrong).tolist()))
        warnings.warn(
            f"In the data of '{source}', the derivatives of {names} contradict the values, and are not used. "
            "Check their units, and the partials of the model that gave them.",
            stacklevel=2,
        )
        slopes[:, wrong] = np.nan
    for kx in range(x.shape[1]):
        model.set_training_derivatives(x[rows], slopes[:, :, kx], kx, level)


def _contradicted(x: Floats, y: Floats, rows: list[int], slopes: Floats) -> Bools:
    """The responses whose `slopes` (rows, ny, nx) fail the driver's test, or are all zero though the values vary."""
    x = np.nan_to_num(x)
    span = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
    evidence = Evidence(y.shape[1], np.zeros(x.shape[1], bool))
    for row, jacobian in zip(rows, slopes, strict=True):
        evidence.add(x[row] / span, y[row], jacobian * span)
    # OpenMDAO gives zero for partials that were not declared. A plateau or two would not give three values.
    varied = np.array([len(np.unique(column[np.isfinite(column)])) > 2 for column in y[rows].T])
    complete = np.asarray(np.isfinite(slopes).any(0)).all(1)
    return np.asarray(evidence.wrong | (varied & complete & ~np.nan_to_num(slopes).any((0, 2))))
