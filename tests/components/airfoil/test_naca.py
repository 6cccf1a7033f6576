import numpy as np
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import NACA4Comp, naca4


@pytest.mark.parametrize(
    ("designation", "upper", "lower"),
    [
        ("0012", [3.555, 6.002, 3.664], [-3.555, -6.002, -3.664]),
        ("4412", [4.73, 9.76, 6.69], [-2.49, -2.26, -0.65]),
    ],
)
def test_naca_ordinates_match_the_published_tables(designation, upper, lower):
    # Percent of chord at 5, 30 and 70 %, from Abbott and von Doenhoff, Theory of Wing Sections.
    outline = 100 * naca4(designation, 801)
    np.testing.assert_allclose(np.interp([5, 30, 70], *outline[390::-1].T), upper, atol=0.02)
    np.testing.assert_allclose(np.interp([5, 30, 70], *outline[400:].T), lower, atol=0.02)


@pytest.mark.parametrize("num_points", [40, 41])
def test_a_symmetric_section_is_symmetric_for_any_number_of_points(num_points):
    outline = naca4("NACA 0012", num_points)
    assert outline.shape == (num_points, 2)
    np.testing.assert_array_equal(outline, outline[::-1] * [1, -1])
    assert outline[0] == pytest.approx([1, 0.00126])


@pytest.mark.parametrize("designation", ["23012", 12, "2012", "clarky"])
def test_a_bad_designation_is_refused(designation):
    with pytest.raises(ValueError, match="NACA"):
        naca4(designation)


def test_the_naca_component_draws_the_named_section():
    prob = analyse(NACA4Comp(), camber=0.04, camber_position=0.3, thickness=0.15)
    np.testing.assert_allclose(prob["coords"], naca4("4315"))


def test_partials():
    check_partials(analyse(NACA4Comp(num_points=21), camber=0.03))
