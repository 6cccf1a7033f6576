"""Compute a section's polar with XFOIL."""

from typing import Any

import numpy as np
import openmdao.api as om
from numpy.typing import ArrayLike

from ..airfoil.points import as_outline
from ..airfoil.sections import named_outline
from ..airfoil.xfoil import XfoilComp
from .table_polar import TablePolar


def xfoil_polar(
    section: str | ArrayLike, reynolds: float, mach: float = 0.0, alpha: ArrayLike | None = None, **options: Any
) -> TablePolar:
    """Run XFOIL through a range of angles, and return the points that converge.

    It is an AnalysisError if fewer than half of them do.

    Parameters
    ----------
    section : str or array_like
        A NACA designation, "mh114", or an (n, 2) outline such as `read_airfoil` returns.
    reynolds, mach : float
        Best those at three quarters of the radius.
    alpha : array_like, optional
        Angles in degrees. By default from -8 to 16, one degree apart.
    **options
        Options of XfoilComp, such as `transition` or `ncrit`.

    Returns
    -------
    TablePolar
        Lift and drag at the angles that converged.

    Examples
    --------
    >>> polar = xfoil_polar("4412", reynolds=5e5)
    """
    coords = named_outline(section) if isinstance(section, str) else as_outline(section, "section")
    angles = np.arange(-8.0, 17.0) if alpha is None else np.unique(np.asarray(alpha, float))
    if len(angles) < 3:
        raise ValueError(f"A polar needs at least 3 different angles, not {len(angles)}.")
    prob = om.Problem(reports=False)
    # A missing point costs a polar little, so it is not worth many attempts.
    prob.model.add_subsystem("xfoil", XfoilComp(num_points=len(coords), **{"retries": 2, **options}), promotes=["*"])
    prob.setup()
    prob["coords"], prob["reynolds"], prob["mach"] = coords, reynolds, mach
    rows, failure = [], None
    for angle in angles:
        prob["alpha"] = angle
        try:
            prob.run_model()
        except om.AnalysisError as error:
            failure = error
        else:
            rows.append([angle, prob["cl"].item(), prob["cd"].item()])
    if len(rows) < max(3, len(angles) / 2):
        raise om.AnalysisError(f"XFOIL gave only {len(rows)} of {len(angles)} angles. The last failure: {failure}")
    return TablePolar(*np.transpose(rows), reynolds=reynolds, mach=mach)
