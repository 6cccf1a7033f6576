"""The driver's options."""

import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from openmdao.utils.options_dictionary import OptionsDictionary

from openmdao_mfego._openmdao.run.solver_watch import SOLVER_TOL
from openmdao_mfego._study.records import check_gradient_cost
from openmdao_mfego._uncertainty.propagation import PROPAGATIONS
from openmdao_mfego.methods import METHODS, Method


def _positive(name: str, value: Any) -> None:
    if value is not None and not value > 0:
        raise ValueError(f"Option '{name}' must be a positive number, not {value!r}.")


def _path_or_false(name: str, value: Any) -> None:
    if not (value is None or value is False or (isinstance(value, str | os.PathLike) and os.fspath(value))):
        raise TypeError(f"Option '{name}' takes the path of a file, or False for none, not {value!r}.")


def _method(name: str, value: Any) -> None:
    if not (isinstance(value, Method) or (isinstance(value, str) and value in METHODS)):
        raise ValueError(f"Option '{name}' takes one of {list(METHODS)}, or a Method, not {value!r}.")


def _executor(name: str, value: Any) -> None:
    if value is not None and (isinstance(value, type) or not hasattr(value, "submit")):
        raise TypeError(f"Option '{name}' takes a concurrent.futures.Executor or a Dask Client, not {value!r}.")


def _factory(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"Option '{name}' takes a function that builds the problem, not {value!r}.")


def _exceptions(name: str, value: Any) -> None:
    kinds = value if isinstance(value, tuple | list) else [value]
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(f"Option '{name}' takes exception classes, such as (RuntimeError,), not {value!r}.")


def _paths(name: str, value: Any) -> None:
    if value is None:
        return
    if not isinstance(value, list | tuple) or not all(isinstance(each, str | os.PathLike) and each for each in value):
        raise TypeError(f"Option '{name}' takes a list of paths, such as ['solver.sh', 'mesh/'], not {value!r}.")


def _run_counts(name: str, value: Any) -> None:
    counts = value.values() if isinstance(value, Mapping) else [] if value is None else [value]
    if not all(isinstance(count, Integral) and int(count) > 1 for count in counts):
        raise ValueError(f"Option '{name}' takes a number of runs, or one for each fidelity by name, not {value!r}.")


def _check_tol(name: str, value: object) -> None:
    if not (value == "auto" if isinstance(value, str) else isinstance(value, Real) and float(value) >= 0):
        raise ValueError(f"Option '{name}' takes a number of at least 0, or 'auto', not {value!r}.")


