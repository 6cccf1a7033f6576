"""What the shape and solver components do alike: complex steps, checks of inputs, and repeated requests."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import numpy as np
import openmdao.api as om

# Not OpenMDAO's own step, which check_partials(method="cs") would refuse to compare with itself.
COMPLEX_STEP = {"method": "cs", "step": 1e-30}

_Result = TypeVar("_Result")


def refuse_complex_step(component: om.ExplicitComponent, program: str) -> None:
    """Raise RuntimeError under a complex step, which an external program would drop in silence."""
    if component.under_complex_step:
        raise RuntimeError(f"{component.msginfo}: {program} cannot take a complex step. Use method='fd'.")


def refuse_non_finite(inputs: Mapping[str, np.ndarray]) -> None:
    """Raise AnalysisError that names the first input with NaN or infinity."""
    for name, value in inputs.items():
        if not np.isfinite(value).all():
            raise om.AnalysisError(f"{name} holds NaN or infinity.")


class LastResult(Generic[_Result]):
    """Remembers one result, because OpenMDAO's solvers ask again for the point that they have just computed."""

    def __init__(self) -> None:
        self._last: tuple[object, _Result] | None = None

    def get(self, request: object, solve: Callable[[], _Result]) -> _Result:
        """Return the last result if `request` equals the last one, and otherwise what `solve` gives."""
        if self._last is None or self._last[0] != request:
            self._last = request, solve()
        return self._last[1]
