"""The one loop that serves every method: initial design, model, infill, fidelity."""

import warnings
from typing import Any

import numpy as np

from openmdao_mfego.fidelity.rule import FidelityRule
from openmdao_mfego.infill.initial import fill_space, initial_counts, initial_run
from openmdao_mfego.infill.scouting import scout
from openmdao_mfego.infill.situation import Infill, Situation
from openmdao_mfego.study.samples import Samples, Suggestion
from openmdao_mfego.surrogates.belief import Modeller
from openmdao_mfego.surrogates.threads import blas_threads_for

EXHAUSTED = "every design has been evaluated"


class SurrogateStrategy:
    def __init__(self, modeller: Modeller, infill: Infill, fidelity_rule: FidelityRule, tol: float = 0.0) -> None:
        self.modeller, self.infill, self.fidelity_rule, self.tol = modeller, infill, fidelity_rule, tol
        self.state: dict[str, Any] = {}

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        with blas_threads_for(len(samples.x)):
            if self.modeller.uses_cheap_levels or samples.top == 0:
                answer = self._suggest(samples, rng) or EXHAUSTED
                return answer if isinstance(answer, str) else self._nested(samples, answer)
            if not len(samples.x):
                warnings.warn(
                    "This surrogate models one fidelity, so only the reference will be run. "
                    "Use CoKriging, MFK or MFKPLS to gain from the cheap ones.",
                    stacklevel=1,
                )
            answer = self._suggest(samples.reference_only(), rng) or EXHAUSTED
            return answer if isinstance(answer, str) else Suggestion(answer.point, samples.top)

    def _nested(self, samples: Samples, wanted: Suggestion) -> Suggestion:
        """Where the model needs it, the levels below run a design first, and `wanted` waits in `state`."""
        if self.modeller.needs_nested_samples:
            for level in range(wanted.level):
                if samples.allowed[level] and samples.is_new(wanted.point[None, :], level)[0]:
                    self.state["waiting"] = [wanted.point.tolist(), wanted.level]
                    return Suggestion(wanted.point, level)
        return wanted

    def _has_converged(self, samples: Samples, log_improvement: float) -> bool:
        """One small expected improvement may come from a poor fit, so it has to last several reference runs."""
        runs = int((samples.observed & (samples.level == samples.top)).sum())
        if not (self.tol and samples.verified.any() and log_improvement < np.log(self.tol)):
            self.state.pop("quiet_since", None)
            return False
        return bool(runs - self.state.setdefault("quiet_since", runs) >= samples.dimension + 3)

    def _suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str | None:
        if "waiting" in self.state:
            point, level = self.state.pop("waiting")
            if samples.allowed[level] and samples.is_new(np.array([point]), level)[0]:
                return Suggestion(np.array(point), level)
        first = initial_run(samples, initial_counts(samples, self.modeller.least_runs), rng)
        if first is not None:
            return first
        if (np.isfinite(samples.y).sum(0) < 2).any():
            return fill_space(samples, samples.top, rng)
        belief = self.modeller.fit(samples, self.state.setdefault("model", {}))
        unknown = ~samples.observed
        situation = Situation(samples, belief.believing(samples.x[unknown], samples.level[unknown]), rng)

        scouted = self.state.setdefault("scouted", 0.0)
        spent = samples.budget - samples.remaining
        n_top = (samples.level == samples.top).sum()
        level = int(samples.allowed.argmax())
        if (
            level < samples.top
            and scouted + samples.costs[level] <= 0.2 * spent
            and self.state.get("nscout", 0) < 6 * samples.dimension * n_top
        ):
            probe = situation.sites[:100]
            a, b = belief.posteriors[0].mean(probe, level), belief.posteriors[0].mean(probe)
            if n_top >= 3 and np.corrcoef(a, b)[0, 1] > 0.8:
                point = scout(situation, level)
                if point is not None:
                    self.state["scouted"] += samples.costs[level]
                    self.state["nscout"] = self.state.get("nscout", 0) + 1
                    return Suggestion(point, level)

        shortlist = self.infill.shortlist(situation)
        if not len(shortlist.points):
            return fill_space(samples, samples.top, rng)
        if self._has_converged(samples, shortlist.values[0]):
            return f"the expected improvement stayed below tol={self.tol:g}"
        if shortlist.values[0] < np.log(1e-3 * situation.spread[0]) and samples.remaining >= 2 and rng.random() < 0.7:
            point = scout(situation, level)
            if point is not None:
                return Suggestion(point, level)
        return self.fidelity_rule.choose(situation, shortlist)
