"""`CoKriging.set_training_derivatives`."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from surrogates.sampling import assert_close, coarse, differences, fine, latin, rmse

from openmdao_mfego.surrogates import CoKriging

X = latin(20, seed=7)


def given(sets, sloped, model=None, span=1.0):
    model = model or CoKriging()
    for name, (x, function) in enumerate(sets):
        model.set_training_values(x * span, function(x), name=name)
        for kx in range(2 * (name in sloped)):
            model.set_training_derivatives(x * span, (differences(function, x) / span)[..., kx], kx, name=name)
    return model


@cache
def fitted(*sloped):
    model = given([(latin(10), coarse), (latin(5, seed=1), fine)], sloped)
    model.train()
    return model


@pytest.mark.parametrize("level", [0, 1])
def test_derivatives_at_either_level_lower_the_error(level):
    after, before = rmse(fitted(level), fine), rmse(fitted(), fine)
    assert (after < before).all() and after.sum() < 0.5 * before.sum()


def test_values_and_derivatives_are_reproduced_in_the_users_units():
    x, span = latin(8), np.array([1e-3, 50.0])
    model = given([(x, fine)], [0], span=span)
    model.train()
    assert_close(model.predict_values(x * span), fine(x), 1e-5)
    assert_close(model.predict_moments(x * span, gradients=True).mean_gradient * span, differences(fine, x), 1e-3)


def test_the_gradients_of_the_prediction_match_differences():
    model = fitted(0, 1)
    found = model.predict_moments(X, gradients=True)
    assert_close(found.mean_gradient, differences(model.predict_values, X, 1e-3), 1e-4)
    assert_close(found.variance_gradient, differences(model.predict_variances, X, 1e-3), 2e-3)


def test_some_derivatives_at_some_samples_in_any_order():
    x, model = latin(8), CoKriging()
    slopes = differences(fine, x)[[5, 2], :, 1]
    slopes[0, 1] = np.nan
    model.set_training_values(x, fine(x))
    model.set_training_derivatives(x[[5, 2]], slopes, 1)
    model.train()
    known = np.isfinite(slopes)
    assert_close(model.predict_derivatives(x[[5, 2]], 1)[known], slopes[known], 1e-3)


def test_one_sample_with_its_slope_gives_a_tangent():
    model = CoKriging()
    model.set_training_values([2.0], [0.0])
    model.set_training_derivatives([2.0], [3.0], 0)
    model.train()
    assert model.predict_values([2.01]).item() == pytest.approx(0.03, rel=0.02)


def test_leave_one_out_drops_the_samples_derivatives_too():
    model, top = fitted(0, 1), latin(5, seed=1)
    without = given([(latin(10), coarse), (np.delete(top, 3, 0), fine)], (0, 1))
    without.train(model.hyperparameters)
    assert_close(model.leave_one_out()[3], (without.predict_values(top) - fine(top))[3], 1e-3)


def test_files_and_copies_keep_them():
    model = fitted(0, 1)
    model.save("model.json")
    assert json.loads(Path("model.json").read_text())["version"] == 2
    for other in CoKriging.load("model.json"), pickle.loads(pickle.dumps(model)):
        assert_close(other.predict_moments(X)[:2], model.predict_moments(X)[:2], 1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X[:2] + 0.1, np.ones(2), 0), "Row 0 of the derivatives at the top level is at none"),
        ((X, np.ones(20), 2), "kx from 0 to 1"),
        ((X, np.ones(20), -1), "cannot be -1"),
        ((X, np.ones(19), 0), "must be"),
        ((X, np.ones((20, 2)), 0), "1 responses"),
        ((X, np.full(20, np.inf), 0), "infinite"),
        ((X, np.ones(20), 0, 0), "no values at level 0"),
        ((X, np.ones(20), 0), "too rough"),
    ],
)
def test_bad_input_is_named(arguments, message):
    model = CoKriging(corr="matern32")
    model.set_training_values(X, X[:, 0])
    with pytest.raises(ValueError, match=message):
        model.set_training_derivatives(*arguments)
        model.train()
