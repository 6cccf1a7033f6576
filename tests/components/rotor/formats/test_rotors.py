"""The samples are made up, in the layouts of XROTOR, QPROP and APC."""

import re
import subprocess
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from components.analysis import analyse
from components.rotor.rotors import SYMMETRIC, helicopter, loads, propeller, run
from requirements import needs_xrotor

from openmdao_mfego.components import (
    BEMTComp,
    ParametricPolar,
    QpropPolar,
    Rotor,
    TablePolar,
    TipTwistBladeComp,
    TrimmedRotor,
    XrotorComp,
    read_blade,
    read_rotor,
    write_rotor,
)

SAMPLES = {path.name: path.read_text() for path in Path(__file__).with_name("samples").iterdir()}
XROTOR, OLD, QPROP, APC = (SAMPLES[name] for name in ("saved.xrotor", "old.xrotor", "inches.qprop", "inches.PE0"))
BLADE = "r/R    c/R     beta\n0.20   0.150   35.00\n0.60   0.175   16.50\n1.00   0.040    9.00\n"
INCH = 0.0254


def saved(content):
    path = Path("table.txt")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def numbers(rotor):
    polars = rotor.polar if isinstance(rotor.polar, dict) else {0: rotor.polar} if rotor.polar else {}
    sections = [[position, *asdict(polar).values()] for position, polar in polars.items()]
    return np.hstack([*rotor.inputs.values(), rotor.num_blades, rotor.duct, rotor.exit_area_ratio, *sections])


def solve(rotor, solver=BEMTComp, **inputs):
    return analyse(solver(**rotor.options), **{**rotor.inputs, **inputs})


@pytest.mark.parametrize(
    "content",
    [BLADE, BLADE.replace("\n", "\r\n\r\n"), "\n".join(BLADE.splitlines()[:0:-1]), BLADE.replace(".", ",")],
)
def test_a_uiuc_table_gives_the_solvers_inputs(content):
    blade = read_blade(saved(content), radius=0.2)
    expected = {"r": [0.04, 0.12, 0.2], "chord": [0.03, 0.035, 0.008], "twist": [35, 16.5, 9], "radius": [0.2]}
    assert list(blade) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(blade[name], values)


@pytest.mark.parametrize(
    ("content", "radius", "message"),
    [
        (BLADE, 0, "radius must be a positive"),
        (BLADE.replace("1.00", "100"), 1, "r/R must run"),
        (BLADE.replace("0.60", "0.20"), 1, "different rows for r/R = 0.2"),
        (BLADE.replace("0.175", "17.5"), 1, "c/R must lie"),
        ("J CT CP eta\n0.1 0.09 0.04 0.27\n0.9 0.08 0.04 0.4\n", 1, "has 4 columns"),
    ],
)
def test_a_table_that_is_no_blade_is_refused(content, radius, message):
    with pytest.raises(ValueError, match=message):
        read_blade(saved(content), radius)


def test_a_table_needs_a_radius_and_is_no_whole_rotor():
    with pytest.raises(ValueError, match="Give radius="):
        read_blade(saved(BLADE))
    with pytest.raises(ValueError, match="use read_blade"):
        read_rotor(saved(BLADE))


@pytest.mark.filterwarnings("error:.*table.txt")
def test_xrotors_file_gives_the_whole_rotor_from_its_hub():
    rotor = read_rotor(saved(XROTOR))
    assert (rotor.title, rotor.radius, rotor.num_blades) == ("Test fan 2.5", 0.5, 3)
    assert (rotor.duct, rotor.exit_area_ratio) == (True, 1.1)
    np.testing.assert_allclose(rotor.r, [0.075, 0.1, 0.25, 0.4, 0.495])
    np.testing.assert_allclose(rotor.chord, [0.0725, 0.075, 0.09, 0.06, 0.02])
    np.testing.assert_allclose(rotor.twist, [53.5, 50, 29, 18, 15])
    assert rotor.operating_point == pytest.approx(
        {"omega": 200, "velocity": 20, "rho": 1.2, "mu": 1.8e-5, "speed_of_sound": 340}
    )
    assert list(rotor.polar) == [0, 0.8]
    assert [*asdict(rotor.polar[0.8]).values()] == [-2, 6.2, 1.1, -0.6, -1.5, 0.2, 0.009, 0.3, 0.006, 5e5, -0.2, 0.7]
    assert solve(rotor)["thrust"] > 0


