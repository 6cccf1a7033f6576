import os
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, rerun, shell_program
from components.rotor.rotors import SYMMETRIC, helicopter, loads, propeller, run
from requirements import needs_xrotor

from openmdao_mfego.components import BEMTComp, ParametricPolar, TablePolar, TrimmedRotor, XrotorComp

HERE = Path(__file__).parent
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in programs are shell scripts")

# From a cold start Newton's method goes round in circles on this rotor.
HEAVY = helicopter(r=np.linspace(0.94, 4.7, 8), chord=np.linspace(0.57, 0.505, 8), radius=4.7, omega=38.9)
HEAVY["twist"] = np.linspace(20.8, 15.1, 8)
# Name: inputs, options of both solvers, and options of XROTOR alone.
CASES = {
    "potential": (propeller(), {}, {}),
    "graded_momentum": (propeller(), {}, {"formulation": "graded_momentum"}),
    "vortex": (propeller(), {"num_elements": 16}, {"formulation": "vortex"}),
    "hover": (helicopter(), {"num_blades": 4}, {}),
    "duct": (propeller(), {"duct": True}, {}),
    "diffuser": (helicopter(), {"duct": True, "exit_area_ratio": 1.2}, {}),
    "two_sections": (propeller(), {"polar": {0.4: SYMMETRIC, 0.7: ParametricPolar()}}, {}),
    "retry": (HEAVY, {"num_blades": 6}, {}),
    "unconverged": (propeller(), {}, {"max_iterations": 1, "retries": 0}),
}
CONVERGED = [name for name in CASES if name != "unconverged"]


def program(body):
    return shell_program("fake xrotor", body)


def replay(name):
    command = [sys.executable, "-S", HERE / "xrotor_replay.py", HERE / "recordings" / name]
    return program("echo >> " + shlex.quote(os.path.abspath("calls")) + "\nexec " + shlex.join(map(str, command)))


@pytest.fixture(params=["replay", pytest.param("real", marks=needs_xrotor())])
def run_case(request):
    def run_case(name):
        inputs, shared, own = CASES[name]
        executable = replay(name) if request.param == "replay" else "xrotor"
        try:
            return run(XrotorComp, inputs, **shared, **own, executable=executable, work_dir="runs", keep_files=True)
        finally:
            if request.param == "real" and os.environ.get("MFEGO_RECORD"):
                recording = HERE / "recordings" / name
                shutil.rmtree(recording, ignore_errors=True)
                shutil.copytree(next(Path("runs").iterdir()), recording, ignore=shutil.ignore_patterns("*.log", "*.so"))

    return run_case


@pytest.mark.parametrize("name", CONVERGED)
def test_recorded_case_agrees_with_bemt_within_five_percent(run_case, name):
    inputs, shared, _ = CASES[name]
    xrotor, bemt = run_case(name), run(BEMTComp, inputs, **shared)
    np.testing.assert_allclose(loads(xrotor), loads(bemt), rtol=0.05)
    np.testing.assert_allclose(xrotor["duct_thrust"], bemt["duct_thrust"], rtol=0.05)
    for output in ("thrust_per_span", "torque_per_span", "section_cl", "section_mach"):
        # The two treat root and tip differently.
        np.testing.assert_allclose(xrotor[output][0, 4:-1], bemt[output][0, 4:-1], rtol=0.15, err_msg=output)


def test_replay_a_point_that_fails_from_cold_is_found_by_the_next_attempt():
    prob = run(XrotorComp, HEAVY, num_blades=6, executable=replay("retry"))
    assert Path("calls").read_text() == "\n\n"
    assert "NOT CONVERGED" in (HERE / "recordings/retry/attempt0.txt").read_text()
    assert prob["thrust"] > 0


def test_recorded_failure_is_an_analysis_error_that_keeps_the_files(run_case):
    with pytest.raises(om.AnalysisError, match=r"did not converge.*1 x no converged point.*kept in"):
        run_case("unconverged")
    assert "NOT CONVERGED" in next(Path("runs").glob("*/attempt0.txt")).read_text()


