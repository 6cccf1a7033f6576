"""Search the surrogate with one of pyoptsparse's optimizers."""

import ctypes
import os
from functools import cache
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.optimizers.task import Task

# Quiet, without files, and short: the search is repeated for every run.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "SLSQP": {"IPRINT": -1, "MAXIT": 50, "ACC": 1e-8},
    "PSQP": {"IPRINT": 0, "MIT": 30, "MFV": 60, "XMAX": 0.5},
    "CONMIN": {"IPRINT": 0, "IFILE": os.devnull, "ITMAX": 15},
    "IPOPT": {
        "output_file": os.devnull,
        "file_print_level": 0,
        "max_iter": 20,
        "tol": 1e-6,
        "accept_after_max_steps": 2,
    },
    "SNOPT": {"iPrint": 0, "iSumm": 0, "Major iterations limit": 50},
    "NLPQLP": {"iPrint": 0, "maxIt": 50},
    "NSGA2": {"PrintOut": 0, "PopSize": 32, "maxGen": 20, "xinit": 1},
    "ALPSO": {"fileout": 0, "SwarmSize": 20, "maxOuterIter": 5, "xinit": 1},
}
_EVOLUTIONARY = ("NSGA2", "ALPSO")


class PyOptSparse:
    """An optimizer of pyoptsparse, to search the infill's criterion.

    Parameters
    ----------
    name : str
        Its name in pyoptsparse.
    options : dict, optional
        That optimizer's own options.

    Examples
    --------
    >>> driver = MFEGODriver(infill_optimizer=PyOptSparse("SLSQP", {"MAXIT": 100}))
    """

    def __init__(self, name: str, options: dict[str, Any] | None = None) -> None:
        self.name = name.strip().upper()
        self.options = _DEFAULTS.get(self.name, {}) | (options or {})
        self.uses_gradients = self.name not in _EVOLUTIONARY
        try:
            import pyoptsparse
        except ImportError as error:
            raise ImportError(
                f"infill_optimizer='pyoptsparse:{name}' needs pyoptsparse, which is not on PyPI. Get it with "
                "'conda install -c conda-forge pyoptsparse', or leave the option out to search with SciPy."
            ) from error
        try:
            pyoptsparse.OPT(self.name, options=self.options)
        except Exception as error:  # the class depends on the optimizer and on the release
            raise ValueError(
                f"pyoptsparse cannot start the optimizer '{name}': {str(error).strip()}\n"
                "Check its name and options. SLSQP, PSQP, CONMIN, NSGA2 and ALPSO come with every installation."
            ) from error

    def minimise(self, task: Task, starts: Floats, rng: np.random.Generator) -> Floats:
        # A population looks everywhere, so one run of it is enough.
        return np.array([self._solve(task, start, rng) for start in starts[: None if self.uses_gradients else 1]])

    def _solve(self, task: Task, start: Floats, rng: np.random.Generator) -> Floats:
        from pyoptsparse import OPT, Optimization
        from pyoptsparse.pyOpt_MPI import MPI

        if self.name == "NSGA2":
            _mend_nsga2()
        at, count = task.pointwise(self.uses_gradients), len(task.is_equality)

        def named(rows: Floats) -> dict[str, Floats]:
            return {"criterion": rows[0]} | ({"limits": rows[1:]} if count else {})

        def values(design: dict[str, Floats]) -> tuple[dict[str, Floats], bool]:
            return named(at(design["x"])[0]), False

        def gradients(design: dict[str, Floats], _: Any) -> tuple[dict[str, Any], bool]:
            return {name: {"x": slope} for name, slope in named(at(design["x"])[1]).items()}, False

        # Only one process decides, so it must not wait for the others.
        problem = Optimization("infill", values, comm=getattr(MPI, "COMM_SELF", None))
        problem.addVarGroup("x", len(start), lower=0.0, upper=1.0, value=start)
        problem.addObj("criterion")
        if count:
            problem.addConGroup("limits", count, lower=0.0, upper=[0.0 if each else None for each in task.is_equality])
        if self.uses_gradients:
            solution = OPT(self.name, options=self.options)(problem, sens=gradients)
        else:
            solution = OPT(self.name, options={"seed": int(rng.integers(1, 2**31))} | self.options)(problem)
        found = np.ravel(solution.xStar["x"])
        return np.clip(found, 0.0, 1.0) if np.isfinite(found).all() else start


@cache
def _mend_nsga2() -> None:
    """Give NSGA2 the reference to its callback that it releases at the next search, but never takes.

    Without it, pyoptsparse 2.15 frees the callback twice, and Python crashes some time later.
    """
    from pyoptsparse.pyNSGA2.pyNSGA2 import nsga2

    set_callback = nsga2.set_pyfunc

    def set_and_hold(callback: Any) -> None:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))
        set_callback(callback)

    nsga2.set_pyfunc = set_and_hold
