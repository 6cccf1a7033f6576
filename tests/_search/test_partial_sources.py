"""The search, with cheap sources that lack design variables or responses."""

from dataclasses import replace

import numpy as np
import pytest
from situations import samples_of

from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.records import Source
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.methods import build_strategy

A, B = Variable("a", 0.0, 1.0), Variable("b", 0.0, 1.0)
PROBES = np.random.default_rng(0).random((30, 2))


def searched(variables, goals, cheap, functions, method="auto", budget=12, at_once=1):
    strategy = build_strategy(method, n_objectives=goals.n_objectives)
    study = Study(DesignSpace(variables), goals, [cheap, Source("high")], strategy, Limits(budget), seed=0)
    while runs := [run for _ in range(at_once) if (run := study.ask())]:
        for run in runs:
            study.tell(run, functions[run.fidelity == "high"](*run.x))
    assert study.history.success.all()
    return study


def cheap_designs(study):
    return study.history.x[study.history.fidelity == "low"]


def test_wing_whose_cheap_model_has_one_of_three_variables():
    def section(a):
        return (a - 0.6) ** 2 + 0.2 * np.sin(8 * a)

    study = searched(
        [A, B, Variable("c", 0.0, 1.0)],
        Goals([Objective("f")]),
        Source("low", 0.05, missing_variables=frozenset("bc")),
        [lambda a, b, c: section(a) + 0.1, lambda a, b, c: section(a) + 0.3 * (b - 0.3) ** 2 + 0.2 * (c - 0.7) ** 2],
        budget=14,
    )
    assert study.best.f[0] == pytest.approx(section(np.linspace(0, 1, 100_001)).min(), abs=1e-3)
    assert np.diff(np.sort(cheap_designs(study)[:, 0])).min() > 1e-7


def test_model_is_flat_along_a_missing_variable_only_where_it_is_missing():
    low, top = PROBES[:15], np.array([[0.2, 0.5], [0.5, 0.5], [0.8, 0.5]])
    samples = samples_of((low, np.sin(6 * low[:, 0])), (top, np.sin(6 * top[:, 0])))
    posterior = build_strategy().modeller.fit(replace(samples, missing_axes=np.array([[0, 1], [0, 0]], bool)), {})
    here, there = (posterior.predict(x, True, level=0) for x in (PROBES, PROBES * [1, 0]))
    for field, same in zip(here, there, strict=True):
        np.testing.assert_array_equal(field, same)
    assert not here.mean_gradient[..., 1].any()
    # No run has varied the second variable, so it may matter a good deal.
    assert np.sqrt(posterior.predict(np.array([[0.5, 1.0]])).variance) > 0.1


def test_run_tells_nothing_of_a_response_that_its_source_lacks():
    low, top = PROBES[:4], PROBES[20:26]
    goals = Goals([Objective("f")], [Constraint("g", upper=0.0)])
    y = [np.column_stack([np.sin(6 * x[:, 0]), np.cos(4 * x[:, 1]) * g]) for x, g in [(low, np.nan), (top, 1.0)]]
    modeller = build_strategy().modeller
    posterior = modeller.fit(samples_of((low, y[0]), (top, y[1]), goals=goals), {})
    alone = modeller.fit(samples_of((top, y[1][:, 1])), {})
    shifts = posterior.shifts(PROBES, PROBES[10:15], 0)
    assert np.abs(shifts[..., 0]).max() > 0.01 and not shifts[..., 1].any()
    for found in posterior, posterior.fantasize(PROBES[10:15], np.zeros(5, int)):
        for field, expected in zip(found.predict(PROBES, True), alone.predict(PROBES, True), strict=True):
            np.testing.assert_allclose(field[:, 1], expected[:, 0], atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "park", "lam", "korondi", "ariyarit"])
@pytest.mark.parametrize("lacks", ["f", "g"])
def test_every_method_uses_a_source_for_what_it_has(method, lacks):
    """The point of a + b >= 1 that is nearest to (0.3, 0.3) is (0.5, 0.5)."""

    def high(a, b):
        return (a - 0.3) ** 2 + (b - 0.3) ** 2, a + b

    def low(a, b):
        return (np.nan, a + 0.4) if lacks == "f" else ((a - 0.3) ** 2, np.nan)

    cheap = Source("low", 0.2, missing_variables=frozenset("b"), missing_responses=frozenset(lacks))
    goals = Goals([Objective("f")], [Constraint("g", lower=1.0)])
    study = searched([A, B], goals, cheap, [low, high], method, budget=16, at_once=2 if method == "lam" else 1)
    assert study.best.feasible and study.best.f[0] == pytest.approx(0.08, abs=0.02)
    assert np.diff(np.sort(cheap_designs(study)[:, 0])).min() > 1e-7


def test_source_that_has_only_an_integer_runs_each_value_once():
    study = searched(
        [Variable("n", 1, 3, integer=True), B, Variable("kind", choices=["x", "y", "z"])],
        Goals([Objective("f")]),
        Source("low", 0.05, missing_variables=frozenset(["b", "kind"])),
        [lambda n, b, kind: (n - 2) ** 2, lambda n, b, kind: (n - 2) ** 2 + (b - 0.4) ** 2 + 0.3 * (kind != 1)],
        budget=18,
        at_once=2,
    )
    assert sorted(cheap_designs(study)[:, 0]) == [1, 2, 3]
    assert study.best.design == {"n": 2, "b": pytest.approx(0.4, abs=0.05), "kind": "y"}


def test_front_with_a_source_that_lacks_an_objective_and_a_variable():
    """The front is sqrt(f) + sqrt(h) = 1, at b = 0.6."""
    study = searched(
        [A, B],
        Goals([Objective("f"), Objective("h")]),
        Source("low", 0.1, missing_variables=frozenset("b"), missing_responses=frozenset("h")),
        [lambda a, b: (a**2, np.nan), lambda a, b: (a**2 + (b - 0.6) ** 2, (1 - a) ** 2 + (b - 0.6) ** 2)],
        budget=16,
    )
    assert (np.sqrt(study.front.f).sum(1) < 1.05).sum() >= 5
