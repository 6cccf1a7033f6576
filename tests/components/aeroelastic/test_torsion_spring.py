import openmdao.api as om
import pytest
from components.analysis import analyse, check_partials, rerun

from openmdao_mfego.components import TorsionSpringComp


def test_balances_lift_and_moment():
    prob = analyse(TorsionSpringComp(), cl=0.8, cm=-0.05, rho=1.0, velocity=40.0, elastic_axis=0.45)
    prob.set_val("chord", 200.0, "cm")
    prob.set_val("stiffness", 5.0, "kN*m/rad/m")
    # q = 800 Pa, so L = 1280 N/m at an arm of 0.4 m, and M = -160 N m/m.
    assert rerun(prob).get_val("twist", "rad") == pytest.approx((1280 * 0.4 - 160) / 5000)
    check_partials(prob)


def test_a_spring_without_stiffness_is_refused():
    with pytest.raises(om.AnalysisError, match="stiffness must be positive"):
        analyse(TorsionSpringComp(), stiffness=0.0)
