"""A lower level whose column of an input is all NaN does not depend on that input."""

import json
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from scipy.stats import qmc
from smt.applications import MFK

from openmdao_mfego import surrogates
from openmdao_mfego.surrogates import CoKriging
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

ORIGIN, SPAN = np.array([2.0, -30.0]), np.array([1.0, 50.0])
PROBES = ORIGIN + SPAN * np.random.default_rng(0).uniform(0.1, 0.9, (40, 2))
every_model = pytest.mark.parametrize("kind", surrogates.__all__)


def cheap(x):
    return np.sin(9 * x[:, 0])


def dear(x):
    return 1.5 * cheap(x) + 0.02 * x[:, 1]


def points(count, seed):
    return ORIGIN + SPAN * qmc.LatinHypercube(2, rng=seed).random(count)


def without(x, column):
    return np.where(np.arange(x.shape[1]) == column, np.nan, x)


def given(model, top=None):
    low, top = points(20, 0), points(8, 1) if top is None else top
    model.set_training_values(without(low, 1), cheap(low), name=0)
    model.set_training_values(top, dear(top))
    return model


@cache
def trained(kind):
    model = given(getattr(surrogates, kind)())
    model.train()
    return model


@every_model
def test_level_is_exactly_constant_along_the_input_that_it_lacks(kind):
    model = trained(kind)
    here, there = (model.predict_moments(x, 0, gradients=True) for x in (PROBES, PROBES + np.array([0, 400.0])))
    for field, same in zip(here, there, strict=True):
        np.testing.assert_array_equal(field, same)
    assert not here.mean_gradient[..., 1].any() and not here.variance_gradient[..., 1].any()
    np.testing.assert_allclose(here.mean[:, 0], cheap(PROBES), atol=0.03)
    np.testing.assert_allclose(here.mean_gradient[:, 0, 0], 9 * np.cos(9 * PROBES[:, 0]), atol=0.9)


@pytest.mark.parametrize("kind", sorted(set(surrogates.__all__) - {"CalibratedKriging", "FusedKriging"}))
def test_top_takes_its_shape_from_below_and_the_other_input_from_its_own_samples(kind):
    found, accuracy = trained(kind).predict_moments(PROBES, gradients=True), 0.1 if "Markov" in kind else 0.01
    np.testing.assert_allclose(found.mean[:, 0], dear(PROBES), atol=accuracy)
    np.testing.assert_allclose(found.mean_gradient[:, 0, 1], 0.02, rtol=5 * accuracy)


@every_model
def test_gradients_of_the_top_agree_with_differences(kind):
    model = trained(kind)
    found = model.predict_moments(PROBES, gradients=True)
    for k, step in enumerate(np.diag(1e-4 * SPAN)):
        ahead, behind = model.predict_moments(PROBES + step), model.predict_moments(PROBES - step)
        for field, floor in (0, 1e-5), (1, 1e-6):
            slope = (ahead[field] - behind[field]) / (2 * step[k])
            np.testing.assert_allclose(found[2 + field][..., k], slope, atol=1e-2 * np.abs(slope).max() + floor)


def test_lower_level_is_ordinary_kriging_of_the_inputs_that_it_has():
    """The textbook formulas, in one variable."""
    low, top, length = np.linspace(0, 1, 6), np.array([[0.0, 0.0], [1.0, 1.0]]), 0.2
    model = CoKriging(corr="squar_exp", poly="constant", noise="none")
    model.set_training_values(np.column_stack([low, np.full(6, np.nan)]), np.sin(5 * low), name=0)
    model.set_training_values(top, [0.0, 1.0])
    model.train()
    held = model.hyperparameters
    lowest = held["fit"][0]["levels"][0]
    lowest.update(theta=[np.log(length), *lowest["theta"][1:9]], variance=1.0, scale=1.0)
    model.train(held)

    x, ones = np.random.default_rng(0).random((9, 2)), np.ones(6)
    inverse = np.linalg.inv(np.exp(-0.5 * ((low[:, None] - low) / length) ** 2))
    cross = np.exp(-0.5 * ((x[:, :1] - low) / length) ** 2)
    level = ones @ inverse @ np.sin(5 * low) / inverse.sum()
    variance = 1 - (cross @ inverse * cross).sum(1) + (1 - cross @ inverse @ ones) ** 2 / inverse.sum()
    found = model.predict_moments(x, 0)
    np.testing.assert_allclose(found.mean[:, 0], level + cross @ inverse @ (np.sin(5 * low) - level), atol=1e-8)
    np.testing.assert_allclose(found.variance[:, 0], variance, atol=1e-8)


def test_middle_level_may_lack_an_input_that_the_lowest_has():
    def truth(x):
        return np.sin(9 * x[:, 0]) + np.sin(x[:, 1] / 8)

    low, middle, top = points(50, 0), points(8, 1), points(6, 2)
    model = CoKriging()
    model.set_training_values(low, 0.8 * truth(low), name=0)
    model.set_training_values(without(middle, 1), cheap(middle), name=1)
    model.set_training_values(top, truth(top))
    model.train()
    found = model.predict_moments(PROBES, 1, gradients=True)
    assert not found.mean_gradient[..., 1].any()
    np.testing.assert_allclose(found.mean[:, 0], cheap(PROBES), atol=0.02)
    np.testing.assert_allclose(model.predict_values(PROBES)[:, 0], truth(PROBES), atol=0.02)


@every_model
def test_leave_one_out_is_a_prediction_without_that_sample(kind):
    model, top = trained(kind), points(8, 1)
    other = given(getattr(surrogates, kind)(), top[1:])
    other.train(model.hyperparameters)
    assert model.leave_one_out()[0, 0] == pytest.approx(other.predict_values(top[:1])[0, 0] - dear(top)[0], abs=1e-4)


@every_model
def test_saved_and_copied_models_still_lack_the_input(kind, tmp_path):
    model, path = trained(kind), tmp_path / "model.json"
    model.save(path)
    content = json.loads(path.read_text())
    assert content["version"] == 1 + (kind == "CoKriging") and content["levels"][0]["x"][0][1] is None
    for again in type(model).load(path), deepcopy(model):
        for level in 0, None:
            np.testing.assert_array_equal(
                again.predict_moments(PROBES, level)[:2], model.predict_moments(PROBES, level)[:2]
            )


def test_complete_model_lists_no_missing_inputs_and_its_fit_suits_no_other(tmp_path):
    model = given(CoKriging())
    model.set_training_values(points(20, 0), cheap(points(20, 0)), name=0)
    with pytest.raises(ValueError, match="lack other inputs"):
        model.train(trained("CoKriging").hyperparameters)
    model.train()
    model.save(tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text())
    assert list(content["hyperparameters"]) == ["origin", "span", "fit"]


@pytest.mark.parametrize(
    ("x", "name", "message"),
    [
        (PROBES[:, :1], 0, "fill with NaN those of an input"),
        (without(PROBES, 1), None, "Only lower levels may lack one"),
        (np.nan * PROBES, 0, "Every input is NaN at level 0"),
        (np.vstack([PROBES[:1], without(PROBES[1:], 1)]), 0, "Row 1 of level 0.*NaN in all its rows"),
    ],
)
def test_other_gaps_are_refused(x, name, message):
    model = given(CoKriging())
    model.set_training_values(x, dear(PROBES), name=name)
    with pytest.raises(ValueError, match=message):
        model.train()


def test_models_of_smt_refuse():
    with pytest.raises(ValueError, match=r"MFK needs every input.*Use CoKriging"):
        given(as_fidelity_model(MFK())).train()
