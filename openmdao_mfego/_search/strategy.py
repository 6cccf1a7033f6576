"""The one loop that serves every method: initial design, model, infill, fidelity."""

import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._search.acquisition.optimum import optimum_to_run
from openmdao_mfego._search.auto.descent import Descent
from openmdao_mfego._search.auto.lookahead import cheap_run
from openmdao_mfego._search.auto.outlook import Outlook
from openmdao_mfego._search.auto.restarts import is_exhausted, restart
from openmdao_mfego._search.auto.trust_region import TrustRegion
from openmdao_mfego._search.fidelity_rules import FidelityRule
from openmdao_mfego._search.initial_design import fill_space, initial_counts, initial_run
from openmdao_mfego._search.models.cokriging import CoKrigingModeller
from openmdao_mfego._search.models.modeller import Modeller
from openmdao_mfego._search.optimizers.multistart import candidates
from openmdao_mfego._search.optimizers.task import Optimizer
from openmdao_mfego._search.prices import always_takes_jacobian, jacobian_pays
from openmdao_mfego._search.situation import Infill, Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion

EXHAUSTED = "every design has been evaluated"
_CONVERGED = "the search has converged"
# Raise this when the meaning of anything in `state` changes: a journal's older state is then set aside.
_STATE_VERSION = 2


