"""What makes a run a failed one, as opposed to an error that ends the study."""

import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.components.interp_util.outofbounds_error import OutOfBoundsError

from openmdao_mfego._execution.outcome import portable_error
from openmdao_mfego._openmdao.run.convergence import Miss
from openmdao_mfego._openmdao.run.solver_watch import SOLVER_TOL, GivenUp, SolverWatch

# OpenMDAO and SciPy raise plain RuntimeError and ValueError, so only the text shows the cause.
_BAD_NUMBERS = re.compile(r"singular|\bnans?\b|not full rank|identical rows|must have different signs", re.IGNORECASE)
_LIBRARIES = ("numpy", "scipy")


@dataclass(frozen=True)
class FailureRules:
    exceptions: tuple[type[Exception], ...] = ()
    solver_tol: float = SOLVER_TOL
    extra_solves: float = 0  # in which a slow solver may go on. With infinity, the whole model runs whatever fails.

    @classmethod
    def of(cls, options: Any) -> "FailureRules":
        given = options["failure_exceptions"]
        extra_solves = 0 if options["warm_start"] == "never" else options["max_extra_solves"]
        return cls((given,) if isinstance(given, type) else tuple(given), options["solver_tol"], extra_solves)

    def attempt(self, model: om.Group, solve: Callable[[], None], keep_guess: bool = False) -> Miss | None:
        """Call `solve`, which runs `model`, and say why that failed, if it did. All of the model's ranks agree."""
        watch, miss, error = SolverWatch(model, self.solver_tol, extra_solves=self.extra_solves), None, None
        try:
            with watch.watching(keep_guess):
                solve()
            miss = watch.miss()
        except Exception as raised:
            if isinstance(raised, (GivenUp, *self.exceptions)) or is_numerical(raised):
                miss = watch.miss_by(raised)
            else:
                error = raised
        if model.comm.size > 1:
            misses, errors = zip(*model.comm.allgather((miss, error and portable_error(error))), strict=True)
            miss, error = next(filter(None, misses), None), error or next(filter(None, errors), None)
        if error is not None:
            raise error
        if miss is not None:
            model._clear_iprint()
            watch.clear_up()
        return miss


def is_numerical(error: BaseException) -> bool:
    """Whether OpenMDAO's own code, or NumPy or SciPy on its behalf, met a singular matrix, a NaN or a table's edge."""
    if isinstance(error, om.AnalysisError | OutOfBoundsError):
        return True
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = [package for module in modules if (package := module.partition(".")[0]) not in _LIBRARIES]
    if not packages or packages[-1] != "openmdao":
        return False
    by_text = isinstance(error, RuntimeError | ValueError) and _BAD_NUMBERS.search(str(error))
    return bool(by_text) or isinstance(error, np.linalg.LinAlgError | ArithmeticError)
