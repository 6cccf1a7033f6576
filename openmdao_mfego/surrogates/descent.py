"""Bounded descent on a negative log posterior."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego.arrays import Floats

Loss = Callable[[Floats], tuple[float, Floats]]

_THOROUGH = {"maxls": 10, "ftol": 1e-6, "gtol": 0.01}
_QUICK = {"maxls": 6, "ftol": 1e-3, "gtol": 0.1}


def descend(
    loss: Loss, start: Floats, lower: Floats, upper: Floats, steps: int, quick: bool = False
) -> tuple[float, Floats]:
    """The least value found in about `steps` calls, and where."""
    first, slope = loss(start)
    # Within bounds, L-BFGS-B first steps by the whole gradient. In this unit that step has length one.
    unit = max(float(np.linalg.norm(slope)), 1.0) ** -0.5
    # The stopping rule is relative to the value, so a quick descent ends once a step adds little to its gain.
    offset = first if quick else 0.0

    def relative(step: Floats) -> tuple[float, Floats]:
        value, gradient = loss(start + unit * step) if step.any() else (first, slope)
        return value - offset, unit * gradient

    effort = _QUICK if quick else _THOROUGH
    options = {**effort, "gtol": effort["gtol"] * unit, "maxfun": steps, "maxcor": 20}
    bounds = Bounds((lower - start) / unit, (upper - start) / unit)
    found = minimize(relative, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return offset + float(found.fun), np.clip(start + unit * found.x, lower, upper)
