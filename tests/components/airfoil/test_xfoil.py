import contextlib
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse, forces, rerun, shell_program
from requirements import SHARED_DATA, needs_shared_data, needs_xfoil

from openmdao_mfego.components import CSTComp, XfoilComp, naca4

pytestmark = needs_xfoil()
CRUISE = {"alpha": 4.0, "reynolds": 1e6, "mach": 0.2}
FAMILY_POINT = {"reynolds": 4e6, "mach": 0.3, "cl_target": 0.5}


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    """The temporary directory, where the run folders go."""
    folder = tmp_path / "runs"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def wrapper(body):
    """Write a shell script that stands in for the program; $XFOIL is the real one."""
    return shell_program("my xfoil", f"XFOIL='{shutil.which('xfoil')}'\n{body}")


def assert_reference(prob, cl, cd, cm):
    assert (abs(forces(prob) - [cl, cd, cm]) < [1e-3, 1.5e-5, 5e-4]).all(), forces(prob)


def cst(upper, lower):
    return analyse(CSTComp(), upper=upper, lower=lower)["coords"]


def test_naca_0012_and_nothing_is_left_behind(runs):
    assert_reference(analyse(XfoilComp(), **CRUISE), 0.437, 0.00743, 0.0068)
    assert not list(runs.iterdir())


def test_naca_2412():
    # The reference is XFOIL's own NACA 2412, which adds the thickness vertically, not along the normal.
    coords = naca4("0012")
    x = coords[:, 0]
    coords[:, 1] += 0.02 * (1 - ((x - 0.4) / np.where(x < 0.4, 0.4, 0.6)) ** 2)
    assert_reference(analyse(XfoilComp(), coords=coords, **CRUISE), 0.731, 0.00707, -0.0579)


def test_given_lift():
    prob = analyse(XfoilComp(given="cl"), **FAMILY_POINT)
    assert_reference(prob, 0.5, 0.00643, 0.0020)
    assert prob["alpha"] == pytest.approx(4.25, abs=0.01)


@needs_shared_data()
def test_mh114_with_forced_transition():
    coords = np.loadtxt(SHARED_DATA / "airfoils" / "mh114.dat", skiprows=1)
    comp = XfoilComp(num_points=len(coords), transition=0.01)
    assert_reference(analyse(comp, coords=coords, alpha=2.0, reynolds=5e6, mach=0.218), 1.053, 0.01098, -0.183)


def test_earlier_transition_costs_drag():
    settings = [{}, {"ncrit": 4}, {"transition": (0.05, 1.0)}, {"transition": 0.05}]
    drags = [analyse(XfoilComp(**options), **CRUISE)["cd"].item() for options in settings]
    assert (np.diff(drags) > 2e-4).all()


@pytest.mark.parametrize("point", [{"alpha": 0.0}, {"alpha": 2.0}, {"alpha": -4.0}, {"cl_target": 0.4}])
def test_a_trip_at_the_nose_makes_both_sides_turbulent(point):
    # Unless it is moved behind the stagnation point, such a trip overflows or leaves one side laminar.
    given = "alpha" if "alpha" in point else "cl"
    at_nose, behind = (
        analyse(XfoilComp(transition=x, given=given, retries=0), reynolds=3e6, **point)["cd"] for x in (0, 0.02)
    )
    assert behind < at_nose < 1.03 * behind


def test_the_pressure_margin_is_that_of_the_least_pressure_which_xfoil_prints():
    # CPMN prints -1.0280 here, and the critical pressure coefficient at Mach 0.6 is -1.2943.
    prob = analyse(XfoilComp(), alpha=2.0, mach=0.6)
    assert prob["pressure_margin"] == pytest.approx(0.7 * 0.6**2 * (-1.0280 + 1.2943), abs=5e-5)


def test_without_a_dump_the_pressure_margin_is_that_of_potential_flow():
    # CPMN prints -1.1018 for inviscid flow.
    prob = analyse(XfoilComp(executable=wrapper('"$XFOIL"; rm attempt0.bin')), alpha=2.0, mach=0.6)
    assert prob["pressure_margin"] == pytest.approx(0.7 * 0.6**2 * (-1.1018 + 1.2943), abs=2e-3)


def test_94_of_100_random_cst_sections_converge():
    rng = np.random.default_rng(0)
    shape, prob, drags = analyse(CSTComp()), analyse(XfoilComp(given="cl"), **FAMILY_POINT), []
    for _ in range(100):
        rerun(shape, lower=rng.uniform(-0.18, -0.01, 3), upper=rng.uniform(0.05, 0.18, 3))
        with contextlib.suppress(om.AnalysisError):
            drags.append(rerun(prob, coords=shape["coords"])["cd"].item())
    assert len(drags) >= 94
    # The sharpest noses separate, with drags up to 0.04; false solutions lie near 0.15.
    assert 0.004 < min(drags) < np.median(drags) < 0.008
    assert max(drags) < 0.05


