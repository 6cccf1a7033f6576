"""What every fit shares: its settings, a heavy-tailed prior, and a bounded descent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego._arrays import Floats

# Degrees of freedom: few, so that data can overrule the prior quickly.
_TAIL = 4.0
Loss = Callable[[Floats], tuple[float, Floats]]

_THOROUGH = {"maxls": 10, "ftol": 1e-6, "gtol": 0.01}
_QUICK = {"maxls": 6, "ftol": 1e-3, "gtol": 0.1}


@dataclass(frozen=True)
class Settings:
    """What is chosen, not learned. `noise` says which levels learn a noise variance."""

    kernels: Sequence[str] = ("squar_exp", "matern52")
    trend_terms: int = 2
    noise: Literal["none", "lower", "all"] = "lower"
    oblique: bool = True  # whether the metric of co-Kriging may have cross terms

    def learns_noise(self, is_top: bool) -> bool:
        return self.noise == "all" or (self.noise == "lower" and not is_top)


def noisy_levels(noise: str, n_levels: int) -> int:
    """How many levels, from the lowest, learn a noise variance."""
    return {"none": 0, "all": n_levels}.get(noise, n_levels - 1)


def student_penalty(offset: Floats, width: Floats) -> tuple[float, Floats]:
    """The negative log of the prior at `offset` from its centre, and its gradient."""
    reach = _TAIL * width**2
    return float(0.5 * (_TAIL + 1.0) * np.log1p(offset**2 / reach).sum()), (_TAIL + 1.0) * offset / (reach + offset**2)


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
