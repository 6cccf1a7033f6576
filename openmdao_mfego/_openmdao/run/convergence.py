"""Tell a solver that has not converged from one that only missed its tolerance.

A residual alone cannot tell: its units are arbitrary, and so is the first guess that it is compared with. So a
solver is judged by how far its unknowns are still moving.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component

from openmdao_mfego._arrays import Floats

# A solver that may make no more passes than this is not meant to converge. OpenMDAO's default is ten.
_FEW_FIXED_POINT_PASSES, _FEW_NEWTON_PASSES = 9, 3
# Nor is a fixed-point iteration whose tolerances are below this.
_NO_TOLERANCE = 1e-20
# Shares of a first guess, or of the largest variable, that count as zero.
_OF_GUESS, _OF_LARGEST, _ROUNDING = 1e-2, 1e-6, 1e-9
# So many steps in one direction are a drift, not noise. It is taken to go on for at most the second number.
_LAST_STEPS, _MOST_STEPS_TO_COME = 4, 1e6
# At rest, two steps change the residual and the unknowns by less than the first share. The second is rounding error.
_AT_REST, _LAST_DIGITS = 1e-3, 1e-13


class Miss(NamedTuple):
    """Why a run gave no result, and whether another first guess might."""

    reason: str
    in_solver: bool = True
    solves_needed: float = np.inf  # to converge by going on from where it stopped


class Iterations:
    """What one nonlinear solver did in its latest solve. Values are scaled, as the solver sees them."""

    def __init__(self, system: Any, path: str) -> None:
        self.system, self.solver, self._path = system, system.nonlinear_solver, path
        self.missed = False
        self._norms: list[float] = []
        self._iterates: deque[Floats] = deque(maxlen=_LAST_STEPS + 1)
        self._residuals: Floats = np.empty(0)
        self._guess: Floats | None = None
        self._first_norm = 0.0  # the largest of the run: in a loop, later solves start almost converged
        self._fixed_point = isinstance(self.solver, om.NonlinearBlockGS | om.NonlinearBlockJac)

    @property
    def has_true_residuals(self) -> bool:
        """Gauss-Seidel by default looks only at the change of the outputs, and is blind to a stuck state."""
        if isinstance(self.solver, om.NonlinearBlockGS):
            return bool(self.solver.options["use_apply_nonlinear"])
        return isinstance(self.solver, om.NewtonSolver | om.BroydenSolver | om.NonlinearBlockJac)

    def begin(self) -> None:
        self.missed, self._norms = False, []
        self._iterates.clear()
        if self._guess is None:
            self._guess = self._outputs()

    def note(self, norm: float) -> None:
        self._first_norm = self._first_norm if self._norms else max(self._first_norm, norm)
        self._norms.append(norm)
        self._iterates.append(self._outputs())
        # Far from its last iteration a solver can only stall, which takes three copies to see.
        if len(self._iterates) > 3 and self.solver._iter_count < self.solver.options["maxiter"] - _LAST_STEPS:
            self._iterates.popleft()

    def stop_short(self) -> None:
        self.missed, self._residuals = True, np.array(self.system._residuals.asarray().real)
        if not self._norms:  # a solver with a loop of its own
            self._first_norm = max(self._first_norm, self.solver._norm0)
            self.note(float(self.system._residuals.get_norm()))

    def is_stuck(self, tolerance: float) -> bool:
        """Whether Newton's method has come to rest short of a solution, as against a bound. If so, it has `missed`.

        Its next step depends only on where it is, so it would stay there for the iterations that it has left.
        """
        if type(self.solver) is not om.NewtonSolver or not self._is_at_rest() or not self._would_go_on_alike():
            return False
        self.stop_short()
        # Its steps would yet die away, so only what is left of the residual can tell against it.
        self.missed = self._residual_excess(tolerance) > 1
        return self.missed

    def settled(self, tolerance: float) -> bool:
        return bool(self._norms) and (not self.missed or self._excess(tolerance) <= 1)

    def miss(self, tolerance: float) -> Miss | None:
        if not self.missed or self.settled(tolerance) or (np.isfinite(self._norms[-1]) and self._made_its_passes()):
            return None
        rate, excess = self._rate(), self._excess(tolerance)
        passes = np.log(excess) / -np.log(rate) if rate else np.inf
        reason = f"{self}. If that is close enough, raise the driver's solver_tol" if excess < 100 else str(self)
        if held := self._held_by_a_bound():
            reason += f", with '{held}' held by its bound"
        return Miss(reason, solves_needed=passes / self.solver.options["maxiter"])

    def __str__(self) -> str:
        return (
            f"the {type(self.solver).__name__} of '{self._path or 'model'}' did not converge: after "
            f"{self.solver._iter_count} iterations its residual is {self._norms[-1]:.3g}, from {self._norms[0]:.3g}"
        )

    def _outputs(self) -> Floats:
        return np.array(self.system._outputs.asarray().real)

    def _is_at_rest(self) -> bool:
        """Small steps are not enough, as a solver may creep on or gather speed. Each unknown's must be dying away."""
        if len(self._norms) < 4 or not np.ptp(self._norms[-3:]) <= _AT_REST * self._norms[-1] < np.inf:
            return False
        latest = np.array([self._unknowns_in(each) for each in list(self._iterates)[-3:]])
        before, last = np.abs(np.diff(latest, axis=0))
        size = np.abs(latest[-1])
        size = np.maximum(size, _OF_LARGEST * size.max())
        is_near = np.ptp(latest, axis=0) <= _AT_REST * size
        return bool((is_near & (last <= np.maximum(before / 2, _LAST_DIGITS * size))).all())

    def _would_go_on_alike(self) -> bool:
        """Not if it ends here anyway, or is yet to stop solving its subsystems, which may be what holds it up."""
        options, done = self.solver.options, self.solver._iter_count
        if options["solve_subsystems"] and done - 2 <= options["max_sub_solves"] < options["maxiter"]:
            return False
        return done < options["maxiter"] and self._norms[-1] > max(options["atol"], options["rtol"] * self._norms[0])

    def _unknowns_in(self, outputs: Floats) -> Floats:
        return np.concatenate([[], *(outputs[part] for part in self._unknowns)])

    def _latter_half(self) -> Floats:
        return np.array(self._norms[max(len(self._norms) // 2 - 1, 0) :])

    def _made_its_passes(self) -> bool:
        options, norms, lengths = self.solver.options, self._latter_half(), np.linalg.norm(self._steps(), axis=1)
        is_fixed = options["maxiter"] <= (_FEW_FIXED_POINT_PASSES if self._fixed_point else _FEW_NEWTON_PASSES)
        is_fixed |= self._fixed_point and max(options["atol"], options["rtol"]) < _NO_TOLERANCE
        # In a fixed-point iteration, outputs that are no unknowns may make the residual grow for a while.
        grows = len(norms) > 2 and norms[-1] >= norms[0] and (not self._fixed_point or lengths[-1] >= lengths[0])
        return bool(is_fixed and not grows)

    def _steps(self) -> Floats:
        """(k, n): the latest steps of the unknowns."""
        return np.diff([self._unknowns_in(each) for each in self._iterates], axis=0)

    def _rate(self) -> float | None:
        """The factor by which each pass shrinks the residual, if it does so steadily."""
        norms = self._latter_half()
        if len(norms) < 3 or not 0 < norms[-1] < norms[0] < np.inf:
            return None
        rate = float((norms[-1] / norms[0]) ** (1 / (len(norms) - 1)))
        # A fixed-point iteration may spiral in, with a residual that rises now and then.
        return rate if (np.diff(norms) < 0).all() or (self._fixed_point and rate < 0.9) else None

    def _steps_to_come(self) -> float:
        """Their sum over the last one, as a geometric series."""
        steps, rate = self._steps(), self._rate()
        lengths = np.linalg.norm(steps, axis=1)
        if len(steps) == _LAST_STEPS and ((steps[1:] * steps[:-1]).sum(1) > 0.99 * lengths[1:] * lengths[:-1]).all():
            rate = lengths[-1] / lengths[-2]
        return 1.0 if rate is None else rate / max(1 - rate, 1 / _MOST_STEPS_TO_COME)

    def _sizes(self) -> Floats:
        """What the error of each output is compared with."""
        last = np.abs(self._iterates[-1])
        guess = last if self._guess is None else np.abs(self._guess)
        return np.maximum(np.maximum(last, _OF_GUESS * guess), _ROUNDING * last.max(initial=0.0) + 1e-300)

    def _excess(self, tolerance: float) -> float:
        """The error that is left, over that which is allowed."""
        last = self._iterates[-1]
        if not np.isfinite(self._norms[-1]) or not np.isfinite(last).all():
            return np.inf
        step, size, error = np.abs(last - self._iterates[max(len(self._iterates) - 2, 0)]), self._sizes(), 0.0
        for part in self._unknowns:
            # An entry near zero may move as much as its array's large entries do, but cannot hide behind their size.
            most = size[part].max()
            shared = min(100 * step[part][size[part] >= 0.1 * most].max() / tolerance, most)
            error = max(error, (step[part] / np.maximum(size[part], shared)).max())
        excess = error * self._steps_to_come() / tolerance
        if isinstance(self.solver, om.NonlinearBlockGS) and not self.has_true_residuals:
            return excess
        return max(excess, self._residual_excess(tolerance))

    def _residual_excess(self, tolerance: float) -> float:
        """A solver that is stuck does not move either. Only one that started at its solution has none to reduce."""
        if self._held_by_a_bound():
            return np.inf
        last, size = self._iterates[-1], self._sizes()
        moved = np.abs(last - (last if self._guess is None else self._guess))
        has_moved = any(moved[part].max() > tolerance * size[part].max() for part in self._unknowns)
        largest = np.abs(self.system._inputs.asarray()).max(initial=np.abs(last).max(initial=0.0))
        return self._norms[-1] / max(tolerance * self._first_norm, 0.0 if has_moved else _OF_LARGEST * largest, 1e-300)

    def _variables(self) -> Iterator[tuple[str, dict[str, Any], slice]]:
        end = 0
        for name, meta in self.system._var_abs2meta["output"].items():
            start, end = end, end + meta["size"]
            yield name, meta, slice(start, end)

    @cached_property
    def _unknowns(self) -> list[slice]:
        """Implicit states, and outputs that are fed back. The rest follow from those, and may be zero at a solution."""
        components = list(self.system.system_iter(include_self=True, typ=Component))
        order = {component.pathname: place for place, component in enumerate(components)}
        implicit = {component.pathname for component in components if isinstance(component, om.ImplicitComponent)}
        fed_back = set()
        for target, source in getattr(self.system, "_conn_global_abs_in2out", {}).items():
            reader, writer = target.rpartition(".")[0], source.rpartition(".")[0]
            if reader not in implicit and order.get(reader, np.inf) <= order.get(writer, -1):
                fed_back.add(source)
        parts = {name: part for name, meta, part in self._variables() if meta["size"]}
        chosen = [part for name, part in parts.items() if name in fed_back or name.rpartition(".")[0] in implicit]
        return chosen or list(parts.values())

    def _held_by_a_bound(self) -> str | None:
        """The name of a state that would have to pass its bound."""
        if getattr(self.solver, "linesearch", None) is None:
            return None
        outputs = self._iterates[-1]
        for name, meta, part in self._variables():
            for bound in (meta["lower"], meta["upper"]):
                if bound is not None:
                    values = np.ravel(meta["ref0"]) + np.ravel(meta["ref"] - meta["ref0"]) * outputs[part]
                    # A state whose solution lies on its bound, as an idle valve's does, holds nothing up.
                    held = np.isclose(values, np.ravel(bound), rtol=1e-12, atol=1e-14)
                    if (held & (np.abs(self._residuals[part]) > _ROUNDING)).any():
                        return name
        return None
