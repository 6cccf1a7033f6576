from pathlib import Path

import numpy as np
import pytest

from openmdao_mfego.components.su2.config import SIZE_LIMIT, read_config, updated, words

TEXT = """%%% Flügel, 100 % = full \\
solver = RANS  % comment
MARKER_HEATFLUX= ( wing, 0.0, \\
% a comment between
    flap, 0.0 )

AOA=\t2.5"""


def read(data):
    Path("case.cfg").write_bytes(data)
    return read_config(Path("case.cfg"))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline):
    config = read(TEXT.replace("\n", newline).encode(encoding))
    assert config == {"SOLVER": "RANS", "MARKER_HEATFLUX": "( wing, 0.0, flap, 0.0 )", "AOA": "2.5"}
    assert words(config, "MARKER_HEATFLUX") == ["wing", "0.0", "flap", "0.0"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"AOA= 1\n# note\n", "line 2.*start with %"),
        (b"AOA=\n", "line 1"),
        (b"AOA= 1\naoa= 2\n", "set twice"),
        (b"%" * (SIZE_LIMIT + 1), "limit of 4 MiB"),
    ],
    ids=["comment", "empty", "twice", "large"],
)
def test_bad_files(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_a_list_may_close_on_a_line_of_its_own():
    config = read(b"MARKER_MONITORING= ( \\\n  wing, \\\n  flap\n)\nAOA= 2\n")
    assert (words(config, "MARKER_MONITORING"), config["AOA"]) == (["wing", "flap"], "2")


def test_python_values_become_su2_text():
    changes = {"iter": np.float64(100), "A": 1 / 3, "B": False, "C": ("wing", 0), "OLD": None}
    expected = {"ITER": "100", "A": "0.3333333333333333", "B": "NO", "C": "( wing, 0 )"}
    assert updated({"OLD": "1", "ITER": "5"}, changes) == expected


@pytest.mark.parametrize("changes", [{"A": "1\nITER= 5"}, {"A": "5 % of it"}, {"A= 1\nB": 2}, {"A": {}}])
def test_a_value_cannot_become_another_option_or_a_comment(changes):
    with pytest.raises(ValueError, match="SU2"):
        updated({}, changes)
