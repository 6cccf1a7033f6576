import numpy as np
import pytest
from scipy import stats

from openmdao_mfego import Mean, MeanStd, Quantile, Superquantile
from openmdao_mfego._uncertainty.distributions import Inputs, distribution_of
from openmdao_mfego._uncertainty.propagation import Propagation, Runs

S95 = Superquantile(0.95)
NORMAL = stats.norm()


def propagation(distribution=NORMAL, shape=(1,), method="kriging", rarity=0.05):
    return Propagation(Inputs({"u": distribution_of("u", distribution, shape)}), method, rarity)


def runs(how, function, count=None):
    values = how.plan(count or how.run_counts[0]).values
    return Runs(values, function(values).reshape(len(values), 1))


@pytest.mark.parametrize("method", ["kriging", "chaos"])
def test_seven_runs_give_the_superquantile_of_the_sinh_of_a_normal_variable(method):
    how = propagation(method=method)
    spread = how.spread(runs(how, np.sinh, 7))
    assert S95(spread.samples) == pytest.approx(4.2112, rel=3e-3)
    assert abs(S95(spread.samples) - 4.2112) < spread.error(0, S95) < 0.05


@pytest.mark.parametrize("method", ["kriging", "chaos"])
@pytest.mark.parametrize(
    ("distribution", "function"),
    [
        (stats.beta(2, 2, loc=1.75, scale=0.5), np.exp),
        (stats.uniform(1e9, 1e8), np.sqrt),
        (stats.lognorm(0.25, scale=1e-6), np.log),
        (stats.weibull_min(2.0), np.square),
        (stats.t(5), lambda u: 2 * u),
        (stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3])), np.square),
    ],
)
def test_a_rising_function_keeps_the_quantiles_of_any_distribution(distribution, function, method):
    how = propagation(distribution, method=method)
    made = runs(how, function)
    lowest, highest = distribution.support()
    assert ((lowest < made.values) & (made.values < highest)).all()
    expected, spread = function(distribution.ppf(0.95)), np.ptp(function(distribution.ppf([0.05, 0.95])))
    assert Quantile(0.95)(how.spread(made).samples) == pytest.approx(expected, abs=2e-3 * spread)


@pytest.mark.parametrize("distribution", [stats.bernoulli(0.3), stats.randint(0, 5), stats.poisson(4.0)])
def test_a_discrete_input_is_run_once_at_values_that_it_can_take(distribution):
    how = propagation(distribution)
    made = runs(how, np.square)
    assert (distribution.pmf(made.values) > 0).all() and len(np.unique(made.values)) == len(made.values)
    assert Mean()(how.spread(made).samples) == pytest.approx(distribution.moment(2), rel=1e-3)


@pytest.mark.parametrize(
    ("distribution", "shape", "mean", "variance"),
    [
        (stats.Normal(mu=1.0, sigma=2.0), (2,), 2, 8),
        (stats.norm([1.0, 2.0], 1.0), (2, 2), 6, 4),
        (stats.multivariate_normal([1.0, 2.0], [[1.0, 0.6], [0.6, 4.0]]), (2,), 3, 6.2),
        (stats.multivariate_normal([0.0, 0.0], np.ones((2, 2)), allow_singular=True), (2,), 0, 4),
        (stats.multivariate_t([1.0, 2.0], [[1.0, 0.6], [0.6, 4.0]], df=12), (2,), 3, 6.2 * 1.2),
    ],
)
def test_the_sum_of_an_array_with_independent_or_correlated_entries(distribution, shape, mean, variance):
    how = propagation(distribution, shape)
    samples = how.spread(runs(how, lambda u: u.sum(1))).samples
    assert MeanStd(2)(samples) == pytest.approx(mean + 2 * variance**0.5, rel=0.01)


