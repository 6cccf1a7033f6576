import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, forces, parabolic_arc, rerun
from requirements import needs_xfoil

from openmdao_mfego.components import AeroelasticAirfoil, FidelitySwitch, PanelComp, ThinAirfoilComp, XfoilComp, naca4

SOLVERS = [ThinAirfoilComp, PanelComp, pytest.param(XfoilComp, marks=needs_xfoil())]
# With the default spring: q c^2 / K, the arm e, and the speed at which a thin airfoil diverges.
SOFTNESS, ARM = 0.5 * 1.225 * 50**2 / 1e4, 0.15
DIVERGENCE_SPEED = 50 / np.sqrt(2 * np.pi * ARM * SOFTNESS)


@pytest.mark.parametrize("elastic_axis", [0.0, 0.25, 0.4])
@pytest.mark.parametrize("velocity", [0.0, 50.0, 100.0])
def test_twist_matches_the_closed_form(elastic_axis, velocity):
    inputs = {"alpha": 3.0, "mach": 0.2, "elastic_axis": elastic_axis, "velocity": velocity}
    prob = analyse(AeroelasticAirfoil(aero=ThinAirfoilComp), coords=parabolic_arc(0.02), **inputs)
    softness, arm = SOFTNESS * (velocity / 50) ** 2 / np.sqrt(1 - 0.2**2), elastic_axis - 0.25
    load = -np.pi * 0.02 + arm * 2 * np.pi * (np.radians(3) + 0.04)
    twist = softness * load / (1 - 2 * np.pi * arm * softness)
    assert prob.get_val("twist", "rad") == pytest.approx(twist, rel=1e-4, abs=1e-12)


def test_converges_just_below_divergence():
    speed = DIVERGENCE_SPEED * np.sqrt(0.99)
    prob = analyse(AeroelasticAirfoil(aero=ThinAirfoilComp), alpha=0.1, velocity=speed)
    assert prob["twist"] == pytest.approx(9.9, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_divergence_is_an_error_even_where_an_unstable_equilibrium_exists(solver, alpha):
    with pytest.raises(om.AnalysisError, match=r"diverges.*Raise the stiffness"):
        analyse(AeroelasticAirfoil(aero=solver), alpha=alpha, velocity=1.1 * DIVERGENCE_SPEED)


def test_a_stable_but_enormous_twist_is_an_error():
    with pytest.raises(om.AnalysisError, match="max_twist"):
        analyse(AeroelasticAirfoil(aero=ThinAirfoilComp), alpha=5.0, velocity=0.99 * DIVERGENCE_SPEED)


@pytest.mark.parametrize("solver", SOLVERS)
def test_loads_and_twist_agree_within_a_few_runs(solver):
    flow = {"coords": naca4("2412", 101), "mach": 0.2}
    aero = solver(num_points=101)
    prob = analyse(AeroelasticAirfoil(aero=aero), alpha=3.0, **flow)
    rigid = analyse(solver(num_points=101), alpha=3.0 + prob["twist"], **flow)
    np.testing.assert_allclose(forces(prob), forces(rigid), rtol=1e-7)
    assert prob.get_val("twist", "rad") == pytest.approx(SOFTNESS * (prob["cm"] + ARM * prob["cl"]))
    assert aero.iter_count <= 7


def test_a_result_does_not_depend_on_the_runs_before_it():
    prob = analyse(AeroelasticAirfoil(num_points=41), alpha=3.0)
    first = prob["twist"].item()
    with pytest.raises(om.AnalysisError):
        rerun(prob, velocity=300.0)
    assert rerun(prob, velocity=50.0)["twist"] == first


def test_a_failure_of_the_airfoil_solver_is_not_swallowed():
    with pytest.raises(om.AnalysisError, match="mach must be"):
        analyse(AeroelasticAirfoil(), mach=1.2)


@pytest.mark.filterwarnings("ignore:The following groups have a nonlinear solver")
@pytest.mark.filterwarnings("ignore:.*Nested complex step")
@pytest.mark.parametrize("newton", [False, True])
@pytest.mark.parametrize("method", ["fd", "cs"])
def test_total_derivatives_through_a_switch(newton, method):
    switch = FidelitySwitch({"thin": ThinAirfoilComp(num_points=21), "panel": PanelComp(num_points=21)})
    wing = AeroelasticAirfoil(aero=switch)
    if newton:
        wing.nonlinear_solver = om.NewtonSolver(solve_subsystems=False, iprint=-1, atol=1e-13, rtol=1e-13)
        wing.linear_solver = om.DirectSolver()
    prob = analyse(wing, alpha=3.0, mach=0.2)
    for name, solver in [("thin", ThinAirfoilComp), ("panel", PanelComp)]:
        direct = analyse(AeroelasticAirfoil(aero=solver, num_points=21), alpha=3.0, mach=0.2)
        assert rerun(prob, fidelity=name)["twist"] == pytest.approx(direct["twist"])
        for found in prob.check_totals(["cl", "twist"], ["alpha", "mach"], method=method, out_stream=None).values():
            assert found["J_fd"] == pytest.approx(found.get("J_fwd", found.get("J_rev")), rel=1e-4)
