"""What every airfoil solver must do."""

import warnings

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials, forces, rerun
from requirements import needs_xfoil

from openmdao_mfego.components import CSTComp, PanelComp, ThinAirfoilComp, XfoilComp, naca4

every_solver = pytest.mark.parametrize(
    "solver", [ThinAirfoilComp, PanelComp, pytest.param(XfoilComp, marks=needs_xfoil())]
)
SECTION = naca4("2412", 101)
REDRAWN = {
    "in millimetres, off the origin": 250 * SECTION + [40, -7],
    "lower surface first": SECTION[::-1],
    "first point twice": np.vstack([SECTION[:1], SECTION]),
    "nose twice": np.vstack([SECTION[:51], SECTION[50:]]),
    "drawn shut": np.vstack([SECTION, SECTION[:1]]),
}


def solve(solver, coords, **inputs):
    return analyse(solver(num_points=len(coords)), coords=coords, **{"alpha": 3.0, **inputs})


@every_solver
@pytest.mark.parametrize("way", REDRAWN)
def test_the_way_an_outline_is_drawn_does_not_matter(solver, way):
    np.testing.assert_allclose(forces(solve(solver, REDRAWN[way])), forces(solve(solver, SECTION)), rtol=1e-6)


@every_solver
def test_signs_and_units(solver):
    prob = solve(solver, SECTION)
    assert prob.get_val("alpha", "rad") == pytest.approx(np.radians(3))
    assert prob["cl"] == pytest.approx(0.59, abs=0.05)
    assert prob["cm"] == pytest.approx(-0.053, abs=0.01)
    assert prob["cd"] > 0


@every_solver
@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"mach": 1.0}, "mach must be"),
        ({"reynolds": 0.0}, "reynolds must be"),
        ({"alpha": np.nan}, "alpha holds NaN"),
        ({"coords": SECTION * [1, np.nan]}, "coords holds NaN"),
        ({"coords": 0 * SECTION}, "distinct points"),
        ({"coords": np.roll(SECTION, 50, axis=0)}, "start at the trailing edge"),
        ({"coords": np.column_stack([SECTION[:, 0], SECTION[:, 1] * (0.8 - SECTION[:, 0])])}, "cross near"),
        ({"coords": np.vstack([SECTION[:20], SECTION[[21, 20]] + [0, 0.01], SECTION[22:]])}, "in a loop"),
        ({"coords": SECTION[[100, *range(1, 100), 0]]}, "crosses itself"),
    ],
)
def test_impossible_input_is_a_failed_analysis(solver, inputs, message):
    with pytest.raises(om.AnalysisError, match=message):
        solve(solver, **{"coords": SECTION, **inputs})


@pytest.mark.parametrize("solver", [ThinAirfoilComp, PanelComp])
def test_compressibility_follows_prandtl_and_glauert(solver):
    ratio = forces(solve(solver, SECTION, mach=0.6)) / forces(solve(solver, SECTION))
    np.testing.assert_allclose(ratio, [1.25, 1, 1.25])


@pytest.mark.parametrize("solver", [PanelComp, pytest.param(XfoilComp, marks=needs_xfoil())])
def test_supercritical_flow_has_a_negative_margin_and_warns_once(solver):
    # At zero lift the NACA 0012 has a least cp of -0.41, so by Kármán and Tsien it is critical at Mach 0.73.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prob = solve(solver, naca4("0012"), alpha=0.0, reynolds=6e6)
        assert prob["pressure_margin"] == pytest.approx(1 - 0.5283, abs=1e-4)
        assert rerun(prob, mach=0.72)["pressure_margin"] > 0
        assert not [each for each in caught if "supersonic" in str(each.message)]
        assert rerun(prob, mach=0.74)["pressure_margin"] < 0
        assert rerun(prob, mach=0.8)["pressure_margin"] < -0.05
    (warning,) = [str(each.message) for each in caught if "supersonic" in str(each.message)]
    assert "Mach 0.74" in warning and "pressure_margin" in warning


@pytest.mark.filterwarnings("ignore:.*supersonic")
def test_the_pressure_margin_goes_on_falling_far_into_supersonic_flow():
    prob = solve(PanelComp, naca4("2412", 21), mach=0.7)
    margins = [rerun(prob, alpha=alpha)["pressure_margin"].item() for alpha in range(2, 30, 3)]
    assert (np.diff(margins) < 0).all()
    check_partials(rerun(prob, alpha=8.0))


@pytest.mark.parametrize("solver", [ThinAirfoilComp, PanelComp])
def test_the_drag_estimate_is_near_the_wind_tunnel(solver):
    # NACA 0012, tripped, at zero lift: Ladson, NASA TM 4074.
    prob = solve(solver, naca4("0012"), alpha=0.0, reynolds=6e6, mach=0.15)
    assert prob["cd"] == pytest.approx(0.0081, rel=0.1)


@pytest.mark.parametrize("solver", [ThinAirfoilComp, PanelComp])
@pytest.mark.parametrize("edge", ["blunt", "sharp"])
def test_partials(solver, edge):
    sharp = analyse(CSTComp(num_points=21), upper=[0.2, 0.2, 0.2])["coords"]
    check_partials(solve(solver, naca4("2412", 21) if edge == "blunt" else sharp, mach=0.3))
