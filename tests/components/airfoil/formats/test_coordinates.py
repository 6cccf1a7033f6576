import re

import numpy as np
import pytest
from requirements import SHARED_DATA, needs_shared_data

from openmdao_mfego.components import naca4, read_airfoil, write_airfoil
from openmdao_mfego.components.airfoil.formats.coordinates import SIZE_LIMIT
from openmdao_mfego.components.airfoil.outline import max_thickness, refuse_crossed, unit_outline

X = np.round(naca4("0012", 41)[:, 0], 5)
SECTION = np.column_stack([X, np.round(naca4("0012", 41)[:, 1] + 0.08 * X * (1 - X), 5)])
UPPER, LOWER = SECTION[20::-1], SECTION[20:]


def rows(points, form="{:.5f} {:.5f}", end="\n"):
    return "".join(form.format(*point) + end for point in points)


def read(content, tmp_path, **options):
    path = tmp_path / "section.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_airfoil(path, **options)


SELIG = rows(SECTION)
AERODYN = "42 NumCoords ! with the reference\n! x/c y/c\n0.25 0\n! the outline\n" + SELIG


def in_brackets(text):
    return re.sub(r"-([\d.]+)", r"(\1)", text)


FORMS = {
    "no title": SELIG,
    "several titles": "A wing\n12% thick, 2% camber\n2412 modified\n\n" + SELIG,
    "a numeric title": "2412\n" + SELIG,
    "a title that starts with two numbers": "2412 12 percent\n" + SELIG,
    "a count of points": "wing\n41\n" + SELIG,
    "MSES limits": "wing\n-2.0 3.0 -2.5 3.5\n" + SELIG,
    "comments": "# wing\n" + rows(SECTION[:9]) + "# 0.5 0.5\n" + rows(SECTION[9:], end=" ! point\n"),
    "notes": "wing\n" + SELIG + "\nMeasured on 02/06/2013\n0.12 0.3\nhttp://example.org/1.0\n",
    "a stray point after the end": "wing\n" + SELIG + "\n\n0.9989 -0.001\n",
    "a remark on a point": "wing\n" + SELIG.replace("0.00000 0.00000", "0.00000 0.00000 LE"),
    "Lednicer": "wing\n21. 21.\n\n" + rows(UPPER) + "\n" + rows(LOWER),
    "Lednicer without gaps": "wing\n21 21\n" + rows(UPPER) + rows(LOWER),
    "Lednicer with wrong counts": "wing\n30. 35.\n\n" + rows(UPPER) + "\n" + rows(LOWER),
    "Lednicer in percent": "wing\n21. 21.\n\n" + rows(100 * UPPER) + "\n" + rows(100 * LOWER),
    "Lednicer in millimetres": "wing\n21. 21.\n\n" + rows(1000 * UPPER) + "\n" + rows(1000 * LOWER),
    "named surfaces, lower first": "Lower\n" + rows(LOWER) + "Upper\n" + rows(UPPER),
    "both surfaces from the tail": rows(UPPER[::-1]) + "\n" + rows(LOWER[::-1]),
    "a loop from the nose": rows(UPPER) + rows(LOWER[::-1]),
    "clockwise": rows(SECTION[::-1]),
    "nose to the right": rows(SECTION * [-1, 1]),
    "percent": rows(100 * SECTION),
    "millimetres, off the origin": rows(200 * SECTION + [50, 80]),
    "repeated points": rows(np.repeat(SECTION, 2, axis=0)),
    "drawn shut": rows([*SECTION, SECTION[0]]),
    "drawn shut at the middle": rows([(1, 0), *SECTION, (1, 0)]),
    "gaps and brackets": "wing\n1.0 ......\n" + rows(UPPER[::-1], "{} ({})") + "0.0 ......\n" + rows(LOWER),
    "double spaced": "wing\r\r\n" + rows(SECTION, end="\r\n\r\n"),
    "old Mac": "wing\r" + rows(SECTION, end="\r"),
    "end of a DOS file": SELIG + "\x1a25 0.04\n0.5 0.5\n",
    "tabs": rows(SECTION, "{}\t{}"),
    "Fortran exponents": rows(SECTION, "{:.6E} {:.6E}").replace("E", "D"),
    "touching columns": rows(SECTION, "{:.5f}{: .5f}"),
    "no leading zeros": SELIG.replace("0.", "."),
    "typeset minus": SELIG.replace("-", "−").replace(" ", "\xa0"),
    "commas": "x,y\n" + rows(SECTION, "{:g},{:g}"),
    "commas and blanks": "x, y\n" + rows(SECTION, "{:g}, {:g},"),
    "decimal commas": rows(SECTION, "{:g} {:g}").replace(".", ","),
    "decimal commas and semicolons": "x;y\n" + rows(SECTION, "{:g};{:g};;").replace(".", ","),
    "quoted decimal commas": rows(SECTION, '"{:g}"/"{:g}"').replace(".", ",").replace("/", ","),
    "a third coordinate": rows(SECTION, "{} {} 0.0"),
    "a label on every row": rows(SECTION, "{},{},wall"),
    "row numbers": ",x,y\n" + rows([(i, *point) for i, point in enumerate(SECTION)], "{},{},{}"),
    "one x for both surfaces": "x yu yl\n" + rows(np.column_stack([UPPER, LOWER[:, 1]]), "{} {} {}"),
    "surfaces side by side": rows(np.hstack([UPPER, LOWER]), "{} {} {} {}"),
    "a title with a decimal number": "naca 2.5411\n" + SELIG,
    "a title that starts with a decimal number": "0.1200 thick\n" + SELIG,
    "a title of two numbers": "2412 0.12\n" + SELIG,
    "a note with a decimal number": SELIG + "radius 0.0158\n",
    "AeroDyn": AERODYN,
    "inside an AeroDyn polar": f'"DEFAULT" InterpOrd\n1 NonDimArea\n{AERODYN}1 NumTabs\n0.75 Re\n' + "0 0.2\n" * 50,
    "a NACA report's trailing edge": "1.0 ......\n" + rows(SECTION[:1], "{} ({})") + rows(SECTION[1:]) + "1.0 0\n",
    "a last row in per cent": SELIG + "100.00 0.0000\n",
    "a last row without its point": SELIG + "10000 0.0000\n",
    "gaps in surfaces side by side": "0 ...... 0 0\n" + rows(np.hstack([UPPER, LOWER])[1:], "{} {} {} {}"),
    "negative numbers in brackets": in_brackets(SELIG),
    "the accounting format": "x;y\n" + in_brackets(SELIG).replace("0.00000", "-").replace(" ", " ; ").replace(".", ","),
    "brackets in a column of their own": in_brackets(rows(np.column_stack([UPPER, LOWER[:, 1]]), "{},{},{}")),
    "points in brackets": rows(SECTION + np.array([0, 0.5]), "({:.5f}, {:.5f})"),
    "byte-order mark": SELIG.encode("utf-8-sig"),
    "UTF-16": ("Göttingen\n" + SELIG).encode("utf-16"),
    "Latin-1 and controls": ("Göttingen \x01\x0c\x85 1\n" + SELIG).encode("latin-1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_outline(form, tmp_path):
    np.testing.assert_allclose(read(FORMS[form], tmp_path), SECTION, atol=1e-12)


def test_a_first_point_in_percent_is_not_taken_for_counts(tmp_path):
    sharp = np.round(naca4("0012", 101), 6)
    sharp[[0, -1], 1] = 0
    assert len(read(rows(100 * sharp), tmp_path)) == 101


def test_a_sharp_edge_that_is_listed_once_is_closed(tmp_path):
    sharp = SECTION.copy()
    sharp[[0, -1], 1] = 0
    np.testing.assert_allclose(read(rows(sharp[:-1]), tmp_path), sharp)


FLAP = 0.25 * SECTION + [0.95, -0.05]
REFUSED = {
    "empty": ("", "no coordinates"),
    "a web page": ("<html><body>404</body></html>", "no coordinates"),
    "binary": (np.random.default_rng(0).bytes(5000), "no coordinates"),
    "a workbook": (b"PK\x03\x04abc", "save the sheet as CSV"),
    "truncated": (rows(SECTION[:-6]), "stops at x/c = 0.79"),
    "truncated Lednicer": ("wing\n21. 21.\n\n" + rows(UPPER) + "\n" + rows(LOWER[:-6]), "truncated"),
    "one surface": (rows(UPPER), "only one surface"),
    "two elements": (SELIG + "flap\n" + rows(FLAP), "2 elements"),
    "two elements without a gap": (SELIG + rows(FLAP), "several elements"),
    "a mistyped row": (rows(SECTION[:7]) + "0.7O 0.05\n" + rows(SECTION[8:]), "line 8"),
    "a missing number": (rows(SECTION[:7]) + "0.7\n" + rows(SECTION[8:]), "line 8"),
    "not a number": (rows(SECTION[:7]) + "0.7 nan\n" + rows(SECTION[8:]), "line 8"),
    "a damaged first row": ("x,y\n#DIV/0!,0.00126\n" + rows(SECTION[1:], "{},{}"), "line 2"),
    "a word before the first point": ("x y\nabout " + SELIG, "line 2"),
    "a truncated AeroDyn file": (AERODYN.replace("42", "50"), "announces 50 points, but it holds 42"),
    "an AeroDyn polar": ('@"shape 1.txt" NumCoords\n' + SELIG, "coordinates are in 'shape 1.txt'"),
    "no trailing edge": ("1.0 ......\n" + rows(SECTION[3:-3]) + "1.0 ......\n", "line 1 leaves out the trailing edge"),
    "brackets that may be a sign": (rows(abs(SECTION[:-1]) * (1, 0.5)) + "1.0 (0.001)\n", "brackets on line 41"),
    "y before x": (rows(SECTION[:, ::-1]), "first column must be x"),
    "commas for both purposes": (rows(SECTION, "{:.5f},{:.5f}").replace(".", ","), "decimal comma"),
    "crossed": (rows(np.column_stack([X, SECTION[:, 1] * (0.7 - X)])), "cross near"),
    "too large": (b" " * (SIZE_LIMIT + 1), "limit of 4 MiB"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_not_one_outline_is_refused_with_the_cause(case, tmp_path):
    content, cause = REFUSED[case]
    with pytest.raises(ValueError, match=rf"section\.dat.*{cause}"):
        read(content, tmp_path)


def test_an_element_of_an_mses_file_keeps_its_place(tmp_path):
    content = "wing\n-2 3 -2 3\n" + SELIG + "999.0 999.0\n" + rows(FLAP)
    np.testing.assert_allclose(read(content, tmp_path, element=1, normalize=False), FLAP, atol=1e-5)
    with pytest.raises(ValueError, match="no element 2"):
        read(content, tmp_path, element=2)


def test_repanelled_points_lie_on_the_section(tmp_path):
    x, y = read(rows(naca4("0012", 61), "{} {}"), tmp_path, num_points=200).T
    exact = 0.6 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)
    assert len(x) == 200
    np.testing.assert_allclose(abs(y)[x > 0.01], exact[x > 0.01], atol=1e-4)


@pytest.mark.parametrize("title", [None, "0012", "1 0", "two\n0.5 0.5", "", "Göttingen 187"])
def test_a_written_outline_reads_back_exactly(title, tmp_path):
    outline = naca4("4412")
    write_airfoil(tmp_path / "4412.dat", outline, title)
    np.testing.assert_array_equal(read_airfoil(tmp_path / "4412.dat", normalize=False), outline)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "4412.dat", skiprows=1, encoding="utf-8"), outline)


def test_a_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_airfoil("~/wing.dat", SECTION)
    np.testing.assert_array_equal(read_airfoil("~/wing.dat"), SECTION)


def test_a_bad_outline_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "wing.dat").write_text("old")
    with pytest.raises(ValueError, match="finite points"):
        write_airfoil(tmp_path / "wing.dat", SECTION.T)
    assert (tmp_path / "wing.dat").read_text() == "old"


