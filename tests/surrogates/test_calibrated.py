import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm
from surrogates.sampling import assert_close, differences, fine, latin, levels, rmse, trained

from openmdao_mfego.surrogates import CalibratedKriging
from openmdao_mfego.surrogates.calibrated import overlap

X = latin(20, seed=5)


@pytest.mark.parametrize("moments", [(0, 1, 0, 1), (0, 1, 1.3, 1), (0, 1, 0, 9), (2, 0.1, -1, 4), (0, 1, 1, 1 + 1e-13)])
def test_overlap_is_the_area_under_both_densities(moments):
    a, b = norm(moments[0], moments[1] ** 0.5), norm(moments[2], moments[3] ** 0.5)
    area = quad(lambda t: min(a.pdf(t), b.pdf(t)), -12, 12, points=[0, 2], limit=200)[0]
    assert overlap(*map(np.float64, moments)) == pytest.approx(area, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_overlap_of_certain_values():
    found = overlap(np.zeros(3), np.zeros(3), np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0]))
    np.testing.assert_allclose(found, [1, 0, 0], atol=1e-9)


def test_scale_and_offset_are_undone_through_every_level():
    (low, _), (middle, _), (top, y) = levels(3)
    low, middle = np.vstack([low, top]), np.vstack([middle, top])
    model = trained(
        CalibratedKriging(overlap_threshold=0), [(low, 7 - 3 * fine(low)), (middle, 0.5 * fine(middle) + 2), (top, y)]
    )
    assert_close(model.predict_calibrated(low, name=0).mean, fine(low), 1e-3)
    assert_close(model.predict_calibrated(middle, name=1).mean, fine(middle), 1e-3)
    assert (rmse(model, fine) < 0.02).all()


def test_only_samples_above_the_threshold_are_pooled():
    sets = [(x, y[:, :1]) for x, y in levels(2)]
    cheap = sets[0][0]
    threshold = float(np.median(trained(CalibratedKriging, sets).sample_overlaps(0)))
    model = trained(CalibratedKriging(overlap_threshold=threshold), sets)
    kept = model.sample_overlaps(0)[:, 0] >= threshold
    gaps = np.abs(model.predict_values(cheap) - model.predict_calibrated(cheap, name=0).mean)[:, 0]
    assert kept.sum() == 12
    assert gaps[kept].max() < 1e-4 < np.median(gaps[~kept])


def test_a_filtered_level_knows_only_the_samples_that_passed():
    sets = [(x, y[:, :1]) for x, y in levels(2)]
    cheap = sets[0][0]
    threshold = float(np.median(trained(CalibratedKriging, sets).sample_overlaps(0)))
    model = trained(CalibratedKriging(overlap_threshold=threshold), sets)
    learned, kept = model.hyperparameters, model.sample_overlaps(0)[:, 0] >= threshold
    found = model.predict_filtered(cheap, name=0)
    gaps = np.abs(found.mean - model.predict_calibrated(cheap, name=0).mean)[:, 0]
    assert gaps[kept].max() < 1e-4 < gaps[~kept].min()
    assert found.variance[kept].max() < 1e-8 < found.variance[~kept].min()
    assert model.hyperparameters == learned


def test_with_everything_filtered_it_is_kriging_of_the_top_level():
    (x, y), top = levels(2)
    # The priors refer to the box of all samples, so the cheap ones must not widen it.
    inside = ((x >= top[0].min(0)) & (x <= top[0].max(0))).all(1)
    model = trained(CalibratedKriging(overlap_threshold=1), [(x[inside], y[inside]), top])
    assert_close(model.predict_values(X), model.predict_calibrated(X).mean, 1e-9)
    assert_close(model.predict_filtered(X, name=0).mean, model.predict_calibrated(X, name=0).mean, 1e-12)
    assert_close(model.predict_values(X), trained(CalibratedKriging, [top]).predict_values(X), 1e-6)


def test_filtered_samples_are_judged_again_at_the_next_fit():
    sets = levels(2)
    model = trained(CalibratedKriging, sets)
    before = model.sample_overlaps(0)
    more = latin(14, seed=8)
    after = trained(model, [sets[0], (more, fine(more))]).sample_overlaps(0)
    assert before.shape == after.shape == (24, 2)
    assert (after > before + 0.05)[before < 0.5].any()


def test_gradients_of_a_calibrated_level():
    model = trained(CalibratedKriging, levels(3))
    found = model.predict_calibrated(X, name=0, gradients=True)
    assert_close(found.mean_gradient, differences(lambda x: model.predict_calibrated(x, 0).mean, X, 1e-3), 1e-4)
    assert_close(found.variance_gradient, differences(lambda x: model.predict_calibrated(x, 0).variance, X, 1e-3), 1e-3)


def test_a_threshold_out_of_range_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        trained(CalibratedKriging(overlap_threshold=50), levels(2))