@pytest.mark.parametrize(
    ("name", "title"), [("potential", "Potential"), ("graded_momentum", "Graded Mom."), ("vortex", "Vortex Wake")]
)
def test_each_recording_is_of_the_formulation_asked_for(name, title):
    assert f"Free Tip {title} Formulation" in (HERE / "recordings" / name / "attempt0.txt").read_text()


@pytest.mark.parametrize("name", ["potential", "hover"])
def test_replayed_totals_are_finer_than_the_three_printed_digits(name):
    inputs, shared, _ = CASES[name]
    prob = run(XrotorComp, inputs, **shared, executable=replay(name))
    report = (HERE / "recordings" / name / "attempt0.txt").read_text()
    line = next(line for line in report.splitlines() if "thrust(N)" in line)
    printed = [float(field.split()[0]) for field in line.split(":")[1:]]
    found = [prob[output].item() for output in ("thrust", "power", "torque")]
    assert [float(f"{value:.3g}") for value in found] == printed
    assert not set(found) & set(printed)


def test_replay_a_repeated_point_is_not_run_again_and_leaves_no_files():
    prob = run(XrotorComp, propeller(), executable=replay("potential"), work_dir="runs")
    rerun(prob)
    assert Path("calls").read_text() == "\n"
    assert not list(Path("runs").iterdir())
    with pytest.raises(om.AnalysisError, match="not recorded"):
        rerun(prob, rho=1.0)


@pytest.mark.parametrize("size", [0, 600, 1500, -40])
def test_replay_a_cut_report_is_no_result(size):
    Path("cut").write_bytes((HERE / "recordings/potential/attempt0.txt").read_bytes()[:size])
    executable = program(f"echo XROTOR Version; cp {shlex.quote(os.path.abspath('cut'))} attempt0.txt")
    with pytest.raises(om.AnalysisError, match="no converged point"):
        run(XrotorComp, propeller(), executable=executable, retries=0, work_dir="runs")


def test_replay_a_duct_thrust_that_is_never_printed_is_an_error():
    report = (HERE / "recordings/duct/attempt0.txt").read_text()
    Path("overflowed").write_text(report.replace("     7.2032", "*" * 11))
    executable = program(f"cp {shlex.quote(os.path.abspath('overflowed'))} attempt0.txt")
    with pytest.raises(om.AnalysisError, match="no number for the duct's thrust"):
        run(XrotorComp, propeller(), duct=True, executable=executable)


@needs_xrotor()
def test_real_xrotor_gives_a_duct_thrust_that_overflows_its_field():
    light, heavy = (
        run(XrotorComp, helicopter(rho=scale, mu=scale * 1e-5), duct=True)["duct_thrust"] for scale in (1, 1000)
    )
    assert heavy > 1e6
    assert heavy == pytest.approx(1000 * light, rel=1e-6)


def test_replay_a_report_of_another_operating_point_is_no_result():
    executable = program(f"cp {shlex.quote(str(HERE / 'recordings/potential/attempt0.txt'))} .")
    with pytest.raises(om.AnalysisError, match="did not converge"):
        run(XrotorComp, propeller(velocity=44), executable=executable, retries=0, work_dir="runs")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("exec sleep 30", r"\(1 x stopped at the time limit, which the option 'timeout' sets"),
        ("echo out of memory; exit 3", "5 x exit status 3, after printing 'out of memory'"),
        ("true", "the program is not XROTOR"),
    ],
)
def test_a_misbehaving_program_is_reported(body, message):
    with pytest.raises(om.AnalysisError, match=message):
        analyse(XrotorComp(executable=program(body), timeout=0.3 if "sleep" in body else 60, work_dir="runs"))


def test_a_missing_program_is_reported_at_setup():
    prob = om.Problem()
    prob.model.add_subsystem("rotor", XrotorComp(executable="no-such-xrotor"))
    with pytest.raises(FileNotFoundError, match=r"no-such-xrotor.*'executable'.*BEMTComp"):
        prob.setup()