def declare_options(options: OptionsDictionary) -> None:
    declare = options.declare
    declare(
        "budget",
        None,
        types=Real,
        check_valid=_positive,
        desc="Total cost allowed, in the unit of the fidelities' costs, initial design included. "
        "By default the cost of 20 reference runs and 10 more for each design variable, up to 200; "
        "under uncertainty, of as many designs.",
    )
    declare(
        "gradient_cost",
        None,
        check_valid=lambda name, value: check_gradient_cost(f"Option '{name}'", value),
        desc="Lets the search use the model's total derivatives: the cost of one Jacobian, in runs, or 'measured'. "
        "With add_fidelity(), give it there.",
    )
    declare("target", None, types=Real, desc="Stop once a feasible reference run has an objective this good.")
    declare("maxiter", None, types=Integral, check_valid=_positive, desc="Most runs of the reference fidelity.")
    declare(
        "tol",
        0.0,
        check_valid=_check_tol,
        desc="Stop once the expected improvement of the scaled objective has stayed below this for several "
        "reference runs. Zero spends the whole budget, and 'auto' stops once the search has converged.",
    )
    declare(
        "constraint_tol",
        1e-6,
        types=Real,
        lower=0.0,
        desc="Violation allowed for an inequality, in scaled units or relative to its limit, whichever is more.",
    )
    declare("equality_tol", 1e-4, types=Real, check_valid=_positive, desc="The same for an equality.")
    declare("seed", None, types=Integral, lower=0, desc="The same seed gives the same run. None draws one.")
    declare("disp", True, types=(bool, int), desc="Show progress. False is silent.")
    declare(
        "noisy",
        None,
        values=(None, True, False),
        desc="Whether the reference may give different results for the same design. True repeats a design to "
        "measure that, False does not, and None does if the results look noisy.",
    )
    declare(
        "rerun_best",
        False,
        types=bool,
        desc="Run the best design again at the end, for components that keep files or other state outside "
        "their variables. Otherwise its variables are restored from memory at no cost.",
    )
    declare(
        "record_answer",
        False,
        types=bool,
        desc="Give the driver's recorders the answer once more at the end, for tools that read the last case.",
    )
    declare(
        "method",
        "auto",
        check_valid=_method,
        recordable=False,
        desc=f"A choice of surrogate, infill and fidelity rule: one of {', '.join(METHODS)}, or a Method.",
    )
    for part, description in [
        ("surrogate", "An SMT surrogate model, as a class or an instance, to replace the method's."),
        ("infill", "What chooses the next design, by name or as an object, to replace the method's."),
        ("fidelity_rule", "What chooses the next source, by name or as an object, to replace the method's."),
        ("infill_optimizer", "What searches the infill criterion, such as 'pyoptsparse:SLSQP'."),
    ]:
        declare(part, None, recordable=False, desc=description)
    for name, kind in [("optimizer", str), ("singular_jac_behavior", str), ("singular_jac_tol", Real)]:
        declare(name, None, types=kind, desc="No effect. Lets a script written for ScipyOptimizeDriver run.")
    declare(
        "journal",
        None,
        check_valid=_path_or_false,
        desc="File that stores every evaluation, and from which the same script resumes. By default a new one "
        "is written in the outputs folder. False writes none.",
    )
    declare(
        "propagation",
        "kriging",
        values=PROPAGATIONS,
        desc="Under uncertainty, how the runs at a design give its risks: through a local surrogate, Kriging or "
        "polynomial chaos, or as plain samples.",
    )
    declare(
        "propagation_runs",
        None,
        check_valid=_run_counts,
        desc="Under uncertainty, the runs at each design: a number, or one for each fidelity by name. By default "
        "it follows from the number of uncertain values, the costs and the budget.",
    )
    _declare_solving(options)
    _declare_execution(options)


def _declare_solving(options: OptionsDictionary) -> None:
    declare = options.declare
    declare(
        "failure_exceptions",
        (),
        check_valid=_exceptions,
        recordable=False,
        desc="Exceptions that mean a failed run, besides AnalysisError and OpenMDAO's own numerical errors.",
    )
    declare(
        "solver_tol",
        SOLVER_TOL,
        types=Real,
        check_valid=_positive,
        desc="A solver that misses its own tolerance fails the run if its unknowns still have this relative error. "
        "Infinity takes any last iterate for a result.",
    )
    declare(
        "warm_start",
        "retry",
        values=("retry", "nearest", "never"),
        desc="When solvers start from the nearest converged run: once they have failed cold, always, or never.",
    )
    declare(
        "max_extra_solves", 12, types=Integral, lower=0, desc="Most further solves of a run that does not converge."
    )
    declare(
        "warm_start_memory",
        256,
        types=Real,
        check_valid=_positive,
        desc="MiB that converged solutions may take, in memory and again beside the journal.",
    )


def _declare_execution(options: OptionsDictionary) -> None:
    declare = options.declare
    declare(
        "workers",
        None,
        types=Integral,
        check_valid=_positive,
        desc="Runs to make at once, in local processes or on the executor. By default one, or all the executor takes.",
    )
    declare("timeout", None, types=Real, check_valid=_positive, desc="Seconds after which a run is killed and fails.")
    declare(
        "executor",
        None,
        check_valid=_executor,
        recordable=False,
        desc="A concurrent.futures.Executor, or a Dask Client, that makes the runs.",
    )
    declare(
        "model_factory",
        None,
        check_valid=_factory,
        recordable=False,
        desc="A function that returns the Problem or its model, for workers to call. Needed only where a model can "
        "be neither forked nor pickled.",
    )
    declare(
        "run_files",
        None,
        check_valid=_paths,
        desc="Files and folders that a run needs. Each run then gets a working folder of its own, with copies of them.",
    )
    declare("run_parallel", False, types=bool, desc="Under MPI, run several designs at once.")
    declare("procs_per_model", 1, types=Integral, lower=1, desc="With run_parallel, the MPI processes of each model.")
