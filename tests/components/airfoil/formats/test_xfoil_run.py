"""The result files as other builds of XFOIL would write them."""

import struct
from pathlib import Path

import numpy as np
import pytest

from openmdao_mfego.components import naca4
from openmdao_mfego.components.airfoil.formats.xfoil_run import read_point, write_outline

HEADER = """\
   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
"""
ROW = "   4.000   0.4369   0.00743   0.00130   0.0068   0.2383   0.9620\n"
EXACT = (4.0, 0.43686888287816655, 0.0074265143093986815, 0.0, 0.006828387497132634, 0.2383, 0.962)


def record(kind, values):
    body = struct.pack(f"={len(values)}{kind}", *values)
    return struct.pack("=I", len(body)) + body + struct.pack("=I", len(body))


def read(text, dump):
    Path("polar").write_bytes(text.encode())
    Path("dump").write_bytes(dump)
    return read_point(Path("polar"), Path("dump"))


@pytest.mark.parametrize(("kind", "precision"), [("d", 1e-15), ("f", 1e-7)])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_reads_double_and_single_precision_among_records_of_the_same_size(kind, precision, newline):
    other = record(kind, range(7))
    point = read((HEADER + ROW).replace("\n", newline), other + record(kind, EXACT) + other)
    assert point == pytest.approx([EXACT[i] for i in (0, 1, 2, 4)], rel=precision)


@pytest.mark.parametrize("dump", [b"", b"\xff" * 99, record("d", EXACT)[:40]])
def test_falls_back_on_the_text_when_the_dump_is_foreign(dump):
    assert read(HEADER + ROW, dump) == (4.0, 0.4369, 0.00743, 0.0068)


@pytest.mark.parametrize("row", ["", ROW[:30], ROW.replace("0.00743", "*******"), ROW.replace("0.4369", "NaN")])
def test_no_sound_row_means_no_point(row):
    assert read(HEADER + row, record("d", EXACT)) is None


def test_missing_files_mean_no_point():
    assert read_point(Path("absent"), Path("absent")) is None


def test_an_outline_is_written_exactly_under_a_title_of_letters():
    write_outline(Path("airfoil.dat"), naca4("2412"))
    assert Path("airfoil.dat").read_text().splitlines()[0].isalpha()
    np.testing.assert_array_equal(np.loadtxt("airfoil.dat", skiprows=1), naca4("2412"))
