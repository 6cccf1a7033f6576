"""What every model must do."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest
from surrogates.sampling import MODELS, assert_close, differences, fine, latin, levels, rmse, trained

from openmdao_mfego.surrogates import CalibratedKriging, CoKriging, MarkovFieldRegression

pytestmark = [pytest.mark.parametrize("kind", MODELS), pytest.mark.filterwarnings("error")]
X = latin(25, seed=7)


@cache
def fitted(kind, count):
    return trained(kind, levels(count, seed=count))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_passes_through_the_top_samples(kind, count):
    model, (x, y) = fitted(kind, count), levels(count, seed=count)[-1]
    assert_close(model.predict_values(x), y, 1e-4)
    if count == 1 or not kind.needs_nested_samples:
        assert model.predict_variances(x).max() < 1e-5 * y.var()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_learns_the_function_and_has_a_variance_everywhere(kind, count):
    model = fitted(kind, count)
    assert (rmse(model, fine) < 0.75 * fine(X).std(0)).all()
    assert (model.predict_variances(X) > 0).all()
    anywhere = np.vstack([*(x for x, _ in levels(count, seed=count)), 100 * (X - 0.5)])
    variances = model.predict_variances(anywhere)
    assert variances.shape == (len(anywhere), 2)
    assert np.isfinite(variances).all()
    assert (variances >= 0).all()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_derivatives_match_differences(kind, count):
    model = fitted(kind, count)
    by_mean, by_variance = (differences(f, X, 5e-4) for f in (model.predict_values, model.predict_variances))
    for k in range(2):
        assert_close(model.predict_derivatives(X, k), by_mean[:, :, k], 1e-4)
        assert_close(model.predict_variance_derivatives(X, k), by_variance[:, :, k], 2e-3)


def test_units_do_not_matter(kind):
    factor, offset = np.array([1e-4, 3e5]), np.array([2e-3, -1e6])
    size, zero = np.array([1e7, 1e-6]), np.array([-3e8, 2.7e-4])
    model = fitted(kind, 2)
    other = trained(kind, [(x * factor + offset, y * size + zero) for x, y in levels(2, seed=2)])
    expected, actual = (m.predict_moments(x, gradients=True) for m, x in [(model, X), (other, X * factor + offset)])
    assert_close((actual.mean - zero) / size, expected.mean, 1e-5)
    assert_close(actual.variance / size**2, expected.variance, 1e-3)
    assert_close(actual.mean_gradient * factor / size[:, None], expected.mean_gradient, 1e-5)


def test_the_order_of_rows_and_of_calls_does_not_matter(kind):
    other, rng = kind(print_global=False), np.random.default_rng(0)
    for name, (x, y) in reversed(list(enumerate(levels(2, seed=2)))):
        order = rng.permutation(len(x))
        other.set_training_values(x[order], y[order], name=name)
    other.train()
    np.testing.assert_array_equal(other.predict_values(X), fitted(kind, 2).predict_values(X))
    np.testing.assert_array_equal(other.predict_variances(X), fitted(kind, 2).predict_variances(X))


def test_repeated_designs_are_averaged(kind):
    (low_x, low_y), (x, y) = levels(2, dimension=1)
    twice = np.vstack([low_x, low_x]), np.vstack([low_y, low_y])
    model = trained(kind, [twice, (np.vstack([x, x[:1], x[1:2] + 1e-12]), np.vstack([y, y[:1] + 0.02, y[1:2]]))])
    assert_close(model.predict_values(x[:2]), y[:2] + np.array([[0.01], [0.0]]), 1e-3)


@pytest.mark.parametrize("constant", [0.0, 3.7e5])
def test_constant_data(kind, constant):
    model = trained(kind, [(x, np.full(len(x), constant)) for x, _ in levels(2, dimension=1)])
    mean, variance, slope, _ = model.predict_moments(X[:, :1], gradients=True)
    np.testing.assert_allclose(mean, constant, atol=1e-6)
    np.testing.assert_allclose(slope, 0.0, atol=1e-5)
    assert ((variance >= 0) & (variance < 1e-5)).all()


@pytest.mark.parametrize(("cheap", "top"), [(12, 1), (12, 2), (12, 3), (1, 4), (0, 1), (0, 2)])
def test_very_few_samples(kind, cheap, top):
    sets = [(x[:n], y[:n]) for n, (x, y) in zip((cheap, top), levels(2, dimension=1), strict=True) if n]
    model = trained(kind, sets)
    assert_close(model.predict_values(sets[-1][0]), sets[-1][1], 2e-3)
    assert all(np.isfinite(field).all() for field in model.predict_moments(X[:, :1], gradients=True))


def test_an_input_that_never_varied(kind):
    x = np.column_stack([latin(12, 1), np.full(12, 3e6)])
    model = trained(kind, [(x, np.sin(4 * x[:, 0]))])
    between = np.column_stack([np.linspace(0.1, 0.9, 9), np.full(9, 3e6)])
    assert_close(model.predict_values(between)[:, 0], np.sin(4 * between[:, 0]), 0.02)


def test_nan_is_a_value_that_was_not_observed(kind):
    (low_x, low_y), (x, y) = levels(2, dimension=1)
    gaps = y.copy()
    gaps[:2, 0] = gaps[1:4, 1] = low_y[:, 1] = np.nan
    model = trained(kind, [(low_x, low_y), (x, gaps)])
    seen = np.isfinite(gaps)
    assert_close(model.predict_values(x)[seen], y[seen], 1e-3)
    assert np.isfinite(model.predict_values(x)).all()
    np.testing.assert_array_equal(np.isfinite(model.leave_one_out()), seen)
    with pytest.raises(ValueError, match="never observed at level 0"):
        model.predict_moments(x, name=0)
    assert np.isfinite(model.predict_moments(x, name=0, columns=[0]).mean).all()


def test_leave_one_out_equals_training_without_the_sample(kind):
    model, (cheap, (x, y)) = fitted(kind, 2), levels(2, seed=2)
    errors = model.leave_one_out()
    for row in (0, 6):
        without = trained(kind, [cheap, (np.delete(x, row, 0), np.delete(y, row, 0))], model.hyperparameters)
        assert_close(errors[row], without.predict_values(x[[row]])[0] - y[row], 1e-3)


def test_files_and_copies_predict_the_same(kind):
    model = fitted(kind, 2)
    model.save("model.json")
    for other in (kind.load("model.json"), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_close(other.predict_values(X), model.predict_values(X), 1e-9)
        assert_close(other.predict_variances(X), model.predict_variances(X), 1e-6)


def test_a_lower_level_can_be_predicted(kind):
    x, y = levels(2, seed=2)[0]
    assert_close(fitted(kind, 2).predict_moments(x, name=0).mean, y, 0.05)


def test_many_points_are_predicted_in_batches(kind):
    model, x = fitted(kind, 1), latin(2100)
    assert_close(model.predict_values(x)[-5:], model.predict_values(x[-5:]), 1e-8)
    assert_close(model.predict_variances(x)[-5:], model.predict_variances(x[-5:]), 1e-4)


def test_noise_is_smoothed_on_request(kind):
    x = latin(60, 1)
    noise = np.random.default_rng(1).normal(0, 0.2, x.shape)
    model = trained(kind(noise="all"), [(x, np.sin(6 * x) + noise)])
    assert rmse(model, lambda x: np.sin(6 * x), 1) < 0.1


@pytest.mark.parametrize("corr", ["squar_exp", "matern32", "matern52", "pow_exp"])
def test_each_kernel(kind, corr):
    if kind is MarkovFieldRegression:
        pytest.skip("it has an order in place of a kernel")
    sets = [(x, y[:, 0]) for x, y in levels(2)]
    model = trained(kind(corr=corr, pow_exp_power=1.6, poly="constant"), sets)
    assert corr in str(model.hyperparameters)
    assert_close(model.predict_values(sets[-1][0])[:, 0], sets[-1][1], 1e-4)
    slopes = model.predict_moments(np.vstack([X, sets[-1][0]]), gradients=True).mean_gradient
    assert_close(slopes[: len(X)], differences(model.predict_values, X), 1e-4)
    assert np.isfinite(slopes).all()


def test_bad_input_is_named(kind):
    x, y = levels(1)[0]
    with pytest.raises(ValueError, match="no training data"):
        kind().train()
    with pytest.raises(RuntimeError, match="not trained"):
        kind().predict_values(x)
    with pytest.raises(ValueError, match="Row 3 of the top level"):
        trained(kind, [(np.where(np.arange(16)[:, None] == 3, np.nan, x), y)])
    with pytest.raises(ValueError, match="Row 0 of level 0"):
        trained(kind, [(x, y + np.inf), (x, y)])
    with pytest.raises(ValueError, match="same columns"):
        trained(kind, [(x[:, :1], y), (x, y)])
    with pytest.raises(ValueError, match="Response 1 has no value"):
        trained(kind, [(x, y * [1, np.nan])])
    with pytest.raises(ValueError, match="at most"):
        trained(kind, [(np.zeros(kind.max_points + 1),) * 2])
    with pytest.raises(ValueError, match="no level 5"):
        fitted(kind, 2).predict_moments(x, name=5)
    with pytest.raises(ValueError, match=r"shape \(points, 2\)"):
        fitted(kind, 2).predict_moments(np.zeros((3, 4)))
    fitted(kind, 1).save("model.json")
    with pytest.raises(ValueError, match="holds a"):
        (CalibratedKriging if kind is CoKriging else CoKriging).load("model.json")
    if kind.hierarchical:
        model = kind()
        model.set_training_values(x, y, name="coarse")
        with pytest.raises(ValueError, match="have no order"):
            model.train()
