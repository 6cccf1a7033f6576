"""Compute, in the problem's own model, inputs that a separate model takes as given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import openmdao.api as om

from openmdao_mfego._arrays import Floats
from openmdao_mfego._openmdao.fidelities.transfer import Transfer
from openmdao_mfego._openmdao.problem.dataflow import Dataflow
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._openmdao.problem.slots import write_all
from openmdao_mfego._openmdao.problem.state import ModelState
from openmdao_mfego._openmdao.problem.uncertain_inputs import write_uncertain


class Upstream:
    """Starts empty. Only the components that the added variables need are run, and the model is left as it was."""

    def __init__(self, own: om.Group, formulation: Formulation) -> None:
        self._own, self._formulation, self._flow = own, formulation, Dataflow(own)
        self._start = self._latest = ModelState.of(own)
        varied = formulation.design_slots + [each.slot for each in formulation.uncertain_slots]
        self._varying = self._flow.downstream([slot.source for slot in varied])
        self.transfers: list[Transfer] = []
        self.nodes: set[str] = set()  # the outputs and units that they need

    def varies(self, source: str) -> bool:
        return source in self._varying

    def needs_analysis(self, source: str) -> bool:
        """Whether computing it takes the whole model's solver, or every component that gives a response."""
        nodes = self._flow.upstream([source], ())
        return "" in nodes or {self._flow.unit_of(slot.source) for slot in self._formulation.response_slots} <= nodes

    def add(self, transfer: Transfer) -> None:
        self.transfers.append(transfer)
        self.nodes |= self._flow.upstream([transfer.source], ())

    def run_fixed(self) -> None:
        """The components that no design changes. What they compute is kept for `run`."""
        self._start = self._run(self._flow.units_among(self.nodes - self._varying), None)

    def run(self, x: Floats, uncertain: Floats) -> None:
        self._latest = self._run(self._flow.units_among(self.nodes & self._varying), (x, uncertain))

    @contextmanager
    def as_it_ran(self) -> Iterator[None]:
        """In the block, the problem's model has the values of the latest `run`."""
        before = ModelState.of(self._own)
        try:
            self._latest.restore(self._own)
            yield
        finally:
            before.restore(self._own)

    def _run(self, units: Sequence[str], point: tuple[Floats, Floats] | None) -> ModelState:
        own, before = self._own, ModelState.of(self._own)
        try:
            self._start.restore(own)
            if point is not None:
                write_all(self._formulation.design_slots, own, point[0])
                if len(point[1]):
                    write_uncertain(self._formulation.uncertain_slots, own, point[1])
            with self._flow.unrecorded():
                self._flow.run(units)
            for transfer in self.transfers if point is not None else ():
                transfer.copy(lenient=True)
            return ModelState.of(own)
        finally:
            before.restore(own)
