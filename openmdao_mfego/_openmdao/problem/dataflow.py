"""Run only the components that some responses need."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import networkx as nx
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.core.system import System

from openmdao_mfego._openmdao.problem.gating import GatedGroup
from openmdao_mfego._openmdao.problem.slots import all_sources, is_independent
from openmdao_mfego._openmdao.records.recording import recorded_parts


class Dataflow:
    """Which outputs and which units feed which. A unit is a component, or a group that must run whole."""

    def __init__(self, model: om.Group) -> None:
        self._model = model
        self.systems: dict[str, System] = {s.pathname: s for s in model.system_iter(include_self=True)}
        links = model._conn_global_abs_in2out.items()
        coupling = nx.DiGraph([(_parent(source), _parent(target)) for target, source in links])
        cycles = {name: cycle for cycle in nx.strongly_connected_components(coupling) for name in cycle}
        self._units = {
            name: self._unit(system, cycles.get(name, {name}))
            for name, system in self.systems.items()
            if isinstance(system, Component)
        }
        # A group that runs whole takes all its components with it.
        groups = sorted({unit for name, unit in self._units.items() if unit not in ("", name)}, key=len)
        for name, unit in self._units.items():
            self._units[name] = next((group for group in groups if unit and name.startswith(f"{group}.")), unit)
        self.graph = nx.DiGraph()
        for source in all_sources(model):
            self.graph.add_node(source)
            if not is_independent(model, source):
                self.graph.add_edge(self.unit_of(source), source)
        for target, source in links:
            if is_independent(model, source) or self.unit_of(source) != self.unit_of(target):
                self.graph.add_edge(source, self.unit_of(target))

    def unit_of(self, variable: str) -> str:
        return self._units[_parent(variable)]

    def upstream(self, sources: Collection[str], known: Collection[str]) -> set[str]:
        """The outputs and units that `sources` need, looking no farther back than the outputs `known`."""
        graph = nx.restricted_view(self.graph, [], list(self.graph.in_edges(list(known))))
        return set(sources).union(*(nx.ancestors(graph, source) for source in sources))

    def downstream(self, sources: Collection[str]) -> set[str]:
        return set(sources).union(*(nx.descendants(self.graph, source) for source in sources))

    def units_among(self, nodes: Collection[str]) -> list[str]:
        """In the order in which the model runs them."""
        return [name for name in self.systems if name in nodes]

    def run(self, units: Sequence[str]) -> None:
        with self._model._scaled_context_all():
            for unit in units:
                for group, child in _descent(unit):
                    self.systems[group]._transfer("nonlinear", "fwd", child)
                self.systems[unit]._solve_nonlinear()

    @contextmanager
    def unrecorded(self) -> Iterator[None]:
        """Trials are no runs of the model, so recorders and solvers keep quiet about them."""
        parts = list(recorded_parts(self._model))
        recorders = [part._rec_mgr._recorders for part in parts]
        printing = [(part, part.options["iprint"]) for part in parts if not isinstance(part, System)]
        try:
            for part in parts:
                part._rec_mgr._recorders = []
            for solver, _ in printing:
                solver.options["iprint"] = -1
            yield
        finally:
            for part, own in zip(parts, recorders, strict=True):
                part._rec_mgr._recorders = own
            for solver, level in printing:
                solver.options["iprint"] = level

    def _unit(self, component: System, cycle: set[str]) -> str:
        """The switch round a component, or the innermost group whose solver it relies on, or else itself."""
        name = component.pathname
        groups = [group for group, _ in _descent(name)]
        if switches := [group for group in groups if isinstance(self.systems[group], GatedGroup)]:
            return switches[0]
        implicit = isinstance(component, om.ImplicitComponent)
        if len(cycle) == 1 and (not implicit or component._has_solve_nl or component.nonlinear_solver is not None):
            return name
        for group in groups[::-1]:
            iterates = not isinstance(self.systems[group].nonlinear_solver, om.NonlinearRunOnce | None)
            if iterates and all(not group or member.startswith(f"{group}.") for member in cycle):
                return group
        return name


def _parent(path: str) -> str:
    return path.rpartition(".")[0]


def _descent(path: str) -> list[tuple[str, str]]:
    """Each group above a system, from the model down, and the name of the next step."""
    steps = path.split(".") if path else []
    return [(".".join(steps[:depth]), step) for depth, step in enumerate(steps)]
