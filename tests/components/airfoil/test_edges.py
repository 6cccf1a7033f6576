import numpy as np
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import CSTComp, EdgeComp, mh114, naca4


def edges(coords):
    prob = analyse(EdgeComp(num_points=len(coords)), coords=coords)
    return prob["le_radius"].item(), prob["te_angle"].item()


@pytest.mark.parametrize("num_points", [160, 161])
@pytest.mark.parametrize("name", ["0006", "0012", "0021", "2412"])
def test_naca_sections_against_their_formulas(name, num_points):
    thickness, camber_slope = int(name[2:]) / 100, 2 * int(name[0]) / 100 / 0.6
    radius, angle = edges(naca4(name, num_points))
    assert radius == pytest.approx(1.1019 * thickness**2, rel=0.03)
    assert angle == pytest.approx(2 * np.degrees(np.arctan(1.16925 * thickness / np.hypot(1, camber_slope))), abs=0.02)


def test_cst_sections_against_their_weights():
    radius, angle = edges(analyse(CSTComp(), upper=[0.2, 0.1, 0.25], lower=[-0.2, -0.1, 0.05])["coords"])
    assert radius == pytest.approx(0.2**2 / 2, rel=0.01)
    assert angle == pytest.approx(np.degrees(np.arctan(0.25) - np.arctan(0.05)), abs=0.01)


def test_surfaces_that_cross_at_the_tail_give_a_negative_angle():
    assert edges(analyse(CSTComp(), upper=[0.2, 0.2, 0.05], lower=[-0.2, -0.2, 0.1])["coords"])[1] < -2


def test_mh114_against_korondi():
    radius, angle = edges(mh114())  # table 6.9
    assert radius == pytest.approx(0.014324, rel=0.1)
    assert angle == pytest.approx(6.60, abs=0.5)


def test_partials():
    check_partials(analyse(EdgeComp(num_points=21), coords=naca4("2412", 21)))