@pytest.mark.parametrize(
    ("inputs", "options", "error", "message"),
    [
        ({"omega": 400}, {}, om.AnalysisError, "subsonic tips"),
        ({"omega": 0}, {}, om.AnalysisError, "stopped rotor.*BEMTComp can"),
        ({"velocity": -5}, {}, om.AnalysisError, "no negative velocity"),
        ({"chord": np.nan}, {}, om.AnalysisError, "chord holds NaN"),
        ({}, {"num_elements": 101}, ValueError, "at most 100 elements"),
    ],
)
def test_bad_input_is_refused_before_any_run(inputs, options, error, message):
    with pytest.raises(error, match=message):
        run(XrotorComp, propeller(**inputs), executable=replay("potential"), **options)
    assert not Path("calls").exists()


def test_a_complex_step_is_refused_and_not_dropped():
    prob = run(XrotorComp, propeller(), executable=replay("potential"))
    prob.set_complex_step_mode(True)
    with pytest.raises(RuntimeError, match="cannot take a complex step"):
        prob.run_model()


def test_both_solvers_have_the_same_variables():
    def variables(component):
        prob = om.Problem()
        prob.model.add_subsystem("rotor", component)
        prob.setup()
        return {name: (meta["shape"], meta["units"]) for name, meta in component.get_io_metadata().items()}

    assert variables(XrotorComp(executable=program("true"))) == variables(BEMTComp(num_elements=5))


@needs_xrotor()
def test_real_xrotor_has_our_section_model():
    # Twist from far below zero lift to past stall, with tips in the drag rise.
    inputs = propeller(40, omega=290, velocity=65)
    inputs["twist"] += np.linspace(22, -4, 40)
    prob = run(XrotorComp, inputs, formulation="graded_momentum", num_elements=60)
    alpha, mach = prob["section_alpha"][0], prob["section_mach"][0]
    reynolds = 1.225 * mach * 340.3 * inputs["chord"] / 1.789e-5
    within = (alpha < 17) & (inputs["r"] < 0.88)
    assert alpha[within].max() > 12 and mach[within].max() > 0.7
    np.testing.assert_allclose(
        prob["section_cd"][0, within], ParametricPolar()(alpha, reynolds, mach)[1][within], rtol=0.05
    )


@needs_xrotor()
def test_real_xrotor_gives_the_right_angles_where_lift_falls_after_stall():
    inputs = propeller(20)
    inputs["twist"] += np.linspace(24, 0, 20)
    xrotor, bemt = (
        run(solver, inputs, polar=ParametricPolar(stall_slope=-0.5), **options)["section_alpha"][0, 2:-1]
        for solver, options in [(XrotorComp, {"formulation": "graded_momentum"}), (BEMTComp, {"hub_loss": False})]
    )
    assert bemt.max() > 12
    np.testing.assert_allclose(xrotor, bemt, atol=0.7)


@needs_xrotor()
def test_real_xrotor_takes_a_table_and_several_operating_points():
    alpha = np.arange(-10, 15)
    table = TablePolar(alpha, *SYMMETRIC(alpha), reynolds=2e5, reynolds_exponent=-0.35)
    inputs = propeller(velocity=[25, 35], collective=[0, 2])
    found, exact = (run(XrotorComp, inputs, polar=polar, num_nodes=2) for polar in (table, SYMMETRIC))
    np.testing.assert_allclose(loads(found), loads(exact), rtol=0.01)
    np.testing.assert_allclose(loads(found), loads(run(BEMTComp, inputs, polar=table, num_nodes=2)), rtol=0.05)


@needs_xrotor()
def test_real_xrotor_is_trimmed_and_differenced():
    trimmed = analyse(TrimmedRotor(rotor=XrotorComp(num_stations=8)), **helicopter(), target_thrust=3000)
    assert trimmed["thrust"] == pytest.approx(3000, rel=3e-4)

    inputs = propeller(3, twist=[45, 24, 15])
    wrt = ["omega", "velocity", "collective", "rho", "chord", "twist"]
    ours, theirs = (
        run(solver, inputs, **options).compute_totals("thrust", wrt)
        for solver, options in [(BEMTComp, {"hub_loss": False}), (XrotorComp, {"formulation": "graded_momentum"})]
    )
    for pair, exact in ours.items():
        assert np.linalg.norm(theirs[pair] - exact) < 0.03 * np.linalg.norm(exact), pair
