import numpy as np
import pytest

from openmdao_mfego._study.data import csv_files
from openmdao_mfego._study.data.csv_files import CsvFile, write_csv
from openmdao_mfego._study.data.tables import Field

FIELDS = [Field("x", 2), Field("drag")]
CLEAN = "x[0],x[1],drag\n0.5,-2,1234.5\n0.25,1e-3,\n"
VALUES = [[0.5, -2, 1234.5], [0.25, 1e-3, np.nan]]


def read(tmp_path, content, fields=FIELDS, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = CsvFile(path, **options).table(fields)
    return np.hstack([table.read(field) for field in fields])


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " , ")),
        "x[0];x[1];drag\n0,5;-2;1.234,5\n0,25;1,00E-03;\n",
        "sep=;\nx[0];x[1];drag\n0,5;−2;1\xa0234,5\n0,25;0,001;#N/A\n",
        'x[0],x[1],drag\n"0,5",-2,"1234,5"\n"0,25","0,001",\n',
        'x[0],x[1],drag\n.5,-2,"1,234.5"\n+0.25,1D-3,NaN',
        "Tunnel runs of x and drag, March,,\nrun,12,\n,,\n" + CLEAN + ",,\n",
        "Messung bei 20 °C\n".encode("cp1252") + CLEAN.encode(),
        'DRAG,note,X[1], X [0] \n1234.5,"a, b\nc",-2,0.5\nn/a,,0.001,0.25\n',
        "x[0] (m),x[1] [m],drag [-]\n0.5,-2,1234.5\n0.25,0.001\n",
        "x[0],x[1],drag\n[m],(m),-\n0.5,-2,1234.5\n0.25,0.001\n",
        "# x[0] x[1] drag\n 0.5   -2  1234.5\n0.25 0.001 nan\n",
    ],
)
def test_files_as_people_save_them_read_like_a_clean_one(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0.5,1,2\n", "no header row"),
        ("x[0],x[1],darg\n1,2,3\n", r"no column 'drag'. It has \['darg'"),
        ("x[0],x[1],drag\n1,2,3\n1,2,high\n", "line 3, column 'drag': 'high' is not a number"),
        ("x[0],x[1],drag\n1,2,3 %\n", "not a number"),
        ("x[0],x[1],drag\n0,5,2,3\n", "line 2 has 4 cells.*decimal commas"),
        ("x[0];x[1];drag\n1;2;1,234\n", "may be 1234 or 1.234"),
        ("x[0];x[1];drag\n0.5;0,5;1.234\n", "may be 1.234 or 1234"),
        ("x[0],x[1],drag,drag\n1,2,3,4\n", "two columns are named 'drag'"),
        ("x[0],x[1],Drag,DRAG\n1,2,3,4\n", "could be 'drag'"),
        ("x,drag\n1,2\n", "has 1 values a row"),
        ('x[0],x[1],drag,note\n1,2,3,"open\n4,5,6,\n', "never closed"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_the_decimal_mark_can_be_stated(tmp_path):
    assert read(tmp_path, "x[0];x[1];drag\n1;2;1,234\n", decimal=",")[0, 2] == 1.234
    assert read(tmp_path, "x[0];x[1];drag\n1;2;1,234\n", decimal=".")[0, 2] == 1234


@pytest.mark.parametrize("limit", ["MAX_CSV_BYTES", "MAX_CSV_ROWS"])
def test_size_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(csv_files, limit, 1)
    with pytest.raises(ValueError, match="the limit of"):
        read(tmp_path, CLEAN)


def test_text_stays_text_and_reads_back(tmp_path):
    choices = ("=1+1", 'a,"b"\nc', "-", "'quoted", "none")
    write_csv(tmp_path / "out.csv", [["kind", "drag"], *([choice, -0.1 / 3] for choice in choices)])
    written = (tmp_path / "out.csv").read_text()
    assert "\n'=1+1,-0.03" in written
    values = read(tmp_path, written, [Field("kind", choices=choices), Field("drag")])
    assert values.tolist() == [[position, -0.1 / 3] for position in range(5)]


def test_typed_fidelity_labels_match_in_any_case_and_doubtful_ones_are_named(tmp_path):
    (tmp_path / "data.csv").write_text("drag,Fidelity\n1,fine\n2,Fine \n3,coarse\n4,\n")
    with pytest.warns(UserWarning, match="line 5: rows with the fidelity '' are left out"):
        table = CsvFile(tmp_path / "data.csv").table([Field("drag")]).of_fidelity("fine")
    assert table.read(Field("drag")).tolist() == [[1], [2]]


@pytest.mark.parametrize("row", ["ft;;1/s;mine", "[ft];[-];(1/s);", "ft;-;1/s;"])
def test_a_row_of_units_under_the_header(tmp_path, row):
    (tmp_path / "data.csv").write_text(f"x[0];x[1];drag;note\n{row}\n1;2,5;3;\n")
    table = CsvFile(tmp_path / "data.csv").table(FIELDS)
    assert [table.units[name] for name in ("x[0]", "x[1]", "drag")] == ["ft", None, "1/s"]
    assert table.read(FIELDS[0]).tolist() == [[1, 2.5]]
    assert table.places == ["line 3"]


@pytest.mark.parametrize("content", ["kind,drag\nfoam,stalled\n", "kind,drag\n,3 N\n", "kind,drag [N]\n,lbf\n"])
def test_a_first_row_that_may_be_a_run_or_contradicts_the_header_is_not_taken_for_units(tmp_path, content):
    with pytest.raises(ValueError, match="line 2, column 'drag'"):
        read(tmp_path, content, [Field("kind", choices=("foam", "wood")), Field("drag")])
