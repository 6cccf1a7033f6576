import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, Matern
from surrogates.sampling import assert_close, differences, latin

from openmdao_mfego._gp.coregional import CoregionalParameters
from openmdao_mfego._gp.kernels import KERNELS
from openmdao_mfego._gp.likelihood import Likelihood, restricted_likelihood

NAMES = [*KERNELS, "pow_exp:1.2"]


def likelihood_of(outputs, regressors=None):
    x = latin(30)
    x[-1] = x[0]
    return Likelihood(
        x, np.sort(np.arange(30) % outputs), np.random.default_rng(0).normal(size=30), outputs, regressors
    )


def somewhere(layout):
    theta = layout.centre + np.random.default_rng(1).normal(0, 0.3, len(layout.centre))
    theta[layout.noises] = -2.0
    return theta


@pytest.mark.parametrize("kernel", NAMES)
def test_gradient_with_each_kernel(kernel):
    layout, likelihood = CoregionalParameters(2, 1, 2, 1, True), likelihood_of(2)
    theta = somewhere(layout)
    covariance = layout.covariance(theta, KERNELS[kernel])
    gradient = layout.gradient(theta, covariance, likelihood(covariance)[1])
    assert_close(gradient, differences(lambda t: likelihood(layout.covariance(t, KERNELS[kernel]))[0], theta), 1e-7)


@pytest.mark.parametrize("separable", [True, False])
@pytest.mark.parametrize(("levels", "responses", "terms"), [(1, 1, 2), (1, 3, 0), (3, 2, 2)])
def test_coregional_gradient(separable, levels, responses, terms):
    layout = CoregionalParameters(levels, responses, 2, terms, separable)
    likelihood, kernel = likelihood_of(levels * responses, latin(30, 1, 4)), KERNELS["matern52"]
    theta = somewhere(layout)
    covariance = layout.covariance(theta, kernel)
    gradient = layout.gradient(theta, covariance, likelihood(covariance)[1])
    assert_close(gradient, differences(lambda t: likelihood(layout.covariance(t, kernel))[0], theta), 1e-7)
    assert_close(layout.penalty(theta)[1], differences(lambda t: layout.penalty(t)[0], theta), 1e-7)


def test_the_value_is_the_density_of_contrasts():
    x, y = latin(8), np.arange(8.0) ** 2
    matrix = RBF(0.3)(x) + 0.1 * np.eye(8)
    contrasts = np.diff(np.eye(8), axis=0)
    reduced = contrasts @ matrix @ contrasts.T
    expected = 0.5 * (np.diff(y) @ np.linalg.solve(reduced, np.diff(y)) + np.linalg.slogdet(reduced)[1])
    assert restricted_likelihood(matrix, np.column_stack([y, np.ones(8)]))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("squar_exp", RBF(1.0)),
        ("matern32", Matern(1.0, nu=1.5)),
        ("matern52", Matern(1.0, nu=2.5)),
        ("pow_exp:2", RBF(1.0)),
        ("pow_exp:1", Matern(2.0, nu=0.5)),
    ],
)
def test_kernels_match_scikit_learn(name, reference):
    x = 3 * latin(10)
    assert_close(KERNELS[name](cdist(x, x, "sqeuclidean"))[0], reference(x), 1e-12)