def test_a_failed_start_is_retried_in_a_fresh_process_with_other_panels():
    fails_first = wrapper('[ -e tried ] || { touch tried; exit 0; }\nexec "$XFOIL"')
    prob = analyse(XfoilComp(executable=fails_first), **CRUISE)
    assert (forces(prob) == forces(analyse(XfoilComp(num_panels=140), **CRUISE))).all()
    with pytest.raises(om.AnalysisError, match="no converged point"):
        analyse(XfoilComp(executable=fails_first, retries=0), **CRUISE)


def test_no_convergence_is_an_error_despite_exit_status_zero_and_keeps_the_folder(runs):
    with pytest.raises(om.AnalysisError, match=r"did not converge at alpha = 4.*2 x no converged point") as error:
        analyse(XfoilComp(max_iterations=1, retries=1), **CRUISE)
    (folder,) = runs.iterdir()
    assert str(folder) in str(error.value)
    assert {"airfoil.dat", "attempt0.in", "attempt1.log"} <= set(os.listdir(folder))


def test_the_words_convergence_failed_do_not_fail_a_run():
    chatty = wrapper('echo " MRCHUE: Convergence failed"; "$XFOIL"; exit 3')
    assert_reference(analyse(XfoilComp(executable=chatty), **CRUISE), 0.437, 0.00743, 0.0068)


@pytest.mark.parametrize("drag", ["0.00011", "0.18000"])
def test_a_false_drag_is_not_believed(drag):
    liar = wrapper(f"printf -- '------\\n 4.000 0.4370 {drag} 0.0 0.0068 0.2 0.9\\n' > attempt0.txt")
    with pytest.raises(om.AnalysisError, match="false solution"):
        analyse(XfoilComp(executable=liar, retries=0), **CRUISE)


@pytest.mark.parametrize(
    ("body", "timeout", "message"),
    [
        ("sleep 60", 0.1, "time limit"),
        ("echo ' rms: NaN'; sleep 60", 30, "numbers overflowed"),
        ("kill -FPE $$", 30, "floating-point trap"),
        ("echo 'libX11.so.6: cannot open'; exit 127", 30, "exit status 127.*libX11"),
    ],
)
def test_a_broken_run_says_why(body, timeout, message):
    with pytest.raises(om.AnalysisError, match=message):
        analyse(XfoilComp(executable=wrapper(body), timeout=timeout, retries=0))


@pytest.mark.parametrize("name", ["plain", "a folder: with spaces, $igns and ü " + "long" * 30])
def test_needs_no_display_compiler_home_or_tidy_path(name, tmp_path, monkeypatch):
    executable = shutil.which("xfoil")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("HOME", str(tmp_path / "absent"))
    prob = analyse(XfoilComp(executable=executable, work_dir=tmp_path / name, retries=0), **CRUISE)
    assert_reference(prob, 0.437, 0.00743, 0.0068)


def test_simultaneous_runs_do_not_mix():
    angles = [1.0, 2.0, 3.0, 4.0]
    problems = [analyse(XfoilComp()) for _ in angles]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda prob, alpha: forces(rerun(prob, alpha=alpha)), problems, angles))
    np.testing.assert_array_equal(together, [forces(analyse(XfoilComp(), alpha=alpha)) for alpha in angles])


def test_more_than_a_thousand_points():
    assert_reference(analyse(XfoilComp(num_points=3001), **CRUISE), 0.437, 0.00743, 0.0068)


def test_precision_is_enough_for_small_differences():
    def slope(step):
        ahead, behind = (
            forces(analyse(XfoilComp(), coords=cst([0.17, 0.15 + change, 0.15], [-0.15] * 3), **CRUISE))
            for change in (step, -step)
        )
        return (ahead - behind) / (2 * step)

    np.testing.assert_allclose(slope(1e-5), slope(1e-4), rtol=0.01)


def test_partials_agree_with_a_wider_difference():
    prob = analyse(XfoilComp(transition=0.05), **CRUISE)
    totals = prob.compute_totals(["cl", "cd"], ["alpha", "reynolds", "mach"])
    for name, step in [("alpha", 0.02), ("reynolds", 1e4), ("mach", 0.01)]:
        ahead, behind = (forces(rerun(prob, **{**CRUISE, name: CRUISE[name] + s})) for s in (step, -step))
        found = [totals[of, name].item() for of in ("cl", "cd")]
        np.testing.assert_allclose(found, (ahead - behind)[:2] / (2 * step), rtol=0.05)


def test_the_same_point_is_not_run_twice(runs):
    prob = analyse(XfoilComp(keep_files=True), **CRUISE)
    rerun(prob)
    assert len(list(runs.iterdir())) == 1
    rerun(prob, mach=0.1)
    assert len(list(runs.iterdir())) == 2


def test_bad_options_are_reported_at_setup():
    with pytest.raises(FileNotFoundError, match="apt-get install xfoil"):
        analyse(XfoilComp(executable="no-such-xfoil"))
    with pytest.raises(ValueError, match="transition must be"):
        analyse(XfoilComp(transition="0.1\nQUIT"))
