"""Approximate q-EI: each design of a batch maximises EI as if those before it had already returned a value.

References
----------
Ginsbourger, Le Riche and Carraro (2010), Kriging is well-suited to parallelize optimization.
Park, dissertation, 2019, table 2.1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.posterior import Posterior, PosteriorList, with_slopes
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.acquisition.improvement import LogImprovement, value_to_beat
from openmdao_mfego._search.acquisition.optimum import predicted_optimum
from openmdao_mfego._search.optimizers.multistart import candidates, maximise
from openmdao_mfego._search.settings import check_choice, check_count
from openmdao_mfego._search.situation import Shortlist, Situation

_LIES: dict[str, Callable[[Floats], float]] = {"min": np.min, "mean": np.mean, "max": np.max}


@dataclass(frozen=True, kw_only=True)
class KrigingBeliever:
    """Plans `batch` designs at a time. Those not yet finished are taken to return the predicted value.

    Parameters
    ----------
    batch : int, optional
        Designs planned at a time.

    Examples
    --------
    >>> driver = MFEGODriver(infill=KrigingBeliever(batch=4))
    """

    batch: int = 3

    def __post_init__(self) -> None:
        check_count("batch", self.batch, 1)

    def shortlist(self, situation: Situation) -> Shortlist:
        samples = situation.samples
        # Each row is a design, followed by its log improvement.
        plan = np.reshape(situation.memory.get("planned", []), (-1, samples.dimension + 1))
        plan = plan[samples.is_new(plan[:, :-1], samples.top) & situation.likely_to_run(plan[:, :-1])]
        plan = plan if len(plan) else self._plan(situation)
        situation.memory["planned"] = plan[1:].tolist()
        return Shortlist(plan[:, :-1], plan[:, -1])

    def _plan(self, situation: Situation) -> Floats:
        samples = situation.samples
        points = np.vstack([predicted_optimum(situation, caution=0.5), candidates(situation)])
        plan, best = np.empty((0, samples.dimension + 1)), value_to_beat(situation)
        for _ in range(self.batch):
            planned = plan[:, :-1]
            assumed = situation.with_posterior(self._assuming(situation, planned))
            if len(planned):
                outcome = assumed.posterior.mean(planned)
                best = min(best, outcome[samples.goals.feasible(outcome), 0].min(initial=np.inf))
            ranked = maximise(LogImprovement(assumed, best), points, assumed)
            unplanned = (np.abs(ranked.points[:, None] - planned).max(2) > 1e-6).all(1)
            plan = np.vstack([plan, np.column_stack(ranked)[unplanned][:1]])
        return plan

    def _assuming(self, situation: Situation, planned: Floats) -> PosteriorList:
        return situation.posterior.fantasize(planned, np.full(len(planned), situation.samples.top))


@dataclass(frozen=True, kw_only=True)
class ConstantLiar(KrigingBeliever):
    """As `KrigingBeliever`, but the objective is taken to be the "min", "mean" or "max" of the reference's so far.

    Parameters
    ----------
    batch : int, optional
        Designs planned at a time.
    lie : {'min', 'mean', 'max'}, optional
        The value that unfinished runs are taken to return.

    Examples
    --------
    >>> driver = MFEGODriver(infill=ConstantLiar(lie="max"))
    """

    lie: str = "min"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("lie", self.lie, tuple(_LIES))

    def _assuming(self, situation: Situation, planned: Floats) -> PosteriorList:
        samples = situation.samples
        at_top = samples.at_reference
        known = samples.y[at_top & np.isfinite(samples.y[:, 0]), 0]
        runs = np.vstack([samples.x[samples.pending & at_top], planned])
        if not len(known) or not len(runs):
            return super()._assuming(situation, planned)
        others = samples.failed | (samples.pending & ~at_top)
        posterior = (situation.fitted or situation.posterior).fantasize(samples.x[others], samples.level[others])
        for run in runs[:, None, :]:
            surprise = _LIES[self.lie](known) - posterior.mean(run)[0, 0]
            posterior = LiarPosterior(posterior, run, samples.top, surprise)
        return posterior


class LiarPosterior(PosteriorList):
    """`before`, once a run (1, d) at `level` has returned an objective that is `surprise` above its prediction."""

    def __init__(self, before: PosteriorList, run: Floats, level: int, surprise: float) -> None:
        after = before.fantasize(run, np.array([level]))
        own = before.posteriors[0].shifts(run, run, level)[0, 0]
        weight = surprise / own if own > 1e-6 * abs(surprise) else 0.0
        super().__init__(
            [_Shifted(after.posteriors[0], before.posteriors[0], run, level, weight), *after.posteriors[1:]]
        )


@dataclass(frozen=True)
class _Shifted(Posterior):
    """`base`, with its reference mean moved by `weight` standard surprises in a run, as `before` sees them."""

    base: Posterior
    before: Posterior
    run: Floats
    level: int
    weight: float

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self.base.mean(x, level) + self._shift(x)

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        found = self.base.predict(x, level, gradients)
        if not gradients:
            return found._replace(mean=found.mean + self._shift(x))
        shift, slope = with_slopes(self._shift, x)
        return found._replace(mean=found.mean + shift, mean_gradient=found.mean_gradient + slope)

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        return self.base.shifts(x, runs, level)

    def fantasize(self, x: Floats, level: Ints) -> "_Shifted":
        return replace(self, base=self.base.fantasize(x, level))

    def _shift(self, x: Floats) -> Floats:
        return self.weight * self.before.shifts(x, self.run, self.level)[:, 0]
