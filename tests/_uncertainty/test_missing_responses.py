"""Under uncertainty, a cheap source that lacks a response."""

import numpy as np
import pytest
from scipy import stats

from openmdao_mfego import FailureProbability, Mean, Quantile
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.study import UncertainStudy, Uncertainty
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits
from openmdao_mfego._uncertainty.distributions import Inputs, distribution_of
from openmdao_mfego._uncertainty.propagation import Propagation
from openmdao_mfego.methods import build_strategy


@pytest.mark.parametrize(
    ("lacks", "risks", "method", "measure"),
    [
        ("g", ["g:lower", "g:upper"], "kriging", Quantile(0.9)),
        ("f", ["f"], "chaos", Quantile(0.9)),
        ("g", ["g"], "sampling", FailureProbability(at_most=0.1)),
    ],
)
def test_its_risks_are_not_observed_and_the_others_guide_the_search(lacks, risks, method, measure):
    """The objective falls up to x = 0.7, but x + 0.1 u must stay below 0.6 nine times in ten."""
    goals = RiskGoals(Goals([Objective("f")], [Constraint("g", lower=-1.0, upper=0.6)]), [Mean(), measure])
    propagation = Propagation(Inputs({"u": distribution_of("u", stats.norm(), (1,))}), method, goals.rarity)
    study = UncertainStudy(
        DesignSpace([Variable("x", 0.0, 1.0)]),
        Uncertainty(propagation, goals, [("u", None)], np.zeros(1), 50 if method == "sampling" else None),
        [Source("cheap", 0.05, missing_responses=frozenset(lacks)), Source("fine")],
        build_strategy(),
        Limits(400 if method == "sampling" else 60),
        seed=0,
    )
    while study.ask():
        while run := study.next_run():
            x, u = run.x[0], run.uncertain["u"]
            values = {"f": (x - 0.7) ** 2 + 0.2 * x * u, "g": x + 0.1 * u}
            study.tell_run(run, list((values | {lacks: np.nan} if run.fidelity == "cheap" else values).values()))

    assert study.runs.success.all() and study.history.success.all()
    assert study.best.x[0] == pytest.approx(0.6 - 0.1 * stats.norm.ppf(0.9), abs=0.01)
    assert {run.fidelity for run in study.runs_behind(study.best)} == {"fine"}
    cheap = next(run for run in study.history if run.fidelity == "cheap")
    assert [each.name for each, y in zip(study.goals.responses, cheap.responses, strict=True) if np.isnan(y)] == risks
    assert [name for name, risk in study.risks_at(cheap).items() if np.isnan([risk.value, risk.error]).all()] == risks
