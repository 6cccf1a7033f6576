"""Constraints that are declared `linear=True`, as exact functions of the design."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.problem.cheap_responses import apart_from_analysis
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._study.samples import CheapResponses, Samples, Strategy, StrategyWrapper, Suggestion
from openmdao_mfego._study.space import DesignSpace

_PROBES, _ROUNDING = 3, 1e-9


@dataclass(frozen=True)
class Affine:
    """Scaled responses that are linear in the design variables, whatever the scales of the cube's axes are."""

    space: DesignSpace
    origin: Floats
    values: Floats
    slopes: Floats  # (variables, responses)

    def __call__(self, points: Floats, given: Floats | None = None) -> Floats:
        return self.values + (self.space.from_unit(points) - self.origin) @ self.slopes

    def where_it_holds(self, columns: Ints, points: Floats, values: Floats) -> CheapResponses | None:
        """Those of its responses, which are these `columns`, that have the given `values` at `points`."""
        holds = (np.abs(self(points) - values) <= _ROUNDING * np.abs(values).max(0)).all(0)
        kept = Affine(self.space, self.origin, self.values[holds], self.slopes[:, holds])
        return CheapResponses(columns[holds], columns[:0], kept) if holds.any() else None


def with_linear(
    parts: Sequence[CheapResponses],
    problem: om.Problem,
    formulation: Formulation,
    fidelities: Sequence[Fidelity],
    marked: Collection[str],
) -> list[CheapResponses]:
    """`parts`, and the linear constraints that need no run of the analysis. Those of the design alone come as one."""
    linear = [slot for slot in formulation.linear_slots if slot.name not in marked and slot.variable not in marked]
    if not linear or (cheap := apart_from_analysis(problem, formulation, fidelities, linear, marked)) is None:
        return list(parts)
    return _with_part(parts, _fitted(cheap, formulation))


class LearnsLinear(StrategyWrapper):
    """For the linear constraints that are not among `parts`, as they need the analysis.

    A Jacobian of the reference gives their coefficients. They count as exact once another of its runs agrees, and for
    as long as all do. `build` makes the strategy that knows of some cheap responses.
    """

    def __init__(
        self,
        build: Callable[[Sequence[CheapResponses]], Strategy],
        parts: Sequence[CheapResponses],
        formulation: Formulation,
    ) -> None:
        self._build, self._parts, self._space = build, parts, formulation.space
        known = {column for part in parts for column in (*part.columns.tolist(), *part.given.tolist())}
        slots = enumerate(formulation.slots_by_column)
        self._columns = np.array([k for k, slot in slots if slot in formulation.linear_slots and k not in known], int)
        self._inner, self._learned = build(parts), b""

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        part = self._part(samples) if len(self._columns) else None
        if (learned := b"" if part is None else part.columns.tobytes()) != self._learned:
            state, self._learned = self.state, learned
            self._inner = self._build(_with_part(self._parts, part))
            self.state = state
        return self._inner.suggest(samples, rng)

    def _part(self, samples: Samples) -> CheapResponses | None:
        space, columns = self._space, self._columns
        rows = np.flatnonzero(samples.at_reference & samples.observed & samples.in_bounds)
        if len(rows) < 2 or samples.jacobians is None:
            return None
        if (first := next((row for row in rows if samples.jacobians[row] is not None), None)) is None:
            return None
        origin, slopes = space.from_unit(samples.x[first]), np.zeros((len(space.variables), len(columns)))
        slopes[space.axes] = samples.jacobians[first][columns].T / space.slopes(origin)[space.axes, None]
        affine = Affine(space, origin, samples.y[first, columns], slopes)
        return affine.where_it_holds(columns, samples.x[rows], samples.y[np.ix_(rows, columns)])


def _with_part(parts: Sequence[CheapResponses], fitted: CheapResponses | None) -> list[CheapResponses]:
    if fitted is None:
        return list(parts)
    exact, derived = ([part for part in parts if bool(len(part.given)) == has_given] for has_given in (False, True))
    return [_joined(exact[0], fitted) if exact else fitted, *derived]


def _fitted(cheap: CheapResponses, formulation: Formulation) -> CheapResponses | None:
    """One evaluation for each variable gives the coefficients, and a few more show whether they hold."""
    space, base = formulation.space, np.zeros(formulation.space.dimension)
    corners = space.snap(np.vstack([base, np.eye(len(base))]))
    probes = space.snap(np.random.default_rng(0).random((_PROBES, len(base))))
    try:
        values = cheap.evaluate(points := np.vstack([corners, probes]), np.empty((len(points), 0)))
    except ValueError:  # They take too long to be run for nothing.
        return None
    designs = space.from_unit(corners)
    steps, slopes = designs[1:] - designs[0], np.zeros((len(space.variables), len(cheap.columns)))
    for axis, variable in enumerate(space.axes):
        if steps[axis, variable]:
            slopes[variable] = (values[1 + axis] - values[0]) / steps[axis, variable]
    fitted = Affine(space, designs[0], values[0], slopes).where_it_holds(cheap.columns, points, values)
    for column in np.setdiff1d(cheap.columns[np.isfinite(values).all(0)], fitted.columns if fitted else [])[:1]:
        name = formulation.goals.names[column]
        warnings.warn(
            f"'{name}' is declared linear=True, but is not linear. It is modelled like the rest.", stacklevel=1
        )
    return fitted


def _joined(first: CheapResponses, second: CheapResponses) -> CheapResponses:
    columns: Ints = np.append(first.columns, second.columns)
    return CheapResponses(columns, first.given, lambda *at: np.hstack([first.evaluate(*at), second.evaluate(*at)]))
