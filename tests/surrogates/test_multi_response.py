import numpy as np
import pytest
from surrogates.sampling import assert_close, fine, latin, levels, rmse, trained

from openmdao_mfego.surrogates import CoKriging, NonseparableMultiResponseKriging, SeparableMultiResponseKriging

both = pytest.mark.parametrize("kind", [SeparableMultiResponseKriging, NonseparableMultiResponseKriging])


def opposed(x):
    first = fine(x)[:, 0]
    return np.column_stack([first, 100 - 30 * first + 0.5 * x[:, 0]])


@both
@pytest.mark.parametrize("fitting", ["joint", "iterative"])
def test_a_rarely_observed_response_borrows_from_the_other(kind, fitting):
    x = latin(30)
    y = opposed(x)
    y[6:, 1] = np.nan
    model = trained(kind(fitting=fitting), [(x, y)])
    assert rmse(model, opposed)[1] < 0.1 * rmse(trained(CoKriging, [(x, y)]), opposed)[1]
    assert model.correlation[0, 1] < -0.95
    np.testing.assert_allclose(model.correlation.diagonal(), 1.0)


@both
def test_responses_need_share_no_design(kind):
    x = latin(38)
    y = opposed(x)
    y[8:, 1] = y[:8, 0] = np.nan
    assert rmse(trained(kind, [(x, y)]), opposed)[1] < 0.2 * rmse(trained(CoKriging, [(x, y)]), opposed)[1]


@both
def test_the_correlation_of_a_drawn_process_is_recovered(kind):
    x = latin(70, 1)
    root = np.linalg.cholesky(np.exp(-0.5 * ((x - x.T) / 0.02) ** 2) + 1e-8 * np.eye(70))
    y = root @ np.random.default_rng(0).normal(size=(70, 2)) @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]).T
    assert trained(kind(corr="squar_exp"), [(x, y)]).correlation[0, 1] == pytest.approx(0.6, abs=0.2)


@both
def test_the_covariance_predicts_what_one_response_tells_of_the_other(kind):
    sets, point = levels(2), np.array([[0.31, 0.77]])
    model = trained(kind, sets)
    mean, covariance = model.predict_values(point)[0], model.predict_covariances(point)[0]
    assert_close(covariance.diagonal(), model.predict_variances(point)[0], 1e-4)
    surprise = covariance[0, 0] ** 0.5
    x, y = np.vstack([sets[1][0], point]), np.vstack([sets[1][1], [mean[0] + surprise, np.nan]])
    after = trained(kind, [sets[0], (x, y)], model.hyperparameters).predict_values(point)[0]
    assert after[1] - mean[1] == pytest.approx(covariance[0, 1] / surprise, rel=0.01, abs=1e-3 * surprise)
    assert np.linalg.eigvalsh(model.predict_covariances(x)).min() > -1e-15


def test_only_the_nonseparable_model_gives_each_response_its_own_lengths():
    def function(x):
        return np.sin(9 * x)

    x = latin(16)
    errors = [
        rmse(trained(k, [(x, function(x))]), function)
        for k in (SeparableMultiResponseKriging, NonseparableMultiResponseKriging)
    ]
    assert (errors[1] < 0.2 * errors[0]).all()


def test_the_nonseparable_model_unmixes_responses_that_are_always_observed_together():
    def function(x):
        first, second = np.sin(9 * x).T
        return np.column_stack([first + 0.5 * second, second - 0.3 * first])

    sets = [(latin(14), function(latin(14)))]
    apart = rmse(trained(CoKriging, sets), function)
    assert (rmse(trained(NonseparableMultiResponseKriging, sets), function) < 0.2 * apart).all()


def test_a_separable_models_mean_ignores_the_correlation_where_all_responses_are_observed():
    x = latin(20)
    model = trained(SeparableMultiResponseKriging, [(x, opposed(x))])
    learned = model.hyperparameters
    for name in ("coupling", "trend"):
        learned["fit"][name] = (np.eye(2) * learned["fit"][name]).tolist()
    uncoupled = trained(SeparableMultiResponseKriging, [(x, opposed(x))], learned)
    assert model.correlation[0, 1] < -0.9 and uncoupled.correlation[0, 1] == 0
    assert_close(uncoupled.predict_values(latin(9, seed=1)), model.predict_values(latin(9, seed=1)), 1e-4)


@both
def test_responses_and_fidelities_together(kind):
    """The second response has no cheap model, so it can gain only through the first response's."""
    cheap, top = latin(30), latin(8, seed=1)
    sets = [(cheap, (0.9 * opposed(cheap) + 0.2 * cheap[:, :1]) * [1, np.nan]), (top, opposed(top))]
    error = rmse(trained(kind, sets), opposed)[1]
    assert error < 0.3 * rmse(trained(CoKriging, sets), opposed)[1]
    assert error < 0.3 * rmse(trained(kind, sets[1:]), opposed)[1]


def test_too_many_responses_are_refused():
    with pytest.raises(ValueError, match="at most 40 responses"):
        trained(SeparableMultiResponseKriging, [(latin(5), latin(5, 41))])
