import numpy as np
import pytest
from smt.applications import MFK
from surrogates.sampling import assert_close, coarse, fine, forrester, forrester_levels, latin, levels, rmse, trained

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


def test_agrees_with_mfk_on_nested_data_with_fixed_hyperparameters():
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
