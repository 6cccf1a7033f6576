import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import CSTComp, NACA4Comp, RBFShapeComp, naca4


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


def test_cst_follows_its_formula():
    prob = analyse(CSTComp(num_lower=5), upper=[0.1, 0.2, 0.3], lower=np.full(5, -0.1), te_thickness=0.01)
    x, y = prob["coords"].T
    shape = np.where(np.arange(161) <= 80, 0.1 + 0.2 * x, -0.1)
    np.testing.assert_allclose(y, np.sqrt(x) * (1 - x) * shape + np.sign(shape) * 0.005 * x, atol=1e-15)


def test_rbf_moves_its_control_points_exactly_even_when_their_reach_overlaps():
    prob = analyse(RBFShapeComp(), dx=[0.02, -0.03], dy=[0.01, -0.04], radius=[0.9, 0.6])
    moved = prob["coords"] - naca4("0012")
    np.testing.assert_allclose(moved[80], [0.02, 0.01], atol=1e-14)
    np.testing.assert_allclose((moved[0] + moved[-1]) / 2, [-0.03, -0.04], atol=1e-6)


def test_rbf_influence_is_a_gaussian():
    baseline = naca4("2412", 31)
    shape = RBFShapeComp(num_points=31, baseline=baseline, control_points=[(0.5, 0.0)])
    moved = analyse(shape, dy=0.01, radius=0.2)["coords"] - baseline
    distance = np.linalg.norm(baseline - [0.5, 0], axis=1)
    np.testing.assert_allclose(moved[:, 1], 0.01 * np.exp(-(distance**2) / 0.08))


def test_bad_rbf_input_names_the_cause():
    with pytest.raises(ValueError, match="Set num_points"):
        analyse(RBFShapeComp(baseline=naca4("0012", 31)))
    with pytest.raises(ValueError, match="distinct"):
        analyse(RBFShapeComp(control_points=[(0, 0), (0, 0)]))
    with pytest.raises(om.AnalysisError, match="radius must be positive"):
        analyse(RBFShapeComp(), radius=[0.2, 0.0])


@pytest.mark.parametrize(
    ("shape", "inputs"),
    [(NACA4Comp, {"camber": 0.03}), (CSTComp, {}), (RBFShapeComp, {"dx": [0.01, 0.02], "dy": [0.03, -0.01]})],
)
def test_partials(shape, inputs):
    check_partials(analyse(shape(num_points=21), **inputs))
