import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials, parabolic_arc

from openmdao_mfego.components import ThicknessComp, ThicknessScalingComp, mh114, naca4
from openmdao_mfego.components.airfoil.outline import surface_heights, unit_outline


def scaled(coords, thickness):
    return analyse(ThicknessScalingComp(num_points=len(coords)), unscaled_coords=coords, target_thickness=thickness)


def test_one_naca_section_scales_into_another():
    np.testing.assert_allclose(scaled(naca4("0012"), 0.18)["coords"], naca4("0018"), atol=5e-5)


@pytest.mark.parametrize("coords", [mh114(), naca4("4412")])
def test_the_thickness_is_met_and_the_camber_kept(coords):
    thin = scaled(coords, 0.09)["coords"]
    assert analyse(ThicknessComp(), coords=thin)["max_thickness"] == pytest.approx(0.09, abs=1e-8)
    before, after = (sum(surface_heights(unit_outline(each), np.linspace(0.02, 0.98))) / 2 for each in (coords, thin))
    np.testing.assert_allclose(after, before, atol=2e-5)


@pytest.mark.parametrize(("coords", "target"), [(parabolic_arc(0.02), 0.1), (naca4("0012"), -0.1)])
def test_what_cannot_be_scaled_is_a_failed_analysis(coords, target):
    with pytest.raises(om.AnalysisError, match="thickness"):
        scaled(coords, target)


def test_partials():
    check_partials(scaled(naca4("4412", 21), 0.15))
