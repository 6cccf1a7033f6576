"""What makes a run a failed one, as opposed to an error that ends the study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import openmdao.api as om

from openmdao_mfego.bridge.convergence import SOLVER_TOL, SolverWatch
from openmdao_mfego.bridge.iterations import Miss
from openmdao_mfego.bridge.numerical_errors import is_numerical
from openmdao_mfego.execution.outcome import portable_error


@dataclass(frozen=True)
class FailureRules:
    exceptions: tuple[type[Exception], ...] = ()
    solver_tol: float = SOLVER_TOL

    @classmethod
    def of(cls, options: Any) -> "FailureRules":
        given = options["failure_exceptions"]
        return cls((given,) if isinstance(given, type) else tuple(given), options["solver_tol"])

    def attempt(self, model: om.Group, solve: Callable[[], None], keep_guess: bool = False) -> Miss | None:
        """Call `solve`, which runs `model`, and say why that failed, if it did. All of the model's ranks agree."""
        watch, miss, error = SolverWatch(model, self.solver_tol), None, None
        try:
            with watch.watching(keep_guess):
                solve()
            miss = watch.miss()
        except Exception as raised:
            if isinstance(raised, self.exceptions) or is_numerical(raised):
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