@dataclass
class SurrogateStrategy:
    modeller: Modeller
    infill: Infill
    fidelity_rule: FidelityRule
    tol: float | Literal["auto"] = 0.0
    explores: bool = False
    state: dict[str, Any] = field(default_factory=dict)
    optimizer: Optimizer | None = None
    initial_runs: Callable[[Samples, int], Ints] | None = None
    estimates: bool = False  # whether the surrogate's optimum is part of the answer

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        self.state = _current(self.state)
        samples = samples if self.modeller.uses_jacobians else replace(samples, gradient_costs=None)
        with blas_threads_for(len(samples.x)):
            if self.modeller.uses_cheap_levels or samples.top == 0:
                answer = self._suggest(samples, rng) or EXHAUSTED
                if isinstance(answer, str):
                    self.state["converged"] = answer == EXHAUSTED or self.state.get("converged", False)
                    return answer
                return _with_jacobian(samples, self._nested(samples, answer))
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
        while waiting := self.state["waiting"]:
            point, level = np.array(waiting[0][0]), waiting.pop(0)[1]
            if samples.allowed[level] and samples.is_new(point[None, :], level)[0]:
                return Suggestion(point, level)
        counts = np.array((self.initial_runs or initial_counts)(samples, self.modeller.least_runs))
        if self.explores and samples.gradient_costs is not None:
            memory = self.state["memory"].setdefault("descent", {})
            if step := Descent(samples, memory).next_run():
                return step
            if self.tol == "auto" and memory.get("end") == "converged":
                self.state["converged"] = True
                return _CONVERGED
            if "end" in memory and samples.top:
                # The runs of a descent do not cover the box, so the initial design comes on top of them.
                level = samples.lowest_allowed
                counts[level] += memory.setdefault("runs", int((samples.level == level).sum()))
        first = initial_run(samples, counts, rng)
        if first is not None:
            return first
        if _too_few(samples) or _is_flat(samples):
            return fill_space(samples, samples.top, rng)

        situation = self._situation(samples, rng, self.state)
        run = self._decide(situation, judges=True)
        region = TrustRegion.round_best(samples, self.state["memory"]) if self._may_look_closer() else None
        if region and isinstance(run, Suggestion) and region.holds(run.point):
            return self._closer_look(region, samples, rng) or self._planned(run, situation.following)
        return self._planned(run, situation.following) if isinstance(run, Suggestion) else run

    def _decide(self, situation: Situation, judges: bool) -> Suggestion | str | None:
        run = self._choice(situation, judges)
        if self.explores and isinstance(run, Suggestion):
            if any(each.level == situation.samples.top for each in [run, *situation.following]):
                situation.once(Outlook).optimum.note(run.point)
            return run._replace(gradient=run.gradient or jacobian_pays(situation.samples)[run.level])
        return run

    def _choice(self, situation: Situation, judges: bool) -> Suggestion | str | None:
        samples = situation.samples
        if self.explores and judges and situation.once(is_exhausted) and (run := restart(situation)):
            return run
        if self.explores and (run := cheap_run(situation, anywhere=True)):
            return run
        shortlist = self.infill.shortlist(situation)
        if not isinstance(shortlist, Shortlist):
            return shortlist
        if not len(shortlist.points):
            return fill_space(samples, samples.top, situation.rng)
        if judges and (reason := self._settled(situation, shortlist.values[0])):
            return reason
        return self.fidelity_rule.choose(situation, shortlist)

    def _planned(self, run: Suggestion, following: list[Suggestion]) -> Suggestion:
        self.state["waiting"] = [[point.tolist(), int(level)] for point, level in following]
        return run

    def _may_look_closer(self) -> bool:
        return self.explores and isinstance(self.modeller, CoKrigingModeller)

    def _situation(self, samples: Samples, rng: np.random.Generator, state: dict[str, Any]) -> Situation:
        fitted, unknown = self.modeller.fit(samples, state["model"]), ~samples.observed
        posterior = fitted.fantasize(samples.x[unknown], samples.level[unknown])
        return Situation(samples, posterior, rng, state["memory"], self.optimizer, fitted)

    def _closer_look(self, region: TrustRegion, samples: Samples, rng: np.random.Generator) -> Suggestion | None:
        """The run that a model of the region alone would make."""
        situation = self._situation(region.inside(samples), rng, region.state)
        if not isinstance(run := self._decide(situation, judges=False), Suggestion):
            return None
        run, *following = (
            each._replace(point=samples.snap(region.outside(each.point))) for each in [run, *situation.following]
        )
        return self._planned(run, following) if samples.is_new(run.point[None, :], run.level)[0] else None

    def _nested(self, samples: Samples, wanted: Suggestion) -> Suggestion:
        """Where the model needs it, the levels below run a design first, and `wanted` waits in `state`."""
        if self.modeller.needs_nested_samples:
            for level in range(wanted.level):
                if samples.allowed[level] and samples.is_new(wanted.point[None, :], level)[0]:
                    self.state["waiting"].insert(0, [wanted.point.tolist(), wanted.level])
                    return Suggestion(wanted.point, level)
        return wanted

    def _settled(self, situation: Situation, log_improvement: float) -> str | None:
        """Note for how many reference runs little has been expected and gained, and say if `tol` asks to stop."""
        samples, state = situation.samples, self.state
        runs = int((samples.observed & samples.at_reference).sum())
        best = samples.y[samples.verified, 0].min(initial=np.inf)
        is_auto = self.tol == "auto" or not self.tol
        tol = (
            constants.CONVERGED * situation.spread[: samples.goals.n_objectives].prod() if is_auto else float(self.tol)
        )
        if not (np.isfinite(best) and log_improvement < np.log(tol)):
            state.pop("quiet", None)
        elif "quiet" not in state or (is_auto and best < state["quiet"][1] - tol):
            state["quiet"] = [runs, float(best)]
        # One small expected improvement may come from a poor fit, so it has to last.
        crowd = 3 if always_takes_jacobian(samples)[-1] else samples.dimension + 3
        state["converged"] = "quiet" in state and runs - state["quiet"][0] >= crowd
        if not (self.tol and state["converged"]):
            return None
        return _CONVERGED if is_auto else f"the expected improvement stayed below tol={self.tol:g}"


def _with_jacobian(samples: Samples, run: Suggestion) -> Suggestion:
    """Not at the start of a level above the lowest, which only shows that it works: the optimum is elsewhere."""
    is_start = run.level > 0 and samples.start is not None and np.array_equal(run.point, samples.start)
    return Suggestion(*run, run.gradient or (always_takes_jacobian(samples)[run.level] and not is_start))


def _current(state: dict[str, Any]) -> dict[str, Any]:
    is_current = state.get("version") == _STATE_VERSION
    return state if is_current else {"version": _STATE_VERSION, "model": {}, "memory": {}, "waiting": []}


def _too_few(samples: Samples) -> bool:
    sloped = samples.jacobians is not None and any(each is not None for each in samples.jacobians[:10])
    return bool((np.isfinite(samples.y).sum(0) < 2 - sloped).any())


def _is_flat(samples: Samples) -> bool:
    """Whether a design is feasible, but no level has seen an objective change. A model then has nothing to go by."""
    f = samples.y[samples.observed, : samples.goals.n_objectives]
    by_level = [f[samples.level[samples.observed] == level] for level in range(samples.top + 1)]
    is_level = all((each == each[:1]).all() for each in by_level) and max(map(len, by_level)) > 1
    return bool(is_level and samples.verified.any())
