"""Turn goals on responses into goals on their risks. A response's role says which tail is the bad one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.records import Source
from openmdao_mfego._uncertainty.measures import FailureProbability, Measure, Quantile, TailMeasure
from openmdao_mfego._uncertainty.propagation import Spread


@dataclass(frozen=True)
class RiskGoal:
    """`goal` applies to the measure `searched` of the response in `column`. The result shows `reported`.

    A constraint holds for that measure plus `margin` times its error. The sign of `margin` points to the limit.
    """

    goal: Objective | Constraint
    column: int
    searched: Measure
    reported: Measure
    margin: float = 0.0

    def __str__(self) -> str:
        return repr(self.searched) + f" with a margin of {abs(self.margin)!r}" * bool(self.margin)


@dataclass(frozen=True, repr=False)
class _MirroredQuantile(Measure):
    """The quantile of a response whose values below `middle` are mirrored above it."""

    level: float
    middle: float

    def _of(self, values: Floats) -> float:
        return self.middle + Quantile(self.level)(np.abs(values - self.middle))


class RiskGoals:
    """`measures` has one entry for each response of `plain`, and `margins` for some, by their place."""

    def __init__(self, plain: Goals, measures: Sequence[Measure], margins: Mapping[int, float] | None = None) -> None:
        self.plain, margins = plain, margins or {}
        self.criteria = [
            part
            for column, (goal, measure) in enumerate(zip(plain.responses, measures, strict=True))
            for criterion in _criteria(goal, column, measure)
            for part in _with_margin(criterion, margins.get(column, 0.0))
        ]
        goals = [each.goal for each in self.criteria]
        self.goals = Goals(
            [goal for goal in goals if isinstance(goal, Objective)],
            [goal for goal in goals if isinstance(goal, Constraint)],
        )
        self.columns = np.array([each.column for each in self.criteria])
        self.rarity = min(measure.rarity for measure in measures)

    @property
    def signs(self) -> Floats:
        """For each criterion, 1 if its measure looks at the high end of its scaled values, and else -1."""
        tails = [-1.0 if getattr(each.searched, "tail", None) == "left" else 1.0 for each in self.criteria]
        return np.asarray(tails * np.sign(self.goals.scale))

    def values(self, samples: Floats) -> Floats:
        """NaN for the risks of a response that the source lacks, whose samples are NaN."""
        lacking = np.asarray(np.isnan(samples).all(0))
        return np.array([np.nan if lacking[c.column] else c.searched(samples[:, c.column]) for c in self.criteria])

    def with_margins(self, spread: Spread) -> Floats:
        """The values, moved towards the limits by their margins."""
        values = self.values(spread.samples)
        for place, each in enumerate(self.criteria):
            if each.margin and np.isfinite(values[place]):
                values[place] += each.margin * spread.error(each.column, each.searched)
        return values

    def with_missing_risks(self, source: Source) -> Source:
        """`source`, lacking the risks of the responses that it lacks."""
        responses, missing = self.plain.responses, source.missing_responses
        risks = frozenset(each.goal.name for each in self.criteria if responses[each.column].name in missing)
        return replace(source, missing_responses=risks)


def _with_margin(criterion: RiskGoal, margin: float) -> list[RiskGoal]:
    """One criterion for each limit that the error could carry the risk across."""
    if not margin:
        return [criterion]
    goal = criterion.goal
    if isinstance(goal, Objective) or goal.lower == goal.upper:
        raise ValueError(
            f"'{goal.name}' is {'an objective' if isinstance(goal, Objective) else 'an equality'}, so it has no limit "
            "to stay inside. Leave margin= out of its set_risk()."
        )
    if np.isfinite([goal.lower, goal.upper]).all():
        return [
            replace(criterion, goal=part, margin=sign * margin)
            for sign, part in zip((-1, 1), _sides(goal), strict=True)
        ]
    return [replace(criterion, margin=-margin if np.isfinite(goal.lower) else margin)]


def _sides(goal: Constraint) -> tuple[Constraint, Constraint]:
    return replace(goal, name=f"{goal.name}:lower", upper=np.inf), replace(
        goal, name=f"{goal.name}:upper", lower=-np.inf
    )


def _criteria(goal: Objective | Constraint, column: int, measure: Measure) -> list[RiskGoal]:
    if isinstance(measure, FailureProbability):
        return [_chance(goal, column, measure)]
    if not isinstance(measure, TailMeasure) or measure.tail is not None:
        return [RiskGoal(goal, column, measure, measure)]

    def on(tail: Literal["left", "right"], part: Objective | Constraint) -> RiskGoal:
        return RiskGoal(part, column, replace(measure, tail=tail), replace(measure, tail=tail))

    if isinstance(goal, Objective):
        return [on("right" if goal.scale > 0 else "left", goal)]
    if goal.lower == goal.upper:
        raise ValueError(
            f"'{goal.name}' is an equality, which both tails of {measure!r} cannot meet at once. "
            "Use the mean, give the measure a tail=, or allow a range with lower= and upper=."
        )
    if np.isfinite([goal.lower, goal.upper]).all():
        lower, upper = _sides(goal)
        return [on("left", lower), on("right", upper)]
    return [on("left" if np.isfinite(goal.lower) else "right", goal)]


def _chance(goal: Objective | Constraint, column: int, measure: FailureProbability) -> RiskGoal:
    has_limits = measure.above is not None or measure.below is not None
    if isinstance(goal, Objective):
        if measure.at_most is not None:
            raise ValueError(f"'{goal.name}' is an objective, so its FailureProbability takes only above= or below=.")
        return RiskGoal(Objective(goal.name), column, measure, measure)
    if has_limits or measure.at_most is None:
        raise ValueError(
            f"'{goal.name}' is a constraint, which fails beyond its own limits. Say only how often it may, "
            "as in FailureProbability(at_most=0.01)."
        )
    below, above = (limit if np.isfinite(limit) else None for limit in (goal.lower, goal.upper))
    if below == above:
        raise ValueError(f"'{goal.name}' needs a range or one limit for a FailureProbability. Give lower= or upper=.")
    # A probability is flat over most designs, so the search gets the quantile that states the same condition.
    level, reported = 1.0 - measure.at_most, replace(measure, above=above, below=below)
    if below is None or above is None:
        return RiskGoal(goal, column, Quantile(level, tail="left" if above is None else "right"), reported)
    return RiskGoal(replace(goal, lower=-np.inf), column, _MirroredQuantile(level, (below + above) / 2), reported)
