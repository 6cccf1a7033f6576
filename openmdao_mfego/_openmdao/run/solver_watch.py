"""Watch the nonlinear solvers of a model through a run, as OpenMDAO by default lets them fail in silence."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.problem.gating import GatedGroup
from openmdao_mfego._openmdao.problem.slots import is_independent
from openmdao_mfego._openmdao.run.convergence import Iterations, Miss

# The relative error that may be left in the unknowns of a solver that stops short of its tolerance.
SOLVER_TOL = 1e-3
_ONE_PASS = (om.Group._solve_nonlinear, GatedGroup._solve_nonlinear, om.ImplicitComponent._solve_nonlinear)


class GivenUp(Exception):
    """Ends a solve of the model that can no longer give a result."""

    def __init__(self, miss: Miss) -> None:
        super().__init__(miss.reason)
        self.miss = miss


class SolverWatch:
    """For one run. Only a solver's last solve counts, since those before it served an outer iteration."""

    def __init__(
        self,
        model: om.Group,
        tolerance: float = SOLVER_TOL,
        holders: tuple[System, ...] = (),
        extra_solves: float = np.inf,
    ) -> None:
        """`holders` are the components, outermost first, through which a Problem of `model` is held.

        A solver that has failed for good, and that `extra_solves` more would not bring home, raises `GivenUp`.
        """
        self._tolerance, self._holders, self._extra_solves = tolerance, holders, extra_solves
        # Under MPI, the other ranks would wait for one that had left.
        may_give_up = np.isfinite([tolerance, extra_solves]).all() and model.comm.size == 1
        self._solved_once = set(_solved_once(model)) if may_give_up else set()
        prefix, systems = [holder.pathname for holder in holders], list(model.system_iter(include_self=True))
        self._solvers = [
            Iterations(system, ".".join(filter(None, [*prefix, system.pathname])))
            for system in systems
            if _iterates(system)
        ]
        self._held = [
            (system, held)
            for system in systems
            if system not in holders and not getattr(system, "judges_its_solvers", False)
            for held in _held_by(system)
        ]
        self._in_held: dict[System, Miss] = {}
        self._swallowed: dict[System, Miss] = {}
        self._raised: tuple[BaseException, Iterations] | None = None

    @contextmanager
    def watching(self, keep_guess: bool = False) -> Iterator[None]:
        """With `keep_guess`, the model's `guess_nonlinear` does not replace the values that the outputs hold."""
        with ExitStack() as stack:
            for each in self._solvers:
                solver = each.solver
                # Its cached outputs are those of another design, and on the whole model they include that design.
                solver._prev_fail = False
                solver._restarted = keep_guess and not self._above(each.system)
                stack.callback(setattr, solver, "_restarted", False)
                stack.enter_context(_wrapped(solver, "solve", partial(self._solve, each)))
                if dict(solver.options.items()).get("reraise_child_analysiserror") is False:
                    for child in getattr(each.system, "_subsystems_myproc", ()):
                        stack.enter_context(_wrapped(child, "_solve_nonlinear", partial(self._solve_child, child)))
            for holder, held in self._held:
                inner = SolverWatch(held.model, self._tolerance, (*self._holders, holder))
                stack.enter_context(inner.watching())
                stack.enter_context(
                    _wrapped(held.model, "_solve_nonlinear", partial(self._solve_held, holder, held, inner))
                )
                for method in ("_solve_nonlinear", "_apply_nonlinear"):
                    stack.enter_context(_wrapped(holder, method, partial(self._run_holder, holder)))
            yield

    def miss(self) -> Miss | None:
        """Why the run, which ended without an exception, is no result."""
        if np.isinf(self._tolerance):
            return None
        found = list(self._swallowed.items())
        # One that raised was either caught on purpose, or is among those swallowed.
        silent = [each for each in self._solvers if not each.solver.options["err_on_non_converge"]]
        found += [(each.system, miss) for each in silent if (miss := each.miss(self._tolerance))]
        for system, miss in found:
            if not any(above.has_true_residuals and above.settled(self._tolerance) for above in self._above(system)):
                return miss
        return next(iter(self._in_held.values()), None)

    def miss_by(self, error: BaseException) -> Miss:
        if isinstance(error, GivenUp):
            return error.miss
        reason = str(error) or type(error).__name__
        if not isinstance(error, om.AnalysisError):
            reason = f"{type(error).__name__}: {reason}"
        if self._raised is None or self._raised[0] is not error:
            return Miss(reason, in_solver=False)
        return Miss(f"{reason} ({self._raised[1]})" if self._raised[1].missed else reason)

    def clear_up(self) -> None:
        """What a failed solve leaves outside the variables would spoil the next."""
        for each in self._solvers:
            each.system._clear_iprint()
            if isinstance(each.solver, om.BroydenSolver):
                each.solver._recompute_jacobian = True
            if each.system._doutputs is not None:
                for vector in each.system.get_linear_vectors():
                    vector.set_val(0.0)

    def _above(self, system: System) -> list[Iterations]:
        return [each for each in self._solvers if _contains(each.system, system)]

    def _solve(self, iterations: Iterations, solve: Callable[[], None]) -> None:
        if iterations.system.under_approx:
            return solve()

        def get_norm(original: Callable[[], float]) -> float:
            iterations.note(float(np.real(norm := original())))
            if is_final and iterations.is_stuck(self._tolerance):
                path, count = iterations.system.pathname, solver._iter_count
                solver.report_failure(f"Solver '{solver.SOLVER}' on system '{path}' stalled after {count} iterations.")
                raise GivenUp(self.miss() or Miss(str(iterations)))
            return norm

        def report_failure(original: Callable[[str], None], message: str) -> None:
            iterations.stop_short()
            original(message)

        iterations.begin()
        solver, is_final = iterations.solver, iterations.system in self._solved_once
        with _wrapped(solver, "_iter_get_norm", get_norm), _wrapped(solver, "report_failure", report_failure):
            try:
                solve()
            except Exception as error:
                if self._raised is None or self._raised[0] is not error:
                    self._raised = error, iterations
                raise
        # The rest of the model would work on a false state, often slowly, and might raise errors of its own.
        if is_final and iterations.missed and (miss := self.miss()) and miss.solves_needed > self._extra_solves:
            raise GivenUp(miss)
        return None

    def _solve_child(self, child: System, solve: Callable[[], None]) -> None:
        """Gauss-Seidel ignores a subsystem's AnalysisError, and then takes its stale outputs for converged."""
        self._swallowed.pop(child, None)
        try:
            solve()
        except om.AnalysisError as error:
            self._swallowed[child] = Miss(f"'{child.pathname}' failed in the last iteration: {self.miss_by(error)[0]}")
            raise

    def _run_holder(self, holder: System, run: Callable[[], None]) -> None:
        if not holder.under_approx:
            self._in_held.pop(holder, None)
        run()

    def _solve_held(self, holder: System, held: om.Problem, inner: "SolverWatch", solve: Callable[[], None]) -> None:
        """A component may run its Problem at several load cases, and each counts. Of an optimiser's, the last does."""
        solve()
        if held.driver.supports["optimization"]:
            self._in_held.pop(holder, None)
        if not holder.under_approx and (miss := inner.miss()):
            self._in_held.setdefault(holder, miss._replace(solves_needed=np.inf))


