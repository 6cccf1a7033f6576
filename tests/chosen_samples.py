"""Samples at chosen designs, and the situations that a chosen surrogate makes of them."""

from dataclasses import replace

import numpy as np

from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.goals import Goals, Objective
from openmdao_mfego._study.samples import Samples
from openmdao_mfego.methods import build_strategy


def samples_of(function, designs, costs=(1.0,), constraints=(), n_objectives=1, **changes):
    """`designs` has the points of each level, at which `function(x, level)` gives all responses."""
    designs = [np.reshape(each, (len(each), -1)).astype(float) for each in designs]
    x, level = np.vstack(designs), np.repeat(range(len(designs)), [len(each) for each in designs])
    y = np.array([np.atleast_1d(function(*run)) for run in zip(x, level, strict=True)])
    goals, none = Goals([Objective(f"f{k}") for k in range(n_objectives)], constraints), np.zeros(len(x), bool)
    allowed = np.ones(len(costs), bool)
    made = Samples(
        x, level, y, none, none, goals, np.array(costs), allowed, 50.0, 30.0, None, 0, lambda x: x.clip(0, 1)
    )
    return replace(made, **changes)


def with_pending(samples, point, level):
    return replace(
        samples,
        x=np.vstack([samples.x, point]),
        level=np.append(samples.level, level),
        y=np.vstack([samples.y, np.full(samples.y.shape[1], np.nan)]),
        failed=np.append(samples.failed, False),
        pending=np.append(samples.pending, True),
    )


def situation_of(samples, surrogate=None):
    fitted = build_strategy(surrogate=surrogate).modeller.fit(samples, {})
    posterior = fitted.fantasize(samples.x[samples.pending], samples.level[samples.pending])
    return Situation(samples, posterior, np.random.default_rng(0), fitted=fitted)
