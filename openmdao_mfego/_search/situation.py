"""Everything that the parts of a method may look at to decide one run."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._search.failure_model import FailureModel
from openmdao_mfego._search.optimizers.task import Optimizer
from openmdao_mfego._study.samples import Samples, Suggestion

Result = TypeVar("Result")


@dataclass(frozen=True)
class Situation:
    """What the parts of a method may look at to decide one run. The search makes one for each decision.

    Attributes
    ----------
    samples : Samples
        The runs so far.
    rng : numpy.random.Generator
        The only source of chance that a part may use.
    memory : dict
        JSON data that lasts from one decision to the next, also across a resume.
    optimizer : Optimizer or None
        What `infill_optimizer=` chose, if that is not SciPy.
    following : list of Suggestion
        Runs that a part wants made straight after its answer.

    Examples
    --------
    >>> class MostDoubtful:
    ...     def shortlist(self, situation):
    ...         points = situation.samples.snap(situation.rng.random((100, situation.samples.dimension)))
    ...         doubt = situation.std(situation.posterior.predict(points).variance)[:, 0]
    ...         return Suggestion(points[doubt.argmax()], situation.samples.top)
    >>> driver = MFEGODriver(infill=MostDoubtful())
    """

    samples: Samples
    belief: PosteriorList  # the released name of `posterior`
    rng: np.random.Generator
    memory: dict[str, Any] = field(default_factory=dict)  # JSON data that lasts from one decision to the next
    optimizer: Optimizer | None = None  # searches in place of SciPy
    fitted: PosteriorList | None = None  # `posterior` before it took in the runs that are pending or have failed
    following: list[Suggestion] = field(default_factory=list)  # runs that a part wants made straight after its answer

    @property
    def posterior(self) -> PosteriorList:
        """What the model predicts of all responses, with pending runs fantasized."""
        return self.belief

    @cached_property
    def failure_models(self) -> list[FailureModel]:
        """One for each level."""
        return [FailureModel(self.samples, level) for level in range(self.samples.top + 1)]

    @cached_property
    def spread(self) -> Floats:
        """(n_responses,) positive sizes, for what must not depend on units."""
        spread, jacobians = self.predicted.std(0), self.samples.jacobians
        if jacobians is not None and (known := [each for each in jacobians[:10] if each is not None]):
            spread = np.maximum(spread, np.sqrt(np.nansum(known[0] ** 2, axis=1) / 12.0) / len(self.sites))
        return np.where(spread > 0, spread, 1.0)

    @cached_property
    def sites(self) -> Floats:
        """(k, d): the distinct designs run with success, or under way, as far as the model has kept them."""
        samples = self.samples
        finished = getattr(self.fitted or self.posterior, "sites", samples.x[samples.observed])
        return np.unique(samples.snap(np.vstack([finished, samples.x[samples.pending]])), axis=0)

    @cached_property
    def predicted(self) -> Floats:
        """(k, n_responses): the reference level's mean at each site."""
        # In blocks, since a great many existing results would otherwise take gigabytes.
        return np.vstack(
            [self.posterior.mean(block) for block in np.array_split(self.sites, 1 + len(self.sites) // 2000)]
        )

    @cached_property
    def ranking(self) -> Ints:
        """The sites, most promising first."""
        return np.argsort(self.merit(self.sites, self.predicted), kind="stable")

    def merit(self, points: Floats, mean: Floats | None = None) -> Floats:
        """(m,), lower is better: the predicted objective, plus penalties for violation and for likely failure."""
        mean = self.posterior.mean(points) if mean is None else mean
        return self.penalised(mean) - self.failure_models[-1].log_chance(points)[0]

    def violation(self, y: Floats) -> Floats:
        """(m,): by how many spreads the responses (m, n_responses) miss their limits, in sum."""
        goals = self.samples.goals
        return (goals.excess(y) / self.spread[goals.n_objectives :]).sum(1)

    def penalty(self, y: Floats) -> Floats:
        """(m,): the violation, in spreads of an objective."""
        return constants.PENALTY * self.violation(y)

    def penalised(self, y: Floats) -> Floats:
        """(m,): the first objective, in spreads, plus the penalty."""
        return y[:, 0] / self.spread[0] + self.penalty(y)

    def secured(self) -> Floats:
        """(k, n_objectives): the verified results, and the pending reference runs that are predicted feasible."""
        samples = self.samples
        y, waiting = samples.y[samples.verified], samples.x[samples.pending & samples.at_reference]
        if len(waiting):
            expected = self.posterior.mean(waiting)
            y = np.vstack([y, expected[samples.goals.feasible(expected)]])
        return y[:, : samples.goals.n_objectives]

    def once(self, compute: Callable[..., Result], *arguments: Hashable) -> Result:
        """`compute(self, *arguments)`, worked out one time however many parts ask."""
        if (compute, arguments) not in self._answers:
            self._answers[compute, arguments] = compute(self, *arguments)
        return self._answers[compute, arguments]

    @cached_property
    def _answers(self) -> dict[Any, Any]:
        return {}

    def with_posterior(self, posterior: PosteriorList) -> "Situation":
        """This situation, with its sites ranked as they are, but predicting by another posterior."""
        other = replace(self, belief=posterior)
        vars(other).update({name: getattr(self, name) for name in ("failure_models", "sites", "predicted", "ranking")})
        return other

    def with_belief(self, belief: PosteriorList) -> "Situation":
        """The name under which `with_posterior` was released."""
        return self.with_posterior(belief)

    @property
    def hazards(self) -> list[FailureModel]:
        """The name under which `failure_models` was released."""
        return self.failure_models

    def chance_to_run(self, points: Floats, level: int = -1) -> Floats:
        """(m,): the chance that a run at each point succeeds."""
        return np.exp(self.failure_models[level].log_chance(points)[0])

    def likely_to_run(self, points: Floats, level: int = -1) -> Bools:
        """(m,): whether a run at each point is far enough from the failures to be worth a try."""
        return self.failure_models[level].log_chance(points)[0] > -1.0

    def std(self, variance: Floats) -> Floats:
        """Standard deviations (..., n_responses), kept above zero."""
        return np.sqrt(np.maximum(variance, 0.0) + (1e-9 * self.spread) ** 2)


class Shortlist(NamedTuple):
    """What an infill hands to the fidelity rule.

    Parameters
    ----------
    points : ndarray (m, d)
        Designs in the unit cube that are new to the reference level, best first.
    values : ndarray (m,)
        The criterion at each.

    Examples
    --------
    >>> shortlist = Shortlist(np.array([[0.2], [0.7]]), np.array([-1.0, -3.0]))
    >>> shortlist.led_by(np.array([0.5])).points.ravel()
    array([0.5, 0.2, 0.7])
    """

    points: Floats
    values: Floats

    def led_by(self, point: Floats) -> "Shortlist":
        """With `point` put first, at the value of the best."""
        return Shortlist(np.vstack([point, self.points]), np.append(self.values[0], self.values))


class Infill(Protocol):
    """What `infill=` takes: any object with this method.

    Examples
    --------
    >>> class Greedy:
    ...     def shortlist(self, situation):
    ...         point, samples = predicted_optimum(situation), situation.samples
    ...         return Suggestion(point, samples.top) if samples.is_new(point[None], samples.top)[0] else "it is known"
    >>> driver = MFEGODriver(infill=Greedy())
    """

    def shortlist(self, situation: Situation) -> Shortlist | Suggestion | str:
        """Say where to run next.

        Parameters
        ----------
        situation : Situation
            All that the answer may depend on.

        Returns
        -------
        Shortlist, Suggestion or str
            Designs for the fidelity rule; or a run that bypasses the rule; or the reason to stop.
        """