class SolvedOutputs:
    """The outputs that a model's solvers iterate on, which are all that a warm start needs."""

    def __init__(self, model: om.Group) -> None:
        self._model = model
        solved = [system for system in model.system_iter(include_self=True) if _iterates(system)]
        names = {name for system in solved for name in system._var_abs2meta["output"]}
        metas = model._var_abs2meta["output"]
        chosen = np.array([name in names and not is_independent(model, name) for name in metas], bool)
        self._mask = chosen.repeat([meta["size"] for meta in metas.values()])

    def read(self) -> Floats:
        return np.array(self._model._outputs.asarray()[self._mask].real)

    def write(self, values: Floats) -> None:
        self._model._outputs.asarray()[self._mask] = values


def _iterates(system: System) -> bool:
    return not isinstance(system.nonlinear_solver, om.NonlinearRunOnce | None)


def _solved_once(system: System) -> Iterator[System]:
    """The outermost systems with a solver, short of any system that has its own way to run, and may try again."""
    if type(system)._solve_nonlinear not in _ONE_PASS:
        return
    if _iterates(system):
        yield system
    elif type(system.nonlinear_solver) is om.NonlinearRunOnce:
        for child in system._subsystems_myproc:
            yield from _solved_once(child)


def all_systems(model: om.Group, holders: tuple[System, ...] = ()) -> Iterator[tuple[str, System]]:
    """Every system and its path, with those of the Problems that components hold."""
    for system in model.system_iter(include_self=True):
        yield ".".join(filter(None, (each.pathname for each in (*holders, system)))), system
        for held in _held_by(system) if system not in holders else ():
            yield from all_systems(held.model, (*holders, system))


def _held_by(system: System) -> list[om.Problem]:
    """As SubmodelComp holds one. A reference to the problem that the system itself is part of does not count."""
    problems = [held for held in vars(system).values() if isinstance(held, om.Problem)]
    return [
        held for held in problems if held.model._problem_meta is not None and held._metadata is not system._problem_meta
    ]


def _contains(group: System, system: System) -> bool:
    inside = not group.pathname or system.pathname.startswith(f"{group.pathname}.")
    return inside and group is not system


@contextmanager
def _wrapped(owner: Any, name: str, wrapper: Callable[..., Any]) -> Iterator[None]:
    """In the block, calls of a method go to `wrapper`, which gets the method as its first argument."""
    own = vars(owner).get(name)
    setattr(owner, name, partial(wrapper, getattr(owner, name)))
    try:
        yield
    finally:
        if own is None:
            delattr(owner, name)
        else:
            setattr(owner, name, own)