@needs_shared_data()
class TestDownloadedFiles:
    @pytest.mark.parametrize(
        ("name", "thickness"),
        {"mh114": 0.130, "naca23012": 0.12, "clarky": 0.117, "n642415": 0.15, "naca23021": 0.21}.items(),
    )
    def test_published_thickness(self, name, thickness):
        outline = read_airfoil(SHARED_DATA / "airfoils" / f"{name}.dat")
        assert max_thickness(outline) == pytest.approx(thickness, abs=1e-3)

    def test_each_gives_an_outline_or_its_cause(self):
        causes = {"s1221": "2 elements", "mh112": "truncated", "naca1": "open"}
        paths = sorted((SHARED_DATA / "airfoils").glob("*.dat"))
        assert len(paths) > len(causes)
        for path in paths:
            if path.stem in causes:
                with pytest.raises(ValueError, match=causes[path.stem]):
                    read_airfoil(path)
                continue
            outline = read_airfoil(path)
            x, nose = outline[:, 0], np.argmin(outline[:, 0])
            assert (x.min(), x.max()) == (0, 1), path
            assert (np.diff(x[: nose + 1]) <= 0).all() and (np.diff(x[nose:]) >= 0).all(), path
            assert min(x[0], x[-1]) > 0.999 and 0.05 < max_thickness(outline) < 0.26, path
            refuse_crossed(unit_outline(outline))
