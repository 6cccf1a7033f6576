import numpy as np
import pytest
from components.analysis import analyse, parabolic_arc

from openmdao_mfego.components import ThinAirfoilComp, naca4


@pytest.mark.parametrize("num_points", [60, 61])
def test_a_symmetric_section_has_a_slope_of_two_pi_and_no_moment(num_points):
    prob = analyse(ThinAirfoilComp(num_points=num_points), alpha=4.0)
    assert prob["cl"] == pytest.approx(2 * np.pi * np.radians(4), rel=1e-12)
    assert prob["cm"] == pytest.approx(0, abs=1e-14)


def test_a_parabolic_arc_matches_the_closed_form():
    prob = analyse(ThinAirfoilComp(), coords=parabolic_arc(0.04))
    assert prob["cl"] == pytest.approx(4 * np.pi * 0.04, rel=1e-4)
    assert prob["cm"] == pytest.approx(-np.pi * 0.04, rel=1e-4)


def test_the_naca_2400_mean_line_matches_the_textbook_values():
    prob = analyse(ThinAirfoilComp(), coords=naca4("2401"))
    assert -np.degrees(prob["cl"] / (2 * np.pi)) == pytest.approx(-2.077, abs=0.005)
    assert prob["cm"] == pytest.approx(-0.0531, abs=2e-4)
