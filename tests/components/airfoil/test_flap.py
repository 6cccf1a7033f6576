import numpy as np
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import FlapComp, naca4

FLAP = 0.3 * naca4("0012", 41) + [0.95, -0.05]


def test_the_flap_turns_tail_down_about_its_nose_and_then_moves():
    placed = analyse(FlapComp(baseline=FLAP), deflection=30.0, dx=0.02, dy=-0.01)["flap_coords"]
    np.testing.assert_allclose(placed[20], [0.97, -0.06])
    np.testing.assert_allclose((placed[0] + placed[-1]) / 2, [0.97 + 0.15 * np.sqrt(3), -0.21])


def test_a_hinge_of_its_own():
    placed = analyse(FlapComp(baseline=FLAP, hinge=(0.95, -0.15)), deflection=90.0)["flap_coords"]
    np.testing.assert_allclose(placed[20], [1.05, -0.15])


@pytest.mark.parametrize(("dy", "gap"), [(0.0, 0.03), (0.07, -0.04)])
def test_gap_and_overlap_of_a_circle(dy, gap):
    angle = np.linspace(0, 2 * np.pi, 721)
    circle = 0.05 * np.column_stack([np.cos(angle), np.sin(angle)]) + [1, -0.08]
    prob = analyse(FlapComp(baseline=circle), dy=dy)
    assert (prob["gap"].item(), prob["overlap"].item()) == pytest.approx((gap, 0.05), abs=1e-6)


def test_partials():
    check_partials(analyse(FlapComp(baseline=FLAP, num_points=11, hinge=(1, -0.1)), deflection=20.0))
