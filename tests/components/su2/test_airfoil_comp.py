"""SU2AirfoilComp with the real mesher, on replayed runs."""

import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, forces, rerun
from components.su2.programs import calls, needs_gmsh, replay, seen

from openmdao_mfego.components import AeroelasticAirfoil, PanelComp, SU2AirfoilComp, naca4

pytestmark = needs_gmsh()
SECTION = naca4("0012")


def replaying(case="rans_a10_coarse", **options):
    return SU2AirfoilComp(**{"executable": replay(case), "mesh_level": 0, "work_dir": "runs", **options})


def test_it_has_the_variables_of_the_other_solvers():
    ours, theirs = (
        analyse(solver).model.get_io_metadata(metadata_keys=["units", "shape"]) for solver in (replaying(), PanelComp())
    )
    # Only the solvers without shock waves need to say how near the flow is to sonic.
    del theirs["system.pressure_margin"]
    assert ours == theirs


def test_the_inputs_reach_su2_and_the_moment_is_nose_up_about_the_quarter_chord():
    prob = analyse(replaying(flow="sst", overrides={"cfl_number": 3}), alpha=10.0, mach=0.15, reynolds=6e6)
    np.testing.assert_array_equal(forces(prob), [1.072370736, 0.01414426865, 0.009013715823])
    names = ("AOA", "MACH_NUMBER", "REYNOLDS_NUMBER", "KIND_TURB_MODEL", "CFL_NUMBER", "REF_ORIGIN_MOMENT_X")
    assert [seen()[name] for name in names] == ["10", "0.15", "6000000", "SST", "3", "0.25"]


def test_still_air_is_solved_at_the_least_mach_number_and_corrected():
    assert analyse(replaying(), mach=0.0)["cl"] == pytest.approx(1.072370736 * np.sqrt(1 - 0.1**2))
    assert seen()["MACH_NUMBER"] == "0.1"


def test_the_same_point_is_not_run_twice():
    rerun(rerun(analyse(replaying())), alpha=1.0)
    assert len(calls()) == 2


def test_the_mesh_level_can_be_an_input():
    prob = analyse(replaying(flow="euler", mesh_level="input"), mesh_level=0)
    coarse = Path("seen/mesh.su2").stat().st_size
    rerun(prob, mesh_level=1)
    assert Path("seen/mesh.su2").stat().st_size > 2 * coarse
    with pytest.raises(ValueError, match="0 to 4"):
        rerun(prob, mesh_level=7)


def test_a_run_that_does_not_settle_is_tried_again_more_gently():
    with pytest.raises(om.AnalysisError, match="did not converge"):
        analyse(replaying("bad_rans_oscillating"))
    assert calls() == ["case.cfg", "retry.cfg"]
    assert float(seen("retry")["CFL_NUMBER"]) < float(seen()["CFL_NUMBER"])


def test_a_mistake_in_an_option_is_not_tried_again():
    with pytest.raises(om.AnalysisError, match="MACH_NUMBR"):
        analyse(replaying("fail_unknown_option"))
    assert len(calls()) == 1


def test_a_crossed_outline_never_reaches_su2():
    with pytest.raises(om.AnalysisError, match="cross near"):
        analyse(replaying(), coords=np.column_stack([SECTION[:, 0], SECTION[:, 1] * (0.8 - SECTION[:, 0])]))
    assert not Path("seen/calls").exists()


def test_it_drops_into_the_aeroelastic_group():
    prob = analyse(AeroelasticAirfoil(aero=replaying()), mach=0.15)
    moment = 0.5 * 1.225 * 50**2 * (0.009013715823 + 0.15 * 1.072370736)
    assert prob["twist"] == pytest.approx(np.degrees(moment / 1e4))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"executable": "no_such_SU2"}, FileNotFoundError, "Download SU2"),
        ({"overrides": {"aoa": 3}}, ValueError, "AOA follows from the inputs"),
        ({"mesh_reference": [SECTION, SECTION]}, ValueError, "one .n, 2. outline for each"),
        ({"mesh_reference": [SECTION, SECTION / 2], "elements": {"flap": 41}}, ValueError, "overlap"),
        ({"drag": "far_field", "elements": {"flap": 41}}, ValueError, "wake over a flap"),
        ({"drag": "far_field", "partials": "continuous"}, ValueError, "no adjoint of the far-field"),
    ],
)
def test_mistakes_are_reported_at_setup(options, error, message):
    prob = om.Problem()
    prob.model.add_subsystem("su2", replaying(**options))
    with pytest.raises(error, match=message):
        prob.setup()


def test_a_missing_gmsh_is_reported_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(ImportError, match=r"openmdao-mfego\[su2\]"):
        analyse(replaying())
