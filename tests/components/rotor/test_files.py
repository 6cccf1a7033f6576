from pathlib import Path

import numpy as np
import pytest

from openmdao_mfego.components import read_blade, read_polar

SAMPLES = Path(__file__).with_name("samples")
POLAR = "alpha,cl,cd\n-4,-0.2,0.012\n0,0.225,0.008\n4,0.65,0.009\n8,1.05,0.015\n"
ROWS = [[-4, 0, 4, 8], [-0.2, 0.225, 0.65, 1.05], [0.012, 0.008, 0.009, 0.015]]
BODY = POLAR.partition("\n")[2]
RADIANS = "".join(f"{np.radians(alpha):.15f}\t{cl}\t{cd}\n" for alpha, cl, cd in zip(*ROWS, strict=True))
BLADE = "r/R    c/R     beta\n0.20   0.150   35.00\n0.60   0.175   16.50\n1.00   0.040    9.00\n"


def saved(content):
    path = Path("table.txt")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def test_a_file_that_xfoil_saved_is_read_with_its_conditions():
    polar = read_polar(SAMPLES / "naca2412.pol")
    assert (polar.reynolds, polar.mach) == (1e6, 0.2)
    np.testing.assert_array_equal(polar.alpha, [-4, -2, 0, 2, 4, 6, 8])
    assert polar(4, mach=0.2) == pytest.approx((0.731, 0.00707), rel=2e-3)
    assert read_polar(SAMPLES / "naca2412.pol", reynolds=5e5).reynolds == 5e5


@pytest.mark.parametrize(
    ("content", "reynolds"),
    [
        (POLAR, None),
        (BODY, None),
        (POLAR.encode("utf-16"), None),
        (POLAR.replace("\n", "\r").encode("utf-8-sig"), None),
        (POLAR.replace(",", ";").replace(".", ",").replace("alpha", "Alpha (°)").encode("cp1252"), None),
        (POLAR.replace(",", " ").replace("alpha cl cd", "# AoA [deg] C_L C_D") + "\nfrom run 7\n", None),
        ("run,CD,Alpha,CL\n" + "".join(f"a,{cd},{a},{cl}\n" for a, cl, cd in zip(*ROWS, strict=True)), None),
        ("Xfoil polar\nReynolds number,500000\nNcrit,9\nMach,0\nMax Cl/Cd,72\n\n" + POLAR, 5e5),
        ("Re = 200,000\n" + POLAR, 2e5),
        ("Re = 200 000\n" + POLAR, 2e5),
        ("Re = 200'000\n" + POLAR, 2e5),
        ("Re: 1,000,000.0\n" + POLAR, 1e6),
        ("Re = 200 k\n" + POLAR, None),
        ("Re = 200 x 10^3\n" + POLAR, None),
        (" 2 2 Reynolds number ~ 1/sqrt(CL)\n Mach = 0.000  Re = 0.200 e 6\n" + POLAR, None),
        ("NACA 2412\n50000\n0\n" + RADIANS, 5e4),
        ("alpha (rad)\tcl\tcd\n" + RADIANS, None),
    ],
)
def test_a_polar_reads_alike_however_it_was_saved(content, reynolds):
    polar = read_polar(saved(content))
    np.testing.assert_allclose([polar.alpha, polar.cl, polar.cd], ROWS)
    assert polar.reynolds == reynolds


@pytest.mark.parametrize("heading", ["Mach = 0.3", "Mach = .3", "Mach;0,300;;", "Re = 1,5e6, Mach = 0.3."])
def test_the_mach_number_is_read_however_it_was_typed(heading):
    assert read_polar(saved(f"{heading}\n{POLAR}")).mach == 0.3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row of three numbers"),
        (b"PK\x03\x04abc", "save the sheet as CSV"),
        (POLAR.replace("0.65", ""), "line 4: cl is ''"),
        (POLAR.replace("0.009", "*****"), r"line 4: cd is '\*+'"),
        (POLAR.replace(",", " ")[:-7], "line 5: cd is ''"),
        (POLAR.replace("-4", "#DIV/0!"), "line 2: alpha is '#DIV/0!'"),
        (POLAR.replace("8,1.05", "NaN,1.05"), "line 5: alpha is 'NaN'"),
        (POLAR.replace("cd", "cm"), "no column headed cd"),
        (POLAR.replace(".", ","), "more cells than headings"),
        (BODY.replace("\n", ",1,2\n"), "has 5 columns"),
        (POLAR + "4,0.9,0.01\n", "table.txt.*different lifts"),
        pytest.param("1 2 3\n" * 20_001, "limit of 20000 lines", id="lines"),
        pytest.param(" " * (5 << 20), "limit of 4 MiB", id="bytes"),
    ],
)
def test_a_damaged_polar_is_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read_polar(saved(content))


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
