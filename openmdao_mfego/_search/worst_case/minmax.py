"""Choose the next design of a min-max problem from the surrogate over designs and intervals."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._search.acquisition.normal import log_expected_improvement
from openmdao_mfego._search.failure_model import FailureModel
from openmdao_mfego._search.initial_design import fill_space, initial_counts, initial_run
from openmdao_mfego._search.worst_case.adversary import KrigingAdversary
from openmdao_mfego._search.worst_case.model import JointModel, joined
from openmdao_mfego._search.worst_case.relaxation import PENALTY, Forecast, relax
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.risk.worst_case.joint import DesignSamples
from openmdao_mfego._study.samples import Samples, Suggestion

# A predicted gain counts this many times an expected one.
_GREED = 2.5
# The gain, in spreads of the objective, that is no longer worth a run.
_CONVERGED = 1e-4
# Standard deviations to stay inside a limit: at first, and for each of the latest designs that broke one.
_MARGIN = 0.3
# The most to spend on cheap designs between two of the reference, and the least that one counts for.
_CHEAP_SPELL, _LEAST_COST = 1.5, 0.05
_CANDIDATES, _CASES = 90, 12


class MinMax:
    """Runs the predicted min-max design, unless another's expected improvement is much greater than its gain."""

    def __init__(self, adversary: KrigingAdversary, tol: float | Literal["auto"] = 0.0) -> None:
        self._adversary, self._tol = adversary, tol
        self.state: dict[str, Any] = {}

    @classmethod
    def if_suited(cls, adversary: KrigingAdversary, goals: Goals, options: Any) -> "MinMax | None":
        """It takes one objective and no equality, and stands in for the default method only."""
        is_default = options["method"] == "auto" and all(
            options[part] is None for part in ("surrogate", "infill", "fidelity_rule", "infill_optimizer")
        )
        suits = goals.n_objectives == 1 and not goals.is_equality.any()
        return cls(adversary, options["tol"]) if is_default and suits else None

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        assert isinstance(samples, DesignSamples)
        counts = initial_counts(replace(samples.joint.samples, budget=samples.budget, allowed=samples.allowed))
        if run := initial_run(samples, counts, rng):
            return run
        with blas_threads_for(len(samples.joint.samples.x)):
            model = self._adversary.model(samples.joint)
            answer = None if model is None else self._choose(_Choice(samples, model, rng))
        if answer := answer or fill_space(samples, samples.top, rng):
            return answer
        self.state["converged"] = True
        return "every design has been evaluated"

    def _choose(self, choice: "_Choice") -> Suggestion | str | None:
        optimum, gain = choice.optimum()
        other, improvement = choice.most_promising()
        if self._has_converged(choice, max(gain, improvement)) and self._tol:
            return (
                "the search has converged"
                if self._tol == "auto"
                else f"the gain in sight stayed below tol={self._tol:g}"
            )
        chosen = optimum if optimum is not None and _GREED * gain >= improvement else other
        return None if chosen is None else Suggestion(chosen.design, choice.level_for(chosen))

    def _has_converged(self, choice: "_Choice", gain: float) -> bool:
        """One small gain may come from a poor fit, so it has to last."""
        samples = choice.samples
        tol = _CONVERGED if self._tol == "auto" or not self._tol else float(self._tol) / choice.model.spread[0]
        designs = int((samples.observed & samples.at_reference).sum())
        if gain >= tol or not samples.verified.any():
            self.state.pop("quiet since", None)
        self.state["converged"] = gain < tol and designs - self.state.setdefault("quiet since", designs) >= 3
        return bool(self.state["converged"])