def test_xrotors_old_layout_has_its_angles_in_radians():
    rotor = read_rotor(saved(OLD))
    np.testing.assert_allclose(rotor.twist, np.degrees([0.9, 0.5, 0.3, 0.25]))
    assert rotor.polar.alpha_zero_lift == pytest.approx(np.degrees(-0.05))
    assert (rotor.polar.cd_min, rotor.polar.reynolds, rotor.num_blades, rotor.duct) == (0.013, 2e5, 3, False)


def test_read_blade_gives_a_files_own_stations_at_any_radius():
    geometry_alone = XROTOR[: XROTOR.index("!  XI0")] + XROTOR[XROTOR.index("!   II") :]
    for content in (XROTOR, geometry_alone):
        np.testing.assert_allclose(read_blade(saved(content))["r"], [0.1, 0.25, 0.4, 0.495])
        np.testing.assert_allclose(read_blade(saved(content), 2.0)["chord"], [0.3, 0.36, 0.24, 0.08])


def test_what_the_solvers_leave_out_gives_a_warning():
    content = XROTOR.replace("50.000       0.0000", "50.000 0.05") + "2\n0.1 1 0\n0.5 2 0\n"
    with pytest.warns(UserWarning, match="flow about the nacelle and slipstream"):
        read_rotor(saved(content))


@pytest.mark.parametrize("radius", ["5.1", str(5.1 * INCH)])
def test_qprops_file_is_scaled_and_keeps_both_drag_parabolas(radius):
    rotor = read_rotor(saved(QPROP.replace("5.1", radius)))
    assert (rotor.title, rotor.num_blades, rotor.radius) == ("Test 10x6.5", 3, pytest.approx(5.1 * INCH))
    np.testing.assert_allclose([rotor.r, rotor.chord], INCH * np.array([[1, 2, 3.5, 5], [0.8, 1, 0.85, 0.3]]))
    np.testing.assert_allclose(rotor.twist, [42, 28, 17.5, 12])
    # The formulas of QPROP's manual.
    cl = 0.45 + 6 * np.radians([-4, 0, 5])
    cd = (0.02 + np.array([0.02, 0.02, 0.06]) * (cl - 0.55) ** 2) * 2**-0.6
    np.testing.assert_allclose(rotor.polar([-4, 0, 5], 1.8e5), [cl, cd], rtol=1e-5)


def test_a_qprop_station_may_have_its_own_section_and_an_early_file_one_parabola():
    rotor = read_rotor(saved(QPROP.replace("40.0", "40.0 0.9 5.0").replace("0.06  0.02", "0.06")))
    root, rest = rotor.polar.values()
    assert list(rotor.polar) == pytest.approx([1 / 5.1, 2 / 5.1])
    assert (root.lift_slope, root.cl_max, rest.lift_slope) == (5, 1.25, 6)
    assert type(rest) is ParametricPolar and (rest.drag_curvature, rest.cl_at_cd_min) == (0.06, 0.55)


def test_apcs_file_is_in_inches_and_starts_at_its_hub():
    rotor = read_rotor(saved(APC))
    assert (rotor.title, rotor.num_blades, rotor.polar) == ("10x6T", 4, None)
    np.testing.assert_allclose([*rotor.r, rotor.radius], INCH * np.array([0.5, 1, 2, 3.5, 5.003, 5.003]))
    np.testing.assert_allclose(rotor.chord[1:], INCH * np.array([0.8, 1, 0.85, 0.05]))
    np.testing.assert_allclose(rotor.twist[1:], [44, 26, 15.5, 11])


