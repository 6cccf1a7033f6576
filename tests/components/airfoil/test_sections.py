import numpy as np
import pytest
from components.analysis import analyse
from requirements import SHARED_DATA, needs_shared_data, needs_xfoil
from scipy.integrate import trapezoid

from openmdao_mfego.components import ThinAirfoilComp, XfoilComp, mh114, naca5, read_airfoil
from openmdao_mfego.components.airfoil.polygons import distance_to_polygon


@pytest.mark.parametrize("line", ["210", "220", "230", "240", "250", "221", "231", "241", "251", "430"])
def test_the_digits_give_the_design_lift_and_the_station_of_greatest_camber(line):
    x, mean = naca5(f"{line}00", 4001)[2000:].T
    angle = np.arccos(1 - 2 * x)
    ideal_lift = 2 * trapezoid(np.gradient(mean, x) * np.cos(angle), angle)
    assert ideal_lift == pytest.approx(0.15 * int(line[0]), rel=0.03)
    assert x[np.argmax(mean)] == pytest.approx(int(line[1]) / 20, abs=2e-3)


@pytest.mark.parametrize(("name", "moment"), [("23000", -0.013), ("23100", 0.0), ("25100", 0.0)])
def test_reflex_cancels_the_moment(name, moment):
    assert analyse(ThinAirfoilComp(), coords=naca5(name))["cm"] == pytest.approx(moment, abs=2e-3)


@pytest.mark.parametrize("name", ["2412", "26012", "21112", "23212", "wing"])
def test_other_designations_are_refused(name):
    with pytest.raises(ValueError, match="not a NACA 5-digit"):
        naca5(name)


@needs_shared_data()
@pytest.mark.parametrize(("name", "outline"), [("naca23012", naca5("NACA 23012", 801)), ("mh114", mh114(801))])
def test_against_published_coordinates(name, outline):
    published = read_airfoil(SHARED_DATA / "airfoils" / f"{name}.dat", normalize=False)
    assert distance_to_polygon(published @ [1, 1j], outline @ [1, 1j]).max() < 2e-4


@needs_xfoil()
def test_mh114_has_the_forces_that_xfoil_gives_for_the_published_file():
    prob = analyse(XfoilComp(transition=0.01), coords=mh114(), alpha=2.0, reynolds=5e6, mach=0.218)
    np.testing.assert_allclose([prob["cl"][0], prob["cd"][0], prob["cm"][0]], [1.053, 0.01098, -0.183], rtol=0.01)
