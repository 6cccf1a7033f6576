"""The journal as a file, through the ask/tell interface."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from openmdao_mfego import AskTell, Constraint, JournalError, Variable, read_journal, repair_journal
from openmdao_mfego._study.journal import lines as journal_lines

SAMPLE = Path(__file__).parents[2] / "samples" / "journal_v1.jsonl"
PATH = Path("study.jsonl")


def study(**changes):
    variables = [Variable("span", 1.0, 3.0, "m"), Variable("skin", choices=["steel", "wood", "glass"])]
    settings = {"variables": variables, "objective": "mass", "constraints": [Constraint("stress", upper=2.0)]}
    return AskTell(**settings | {"fidelities": {"beam": 0.5, "shell": 1.0}, "seed": 0, "journal": PATH} | changes)


def fill(count=4):
    with study() as opened:
        for k in range(count):
            opened.tell(opened.ask(), {"mass": k + 1 / 3, "stress": 1.0})
    return PATH.read_bytes()


def test_a_journal_of_format_version_1_is_read_and_resumed():
    stored = read_journal(SAMPLE)
    assert [source.name for source in stored.sources] == ["beam", "rig", "shell"]
    assert stored.space.variables[0] == Variable("span", 1.0, 3.0, "m")
    assert (stored.goals.constraints[0].lower, stored.goals.constraints[0].upper) == (-np.inf, 2.0)
    np.testing.assert_array_equal(stored.history.f[:, 0], [9.0, 4.0, np.nan, 5.0])
    assert stored.history.given.tolist() == [True, False, False, False]
    assert stored.history[2].failure == "buckled"
    assert stored.history[3].seconds == 60
    shutil.copy(SAMPLE, PATH)
    with study() as resumed:
        assert resumed.best.design == {"span": 2.0, "skin": "wood"}
        assert [run.number for run in resumed.pending] == [run.number for run in stored.pending] == [4]
        assert resumed.ask().number == 5


def test_every_line_is_strict_json():
    with study() as opened:
        opened.tell(opened.ask(), failure="line one\nline two \u2028")
    records = [json.loads(line, parse_constant=pytest.fail) for line in PATH.read_text().splitlines()]
    assert records[0] == {"format": "openmdao-mfego journal", "version": 1, "records": 3}
    assert records[-1]["responses"] == {"mass": None, "stress": None}


def test_one_writer_and_any_number_of_readers():
    with study() as first:
        first.tell(first.ask(), [1.0, 1.0])
        assert len(read_journal(PATH).history) == 1
        with pytest.raises(JournalError, match="being written by another run"):
            study()
        with pytest.raises(JournalError, match="being written by another run"):
            repair_journal(PATH)
    study().close()


def test_a_truncated_journal_is_refused_but_can_be_read_and_repaired():
    whole = fill()
    ends = [k + 1 for k, byte in enumerate(whole) if byte == ord("\n")]
    for cut in [*ends[1:-1], *np.random.default_rng(0).integers(ends[1], len(whole) - 1, 10)]:
        PATH.write_bytes(whole[:cut])
        intact = whole[: max(end for end in ends if end - 1 <= cut)].count(b'"evaluation"')
        with pytest.raises(JournalError, match=rf"truncated.* {intact} evaluations are intact.*repair_journal"):
            study()
        assert PATH.read_bytes() == whole[:cut]
        with pytest.warns(UserWarning, match="truncated"):
            assert read_journal(PATH).history.f[:, 0].tolist() == [k + 1 / 3 for k in range(intact)]
        assert repair_journal(PATH) == intact
        with study() as resumed:
            assert len(resumed.history) == intact
    assert Path("study.damaged.jsonl").read_bytes() == whole[: ends[1]]


def test_results_on_both_sides_of_a_ruined_line_are_kept():
    lines = fill().splitlines(keepends=True)
    PATH.write_bytes(b"".join([*lines[:5], b"\0" * 50 + b"\n", *lines[6:]]))
    with pytest.raises(JournalError, match="record 5 is unreadable"):
        study()
    assert repair_journal(PATH) == 3


def test_a_line_torn_by_a_kill_is_dropped_without_fuss():
    PATH.write_bytes(fill() + b'{"type": "evaluation", "ti')
    assert len(read_journal(PATH).history) == 4
    fill(1)
    assert len(read_journal(PATH).history) == 5


@contextmanager
def full_disk():
    """The system takes part of the next record and refuses the rest, as a disk does on filling up."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (PATH.stat().st_size + 20, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_gives_a_clear_error_and_spoils_nothing():
    fill()
    opened = study()
    proposal, before = opened.ask(), PATH.read_bytes()
    with full_disk(), opened, pytest.raises(JournalError, match=r"cannot be written.*Free some space.*'mass': 0\.125"):
        opened.tell(proposal, [0.125, 1.0])
    assert opened.history[-1].f == 0.125
    assert PATH.read_bytes() == before
    with study() as resumed:
        resumed.tell(proposal.number, [0.125, 1.0])
    assert len(read_journal(PATH).history) == 5


