import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process.kernels import Matern
from surrogates.sampling import assert_close, differences, fine, forrester, forrester_levels, latin, rmse, trained

from openmdao_mfego._gp.markov.banded import BandedCholesky
from openmdao_mfego._gp.markov.field import FieldLikelihood, Lattice, MarkovField
from openmdao_mfego._gp.training import single_level
from openmdao_mfego.surrogates import MarkovFieldRegression


def test_the_banded_solver_matches_a_dense_one():
    rng = np.random.default_rng(0)
    root = np.triu(np.tril(rng.normal(size=(23, 23))), -4) + 4 * np.eye(23)
    matrix, right_side = root @ root.T, rng.normal(size=23)
    factor, band = BandedCholesky(sparse.csr_array(matrix), 4), np.nonzero(matrix)
    assert_close(factor.solve(right_side), np.linalg.solve(matrix, right_side), 1e-12)
    assert_close(factor.inverse_at(*band), np.linalg.inv(matrix)[band], 1e-12)


def test_the_field_has_a_matern_covariance():
    lattice, x = Lattice(400, 1), np.linspace(0.5, 0.7, 9)[:, None]
    modes = lattice.modes(x)
    covariance = (modes * lattice.spectrum(np.array([0.05]), 2)) @ modes.T
    assert_close(covariance[0] / covariance[0, 0], Matern(0.05 * 3**0.5, nu=1.5)(x)[0], 5e-3)


@pytest.mark.parametrize(("dimension", "order"), [(1, 4), (2, 2), (3, 3)])
def test_the_sparse_posterior_is_that_of_the_likelihood(dimension, order):
    x, lengths = latin(20, dimension), np.array([0.1, 0.2, 0.15][:dimension])
    y, theta = fine(x)[:, 0], np.log([*lengths, 1.5, 0.1])
    likelihood = FieldLikelihood(Lattice(8, dimension), x, np.column_stack([y, np.ones(20)]))
    assert_close(likelihood(order, theta)[1], differences(lambda t: likelihood(order, t)[0], theta), 1e-7)
    matrix = likelihood.matrix(order, theta)[0]
    cross = matrix[:15, 15:]
    fit = {"nodes": 8, "order": order, "lengths": lengths, "size": 1.5, "noise": 0.1, "mean": 0.0, "slope": 0 * lengths}
    found = MarkovField(single_level(x[:15], y[:15]), fit).predict(x[15:])
    weights = np.linalg.solve(matrix[:15, :15], cross)
    assert_close(found.mean, y[:15] @ weights, 1e-8)
    assert_close(found.variance, matrix.diagonal()[15:] - 0.01 - (cross * weights).sum(0), 1e-8)


def test_forresters_example_is_as_accurate_as_published():
    x, sets = np.linspace(0, 1, 100)[:, None], forrester_levels()
    model = trained(MarkovFieldRegression, sets)
    low = 0.5 * forrester(x) + 10 * (x - 0.5) - 5
    assert np.abs(model.predict_moments(x, name=0).mean - low).mean() < 0.0459  # Korondi's table A.1
    assert np.abs(model.predict_values(x) - forrester(x)).mean() < 0.1255


def test_more_samples_than_a_dense_model_takes():
    x = np.random.default_rng(0).random((20_000, 2))
    noisy = fine(x)[:, 0] + np.random.default_rng(1).normal(0, 0.1, len(x))
    model = trained(MarkovFieldRegression(noise="all", nodes=24, order=3), [(x, noisy)])
    assert rmse(model, lambda x: fine(x)[:, :1]) < 0.015


def test_limits_are_stated_also_before_there_are_samples():
    MarkovFieldRegression().check_problem(3, 1, 2)
    with pytest.raises(ValueError, match="at most 3 inputs, not 4"):
        MarkovFieldRegression().check_problem(4, 1, 2)
    with pytest.raises(ValueError, match="at most 3 inputs, not 4"):
        trained(MarkovFieldRegression, [(latin(9, 4), latin(9, 1))])
    with pytest.raises(ValueError, match="between 6 and 24"):
        trained(MarkovFieldRegression(nodes=100), [(latin(9, 3), latin(9, 1))])
