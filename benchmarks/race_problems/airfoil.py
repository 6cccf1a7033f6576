"""Least drag at a given lift and thickness, with XFOIL on few panels as the cheap source."""

from functools import cache, partial
from typing import Any

import numpy as np

from .problem import Problem


@cache
def _section(panels: int) -> Any:
    # Imported late, so that the peers can race without them.
    import openmdao.api as om

    from openmdao_mfego.components import CSTComp, ThicknessComp, XfoilComp

    prob = om.Problem(reports=False)
    prob.model.add_subsystem("shape", CSTComp(), promotes=["*"])
    prob.model.add_subsystem("section", ThicknessComp(), promotes=["*"])
    prob.model.add_subsystem("aero", XfoilComp(given="cl", num_panels=panels, retries=1), promotes=["*"])
    prob.setup()
    for name, value in {"reynolds": 4e6, "mach": 0.3, "cl_target": 0.5}.items():
        prob.set_val(name, value)
    return prob


def _drag_and_thinness(weights: np.ndarray, panels: int) -> list[float]:
    from openmdao.api import AnalysisError

    prob = _section(panels)
    prob.set_val("upper", weights[:3])
    prob.set_val("lower", weights[3:])
    try:
        prob.run_model()
    except AnalysisError:
        return [np.nan, np.nan]
    return [1e4 * prob["cd"][0], 1 - prob["max_thickness"][0] / 0.12]


# The optimum, in drag counts, is the least that two full runs of the driver found. The cost is nominal.
XFOIL_DRAG = Problem(
    "xfoil_drag",
    [(0.08, 0.3)] * 3 + [(-0.18, -0.01)] * 3,
    [(0.1, partial(_drag_and_thinness, panels=60)), (1.0, partial(_drag_and_thinness, panels=200))],
    optimum=33.15,
    tolerance=0.5,
    budget=60,
    n_constraints=1,
)
