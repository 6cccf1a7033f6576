import numpy as np
import pytest
from scipy import stats

from openmdao_mfego import FailureProbability, Mean, MeanStd, Quantile, Superquantile

NORMAL = 3.0 + 2.0 * stats.norm.ppf((np.arange(1 << 16) + 0.5) / (1 << 16))


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (Mean(), 3.0),
        (MeanStd(3), 9.0),
        (MeanStd(3, tail="left"), -3.0),
        (Quantile(0.95), 3 + 2 * 1.644854),
        (Quantile(0.99, tail="left"), 3 - 2 * 2.326348),
        (Superquantile(0.0), 3.0),
        (Superquantile(0.95), 3 + 2 * 2.062713),
        (Superquantile(0.95, tail="left"), 3 - 2 * 2.062713),
        (FailureProbability(above=7), 0.0227501),
        (FailureProbability(below=1, above=7), 0.158655 + 0.0227501),
    ],
    ids=repr,
)
def test_closed_forms_of_a_normal_variable(measure, expected):
    assert measure(NORMAL) == pytest.approx(expected, rel=1e-4)


def test_a_superquantile_takes_a_share_of_the_sample_on_its_edge():
    assert Superquantile(0.625)([4, 1, 3, 2]) == pytest.approx((4 + 0.5 * 3) / 1.5)
    assert Superquantile(0.99)([4, 1, 3, 2]) == 4


def test_a_probability_of_failure_inverts_the_quantile():
    samples = np.random.default_rng(0).gamma(2.0, size=200)
    assert FailureProbability(above=Quantile(0.937)(samples))(samples) == pytest.approx(0.063)


def test_a_constant_keeps_its_value_and_meets_its_own_limit():
    samples = np.full(1000, 0.1)
    assert {each(samples) for each in (Mean(), MeanStd(6), Quantile(0.9), Superquantile(0.9, tail="left"))} == {0.1}
    assert FailureProbability(above=0.1)(samples) == 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Superquantile(95), "such as 0.95"),
        (lambda: Quantile(1.0), "probability"),
        (lambda: Quantile(np.nan), "probability"),
        (lambda: MeanStd(-1), "tail='left' subtracts"),
        (lambda: MeanStd(1, tail="upper"), "'left', 'right'"),
        (lambda: FailureProbability(), "at_most="),
        (lambda: FailureProbability(above=0, below=1), "Swap"),
        (lambda: FailureProbability(at_most=0.1)([1.0]), "no limit"),
        (lambda: Mean()([1.0, np.nan]), "finite"),
    ],
)
def test_nonsense_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