def test_inputs_that_interact():
    how, slopes = propagation(shape=(3,)), np.array([0.1, 0.2, -0.15])
    sigma = np.linalg.norm(slopes)
    expected = np.exp(sigma**2 / 2) * NORMAL.cdf(sigma - NORMAL.ppf(0.95)) / 0.05
    assert S95(how.spread(runs(how, lambda u: np.exp(u @ slopes))).samples) == pytest.approx(expected, rel=3e-3)


def test_a_rare_tail_is_reached_by_runs_and_by_samples():
    how = propagation(rarity=1e-3)
    expected = np.exp(0.3 * NORMAL.isf(1e-3))
    assert Quantile(0.999)(how.spread(runs(how, lambda u: np.exp(0.3 * u))).samples) == pytest.approx(expected, 1e-3)


def test_cheap_runs_give_the_shape_that_three_expensive_ones_cannot():
    how = propagation()
    few = runs(how, np.sinh, 3)
    helped = how.spread(few, runs(how, lambda u: 0.7 * np.sinh(u) + 2))
    assert S95(helped.samples) == pytest.approx(4.2112, rel=3e-3)
    assert S95(how.spread(few).samples) != pytest.approx(4.2112, rel=0.01)


def test_a_cheap_fidelity_that_misleads_or_ignores_the_input_does_little_harm():
    how = propagation()
    for cheap in (lambda u: np.cos(3 * u), np.ones_like):
        spread = how.spread(runs(how, lambda u: u + 0.05 * u**2, 3), runs(how, cheap))
        assert S95(spread.samples) == pytest.approx(2.0627 + 0.05 * 4.3929, rel=0.02)


def test_the_risk_is_smooth_in_the_design():
    how = propagation()
    risks = [S95(how.spread(runs(how, lambda u, x=x: np.exp(x * u))).samples) for x in np.linspace(0.3, 0.32, 9)]
    curvature = np.diff(risks, 2)
    assert np.ptp(curvature) < 0.1 * curvature.mean()


def test_the_error_estimate_holds_nine_times_in_ten_and_is_not_far_too_wide():
    how, rng, ratios = propagation(), np.random.default_rng(0), []
    for a, b, c in rng.uniform([0.1, 0.3, 0], [0.6, 1.0, 6], (12, 3)):

        def function(u, a=a, b=b, c=c):
            return np.exp(a * u) + 0.3 * np.sin(b * u + c)

        spread = how.spread(runs(how, function, 5))
        ratios.append(abs(S95(spread.samples) - S95(function(how.virtual))) / spread.error(0, S95))
    assert np.mean(np.array(ratios) < 1) > 0.9 and np.median(ratios) > 0.1


def test_what_a_local_surrogate_cannot_take_is_refused():
    with pytest.raises(ValueError, match="few modes"):
        propagation(shape=(101,))
    with pytest.raises(ValueError, match="too rarely"):
        propagation(stats.bernoulli(1e-4)).plan(5)
    with pytest.raises(ValueError, match="one run into the tail"):
        propagation(method="sampling").check_count(19)
    with pytest.raises(ValueError, match="3 entries, but its distribution has 2"):
        propagation(stats.multivariate_normal([0, 0]), (3,))


@pytest.mark.parametrize("method", ["kriging", "sampling"])
def test_two_inputs_that_are_known_only_by_draws_are_independent(method):
    gust = stats.multivariate_t([0.0, 0.0], np.eye(2), df=12)
    how = Propagation(Inputs({name: distribution_of(name, gust, (2,)) for name in "ab"}), method, 0.05)
    difference = how.spread(runs(how, lambda u: u[:, 0] - u[:, 2])).samples
    assert difference.var() == pytest.approx(2 * 1.2, rel=0.15)


def test_the_error_allows_for_interactions_that_runs_along_the_axes_cannot_show():
    how = propagation(shape=(3,))

    def product(u):
        return np.prod(1 + 0.1 * u, axis=1)

    spread = how.spread(runs(how, product, 7))
    assert 0.005 < abs(S95(spread.samples) - S95(product(how.virtual))) < spread.error(0, S95) < 0.1
