"""Model only what is expensive, and compute the other responses from the design and from that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.study.goals import Constraint, Goals
from openmdao_mfego.study.samples import Samples
from openmdao_mfego.study.structure import CheapResponses
from openmdao_mfego.surrogates.belief import Belief, Modeller
from openmdao_mfego.surrogates.composite import Column, Composite

# Without some variance, as a share of the response's spread, a criterion has cliffs that no search can climb.
_SOFTNESS = 1e-4


class StructuredModeller:
    """`inner` sees only the responses that are in none of `parts`."""

    def __init__(self, inner: Modeller, parts: Sequence[CheapResponses]) -> None:
        self._inner, self._parts = inner, parts
        self.uses_cheap_levels, self.needs_nested_samples = inner.uses_cheap_levels, inner.needs_nested_samples
        self.least_runs = inner.least_runs

    def check(self, samples: Samples) -> None:
        if hasattr(self._inner, "check"):
            self._inner.check(self._reduced(samples)[0])

    def fit(self, samples: Samples, state: dict[str, Any]) -> Belief:
        reduced, modelled = self._reduced(samples)
        # A journal may hold the state of a run in which other responses were marked.
        belief = self._inner.fit(reduced, state.setdefault(f"columns {modelled.tolist()}", {}))
        posteriors = dict(zip(modelled.tolist(), belief.posteriors, strict=True))
        for part in self._parts:
            inputs = Belief([posteriors[column] for column in part.given.tolist()])
            joint = Composite(part, inputs, *_penalty_and_floor(samples, part.columns))
            posteriors |= {column: Column(joint, k) for k, column in enumerate(part.columns.tolist())}
        return Belief([posteriors[column] for column in sorted(posteriors)])

    def _reduced(self, samples: Samples) -> tuple[Samples, Ints]:
        """The samples of the responses that are modelled, and their columns."""
        cheap = np.concatenate([part.columns for part in self._parts])
        modelled = np.setdiff1d(np.arange(samples.y.shape[1]), cheap)
        return _only(samples, modelled, np.concatenate([part.given for part in self._parts])), modelled


def _only(samples: Samples, columns: Ints, given: Ints) -> Samples:
    """The samples of these columns alone.

    A modeller may warp a response beyond its limits, or above the best feasible value of a sole objective. So
    a response that must keep its values, as an input or beside other objectives, shows as one without limits.
    """
    whole, y = samples.goals, samples.y[:, columns]
    kept = [whole.responses[column] for column in columns]
    constraints = [
        each if isinstance(each, Constraint) and column not in given else Constraint(each.name)
        for column, each in zip(columns, kept, strict=True)
    ]
    goals = Goals(whole.objectives[:1], constraints[1:])
    sole = whole.n_objectives == 1 and columns[0] == 0 and 0 not in given
    if not (sole and np.array_equal(goals.feasible(y), whole.feasible(samples.y))):
        goals = Goals(whole.objectives[:1], constraints)
        goals.objectives, goals.responses, goals.n_objectives = (), goals.constraints, 0
    goals.scale = whole.scale[columns]
    variances = samples.variance_model

    def variance_model(points: Floats, level: int) -> Floats:
        return samples.fidelity_variance(points, level)[:, columns]

    return replace(samples, y=y, goals=goals, variance_model=variance_model if variances else None)


def _penalty_and_floor(samples: Samples, columns: Ints) -> tuple[Floats, Floats]:
    """The values to report where the cheap function fails, and the least variances."""
    goals, y = samples.goals, samples.y[:, columns]
    spread = np.nanstd(y, axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    lower, upper = (
        np.append(np.full(goals.n_objectives, np.inf), side)[columns] for side in (goals.lower, goals.upper)
    )
    beyond = np.where(np.isfinite(upper), upper + spread, lower - spread)
    return np.where(np.isfinite(beyond), beyond, np.nanmax(y, axis=0) + spread), (_SOFTNESS * spread) ** 2
