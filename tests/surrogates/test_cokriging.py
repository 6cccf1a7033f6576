import numpy as np
import pytest
from smt.applications import MFK
from surrogates.sampling import assert_close, coarse, fine, forrester, forrester_levels, latin, levels, rmse, trained

from openmdao_mfego._gp.cokriging import standalone
from openmdao_mfego.surrogates import CoKriging


def test_cheap_samples_help_without_being_nested():
    sets = levels(2)
    assert not set(map(tuple, sets[0][0])) & set(map(tuple, sets[1][0]))
    assert (rmse(trained(CoKriging, sets), fine) < 0.3 * rmse(trained(CoKriging, sets[1:]), fine)).all()


def test_two_top_samples_are_enough_to_shift_a_cheap_model():
    cheap, top = latin(15, 1), np.array([[0.2], [0.75]])
    model = trained(CoKriging, [(cheap, forrester(cheap) - 4), (top, forrester(top))])
    assert rmse(model, forrester, 1) < 0.1


def test_forresters_example_is_as_accurate_as_published():
    x = np.linspace(0, 1, 100)[:, None]
    error = np.abs(trained(CoKriging, forrester_levels()).predict_values(x) - forrester(x)).mean()
    assert error < 0.0852  # Korondi's table A.1


@pytest.mark.parametrize("count", [2, 3])
def test_the_interval_stays_wide_with_very_few_top_samples(count):
    grid, covered = np.linspace(0, 1, 100)[:, None], []
    for seed in range(4):
        x = np.random.default_rng(seed).random((50, 1))
        model = trained(CoKriging, [(x, 0.5 * forrester(x) + 10 * x), (x[:count], forrester(x[:count]))])
        mean, variance, _, _ = model.predict_moments(grid)
        covered.append(np.mean(np.abs(mean - forrester(grid)) <= 1.96 * np.sqrt(variance)))
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("gain", [-1.0, 1e4, -1e-4])
def test_a_cheap_level_may_have_another_unit_or_run_the_other_way(gain):
    cheap, top = latin(15, 1), latin(5, 1, 1)
    model = trained(CoKriging, [(cheap, gain * (forrester(cheap) + 2 * cheap + 7)), (top, forrester(top))])
    assert rmse(model, forrester, 1) < 0.1


def test_three_samples_to_a_wave_are_linked():
    def waves(x):
        return np.cos(20 * np.pi * x) + x

    assert rmse(trained(CoKriging, [(latin(30, 1), waves(latin(30, 1)))]), waves, 1) < 0.1


def test_many_samples_are_thinned_for_the_fit_but_all_predict(monkeypatch):
    monkeypatch.setattr(standalone, "_LIKELIHOOD_ROWS", 12)
    sets = [(x, function(x)[:, :1]) for x, function in [(latin(40), coarse), (latin(20, seed=1), fine)]]
    assert_close(trained(CoKriging, sets).predict_values(sets[1][0]), sets[1][1], 1e-4)


def test_hyperparameters_of_other_levels_are_refused():
    with pytest.raises(ValueError, match="Fit afresh"):
        trained(CoKriging, forrester_levels()[1:], trained(CoKriging, forrester_levels()).hyperparameters)


def test_hyperparameters_of_the_release_agree_with_mfk_on_nested_data():
    cheap = latin(24)
    sets = [(cheap, coarse(cheap)[:, :1]), (cheap[:10], fine(cheap[:10])[:, :1])]
    mfk = trained(MFK(print_global=False, hyper_opt="NoOp", theta0=np.array([[0.6, 0.4], [0.3, 0.2]])), sets)
    # MFK's kernel is exp(-theta * d^2) in standardised inputs, and its variances are of standardised outputs.
    lengths = mfk.X_scale / np.sqrt(2 * np.array(mfk.optimal_theta))
    low, gap = (float(np.ravel(par["sigma2"])[0]) for par in mfk.optimal_par)
    rho = float(mfk.optimal_par[1]["beta"][0, 0])
    fit = {
        "kernel": "squar_exp",
        "lengths": lengths.tolist(),
        "coupling": [low * np.outer([1, rho], [1, rho]), np.diag([0.0, gap])],
        "trend": [],
        "nugget": 1e-13,
        "noise": [0.0, 0.0],
        "scales": [1.0, 1.0],
    }
    model = trained(CoKriging, sets, {"origin": [0, 0], "span": [1, 1], "fit": [fit]})
    x = latin(50, seed=3)
    assert_close(model.predict_values(x), mfk.predict_values(x), 1e-6)
    # MFK adds the uncertainty of rho, which here is given, so its variance is the larger.
    ratio = model.predict_variances(x) / mfk.predict_variances(x)
    assert 0.5 < ratio.min() <= ratio.max() < 1.0 + 1e-3


def test_settings_follow_the_options():
    settings = CoKriging(corr="pow_exp", pow_exp_power=1.5, poly="linear").settings(default_noise="all")
    assert (settings.kernels, settings.trend_terms, settings.noise) == (("pow_exp:1.5",), 1, "all")
    with pytest.raises(ValueError, match="between 1 and 2"):
        CoKriging(pow_exp_power=2.5).settings()
