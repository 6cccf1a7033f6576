import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from openmdao_mfego._search.acquisition.normal import (
    expected_improvement,
    log_expected_improvement,
    log_probability_between,
)


@pytest.mark.parametrize("z", [4.0, 0.0, -0.9, -1.1, -8.0, -50.0, -2000.0])
def test_log_expected_improvement_matches_quadrature_far_into_the_tail(z):
    # E[(z + Z)+] over the density at z, by the substitution t = z + Z.
    reach = 40 / max(-z, 1.0)
    ratio = quad(lambda t: t * np.exp(z * t - t * t / 2), 0, reach, epsabs=0)[0]
    value = log_expected_improvement(np.array([2.5 * z]), np.array([2.5]))[0]
    assert value - norm.logpdf(z) == pytest.approx(np.log(2.5 * ratio), abs=1e-5)
    if z > -5:
        assert expected_improvement(np.array([2.5 * z]), 2.5) == pytest.approx(np.exp(value))


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (-1.0, 2.0, np.log(norm.cdf(2) - norm.cdf(-1))),
        (-np.inf, -60.0, norm.logcdf(-60)),
        (60.0, np.inf, norm.logsf(60)),
        (40.0, 45.0, norm.logsf(40)),
        (-np.inf, np.inf, 0.0),
    ],
)
def test_log_probability_between_and_its_partials(lower, upper, expected):
    def value(mean, std):
        return log_probability_between(np.array([lower]), np.array([upper]), np.array([mean]), np.array([std]))

    found, by_mean, by_std = value(0.0, 1.0)
    assert found == pytest.approx(expected)
    assert by_mean == pytest.approx((value(1e-6, 1.0)[0] - value(-1e-6, 1.0)[0]) / 2e-6, rel=1e-5)
    assert by_std == pytest.approx((value(0.0, 1 + 1e-6)[0] - value(0.0, 1 - 1e-6)[0]) / 2e-6, rel=1e-5)
