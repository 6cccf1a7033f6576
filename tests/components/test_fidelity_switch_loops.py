"""A FidelitySwitch inside the solvers of a coupled model."""

import numpy as np
import openmdao.api as om
import pytest
from openmdao.utils.assert_utils import assert_check_partials
from scipy.optimize import brentq

from components.alternatives import CLOSED_FORMS, Labelled, Linear, alone, three_alternatives
from openmdao_mfego.components import FidelitySwitch

pytestmark = pytest.mark.filterwarnings("ignore:The following groups have a nonlinear solver")


def in_loop(switch, nonlinear, linear, **setup):
    """x = a + y / 2 with y from the switch."""
    prob = om.Problem()
    loop = prob.model.add_subsystem("loop", om.Group(), promotes=["*"])
    metre = {"units": "m"}
    feedback = loop.add_subsystem("feedback", om.ExecComp("x = a + y / 2", x=metre, y=metre), promotes=["*"])
    feedback.declare_partials("*", "*", method="cs")
    loop.add_subsystem("switch", switch, promotes=["*"])
    loop.nonlinear_solver, loop.linear_solver = nonlinear, linear
    return prob.setup(**setup)


def loop_answer(name, a):
    return brentq(lambda y: CLOSED_FORMS[name](a + y / 2) - y, 0, 50, xtol=1e-14)


TIGHT = {"iprint": -1, "atol": 1e-12, "rtol": 1e-14, "maxiter": 60, "err_on_non_converge": True}
NONLINEAR = {
    "gauss-seidel": lambda: om.NonlinearBlockGS(**TIGHT),
    "gauss-seidel on residuals": lambda: om.NonlinearBlockGS(use_apply_nonlinear=True, **TIGHT),
    "newton": lambda: om.NewtonSolver(solve_subsystems=False, **TIGHT),
    "hybrid newton": lambda: om.NewtonSolver(solve_subsystems=True, **TIGHT),
}
LINEAR = {
    "assembled": om.DirectSolver,
    "direct": lambda: om.DirectSolver(assemble_jac=False),
    "krylov": lambda: om.ScipyKrylov(iprint=-1),
    "gauss-seidel": lambda: om.LinearBlockGS(iprint=-1, maxiter=60, atol=1e-13, rtol=1e-13),
}


@pytest.mark.parametrize("mode", ["fwd", "rev"])
@pytest.mark.parametrize("linear", LINEAR)
@pytest.mark.parametrize("nonlinear", NONLINEAR)
def test_values_and_totals_in_a_loop_with_only_the_active_one_running(nonlinear, linear, mode):
    switch = three_alternatives()
    prob = in_loop(switch, NONLINEAR[nonlinear](), LINEAR[linear](), mode=mode)
    for a, name in enumerate(["linear", "root", "cube", "linear", "cube", "root"], start=2):
        before = {each: getattr(switch, each).calls for each in CLOSED_FORMS}
        prob["a"], prob["fidelity"] = a, name
        prob.run_model()
        total = prob.compute_totals("y", "a", return_format="array").item()
        assert prob.get_val("y", "m") == pytest.approx(loop_answer(name, a), rel=1e-9)
        assert total == pytest.approx((loop_answer(name, a + 1e-4) - loop_answer(name, a - 1e-4)) / 2e-4, rel=1e-6)
        assert [each for each in CLOSED_FORMS if getattr(switch, each).calls != before[each]] == [name]


@pytest.mark.parametrize("linear", ["assembled", "direct"])
def test_an_alternative_that_approximates_its_own_totals(linear):
    group = om.Group()
    group.add_subsystem("cube", om.ExecComp("y = x**(1 / 3)", units="m"), promotes=["*"])
    group.approx_totals(method="cs")
    switch = FidelitySwitch({"cube": group, "linear": Linear()})
    prob = in_loop(switch, NONLINEAR["gauss-seidel"](), LINEAR[linear]())
    for name in ["linear", "cube", "linear", "cube"]:
        prob["a"], prob["fidelity"] = 3.0, name
        prob.run_model()
        slope = (loop_answer(name, 3.0001) - loop_answer(name, 2.9999)) / 2e-4
        assert prob.compute_totals("y", "a", return_format="array").item() == pytest.approx(1000 * slope)


@pytest.mark.filterwarnings("ignore:.*Nested complex step")
def test_complex_step_across_a_newton_loop():
    prob = in_loop(three_alternatives(), NONLINEAR["newton"](), om.DirectSolver(), force_alloc_complex=True)
    for name in CLOSED_FORMS:
        prob["fidelity"] = name
        prob.run_model()
        (result,) = prob.check_totals("y", "a", method="cs", out_stream=None).values()
        assert result["J_fd"] == pytest.approx(result.get("J_fwd", result.get("J_rev")))


@pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.DerivativesWarning")
def test_idle_alternatives_keep_their_constant_partials():
    prob = in_loop(three_alternatives(), NONLINEAR["newton"](), om.DirectSolver())
    prob.run_model()
    prob.compute_totals("y", "a")
    assert_check_partials(prob.check_partials(out_stream=None, form="central"), atol=1e-5, rtol=1e-5)


def test_nan_left_by_one_alternative_does_not_spoil_the_next():
    prob = in_loop(three_alternatives(), NONLINEAR["gauss-seidel"](), om.DirectSolver())
    prob.final_setup()
    prob["loop.switch.cube.y"] = np.nan
    prob["fidelity"] = "linear"
    prob.run_model()
    assert prob["y"] == pytest.approx(loop_answer("linear", 1.0))


@pytest.mark.parametrize("solver", [NONLINEAR["newton"], lambda: om.BroydenSolver(**TIGHT)])
def test_under_a_gradient_solver_on_the_model_itself(solver):
    prob = in_loop(three_alternatives(), om.NonlinearRunOnce(), om.LinearRunOnce())
    prob.model.nonlinear_solver, prob.model.linear_solver = solver(), om.DirectSolver()
    for name in CLOSED_FORMS:
        prob["fidelity"] = name
        prob.run_model()
        assert prob["y"] == pytest.approx(loop_answer(name, 1.0))


def test_newton_still_refuses_computed_discrete_outputs():
    prob = alone(FidelitySwitch({"a": Labelled(label="A")}))
    prob.model.nonlinear_solver = NONLINEAR["newton"]()
    with pytest.raises(RuntimeError, match="contains discrete outputs"):
        prob.final_setup()
