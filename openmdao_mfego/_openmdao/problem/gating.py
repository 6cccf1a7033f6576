"""Let a Group leave subsystems out of a run, for which OpenMDAO has no public way.

Every loop over a group's subsystems, in the group and in its solvers, goes through the group's
relevance filter. GatedGroup narrows that filter, and keeps the equations of the idle subsystems
trivial (zero residual, zero update) so that the solvers above it stay well posed.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.system import System
from scipy import sparse


class _Gate:
    """OpenMDAO's relevance object, except that idle subsystems are never relevant."""

    def __init__(self, relevance: Any, group: "GatedGroup") -> None:
        self._wrapped = relevance
        self._group = group

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_wrapped"), name)

    def filter(self, systems: Iterable[System], relevant: bool = True) -> Iterator[System]:
        idle = self._group._idle_names()
        for system in systems:
            if system.name not in idle:
                yield from self._wrapped.filter([system], relevant)
            elif not relevant:
                yield system


class GatedGroup(om.Group):
    """A Group that does not run, linearize or guess for the subsystems that `_idle_names` names."""

    def __init__(self, **kwargs: Any) -> None:
        self._gate: _Gate | None = None
        super().__init__(**kwargs)

    def _idle_names(self) -> Collection[str]:
        raise NotImplementedError

    def _idle(self) -> list[System]:
        names = self._idle_names()
        return [system for system in self._subsystems_myproc if system.name in names]

    @property
    def _relevance(self) -> _Gate:
        relevance = super()._relevance
        # OpenMDAO compares this object by identity to learn whether its Jacobians are still good.
        if self._gate is None or self._gate._wrapped is not relevance:
            self._gate = _Gate(relevance, self)
        return self._gate

    def _setup_partials(self) -> None:
        # The last step of setup that reaches this group before the model's solvers are checked.
        _allow_discrete_settings(self._problem_meta["model_ref"]())
        super()._setup_partials()

    def _solve_nonlinear(self) -> None:
        self._settle_idle()
        super()._solve_nonlinear()

    def _apply_nonlinear(self) -> None:
        self._settle_idle()
        super()._apply_nonlinear()

    def _settle_idle(self) -> None:
        for system in self._idle():
            system._residuals.set_val(0.0)
            _clear_nan(system)

    def guess_nonlinear(self, *vectors: Any) -> None:
        """Being defined, this makes the solvers above call `_guess_nonlinear` before their first norm."""

    def _guess_nonlinear(self) -> None:
        _clear_nan(self)
        # The choice is read only if it matters: a component that sets it has not run yet.
        guessing = [s for s in self._subsystems_myproc if s._has_guess and s.name in self._idle_names()]
        for system in guessing:
            system._has_guess = False
        try:
            super()._guess_nonlinear()
        finally:
            for system in guessing:
                system._has_guess = True

    def _linearize(self, sub_do_ln: bool = True) -> None:
        if not self._owns_approx_jac:
            idle = self._idle_names()
            for jacobian in self._assembled_jacobians():
                for system in self._subsystems_myproc:
                    _assemble_from(jacobian, system, system.name in idle)
        super()._linearize(sub_do_ln=sub_do_ln)

    def _assembled_jacobians(self) -> Iterator[Any]:
        """Yield the assembled Jacobians of this group and of those above it."""
        self._get_assembled_jac()
        groups = [self._problem_meta["model_ref"]()]
        for name in filter(None, self.pathname.split(".")):
            groups.append(groups[-1]._subsystems_allprocs[name].system)
        return (group._assembled_jac for group in groups if group._assembled_jac is not None)

    def _apply_linear(self, mode: str, scope_out: Any = None, scope_in: Any = None) -> None:
        if self._get_jacobian() is not None:
            super()._apply_linear(mode, scope_out, scope_in)
            return
        idle = self._idle()
        if mode == "rev":
            for system in idle:
                system._dinputs.set_val(0.0)
        super()._apply_linear(mode, scope_out, scope_in)
        for system in idle:
            with system._matvec_context(scope_out, scope_in, mode) as (_, d_outputs, d_residuals):
                if d_outputs._names:
                    source, target = (d_outputs, d_residuals) if mode == "fwd" else (d_residuals, d_outputs)
                    target.set_val(-source.asarray())

    def _solve_linear(self, mode: str, *scopes: Any, **named_scopes: Any) -> None:
        for system in self._idle():
            if mode == "fwd":
                system._doutputs.set_val(-system._dresiduals.asarray())
            else:
                system._dresiduals.set_val(-system._doutputs.asarray())
                system._dinputs.set_val(0.0)
        super()._solve_linear(mode, *scopes, **named_scopes)


def _allow_discrete_settings(model: om.Group) -> None:
    """Let a Newton or Broyden solver on the model itself accept unconnected discrete inputs.

    Those solvers refuse discrete outputs, which they cannot converge. But the automatic source of
    an unconnected input, such as a selector, is a constant.
    """
    solver = model.nonlinear_solver
    if solver is None:
        return
    vars(solver).pop("_disallow_discrete_outputs", None)
    if all(name.startswith("_auto_ivc.") for name in model._var_allprocs_discrete["output"]):
        solver._disallow_discrete_outputs = _accept


def _accept() -> None:
    pass


def _clear_nan(system: System) -> None:
    """What a failed run left behind would make the norms of the solvers above NaN."""
    if np.isfinite(system._outputs.asarray()).all():
        return
    for name, meta in system._var_abs2meta["output"].items():
        if "openmdao:indep_var" not in meta["tags"]:
            values = system._outputs._abs_get_val(name)
            values[~np.isfinite(values)] = 1.0


def _assemble_from(jacobian: Any, system: System, idle: bool) -> None:
    """Point an assembled Jacobian at the partials of `system` or, while it is idle, at stand-ins.

    The stand-ins make a regular block that is cut off from its inputs. An identity may not fit the
    declared sparsity, but arbitrary values make a regular matrix of any pattern that the system
    itself can solve. The block's right-hand side is zero, so the values reach no result.
    """
    arbitrary = np.random.default_rng(0)
    outputs = system._var_allprocs_abs2meta["output"]
    connected = system._conn_global_abs_in2out if isinstance(system, om.Group) else {}
    subjacs = jacobian._get_subjacs(system)
    for (of, wrt), meta in system._subjacs_info.items():
        subjac = subjacs.get((of, wrt))
        if subjac is None:
            continue
        subjac.info = meta
        if idle:
            stand_in = meta["val"].copy()
            values = stand_in.data if sparse.issparse(stand_in) else stand_in
            if wrt in outputs or connected.get(wrt) in outputs:
                # Weak coupling between variables keeps long chains well conditioned.
                values[...] = arbitrary.uniform(1, 2, values.shape) / (1 if of == wrt else meta["shape"][1])
            else:
                values[...] = 0.0
            subjac.info = {**meta, "val": stand_in}
        subjac.set_dtype(jacobian.dtype)


def discrete_input(component: System, name: str) -> Any:
    """Return the value that has been transferred to a discrete input; usable in the middle of a run."""
    return component._discrete_inputs[name]
