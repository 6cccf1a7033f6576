"""Take the Jacobian of a fidelity, at the run that its model has just made."""

import time
from functools import cached_property

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._openmdao.derivatives.chain import (
    all_of,
    by_design,
    is_smooth,
    needed_by,
    of_responses,
    transferred,
)
from openmdao_mfego._openmdao.derivatives.gaps import Gaps
from openmdao_mfego._openmdao.derivatives.totals import Entries, Totals
from openmdao_mfego._openmdao.fidelities.binding import Binding
from openmdao_mfego._openmdao.fidelities.transfer import Transfer
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import Slot, is_discrete
from openmdao_mfego._study.data.text import encodable
from openmdao_mfego._study.records import Derivatives

_LONGEST_REASON = 600


class Differentiator:
    """Each call linearises the fidelity's model once. `own` is the problem, which may compute inputs for it."""

    def __init__(self, binding: Binding, own: om.Problem, formulation: Formulation, is_reference: bool) -> None:
        self._binding, self._own, self._formulation, self._is_reference = binding, own, formulation, is_reference
        self._model, upstream = binding.problem.model, binding.upstream
        self._discrete = np.array([each.integer for each in formulation.space.variables])
        self._fed: list[Transfer] = [
            each
            for each in (upstream.transfers if upstream else ())
            if upstream and upstream.varies(each.source)
            if not (is_discrete(each.own, each.source) or is_discrete(each.other, each.target))
        ]
        self._of = Entries(needed_by(binding.response_slots, self._model))
        self._wrt = Entries(
            needed_by(binding.design_slots, self._model) + [all_of(each.target, self._model) for each in self._fed]
        )
        self._gaps: dict[bytes, tuple[Bools, str | None]] = {}

    def take(self, x: Floats) -> Derivatives:
        """No error of the model's gets out, as the run's values are paid for. All of its ranks get the same answer."""
        started, failure = time.perf_counter(), None
        jacobian: Floats | None = None
        try:
            lost, failure = self._lost(case := x[self._discrete].tobytes())
            if lost.all():
                return Derivatives(None, failure or "no response is a smooth function of the design", attempted=False)
            jacobian = np.where(lost, np.nan, self._jacobian(case))
        except Exception as error:
            self._model._clear_iprint()
            failure = encodable(f"{type(error).__name__}: {error}"[:_LONGEST_REASON])
        if self._model.comm.size > 1:
            errors = self._model.comm.allgather(failure if jacobian is None else None)
            jacobian, failure = next(((None, error) for error in errors if error), (jacobian, failure))
        return Derivatives(jacobian, failure, time.perf_counter() - started)

    def is_analytic(self) -> bool:
        """Whether the model, as it is switched now, seems to have derivatives all the way, and none by differences."""
        return Gaps.of(self._model).are_analytic(self._of.indices, self._wrt.indices)

    def _jacobian(self, case: bytes) -> Floats:
        moves: Floats = by_design(self._binding.design_slots, self._model, self._wrt)
        if self._fed and self._binding.upstream is not None:
            own, totals = self._own.model, self._upstream_totals
            with self._binding.upstream.as_it_ran():
                computed: Floats = totals.compute() @ by_design(self._formulation.design_slots, own, totals.wrt)
            for each in self._fed:
                rows = computed[totals.of.places(*all_of(each.source, own))]
                moves[self._wrt.places(*all_of(each.target, self._model))] = transferred(each, rows)
        rows = of_responses(self._binding.response_slots, self._model, self._of, self._totals.compute(case))
        # In a plain product, one entry that is not finite would spoil its whole row.
        unknown = ~np.isfinite(rows)
        jacobian: Floats = np.where(unknown, 0.0, rows) @ moves
        return np.where(unknown @ (moves != 0), np.nan, jacobian) if unknown.any() else jacobian

    def _lost(self, case: bytes) -> tuple[Bools, str | None]:
        """The entries of the Jacobian that OpenMDAO cannot give, and the first reason that the user can mend."""
        if case not in self._gaps:
            binding = self._binding
            pairs = Gaps.of(self._model).between(self._of.indices, self._wrt.indices)
            lost = _by_scalars(pairs, binding.response_slots, binding.design_slots)
            if self._fed and binding.upstream is not None:
                sources = [slot.source for slot in self._formulation.design_slots for _ in slot.indices]
                before = Gaps.of(self._own.model).between([each.source for each in self._fed], sources)
                after = {wrt for _, wrt in pairs} & {each.target for each in self._fed}
                lost |= np.isin(sources, list(binding.upstream.nodes) if after else [wrt for _, wrt in before])
                pairs |= before
            smooth = [is_smooth(slot, self._model) for slot in binding.response_slots]
            lost |= self._discrete | ~np.repeat(smooth, [len(slot.indices) for slot in binding.response_slots])[:, None]
            self._gaps[case] = lost, next(iter(pairs.values()), None)
        return self._gaps[case]

    @cached_property
    def _totals(self) -> Totals:
        problem, formulation = self._binding.problem, self._formulation
        fixed = problem.driver._coloring_info.coloring if self._is_reference and problem is self._own else None
        # A colouring from a file suits only the model and the entries that it was made for.
        found = fixed and [fixed._row_vars, fixed._col_vars, list(fixed._row_var_sizes), list(fixed._col_var_sizes)]
        names = [[slot.name for slot in slots] for slots in (formulation.response_slots, formulation.design_slots)]
        suits = found == [*names, self._of.sizes, self._wrt.sizes]
        return Totals(problem, self._of, self._wrt, formulation.colouring, fixed if suits else None)

    @cached_property
    def _upstream_totals(self) -> Totals:
        own = self._own.model
        of = Entries([all_of(each.source, own) for each in self._fed])
        return Totals(self._own, of, Entries(needed_by(self._formulation.design_slots, own)))


def _by_scalars(pairs: dict[tuple[str, str], str], responses: list[Slot], design: list[Slot]) -> Bools:
    by_slots = np.array([[(of.source, wrt.source) in pairs for wrt in design] for of in responses])
    heights, widths = ([len(slot.indices) for slot in slots] for slots in (responses, design))
    return by_slots.repeat(heights, axis=0).repeat(widths, axis=1)