class _Choice:
    """The contenders for one decision. Gains are in spreads of the objective."""

    def __init__(self, samples: DesignSamples, model: JointModel, rng: np.random.Generator) -> None:
        self.samples, self.model, self._rng = samples, model, rng
        self._failures = FailureModel(samples, samples.top)
        severities = model.severities(samples.y)
        self._best = severities[samples.verified, 0].min(initial=np.inf)
        latest = samples.y[samples.observed & samples.at_reference][::-1]
        misses = np.cumprod(~samples.goals.feasible(latest))[:3].sum() if samples.remaining >= 3 else 3
        merits = np.nan_to_num(
            severities[:, 0] + PENALTY * np.maximum(severities - model.limits, 0)[:, 1:].sum(1), nan=np.inf
        )
        # The cheap designs lead until the reference has a few of its own.
        rows = samples.at_reference if len(latest) > 1 else samples.observed
        self._anchor = samples.snap(samples.x[np.where(rows, merits, np.inf).argmin()])
        self._margin = _MARGIN * (1 + misses)
        self._optimum, self._cases = relax(model, self._anchor, self._margin, samples.snap)

    def optimum(self) -> tuple[Forecast | None, float]:
        """The predicted optimum, drawn back from where designs fail, and its gain. None if it has been run."""
        samples, found, design = self.samples, self._optimum, self._optimum.design
        for _ in range(20):
            if self._failures.log_chance(design[None])[0][0] > np.log(0.4):
                break
            design = samples.snap(design + 0.25 * (self._anchor - design))
        if design is not found.design:
            found = Forecast.of(self.model, design, self._margin)
        is_under_way = (cdist(design[None], samples.x[samples.pending], "chebyshev") < 0.01).any()
        if is_under_way or not samples.is_new(design[None], samples.top)[0]:
            return None, 0.0
        if not np.isfinite(self._best):
            return found, np.exp(-PENALTY * found.violation) / _GREED
        return found, max(self._best - found.merit, 0.0)

    def most_promising(self) -> tuple[Forecast | None, float]:
        """The design of greatest expected improvement. Each leader's own worst inputs are then held against all."""
        designs = self._candidates()
        if not len(designs):
            return None, 0.0
        cases = np.vstack([self._optimum.inputs, self._cases[self._rng.permutation(len(self._cases))[:_CASES]]])
        logs, examined = self._log_values(designs, np.unique(cases, axis=0)), dict[int, Forecast]()
        chance = self._failures.log_chance(designs)[0]
        while (row := int((logs.sum(1) + chance).argmax())) not in examined:
            examined[row] = Forecast.of(self.model, designs[row], 0.0)
            if len(examined) == 3:
                break
            logs = np.minimum(logs, self._log_values(designs, np.unique(examined[row].inputs, axis=0)))
        return examined[row], float(np.exp(logs[row].sum() + chance[row]))

    def level_for(self, chosen: Forecast) -> int:
        """The cheapest source that would remove well over its cost's share of the doubt about its worst cases."""
        samples = self.samples
        costs = np.maximum(np.where(samples.allowed, samples.costs, 0.0), _LEAST_COST)
        if not samples.allowed[:-1].any() or samples.streaks @ costs >= _CHEAP_SPELL:
            return samples.top
        matter = self.model.matter(chosen.worst[None], 0.0 * chosen.worst)[chosen.columns]
        shares = self.model.shares(joined(chosen.design, chosen.inputs[matter]), chosen.columns[matter])
        for level in np.flatnonzero(samples.allowed[:-1]).tolist():
            gaps = samples.distances(chosen.design[None], samples.x[samples.level == level], level, "chebyshev")
            if shares[level] > 2.0 * costs[level] and (gaps > 1e-3).all():
                return level
        return samples.top

    def _candidates(self) -> Floats:
        samples, shape = self.samples, (_CANDIDATES // 3, self.samples.dimension)
        steps = self._rng.normal(size=shape) * np.geomspace(0.002, 0.3, shape[0])[:, None]
        anywhere = self._rng.uniform(-0.05, 1.05, (2 * shape[0], shape[1]))
        designs = np.unique(samples.snap(np.vstack([self._optimum.design + steps, anywhere])), axis=0)
        return designs[samples.is_new(designs, samples.top)]

    def _log_values(self, designs: Floats, cases: Floats) -> Floats:
        """(m, n_responses): the log of the expected improvement, and of each constraint's chance, at the worst case."""
        mean, std = self.model.predict(np.repeat(designs, len(cases), 0), np.tile(cases, (len(designs), 1)))
        std, logs = std + 1e-12, np.zeros_like(mean)
        logs[:, 1:] = log_ndtr((self.model.limits - mean)[:, 1:] / std[:, 1:])
        if np.isfinite(self._best):
            logs[:, 0] = log_expected_improvement(self._best - mean[:, 0], std[:, 0])[0]
        return np.asarray(logs.reshape(len(designs), len(cases), -1).min(1))
