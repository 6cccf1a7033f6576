import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials

from openmdao_mfego.components import RBFShapeComp, mh114, naca4, naca5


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


@pytest.mark.parametrize(("name", "outline"), [("23012", naca5("23012")), ("MH 114", mh114())])
def test_the_baseline_may_be_any_named_section(name, outline):
    np.testing.assert_array_equal(analyse(RBFShapeComp(baseline=name))["coords"], outline)


def test_partials():
    check_partials(analyse(RBFShapeComp(num_points=21), dx=[0.01, 0.02], dy=[0.03, -0.01]))
