"""Evaluate the responses that the user has marked as cheap, in the problem's own model."""

import time
from collections.abc import Collection, Sequence

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.separate import is_own
from openmdao_mfego._openmdao.problem.dataflow import Dataflow
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import Slot, read_all, source_named, write_all
from openmdao_mfego._openmdao.problem.state import ModelState
from openmdao_mfego._study.samples import CheapResponses

# Each proposal takes thousands of evaluations.
MAX_SECONDS = 1.0


def cheap_responses(
    problem: om.Problem, formulation: Formulation, fidelities: Sequence[Fidelity], names: Collection[str]
) -> list[CheapResponses]:
    """Those of `names` that need the design alone, then those that need given responses too."""
    if problem.comm.size > 1:
        raise ValueError(
            "set_cheap() cannot be used under MPI, where the model is busy with a run while the next is chosen. "
            "Use workers= or executor= for parallel runs, or leave set_cheap() out."
        )
    marked, flow = _marked(formulation.response_slots, names), Dataflow(problem.model)
    given = [slot for slot in formulation.given_slots if slot not in marked]
    known = {slot.source for slot in given} - {slot.source for slot in marked}
    modelled = [slot for slot in formulation.response_slots if slot not in marked]
    if not modelled:
        raise ValueError(
            "set_cheap() names every response, which leaves nothing expensive. Name the results of the expensive "
            "analysis that they are computed from, with given=, or leave set_cheap() out."
        )
    selectors = _selectors(problem, fidelities)
    varying = flow.downstream([slot.source for slot in formulation.design_slots + given])
    needs = {slot.name: flow.upstream([slot.source], known) for slot in marked}
    for slot in marked:
        _check_avoids_analysis(slot, needs[slot.name], varying, flow, modelled, selectors)
    parts = []
    for derived in (False, True):
        if slots := [slot for slot in marked if bool(needs[slot.name] & known) == derived]:
            nodes = set().union(*(needs[slot.name] for slot in slots))
            inputs = [slot for slot in given if slot.source in nodes & known]
            evaluate = _Evaluator(problem.model, formulation, flow, slots, inputs, nodes, varying)
            parts.append(CheapResponses(evaluate.columns, evaluate.given, evaluate))
    return parts


def apart_from_analysis(
    problem: om.Problem,
    formulation: Formulation,
    fidelities: Sequence[Fidelity],
    slots: list[Slot],
    marked: Collection[str],
) -> CheapResponses | None:
    """Those of `slots` that share no component with any other response, but those `marked` as cheap."""
    if problem.comm.size > 1:
        return None
    flow, selectors = Dataflow(problem.model), _selectors(problem, fidelities)
    cheap = slots + _marked(formulation.response_slots, marked)
    dear = {flow.unit_of(slot.source) for slot in formulation.response_slots if slot not in cheap}
    varying = flow.downstream([slot.source for slot in formulation.design_slots])
    needs = {slot: flow.upstream([slot.source], ()) for slot in slots}
    if not (apart := [slot for slot in slots if not needs[slot] & {"", *selectors, *(dear & varying)}]):
        return None
    nodes = set().union(*(needs[slot] for slot in apart))
    evaluate = _Evaluator(problem.model, formulation, flow, apart, [], nodes, varying)
    return CheapResponses(evaluate.columns, evaluate.given, evaluate)


def _selectors(problem: om.Problem, fidelities: Sequence[Fidelity]) -> dict[str, str]:
    own = [fidelity for fidelity in fidelities if is_own(fidelity, problem)]
    return {source: name for each in own for name in each.inputs if (source := source_named(problem.model, name))}


