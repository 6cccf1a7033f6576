import numpy as np
from scipy.interpolate import RBFInterpolator
from surrogates.sampling import assert_close, fine, latin, levels, rmse, trained

from openmdao_mfego._gp.training import single_level
from openmdao_mfego.surrogates import HybridRBFKriging
from openmdao_mfego.surrogates.hybrid import Multiquadric


def test_the_multiquadric_matches_scipy():
    x, points = latin(30), latin(20, seed=4)
    y = fine(x)[:, 0]
    expected = RBFInterpolator(x, y, kernel="multiquadric", epsilon=1 / 0.3, degree=0)(points)
    assert_close(Multiquadric(single_level(x, y), 0.3, 0.0).mean(points), expected, 1e-6)


def test_scale_and_shift_of_dense_cheap_samples_are_found():
    cheap, top = latin(120), latin(6, seed=1)
    model = trained(HybridRBFKriging, [(cheap, 40 - 0.2 * fine(cheap)), (top, fine(top))])
    assert (rmse(model, fine) < 0.01).all()


def test_only_the_deviation_has_a_variance():
    model = trained(HybridRBFKriging, levels(2))
    assert not model.predict_moments(latin(5), name=0).variance.any()


def test_noisy_cheap_samples_are_smoothed_unless_forbidden():
    x, top = latin(80, 1), latin(5, 1)
    sets = [(x, np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.2, x.shape)), (top, np.sin(6 * top))]
    smooth, exact = (trained(HybridRBFKriging(noise=n), sets).predict_moments(x, name=0).mean for n in ("auto", "none"))
    assert np.std(smooth - np.sin(6 * x)) < 0.08
    assert np.std(exact - sets[0][1]) < 0.08
