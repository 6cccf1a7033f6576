import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, rerun
from components.rotor.rotors import SYMMETRIC, helicopter, propeller, run
from openmdao.utils.assert_utils import assert_check_totals
from scipy.optimize import brentq

from openmdao_mfego.components import BEMTComp, FidelitySwitch, TrimmedRotor


def trimmed(inputs, **options):
    return analyse(TrimmedRotor(rotor=BEMTComp(num_stations=8, **options)), **inputs)


def test_the_collective_is_the_one_that_a_root_finder_gives():
    free = run(BEMTComp, helicopter())
    expected = brentq(lambda collective: rerun(free, collective=collective)["thrust"].item() - 2500, -10, 5)
    prob = trimmed(helicopter(target_thrust=2500))
    assert prob["collective"] == pytest.approx(expected, abs=1e-8)
    assert prob.model.system.nonlinear_solver._iter_count <= 8


def test_each_operating_point_is_trimmed_and_none_depends_on_the_run_before():
    targets = [0, -500, 100, 4500]
    prob = trimmed(helicopter(twist=0, target_thrust=targets), num_nodes=4, polar=SYMMETRIC)
    np.testing.assert_allclose(prob["thrust"], targets, atol=0.01)
    first = prob["collective"].copy()
    rerun(prob, target_thrust=1000)
    np.testing.assert_array_equal(rerun(prob, target_thrust=targets)["collective"], first)


def test_a_stalled_start_finds_its_way_down():
    assert trimmed(propeller(twist=45, velocity=0, target_thrust=600))["thrust"] == pytest.approx(600)


def test_a_thrust_out_of_reach_is_an_analysis_error_and_the_next_design_runs():
    prob = trimmed(helicopter())
    with pytest.raises(om.AnalysisError, match=r"gives 50000 N: the thrust ranged from"):
        rerun(prob, target_thrust=5e4)
    assert rerun(prob, target_thrust=2000)["thrust"] == pytest.approx(2000)


def test_a_solver_that_rounds_its_thrust_is_trimmed():
    class Rounding(BEMTComp):
        def compute(self, inputs, outputs):
            super().compute(inputs, outputs)
            outputs["thrust"] = outputs["thrust"].round()

    prob = analyse(TrimmedRotor(rotor=Rounding(num_stations=8)), **helicopter())
    for target in np.linspace(1500.3, 4900.6, 8):
        assert rerun(prob, target_thrust=target)["thrust"] == pytest.approx(target, abs=1)


def test_a_dear_solver_is_not_run_again_once_its_thrust_is_close_enough():
    collectives = set()

    class Counting(BEMTComp):
        def compute(self, inputs, outputs):
            collectives.add(inputs["collective"].item())
            super().compute(inputs, outputs)

    prob = analyse(TrimmedRotor(rotor=Counting(num_stations=8), stop_within=0.01), **helicopter(target_thrust=4500))
    assert 1e-6 < abs(prob["thrust"].item() / 4500 - 1) < 0.01
    assert len(collectives) <= 4


def test_each_alternative_of_a_switch_is_trimmed():
    levels = {"coarse": BEMTComp(num_elements=5, tip_loss=False), "fine": BEMTComp()}
    prob = analyse(TrimmedRotor(rotor=FidelitySwitch(levels)), target_thrust=700)
    fine = prob["collective"].item()
    assert rerun(prob, fidelity="coarse")["thrust"] == pytest.approx(700)
    assert prob["collective"] < fine


@pytest.mark.parametrize("method", ["fd", "cs"])
def test_total_derivatives_hold_the_thrust(method):
    prob = trimmed(helicopter(target_thrust=2500))
    settings = {"form": "central", "step": 1e-4} if method == "fd" else {}
    of, wrt = ["figure_of_merit", "collective"], ["omega", "target_thrust", "radius"]
    assert_check_totals(prob.check_totals(of, wrt, method=method, out_stream=None, **settings), atol=1e-8, rtol=1e-3)
