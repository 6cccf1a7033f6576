"""Studies and situations built without OpenMDAO."""

import numpy as np

from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.goals import Goals, Objective
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.methods import build_strategy


def run_study(function, dimension, costs=(1.0,), constraints=(), budget=20, seed=0, runs=None, target=None, tol=0.0):
    """Run "auto" on function(x, level) over the unit cube, to its end or for `runs` evaluations."""
    study = Study(
        DesignSpace([Variable(f"x{i}", 0.0, 1.0) for i in range(dimension)]),
        Goals([Objective("f")], constraints),
        [Source(str(level), cost) for level, cost in enumerate(costs)],
        build_strategy(tol=tol),
        Limits(budget, target=target),
        seed,
    )
    while len(study.history) != runs and (proposal := study.ask()):
        study.tell(proposal, function(proposal.x, int(proposal.fidelity)))
    return study


def samples_of(*levels, goals=None):
    """Finished runs, given as a pair (x, y) for each level."""
    x = np.vstack([x for x, _ in levels])
    none = np.zeros(len(x), bool)
    return Samples(
        x=x,
        level=np.repeat(range(len(levels)), [len(x) for x, _ in levels]),
        y=np.concatenate([y for _, y in levels]).reshape(len(x), -1),
        failed=none,
        pending=none,
        goals=goals or Goals([Objective("f")]),
        costs=0.1 ** np.arange(len(levels))[::-1],
        allowed=np.ones(len(levels), bool),
        budget=20.0,
        remaining=5.0,
        start=None,
        seed=0,
        snap=lambda points: points,
    )


def situation_of(study):
    samples = study.samples()
    return Situation(samples, study.strategy.modeller.fit(samples, {}), np.random.default_rng(0))


def central_differences(function, x, step=1e-6):
    """(m, d) gradients of a function that maps points (m, d) to values (m,)."""
    return np.array([function(x + e) - function(x - e) for e in step * np.eye(x.shape[1])]).T / (2 * step)
