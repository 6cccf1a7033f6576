from pathlib import Path

import numpy as np
import pytest

from openmdao_mfego.components import MultiReynoldsPolar, ParametricPolar, TablePolar, read_polar, write_polar

SAMPLES = Path(__file__).with_name("samples")
POLAR = "alpha,cl,cd\n-4,-0.2,0.012\n0,0.225,0.008\n4,0.65,0.009\n8,1.05,0.015\n"
ROWS = [[-4, 0, 4, 8], [-0.2, 0.225, 0.65, 1.05], [0.012, 0.008, 0.009, 0.015]]
BODY = POLAR.partition("\n")[2]
RADIANS = "".join(f"{np.radians(alpha):.15f}\t{cl}\t{cd}\n" for alpha, cl, cd in zip(*ROWS, strict=True))
AERODYN_13 = (
    "A section: Cl and Cd against AOA, up to high AOA\nA second title\n1 Number of airfoil tables in this file\n"
    f"0.75 Reynolds numbers in millions\n-2.2 Zero lift angle\n0.008 Minimum CD value\n{BODY.replace(',', ' ')}EOT\n"
)
AERODYN_15 = (SAMPLES / "two_tables.aerodyn").read_text()
SECOND = "-4 -0.18 0.007\n0 0.275 0.005\n4 0.75 0.006\n8 1.2 0.009\n"


def with_column(heading, cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(POLAR.splitlines(), [heading, *cells], strict=True))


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
        ("Re = 200 k\n" + POLAR, 2e5),
        ("Re = 200 x 10^3\n" + POLAR, 2e5),
        ("Measured at a Reynolds number of 1.5 million\n" + POLAR, 1.5e6),
        ("Reynolds number    500000\n" + POLAR, 5e5),
        ("Re (millions): 3.000\n" + POLAR, 3e6),
        ("Re=3M\n" + POLAR, 3e6),
        ("Ｒｅ ＝ ２００k\n" + POLAR, 2e5),
        ("Polar T1_Re0.100_M0.00_N9.0 on a foil\n" + BODY, 1e5),
        (POLAR + "\nRe = 2e5\n", 2e5),
        ("Copied from Re = 1e6\nRe = 2e5\n" + POLAR, 2e5),
        ("Re-run 3, where 2 points are new\n" + POLAR, None),
        (" 1 1 Reynolds number fixed\n Mach = 0.000  Re = 0.000 e 6  Ncrit = 9\n" + POLAR, None),
        (with_column("Re", [200000] * 4), 2e5),
        (with_column("Re", ['"200,000"'] * 4), 2e5),
        (with_column("Reynolds number", [199000, 200000, 200000, 202000]), 2e5),
        (AERODYN_13, 7.5e5),
        (AERODYN_13.replace("0.75 Reynolds numbers in millions", "0.0 Table ID parameter"), None),
        ("Lift and drag of a wing: Cl, Cd and Cm versus AOA\n0.0\n0.0\n" + BODY.replace(",", " "), None),
        ("alpha,CL,CD,CDp,Cm\n" + BODY.replace("\n", ",0.002,-0.05,0.0,0.3\n"), None),
        (POLAR.replace(",", "  ").replace("alpha", "Angle of attack"), None),
        (
            "Run No  alpha  cl  cd  cm\n"
            + "".join(f"7 {row} -0.1\n" for row in BODY.replace(",", " ").split("\n")[:4]),
            None,
        ),
        (POLAR.replace("alpha,cl,cd", "alpha cl cd").replace(",0.0", " \t\t0.0").replace(",", "\t"), None),
        (POLAR.replace("-4,-0.2", "(4),(0.2)"), None),
        (POLAR.replace("-4,-0.2", "(4),(0.2)").replace(",", ";").replace(".", ","), None),
        ("NACA 2412\n50000\n0\n" + RADIANS, 5e4),
        ("alpha (rad)\tcl\tcd\n" + RADIANS, None),
    ],
)
@pytest.mark.filterwarnings("error:.*table.txt")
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
        ("alpha,cl,cd\n" + "".join(f"{k},{row}\n" for k, row in enumerate(BODY.split())), "rows seem to be numbered"),
        (BODY.replace("-0.2", "#N/A"), "line 1: cl is '#N/A'"),
        (POLAR.replace("-0.2", "(0.2)"), "line 2: brackets may mean a negative number"),
        (AERODYN_15.partition("! table 2")[0], "announces 2 tables but holds 1"),
        (AERODYN_15.rpartition("    9.0")[0], "announces 4 rows but holds 3"),
        (AERODYN_15.replace("0.0150", "******"), "line 18: cd is"),
        (AERODYN_15.replace("4.000", "0.25"), "holds 2 tables.*table=0 to 1"),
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
    [
        " 2 2 Reynolds number ~ 1/sqrt(CL)\n Mach = 0.000  Re = 0.200 e 6\n" + POLAR,
        "Re = 0.75\n" + POLAR,
        "Re = 100,000 to 500,000\n" + POLAR,
        "Scaled from Re 1e6 up to Re 3e6\n" + POLAR,
        "3 million is the Reynolds number\n" + POLAR,
        with_column("Re", [1e5, 2e5, 3e5, 4e5]),
        with_column("Re", ["200k", "", "", ""]),
    ],
)
@pytest.mark.filterwarnings("error:.*table.txt")
def test_an_unclear_reynolds_number_gives_a_warning_unless_it_is_overruled(content):
    with pytest.warns(UserWarning, match="no single Reynolds number.*Give reynolds="):
        assert read_polar(saved(content)).reynolds is None
    assert read_polar(saved(content), reynolds=1e6).reynolds == 1e6


