import numpy as np
import pytest
from components.analysis import analyse, check_partials
from requirements import SHARED_DATA, needs_shared_data
from scipy.interpolate import CubicSpline

from openmdao_mfego.components import CSTComp, ThicknessComp, naca4


def test_matches_the_closed_form_between_the_points():
    # Equal weights give 0.3 sqrt(x) (1 - x), which is greatest at x = 1/3.
    stations = np.array([0.0, 0.05, 0.5, 0.777, 1.0])
    prob = analyse(ThicknessComp(stations=stations), coords=3 * analyse(CSTComp())["coords"] + 1)
    np.testing.assert_allclose(prob["thickness"], 0.3 * np.sqrt(stations) * (1 - stations), atol=2e-6)
    assert prob["max_thickness"] == pytest.approx(0.2 / np.sqrt(3), abs=1e-6)


def test_crossed_surfaces_give_a_negative_thickness_for_a_constraint_to_act_on():
    coords = analyse(CSTComp(), upper=[0.2, 0.1, -0.1], lower=[-0.2, -0.1, 0.1])["coords"]
    assert analyse(ThicknessComp(stations=0.9), coords=coords)["thickness"] < 0


@needs_shared_data()
def test_mh114_agrees_with_a_cubic_spline():
    coords = np.loadtxt(SHARED_DATA / "airfoils" / "mh114.dat", skiprows=1)
    prob = analyse(ThicknessComp(num_points=len(coords)), coords=coords)
    nose, x = coords[:, 0].argmin(), np.linspace(0.1, 0.5, 999)
    spline = CubicSpline(*coords[nose - 3 :: -1].T)(x) - CubicSpline(*coords[nose + 3 :].T)(x)
    assert prob["max_thickness"] == pytest.approx(spline.max(), abs=2e-5)


def test_stations_in_percent_are_refused():
    with pytest.raises(ValueError, match="fractions of the chord"):
        analyse(ThicknessComp(stations=[25, 75]))


@pytest.mark.parametrize("designation", ["0012", "4412"])
def test_partials(designation):
    check_partials(analyse(ThicknessComp(num_points=21, stations=[0.2, 0.5]), coords=naca4(designation, 21)))
