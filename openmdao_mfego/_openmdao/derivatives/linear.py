"""Constraints that are declared `linear=True`, as exact functions of the design."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.problem.cheap_responses import apart_from_analysis
from openmdao_mfego._openmdao.problem.formulation import Formulation
from openmdao_mfego._study.samples import CheapResponses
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
    if (fitted := _fitted(cheap, formulation)) is None:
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
    affine = Affine(space, designs[0], values[0], slopes)
    holds = (np.abs(affine(points) - values) <= _ROUNDING * np.abs(values).max(0)).all(0)
    if (bent := ~holds & np.isfinite(values).all(0)).any():
        name = formulation.goals.names[cheap.columns[bent.argmax()]]
        warnings.warn(
            f"'{name}' is declared linear=True, but is not linear. It is modelled like the rest.", stacklevel=1
        )
    if not holds.any():
        return None
    return CheapResponses(
        cheap.columns[holds], cheap.given, Affine(space, designs[0], values[0, holds], slopes[:, holds])
    )


def _joined(first: CheapResponses, second: CheapResponses) -> CheapResponses:
    columns: Ints = np.append(first.columns, second.columns)
    return CheapResponses(columns, first.given, lambda *at: np.hstack([first.evaluate(*at), second.evaluate(*at)]))