@pytest.mark.parametrize("then", [AskTell.ask, AskTell.close])
def test_a_result_that_did_not_fit_is_stored_once_there_is_room(then):
    with study() as opened:
        proposal = opened.ask()
        with full_disk(), pytest.raises(JournalError):
            opened.tell(proposal, [0.125, 1.0])
        then(opened)
        assert read_journal(PATH).history.f.tolist() == [[0.125]]


def test_a_path_in_the_home_folder_is_the_same_for_every_call(monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    with study(journal="~/study.jsonl") as opened:
        opened.tell(opened.ask(), [1.0, 1.0])
    assert len(read_journal("~/study.jsonl").history) == repair_journal("~/study.jsonl") == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"span,mass\n1,2\n", "is not a journal"),
        (b'{"format": "openmdao-mfego journal", "version": 4}\n', "version 4. Upgrade"),
    ],
)
def test_other_files_are_left_alone(content, message):
    PATH.write_bytes(content)
    with pytest.raises(JournalError, match=message):
        study()
    assert PATH.read_bytes() == content


def test_unknown_records_and_fields_are_ignored_but_broken_ones_are_not():
    whole = fill()
    PATH.write_bytes(whole.replace(b'"units"', b'"later": 1, "units"') + b'{"type": "later"}\n')
    assert len(read_journal(PATH).history) == 4
    fill(0)
    PATH.write_bytes(whole.replace(b'"responses"', b'"answers"'))
    with pytest.raises(JournalError, match="breaks its format"):
        read_journal(PATH)


def test_the_size_limit(monkeypatch):
    fill()
    monkeypatch.setattr(journal_lines, "MAX_JOURNAL_BYTES", 100)
    with pytest.raises(JournalError, match="larger than the limit"):
        read_journal(PATH)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": "weight"}, "objective 'mass' is gone; objective 'weight' is new"),
        ({"constraints": []}, "constraint 'stress' is gone"),
        ({"variables": [Variable("span", 1, 3, "ft"), Variable("skin", 0, 2)]}, "was in m and is now in ft.*choices"),
        ({"fidelities": {"beam": 0.5, "solid": 1.0}}, "reference fidelity was 'shell' and is now 'solid'"),
        ({"fidelities": {"shell": 1.0}}, "'beam' is no longer declared"),
    ],
)
def test_a_journal_of_a_different_problem_is_refused(changes, message):
    before = fill()
    with pytest.raises(JournalError, match=message):
        study(**changes)
    assert PATH.read_bytes() == before


def test_reordered_variables_other_choices_and_a_new_source_reuse_the_results():
    fill(8)
    before = [run.design for run in read_journal(PATH).history]
    variables = [Variable("skin", choices=["foam", "wood", "steel"]), Variable("span", 1.0, 3.0, "m")]
    with study(variables=variables, fidelities={"guess": 0.1, "beam": 0.5, "shell": 1.0}) as resumed:
        assert [run.design for run in resumed.history] == before
        assert np.isnan(resumed.history.x[:, 0]).tolist() == [design["skin"] == "glass" for design in before]
        assert resumed.ask().design["skin"] != "glass"