def in_cells(text, separator, number=lambda cell: cell):
    def cells(line):
        body, mark, comment = line.partition("!")
        words = [number(word) if re.fullmatch(r"[-\d.E+]+", word) else word for word in body.split()]
        return separator.join([*words, mark + comment, ""])

    return "\r\n".join(map(cells, text.splitlines()))


WAYS = {
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commas": lambda text: "sep=,\n" + in_cells(text, ","),
    "tabs and brackets": lambda text: in_cells(text, "\t", lambda cell: f"({cell[1:]})" if cell[0] == "-" else cell),
    "decimal commas": lambda text: in_cells(text, ";", lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": lambda text: in_cells(text, ",", lambda cell: f'"{cell.replace(".", ",")}"'),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("content", [XROTOR, OLD, QPROP, APC], ids=["xrotor", "old", "qprop", "apc"])
def test_a_rotor_reads_alike_however_it_was_saved(content, way):
    clean = numbers(read_rotor(saved(content)))
    np.testing.assert_array_equal(numbers(read_rotor(saved(WAYS[way](content)))), clean)


DAMAGED = {
    "ends before station 4 of 4": XROTOR.partition("  0.99000")[0],
    "line 33.*should hold URDuct": XROTOR.replace("4     3", "3     3").replace("!  r/R", "\n\n!  r/R")[:-20],
    "line 29.*station 2 of 4": XROTOR.replace("29.000", "******"),
    "should hold three flags": XROTOR.replace("     2\n", "     1\n"),
    "number of blades must be whole": QPROP.replace(" 3   5.1", " 2.5"),
    "line 17.*r, chord and beta": QPROP.replace("1.00   26.0", "1,00   26.0"),
    "line 18.*r, chord and beta": QPROP.replace("15.5", "#DIV/0!"),
    "line 7.*CLmin and CLmax": QPROP.replace("-0.4  1.25", "1.25"),
    "r must rise": QPROP.replace(" 3.5 ", " 1.5 "),
    "r ends at 0.0889 m, but radius is 0.12954": QPROP.rpartition(" 5.0")[0],
    "RADIUS: and BLADES:": APC.partition("   5.0030")[0],
    "HUBRAD: is followed by 'half'": APC.replace("0.50  ", "half  "),
    "line 10.*9 numbers": APC.replace("26.0000", ""),
    "limit of 20000 lines": QPROP + "\n" * 20_000,
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_a_damaged_rotor_is_refused_with_the_cause(cause):
    with pytest.raises(ValueError, match=rf"table\.txt.*{cause}"):
        read_rotor(saved(DAMAGED[cause]))


def designed(**changes):
    inputs = propeller(12)
    point = {"omega": inputs.pop("omega"), "velocity": inputs.pop("velocity"), "rho": 1.1, "mu": 2e-5}
    return Rotor(**{**inputs, "num_blades": 3, "operating_point": {**point, "speed_of_sound": 330}, **changes})


def assert_alike(back, rotor):
    assert back.inputs.keys() == rotor.inputs.keys()
    back = replace(back, operating_point={name: back.operating_point[name] for name in rotor.operating_point})
    np.testing.assert_allclose(numbers(back), numbers(rotor), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("title", [None, "! 1 2\n3", "12 2"])
def test_a_rotor_written_for_xrotor_reads_back_the_same(title):
    rotor = designed(polar={0.3: SYMMETRIC, 0.8: ParametricPolar()}, duct=True, exit_area_ratio=1.2)
    write_rotor("2.prop", rotor, title=title)
    assert_alike(read_rotor("2.prop"), rotor)


@pytest.mark.parametrize("polar", [SYMMETRIC, QpropPolar(lower_drag_curvature=0.04, critical_mach=0.7)])
def test_a_rotor_written_for_qprop_reads_back_the_same(polar):
    rotor = designed(polar=polar, operating_point={})
    write_rotor("blade.prop", rotor, "qprop")
    assert_alike(read_rotor("blade.prop"), rotor)


ALPHA = np.arange(-10, 15)


@pytest.mark.parametrize("format", ["xrotor", "qprop"])
@pytest.mark.parametrize(
    "polar",
    [
        {0.3: ParametricPolar(reynolds=1e5), 0.8: ParametricPolar(alpha_zero_lift=-2.123456789, reynolds=9e5)},
        TablePolar(ALPHA, *ParametricPolar()(ALPHA), reynolds=2e5, reynolds_exponent=-0.35),
        QpropPolar(drag_curvature=0.05, lower_drag_curvature=0.02, cl_at_cd_min=0.8),
    ],
)
def test_what_a_format_cannot_hold_is_approximated_within_its_limits(polar, format):
    rotor = designed(**{name: value[:-3] for name, value in propeller(150).items() if np.ndim(value)}, polar=polar)
    write_rotor("blade.prop", rotor, format)
    back = read_rotor("blade.prop")
    assert len(back.r) == {"xrotor": 100, "qprop": 81}[format]
    assert max(map(len, Path("blade.prop").read_text().splitlines())) < 128
    np.testing.assert_allclose(loads(solve(back, **rotor.operating_point)), loads(solve(rotor)), rtol=0.01)


def test_a_solver_is_written_with_its_connected_blade_and_its_trim():
    prob, solver = om.Problem(), BEMTComp(num_blades=4)
    prob.model.add_subsystem("blade", TipTwistBladeComp(), promotes=["*"])
    prob.model.add_subsystem("trim", TrimmedRotor(rotor=solver), promotes=["*"])
    prob.model.set_input_defaults("omega", 1400, units="rpm")
    prob.setup()
    prob["velocity"], prob["target_thrust"] = 0.0, 500.0
    prob.run_model()
    write_rotor("hover.prop", solver)
    back = solve(read_rotor("hover.prop"))
    assert back["velocity"] == 0
    np.testing.assert_allclose(loads(back), loads(prob), rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (lambda: (designed(), "apc"), ValueError, "format must be"),
        (lambda: (designed(duct=True), "qprop"), ValueError, "QPROP has no duct"),
        (lambda: (designed(operating_point={"omega": 0}),), ValueError, "no stopped rotor"),
        (lambda: (designed(polar=TablePolar([-180, 180], [0, 0], [0.5, 0.5])),), ValueError, "round root"),
        (lambda: (designed(chord=[0.1, 0.2]),), ValueError, "one length"),
        (lambda: (designed(radius=9),), ValueError, "r ends at"),
        (lambda: (designed(operating_point={"rpm": 900}),), ValueError, "operating_point takes"),
        (lambda: (helicopter(),), TypeError, r"Rotor\(\*\*blade\)"),
    ],
)
def test_what_cannot_be_written_leaves_the_old_file_alone(arguments, error, message):
    path = saved("old")
    with pytest.raises(error, match=message):
        write_rotor(path, *arguments())
    assert path.read_text() == "old"


@needs_xrotor()
def test_real_xrotor_loads_a_written_rotor_and_saves_one_that_is_read():
    prob = run(XrotorComp, propeller(20), polar={0.3: SYMMETRIC, 0.8: ParametricPolar()})
    write_rotor("ours.prop", prob.model.system)
    script = "PLOP\nG F\n\nLOAD ours.prop\n\nSAVE theirs.prop\nQUIT\n"
    log = subprocess.run(["xrotor"], input=script, text=True, capture_output=True, timeout=60).stdout
    assert float(re.search(r"Ct: *(\S+)", log)[1]) == pytest.approx(prob["thrust_coefficient"].item(), rel=1e-3)
    np.testing.assert_allclose(loads(solve(read_rotor("theirs.prop"), XrotorComp)), loads(prob), rtol=1e-3)
