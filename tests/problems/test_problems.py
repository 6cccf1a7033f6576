import pickle

import numpy as np
import openmdao.api as om
import pytest
from scipy import stats

from openmdao_mfego.problems import ariyarit, korondi, lam, park


def outputs(model, x, names=("f",), **inputs):
    prob = om.Problem(model).setup()
    for name, value in {"x": x, **inputs}.items():
        prob[name] = value
    prob.run_model()
    return [prob[name][0] for name in names]


@pytest.mark.parametrize(
    ("build", "published"),
    [
        (park.camel, [0.0898, -0.7126]),
        (park.peaks, [0.2282, -1.6255]),
        (park.rastrigin, [0, 0]),
        (park.weakly_coupled, [2.6416, 1.285]),
        (park.strongly_coupled, [0, 0, 1.9776]),
        (lam.rosenbrock, [0.58, 0.34]),
        (ariyarit.camel, [0.0898, -0.7126]),
        (ariyarit.branin, None),
        (ariyarit.himmelblau, None),
        (ariyarit.rosenbrock, [1, 1, 1, 1]),
        (korondi.rastrigin, [0.5]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
@pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.DerivativesWarning")
def test_the_optimum_is_the_published_one_and_neither_slsqp_nor_random_search_betters_it(build, published):
    model = build()
    x, f = model.optimum
    if published:
        assert x == pytest.approx(published, abs=0.01)
    prob = om.Problem(model, om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False, tol=1e-12)).setup()
    prob["x"] = x
    prob.run_driver()
    assert (prob["x"], prob["f"][0]) == (pytest.approx(x, abs=1e-5), pytest.approx(f, abs=1e-6))

    sign = model.get_objectives()["f"]["total_scaler"] or 1.0
    designs = np.random.default_rng(0).uniform(model.lower, model.upper, (2000, len(x)))
    values = np.array([np.ravel(model.levels["high"].function(each)) for each in designs])
    for column, limits in enumerate(model.get_constraints().values(), 1):
        values = values[values[:, column] == np.clip(values[:, column], limits["lower"], limits["upper"])]
    assert (sign * values[:, 0]).min() >= sign * f


def test_sellars_disciplines_agree_with_each_other():
    f1, f2 = outputs(park.strongly_coupled(), [1.0, 2.0, 5.0], ["f1", "f2"])
    assert (f1, f2) == pytest.approx((25.58830237, 12.05848815))


@pytest.mark.parametrize(
    ("build", "x", "names", "fidelity", "expected"),
    [
        (park.camel, [0.1, -0.1], ["f"], "low", [0.5]),
        (park.camel, [-0.05, 0.05], ["f"], "medium", [0.3]),
        (park.rastrigin, [2, 0], ["f"], "low", [13 + 0.9 * 4]),
        (lam.rosenbrock, [0, np.pi / 10], ["f", "g"], "low", [1.1 + np.pi**2, np.pi / 20 - 0.4]),
        (ariyarit.branin, [np.pi, 2.275], ["f"], "high", [0.397887 - 22.5 * 2.275]),
        (ariyarit.himmelblau, [6, 2.5], ["f"], "low", [2.5**3 - 49]),
        (ariyarit.van_veldhuizen, np.full(5, 5**-0.5), ["f1", "f2"], "high", [0, 1 - np.exp(-4)]),
        (ariyarit.dtlz2, [1 / 3, 0.5, 0.5, 0.5, 0.5], ["f1", "f2", "f3"], "high", [0.375**0.5, 0.375**0.5, 0.5]),
        (ariyarit.dtlz2, [0, 0, 0.375, 0.375, 0.375], ["f1", "f2", "f3"], "low", [0.5, 0, 0]),
        (korondi.dtlz3, [1 / 3, 0.6], ["f1", "f2"], "high", [1.01 * 0.75**0.5, 0.505]),
    ],
)
def test_values_worked_out_from_the_formulas(build, x, names, fidelity, expected):
    assert outputs(build(), x, names, fidelity=fidelity) == pytest.approx(expected, abs=1e-6)


def errors(kind, phi=5.0, seed=0):
    low, high = (level.function for level in korondi.rastrigin(kind, phi, seed=seed).levels.values())
    x = np.linspace(0, 1, 401)
    return x, np.array([low(each) - high(each) for each in x[:, None]])


def test_korondis_four_kinds_of_error():
    x, residual = errors("residual")
    assert residual == pytest.approx(-0.5 * np.cos(5 * np.pi * x + np.pi / 4))
    stochastic = errors("stochastic")[1]
    assert stats.kstest((stochastic - 0.05 * (1 - x)) / 0.05, "norm").pvalue > 0.01
    assert errors("residual+stochastic")[1] == pytest.approx(residual + stochastic)
    assert (errors("stochastic", seed=1)[1] != stochastic).all()
    spikes = errors("instability")[1].round(9)
    assert set(spikes) == {0, 10} and 10 < np.count_nonzero(spikes) < 30
    assert not any(errors(kind, phi=10)[1].any() for kind in korondi.ERRORS)


def test_a_case_under_uncertainty_runs_as_it_comes():
    prob = korondi.case("TU1").problem(budget=200, seed=0, disp=False).setup()
    result, x = prob.run_driver(), prob["x"][0]
    rate, edge = 0.1 * np.pi * (1 + abs(x - 0.4)), stats.norm.isf(0.025)
    tail = np.exp(rate**2 / 2) * (stats.norm.sf(edge - rate) + stats.norm.sf(edge + rate)) / 0.05
    assert result.best.f[0] == pytest.approx(prob["f"][0] - 0.5 + 0.5 * tail, abs=5e-3)
    assert set(result.runs) == {"low", "high"} and list(korondi.case("TMU0").levels) == ["high"]


def test_a_model_can_be_sent_to_workers():
    cloudpickle = pytest.importorskip("cloudpickle")
    assert outputs(pickle.loads(cloudpickle.dumps(korondi.case("TU2"))), [0.5]) == [0.5]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: korondi.case("TU4"), "TMU3"),
        (lambda: korondi.rastrigin("noise"), "instability"),
        (lambda: korondi.rastrigin(phi=11), "from 0 to 10"),
        (lambda: park.camel().problem(["fine"]), "medium"),
        (lambda: outputs(park.camel(), [0, 0], fidelity="fine"), "medium"),
    ],
)
def test_a_wrong_name_is_answered_with_the_right_ones(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