class _Evaluator:
    """Leaves the model as it found it. Components that nothing varying feeds run only once."""

    def __init__(
        self,
        model: om.Group,
        formulation: Formulation,
        flow: Dataflow,
        slots: list[Slot],
        inputs: list[Slot],
        nodes: set[str],
        varying: set[str],
    ) -> None:
        self._model, self._formulation, self._flow, self._slots, self._inputs = model, formulation, flow, slots, inputs
        self.columns, self.given = (_columns(formulation, each) for each in (slots, inputs))
        self._units, self._timed = flow.units_among(nodes & varying), 0
        self._iterates = any(not isinstance(flow.systems[unit], om.ExplicitComponent) for unit in self._units)
        before = ModelState.of(model)
        with flow.unrecorded():
            flow.run(flow.units_among(nodes - varying))
        self._start = ModelState.of(model)
        before.restore(model)

    def __call__(self, points: Floats, given: Floats) -> Floats:
        model, scale = self._model, self._formulation.goals.scale
        found, before = np.full((len(points), len(self.columns)), np.nan), ModelState.of(model)
        designs, given = self._formulation.space.from_unit(points), given / scale[self.given]
        try:
            self._start.restore(model)
            with self._flow.unrecorded(), np.errstate(all="ignore"):
                for row, (design, values) in enumerate(zip(designs, given, strict=True)):
                    found[row] = self._at(design, values)
        finally:
            before.restore(model)
        return np.where(np.isfinite(found), found, np.nan) * scale[self.columns]

    def _at(self, design: Floats, given: Floats) -> Floats | float:
        model, started = self._model, time.perf_counter()
        if self._iterates:
            self._start.restore(model)
        write_all(self._formulation.design_slots, model, design)
        write_all(self._inputs, model, given)
        try:
            self._flow.run(self._units)
        except om.AnalysisError:
            model._clear_iprint()
            return np.nan
        # A surrogate may predict what no analysis would give, such as a negative drag under a root.
        except (ValueError, ArithmeticError):
            if not self._inputs:
                raise
            return np.nan
        self._check_speed(time.perf_counter() - started)
        return read_all(self._slots, model)

    def _check_speed(self, seconds: float) -> None:
        """Judged once, and not by the first call, which may import or compile."""
        self._timed += 1
        if self._timed == 2 and seconds > MAX_SECONDS:
            raise ValueError(
                f"The cheap responses {[slot.name for slot in self._slots]} take {seconds:.2g} s, in {self._units}, "
                "and each proposal needs thousands of them. Name the results of the slow component with given=, "
                "or leave them out of set_cheap()."
            )


def _marked(slots: list[Slot], names: Collection[str]) -> list[Slot]:
    for name in names:
        if not any(name in (slot.name, slot.variable) for slot in slots):
            raise ValueError(
                f"set_cheap() names '{name}', but the objectives and constraints are {[slot.name for slot in slots]}."
            )
    return [slot for slot in slots if slot.name in names or slot.variable in names]


def _columns(formulation: Formulation, chosen: list[Slot]) -> Ints:
    slots = formulation.slots_by_column
    return np.array([column for wanted in chosen for column, slot in enumerate(slots) if slot is wanted], int)


def _check_avoids_analysis(
    slot: Slot, nodes: set[str], varying: set[str], flow: Dataflow, modelled: list[Slot], selectors: dict[str, str]
) -> None:
    remedy = "Name the results of the analysis that it is computed from, with given=, or do not mark it."
    if "" in nodes:
        raise ValueError(
            f"'{slot.name}' is marked cheap, but relies on the solver of the whole model. {remedy} "
            "If the coupled components are cheap, give them a group and a solver of their own."
        )
    for other in modelled:
        if (unit := flow.unit_of(other.source)) in nodes & varying:
            raise ValueError(
                f"'{slot.name}' is marked cheap, but needs a run of '{unit}', which computes the expensive "
                f"'{other.name}'. {remedy} If that is cheap too, mark both."
            )
    for source, name in selectors.items():
        if source in nodes:
            raise ValueError(f"'{slot.name}' is marked cheap, but depends on '{name}', which sets a fidelity. {remedy}")