SEVERAL = {
    "AeroDyn 15": AERODYN_15,
    "AeroDyn 15 from a spreadsheet": AERODYN_15.replace(".", ",").replace("\n", "\r\n"),
    "one under the other": AERODYN_13.replace("1 Num", "2 Num").replace("0.75 Re", "0.25 Re")
    + f"4.0 Reynolds numbers in millions\n0 Control setting\n{SECOND}EOT\n",
    "side by side": "Title\nTitle\n2 Number of airfoil tables\n0.25 4 Table ID parameter, Re in millions\n9 11 Stall\n"
    + "".join(
        f"{a} {b.partition(' ')[2]}\n"
        for a, b in zip(BODY.replace(",", " ").splitlines(), SECOND.splitlines(), strict=True)
    ),
    "joined files": f"Re = 4e6\nalpha cl cd\n{SECOND}\nRe = 250000\n{POLAR.replace(',', ' ')}",
    "a column": with_column("Re", [250000] * 4) + SECOND.replace(" ", ",").replace("\n", ",4000000\n"),
}


@pytest.mark.parametrize("form", SEVERAL)
@pytest.mark.filterwarnings("error:.*table.txt")
def test_tables_at_several_reynolds_numbers_are_all_read(form):
    path = saved(SEVERAL[form])
    polar = read_polar(path)
    assert [table.reynolds for table in polar.tables] == [2.5e5, 4e6]
    np.testing.assert_allclose(polar(4, [2.5e5, 1e6, 4e6]), [[0.65, 0.7, 0.75], [0.009, 0.0075, 0.006]])
    np.testing.assert_allclose(read_polar(path, reynolds=2.5e5).cl, ROWS[1])
    assert read_polar(path, reynolds=1e6)(4) == pytest.approx((0.7, 0.0075))


def test_one_table_is_chosen_by_its_place():
    path = saved(AERODYN_15.replace("4.000", "0.25"))
    assert read_polar(path, table=1).cl[-1] == 1.3
    with pytest.raises(ValueError, match="no table 2, only 2"):
        read_polar(path, table=2)


@pytest.mark.parametrize("angles", [(-180, 0, 180), (-10, 0, 10), (-3.1416, 0, 3.1416)])
def test_a_round_root_has_its_drag_at_every_angle_and_reynolds_number(angles):
    polar = read_polar(saved("1.0 Reynolds numbers in millions\n" + "".join(f"{a} 0 0.5 0\n" for a in angles)))
    np.testing.assert_allclose(polar([-179, -90, 5, 45], 1e7, 0.2), [[0] * 4, [0.5] * 4], atol=1e-12)


TABLE = TablePolar(*ROWS, reynolds=2e5, mach=0.3, reynolds_exponent=-0.4, critical_mach=0.7)


@pytest.mark.parametrize("title", [None, "Re = 7e6, Mach 0.5\n1 2 3", "", "3 NumTabs"])
def test_a_written_table_keeps_its_rows_and_conditions_and_goes_round_the_circle(title):
    write_polar("2412.dat", TABLE, title=title)
    back = read_polar("2412.dat")
    assert (back.reynolds, back.mach, back.reynolds_exponent, back.critical_mach) == (2e5, 0.3, -0.4, 0.7)
    own = np.isin(back.alpha, ROWS[0])
    np.testing.assert_array_equal([back.alpha[own], back.cl[own], back.cd[own]], ROWS)
    assert (back.alpha[0], back.alpha[-1], back.cl[0], back.cd[0]) == (-180, 180, back.cl[-1], back.cd[-1])
    circle = np.linspace(-180, 180, 721)
    np.testing.assert_allclose(back(circle, mach=0.3), TABLE(circle, mach=0.3), atol=0.01)


def test_other_polars_are_written_too():
    alpha = np.arange(-20, 20.1, 0.5)
    write_polar("model.dat", ParametricPolar(), reynolds=1e6)
    np.testing.assert_allclose(read_polar("model.dat")(alpha), ParametricPolar()(alpha, 1e6), atol=1e-11)

    several = read_polar(SAMPLES / "two_tables.aerodyn")
    write_polar("several.dat", several)
    back = read_polar("several.dat")
    assert isinstance(back, MultiReynoldsPolar)
    np.testing.assert_allclose(back([-4, 0, 4], 7e5), several([-4, 0, 4], 7e5), atol=1e-11)


def test_a_polar_that_cannot_be_written_leaves_the_old_file_alone():
    path = saved("old")
    with pytest.raises(ValueError, match="Give reynolds="):
        write_polar(path, TablePolar(*ROWS))
    with pytest.raises(TypeError, match="one polar"):
        write_polar(path, {0.5: TABLE})
    assert path.read_text() == "old"
