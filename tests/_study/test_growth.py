"""A study that is told its runs one by one stands where one that is given them all at once does."""

import numpy as np
import pytest

from openmdao_mfego import AskTell, Constraint, Objective, Variable
from openmdao_mfego._study.checks.penalties import Suspects, penalties_in
from openmdao_mfego._study.goals import MAX_RESPONSES, Goals
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.space import DesignSpace
from openmdao_mfego._study.study import Limits, Study


def standing(study):
    samples, streaks = study.samples(), [study.streak(name) for name in ("cheap", "fine")]
    arrays = [getattr(samples, name).tobytes() for name in ("x", "level", "y", "failed", "allowed")]
    return arrays, study.best, list(study.front), study.contenders(), streaks, study.repeats.noise.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_with_repeats_failures_false_data_and_results_out_of_order(seed):
    rng, space = np.random.default_rng(seed), DesignSpace([Variable("x", 0, 10)])
    goals = Goals([Objective("a"), Objective("b")][: 1 + seed % 2], [Constraint("g", upper=0.5)])

    def result(number, given=False):
        x, fails = rng.integers(-1, 12, 1).astype(float), rng.random() < 0.2 and not given
        y = np.array([np.sin(x[0]), np.cos(x[0]), np.sin(2 * x[0])])[-len(goals.responses) :]
        y = y * np.nan if fails else y + (rng.random() < 0.3) * (given or (seed > 3 and number > 20)) * rng.normal()
        run = Proposal(
            -1 if given else number, x, "fine" if given else rng.choice(["cheap", "fine"]), 1.0, space.design(x)
        )
        return Evaluation.of(run, goals, y, failure="failed" if fails else None, given=given)

    def study_of(runs):
        return Study(space, goals, [Source("cheap", 0.1), Source("fine")], None, Limits(1000), 0, data=runs)

    growing = study_of([result(0, given=True) for _ in range(4)])
    for number in np.argsort(np.arange(40) + 3 * rng.random(40)).tolist():
        growing.history.append(result(number))
        assert standing(growing) == standing(study_of(list(growing.history)))


def test_the_running_summary_misses_no_penalty_and_clears_ordinary_values():
    rng, goals = np.random.default_rng(0), Goals([Objective(f"f{k}", 0.3) for k in range(300)])
    values = rng.random((6, 300)) * 10.0 ** rng.integers(-3, 6, 300)
    values[:2, 100:] = rng.choice([999.0, 1e3, 9999.0, 1e6, 1e9, 1e15, 1e20], 200)
    values[:, :100] += values[:, :100].max(0)
    runs = [Evaluation.of(Proposal(0, rng.random(1), "fine", 1.0), goals, y) for y in values]
    suspects = Suspects(goals)
    for y in values:
        suspects.add(goals.scaled(y))
    found = set(np.flatnonzero(penalties_in(runs, goals).any(0)))
    assert len(found) > 100 and found <= set(suspects.of_penalties) and suspects.of_penalties.min() >= 100


def test_ten_thousand_constraints_work():
    limits = np.linspace(0.2, 0.4, 10_000)
    constraints = [Constraint(f"g[{k}]", lower=limit) for k, limit in enumerate(limits)]
    with AskTell([Variable("x", 0, 1)], "f", constraints, start={"x": 0.5}, journal="study.jsonl") as study:
        study.tell(study.ask(), np.full(10_001, 0.5))
        assert study.best.feasible


def test_too_many_responses_are_refused():
    with pytest.raises(ValueError, match="limit is 100,000"):
        Goals([Objective("f")], [Constraint("g")] * MAX_RESPONSES)
