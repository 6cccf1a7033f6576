"""Where a model has no derivatives. OpenMDAO takes a component without partials for a constant, and says nothing."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import networkx as nx
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.core.system import System
from openmdao.solvers.solver import BlockLinearSolver

from openmdao_mfego._openmdao.problem.gating import GatedGroup


@dataclass
class Gaps:
    """Of a model as it is switched now. `graph` leads from each output to those that depend on it."""

    graph: nx.DiGraph = field(default_factory=nx.DiGraph)
    reasons: dict[str, str] = field(default_factory=dict)  # by the node through which derivatives are lost
    approximated: set[str] = field(default_factory=set)  # the outputs that OpenMDAO differences

    @classmethod
    def of(cls, model: om.Group) -> "Gaps":
        """Every rank of the model must call it."""
        local, whole = cls(), cls()
        local._add(model, model, [])
        groups = {s.pathname for s in model.system_iter(include_self=True, typ=om.Group) if _solves_coupling(s)}
        for part, more in model.comm.allgather((local, groups)) if model.comm.size > 1 else [(local, groups)]:
            whole.graph.update(part.graph)
            whole.reasons |= part.reasons
            whole.approximated |= part.approximated
            groups = groups | more
        whole._add_cycles(groups)
        return whole

    def between(self, of: Collection[str], wrt: Collection[str]) -> dict[tuple[str, str], str]:
        """The pairs whose derivatives are lost on the way, and why."""
        lost: dict[tuple[str, str], str] = {}
        for node, reason in self.reasons.items():
            if before := nx.ancestors(self.graph, node).intersection(wrt):
                after = nx.descendants(self.graph, node).union([node]).intersection(of)
                lost |= {(output, source): reason for output in after for source in before}
        return lost

    def are_analytic(self, of: Collection[str], wrt: Collection[str]) -> bool:
        fed, needed = (
            set().union(*(find(self.graph, each) | {each} for each in ends if each in self.graph))
            for find, ends in [(nx.descendants, wrt), (nx.ancestors, of)]
        )
        return bool(fed & needed) and not (fed & needed) & (self.approximated | self.reasons.keys())

    def _add(self, system: System, model: om.Group, above: list[System]) -> None:
        if isinstance(system, Component):
            self._add_component(system, model, above)
            return
        idle = system._idle_names() if isinstance(system, GatedGroup) else ()
        for child in system._subsystems_myproc:
            if child.name not in idle:
                self._add(child, model, [*above, system])

    def _add_component(self, component: Component, model: om.Group, above: list[System]) -> None:
        name, links = component.pathname, model._conn_global_abs_in2out
        inputs, outputs = component._var_abs2meta["input"], component._var_abs2meta["output"]
        declared = [(links[wrt], of) for of, wrt in component._subjacs_info if wrt in inputs and wrt in links]
        differenced = any(group._owns_approx_jac for group in above)
        if differenced or component._has_approx:
            self.approximated.update(outputs)
        if not differenced and (reason := next(_faults(component, bool(declared), above), None)):
            self.reasons[name] = reason
        if differenced or component.matrix_free or name in self.reasons:
            self.graph.add_node(name, whole=True)
            self.graph.add_edges_from([(links[each], name) for each in inputs if each in links])
            self.graph.add_edges_from([(name, each) for each in outputs])
        else:
            self.graph.add_edges_from(declared)
            self.graph.add_edges_from((wrt, of) for of, wrt in component._subjacs_info if wrt in outputs and wrt != of)

    def _add_cycles(self, solved: set[str]) -> None:
        for cycle in nx.strongly_connected_components(self.graph):
            parents = sorted({node.rpartition(".")[0] for node in cycle if not self.graph.nodes[node].get("whole")})
            if len(parents) > 1 and not any(
                all(f".{each}.".startswith(_prefix(g)) for each in parents) for g in solved
            ):
                self.reasons[min(cycle)] = (
                    f"'{parents[0]}' and '{parents[1]}' are coupled, and no group round them has a linear solver. "
                    "Give theirs one, such as om.DirectSolver()."
                )


def _prefix(group: str) -> str:
    return f".{group}." if group else "."


def _solves_coupling(group: System) -> bool:
    return bool(group._owns_approx_jac) or not isinstance(group.linear_solver, om.LinearRunOnce | None)


def _faults(component: Component, has_partials: bool, above: list[System]) -> Iterator[str]:
    name = component.pathname
    if component._var_abs2meta["input"] and not (has_partials or component.matrix_free):
        yield f"'{name}' declares no partials. Declare them, if need be with declare_partials('*', '*', method='fd')."
    if isinstance(component, om.ImplicitComponent):
        solves = type(component).solve_linear is not om.ImplicitComponent.solve_linear or "solve_linear" in vars(
            component
        )
        if not solves and all(isinstance(each.linear_solver, BlockLinearSolver | None) for each in (*above, component)):
            yield f"the implicit component '{name}' has no linear solver. Give it one, such as om.DirectSolver()."
