"""Give the driver's recorders one case for each evaluation."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver, RecordingDebugging
from openmdao.utils.record_util import create_local_meta

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import Slot
from openmdao_mfego._openmdao.versions import scaler
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import Inner

# In place of a failure, for a run that a signal or an exception cut short.
UNFINISHED = "the run did not finish"


class CaseLog:
    """A case has no fields of its own beyond `success` and `msg`, so `msg` holds the rest as JSON."""

    def __init__(self) -> None:
        self.metadata: dict[str, Any] = {}

    @contextmanager
    def case(self, driver: Driver, proposal: Proposal | Evaluation) -> Iterator[None]:
        """On exit, records the live model. Cases of solvers and systems run inside are nested under it."""
        self._describe(proposal, UNFINISHED)
        try:
            with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
                driver.iter_count += 1
                yield
        finally:
            self.metadata = {}

    def finished(self, evaluation: Evaluation) -> None:
        self._describe(evaluation, evaluation.failure)

    def record_jacobian(self, driver: Driver, run: Evaluation, formulation: Formulation) -> None:
        """For the case that has just been recorded. Like those of OpenMDAO's own drivers, it is scaled."""
        if run.jacobian is None or not (driver.recording_options["record_derivatives"] and driver._rec_mgr._recorders):
            return
        rows, columns = (
            _scaled(formulation.response_slots, driver._responses),
            _scaled(formulation.design_slots, driver._designvars),
        )
        blocks = {
            f"{of}!{wrt}": run.jacobian[down, across] * above[:, None] / below
            for of, down, above in rows
            for wrt, across, below in columns
        }
        driver._recording_iter.push((driver._get_name(), driver.iter_count - 1))
        try:
            driver._rec_mgr.record_derivatives(driver, blocks, create_local_meta(driver._get_name()))
        finally:
            driver._recording_iter.pop()

    def _describe(self, run: Proposal | Evaluation, failure: str | None) -> None:
        details: dict[str, Any] = {"fidelity": run.fidelity, "cost": float(run.cost), "failure": failure}
        if isinstance(run, Inner):
            details |= {"number": run.number, "uncertain": run.uncertain}
        self.metadata = {"success": int(failure is None), "msg": json.dumps(details, ensure_ascii=False)}


def _scaled(slots: list[Slot], declared: dict[str, Any]) -> list[tuple[str, slice, Floats]]:
    """The name, the place and the scalers of each slot that the driver has."""
    ends = np.cumsum([len(slot.indices) for slot in slots]).tolist()
    return [
        (slot.name, slice(end - len(slot.indices), end), scaler(declared[slot.name]))
        for slot, end in zip(slots, ends, strict=True)
        if slot.name in declared
    ]


def recorded_parts(model: om.Group) -> Iterator[Any]:
    """Every system and solver that can have a recorder."""
    for system in model.system_iter(include_self=True):
        solver = system.nonlinear_solver
        yield from (part for part in (system, solver, getattr(solver, "linesearch", None)) if part is not None)


def silence_recorders(model: om.Group) -> None:
    for part in recorded_parts(model):
        part._rec_mgr._recorders = []
