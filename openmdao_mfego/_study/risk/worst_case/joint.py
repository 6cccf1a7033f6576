"""What the search for worst cases sees of a study: single runs, over the design and the intervals together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.records import Evaluation, Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.inner_runs import InnerProposal, InnerRun
from openmdao_mfego._study.samples import SAME_DESIGN, Samples, Suggestion
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._uncertainty.intervals import Box
from openmdao_mfego._uncertainty.worst_risk import Survey


@dataclass(frozen=True, eq=False)
class JointRuns:
    """A point of `samples` is a design and then a point of `box`. Times `signs`, a larger `y` is worse."""

    samples: Samples
    box: Box
    signs: Floats

    @property
    def designs(self) -> Floats:
        return self.samples.x[:, : -self.box.dimension]

    @property
    def inputs(self) -> Floats:
        return self.samples.x[:, -self.box.dimension :]

    def rows_at(self, design: Floats, level: int) -> Bools:
        same = np.abs(self.designs - design).max(1, initial=0.0) <= SAME_DESIGN
        return np.asarray(same & (self.samples.level == level))


@dataclass(frozen=True)
class DesignSamples(Samples):
    """One row for each design, with its worst cases, and the runs behind them."""

    joint: JointRuns = field(kw_only=True)


class Effort(NamedTuple):
    """How hard to look for the worst cases of a design."""

    tolerance: float  # what may be left to find, in spreads of each response
    scan: int = 0  # the least number of runs, which are spread over the intervals whatever the surrogate believes
    all_responses: bool = False  # or only the objectives, and the constraints that may be near their limits
    runs_left: float = np.inf
    first: Floats | None = None  # the inputs with which the scan begins
    helpers: tuple[int, ...] = ()  # the cheaper levels that may run too
    cover: int = 0  # the least number of inputs, well apart, that are run at this design or right beside it


class Adversary(Protocol):
    """Looks for the inputs at which a design does worst."""

    def next_run(self, runs: JointRuns, design: Floats, level: int, effort: Effort) -> Suggestion | None:
        """A point of the box, for `level` or a cheaper one. None if there is no more to do, or none for now."""

    def unseen(self, runs: JointRuns, design: Floats) -> Floats:
        """For each response: by how many spreads the reference is expected to do worse than it has in any run."""

    def survey(self, runs: JointRuns, design: Floats, level: int, column: int) -> Survey: ...

    def spread(self, runs: JointRuns) -> Floats:
        """For each response, a typical change in `y`."""

    def forget(self) -> None:
        """The unit cube now stands for other designs."""


def plain_samples(x: Floats, y: Floats, goals: Goals, **others: Any) -> Samples:
    """Samples for a model to be fitted to, by default finished runs of one source. A row without results has failed."""
    given: dict[str, Any] = {
        "level": np.zeros(len(x), int),
        "pending": np.zeros(len(x), bool),
        "costs": np.ones(1),
    } | others
    limits: dict[str, Any] = {"allowed": np.isfinite(given["costs"]), "budget": np.inf, "remaining": np.inf}
    failed = np.isnan(y).all(1) & ~given["pending"]
    return Samples(x=x, y=y, failed=failed, goals=goals, start=None, seed=0, snap=np.asarray, **limits, **given)


def samples_of(
    given: Sequence[Evaluation],
    made: Sequence[InnerRun],
    under_way: Sequence[InnerProposal],
    space: DesignSpace,
    box: Box,
    risks: RiskGoals,
    sources: Sequence[Source],
) -> Samples:
    """`given` data count as the results of a source that the intervals do not affect."""
    rows: list[Any] = [*given, *made, *under_way]
    designs = np.reshape([row.x for row in rows], (len(rows), len(space.variables)))
    values = [box.low] * len(given) + [run.values for run in rows[len(given) :]]
    inputs = box.points(np.reshape(values, (len(rows), box.dimension)))
    results = [row.responses for row in given] + [run.responses[risks.columns] for run in made]
    y = np.full((len(rows), len(risks.criteria)), np.nan)
    y[: len(results)] = risks.goals.scaled(np.reshape(results, (-1, y.shape[1])))
    levels = {source.name: level for level, source in enumerate(sources)}
    missing = [
        np.append(space.axes_of(each.missing_variables), [not each.runnable] * box.dimension) for each in sources
    ]
    samples = plain_samples(
        np.hstack([space.to_unit(designs), inputs]),
        y,
        risks.goals,
        level=np.array([levels[row.fidelity] for row in rows], int),
        pending=np.arange(len(rows)) >= len(results),
        costs=np.array([source.price / sources[-1].cost for source in sources]),
        missing_axes=np.array(missing),
    )
    return samples.rows(space.informs(designs))
