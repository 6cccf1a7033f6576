"""The one loop that serves every method: initial design, model, infill, fidelity."""

import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._search.acquisition.optimum import optimum_to_run
from openmdao_mfego._search.auto.exploration import Explorer
from openmdao_mfego._search.auto.trust_region import TrustRegion, local_design
from openmdao_mfego._search.fidelity_rules import FidelityRule
from openmdao_mfego._search.initial_design import fill_space, initial_counts, initial_run
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._search.models.modeller import Modeller
from openmdao_mfego._search.optimizers.multistart import candidates
from openmdao_mfego._search.optimizers.task import Optimizer
from openmdao_mfego._search.situation import Infill, Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion

EXHAUSTED = "every design has been evaluated"
# Raise this when the meaning of anything in `state` changes: a journal's older state is then set aside.
_STATE_VERSION = 1


@dataclass
class SurrogateStrategy:
    modeller: Modeller
    infill: Infill
    fidelity_rule: FidelityRule
    tol: float = 0.0
    explorer: Explorer | None = None
    state: dict[str, Any] = field(default_factory=dict)
    optimizer: Optimizer | None = None
    initial_runs: Callable[[Samples, int], Ints] | None = None
    estimates: bool = False  # whether the surrogate's optimum is part of the answer

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        self.state = _current(self.state)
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

    def estimate(self, samples: Samples) -> tuple[Floats, Floats] | None:
        """The surrogate's optimum and its responses, if the method counts that as its answer."""
        samples = samples if self.modeller.uses_cheap_levels else samples.reference_only()
        if not self.estimates or _too_few(samples):
            return None
        with blas_threads_for(len(samples.x)):
            posterior = self.modeller.fit(samples, deepcopy(_current(self.state)["model"]))
            situation = Situation(samples, posterior, np.random.default_rng(samples.seed))
            point = optimum_to_run(situation, 0.0, candidates(situation))
            return point, posterior.mean(point[None, :])[0]

    def _suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str | None:
        if hasattr(self.modeller, "check"):
            self.modeller.check(samples)
        if "waiting" in self.state:
            point, level = self.state.pop("waiting")
            if samples.allowed[level] and samples.is_new(np.array([point]), level)[0]:
                return Suggestion(np.array(point), level)
        first = initial_run(samples, (self.initial_runs or initial_counts)(samples, self.modeller.least_runs), rng)
        if first is not None:
            return first
        if _too_few(samples):
            return fill_space(samples, samples.top, rng)

        situation = self._situation(samples, rng, self.state["model"])
        if self.explorer and (run := self.explorer.routine(situation)):
            return run
        shortlist = self.infill.shortlist(situation)
        if not isinstance(shortlist, Shortlist):
            return shortlist
        if not len(shortlist.points):
            return fill_space(samples, samples.top, rng)
        if self._has_converged(samples, shortlist.values[0]):
            return f"the expected improvement stayed below tol={self.tol:g}"
        if self.explorer and (run := self.explorer.instead_of(situation, shortlist.points[0])):
            return run
        return self._closer_look(situation, shortlist.points[0]) or self.fidelity_rule.choose(situation, shortlist)

    def _situation(self, samples: Samples, rng: np.random.Generator, model_state: dict[str, Any]) -> Situation:
        fitted, unknown = self.modeller.fit(samples, model_state), ~samples.observed
        posterior = fitted.fantasize(samples.x[unknown], samples.level[unknown])
        return Situation(samples, posterior, rng, self.state["memory"], self.optimizer, fitted)

    def _closer_look(self, situation: Situation, wanted: Floats) -> Suggestion | None:
        """The run that a model of the best design's surroundings would make in place of `wanted`."""
        modeller, samples, rng = self.modeller, situation.samples, situation.rng
        rough = self.explorer and isinstance(modeller, CoKrigingModeller) and modeller.is_rough(self.state["model"])
        if not (rough and (region := TrustRegion.round_best(situation, wanted))):
            return None
        local = region.inside(samples)
        run = initial_run(local, local_design(situation), rng)
        if run is None and not _too_few(local):
            near = self._situation(local, rng, region.state)
            shortlist = self.infill.shortlist(near)
            if isinstance(shortlist, Shortlist) and len(shortlist.points):
                run = self.fidelity_rule.choose(near, shortlist)
        if run is None:
            return None
        point = samples.snap(region.outside(run.point[None, :]))
        return Suggestion(point[0], run.level) if samples.is_new(point, run.level)[0] else None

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
        runs = int((samples.observed & samples.at_reference).sum())
        if not (self.tol and samples.verified.any() and log_improvement < np.log(self.tol)):
            self.state.pop("quiet_since", None)
            return False
        return bool(runs - self.state.setdefault("quiet_since", runs) >= samples.dimension + 3)


def _current(state: dict[str, Any]) -> dict[str, Any]:
    is_current = state.get("version") == _STATE_VERSION
    return state if is_current else {"version": _STATE_VERSION, "model": {}, "memory": {}}


def _too_few(samples: Samples) -> bool:
    return bool((np.isfinite(samples.y).sum(0) < 2).any())
