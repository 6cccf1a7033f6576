import moocore
import numpy as np
import pytest
from scipy.stats import norm, qmc

from openmdao_mfego._search.acquisition.boxes import Boxes


def sphere(n, k, seed=0):
    points = np.abs(np.random.default_rng(seed).standard_normal((n, k)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def added(front, points, reference):
    before = moocore.hypervolume(front, ref=reference)
    return np.array([moocore.hypervolume(np.vstack([front, point]), ref=reference) - before for point in points])


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("digits", [1, 12])
def test_improvement_is_moocores_with_ties_repeats_and_useless_points(k, digits):
    front, reference = sphere(20, k).round(digits), np.linspace(0.9, 1.2, k)
    front = np.vstack([front, front[:2], front[:3] + 0.1])
    points = np.vstack([np.random.default_rng(1).uniform(-0.2, 1.0, (30, k)), front[:3]])
    assert Boxes(front, reference).improvement(points) == pytest.approx(added(front, points, reference), abs=1e-12)


def test_two_and_three_objectives_take_few_boxes_and_are_never_sampled():
    assert Boxes(sphere(50, 2), np.full(2, 1.1), most=10).weights.tolist() == [1] * 51
    assert Boxes(sphere(50, 3), np.full(3, 1.1), most=10).weights.tolist() == [1] * 101


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_expectation_is_that_of_monte_carlo(k):
    front, reference, mean, std = sphere(8, k), np.full(k, 1.1), np.linspace(0.4, 0.7, k), np.linspace(0.3, 0.1, k)
    draws = mean + std * norm.ppf(qmc.Sobol(k, rng=0).random(2048))
    boxes, expected = Boxes(front, reference), added(front, draws, reference).mean()
    assert boxes.expected_improvement(mean[None], std[None])[0] == pytest.approx(expected, rel=0.01)
    assert np.exp(boxes.log_expected_improvement(mean[None], std[None])[0][0]) == pytest.approx(expected, rel=0.01)


def test_an_empty_front_leaves_the_whole_orthant():
    boxes = Boxes(np.empty((0, 2)), np.array([1.0, 2.0]))
    found = boxes.log_expected_improvement(np.array([[1.0, 2.0]]), np.array([[3.0, 5.0]]))[0]
    assert np.exp(found[0]) == pytest.approx(15 / (2 * np.pi))


@pytest.mark.parametrize("offset", [0.5, 1.0, 30.0])
def test_derivatives_hold_far_behind_the_front(offset):
    boxes, rng = Boxes(sphere(10, 3), np.full(3, 1.1)), np.random.default_rng(2)
    mean, std = offset + 0.1 * rng.random((5, 3)), rng.uniform(0.02, 0.2, (5, 3))
    value, by_mean, by_std = boxes.log_expected_improvement(mean, std)
    assert np.isfinite(value).all()
    for axis, step in enumerate(1e-6 * np.eye(3)):
        for found, (a, b) in [(by_mean, (step, 0)), (by_std, (0, step))]:
            up, down = (boxes.log_expected_improvement(mean + s * a, std + s * b)[0] for s in (1, -1))
            assert found[:, axis] == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-4)


def test_a_sample_of_boxes_is_unbiased_and_credits_nothing_dominated():
    front, reference, points = sphere(50, 6), np.full(6, 1.1), 0.8 * sphere(10, 6, seed=1)
    samples = [Boxes(front, reference, np.random.default_rng(seed)) for seed in range(20)]
    assert all(len(boxes.weights) <= 1501 and boxes.weights.max() > 1 for boxes in samples)
    ratios = np.array([boxes.improvement(points) for boxes in samples]) / added(front, points, reference)
    assert ratios.mean(0) == pytest.approx(1, abs=0.1)
    assert np.median(np.abs(ratios - 1)) < 0.15
    assert not samples[0].improvement(front + 1e-3).any()
