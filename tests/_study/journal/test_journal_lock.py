"""One writer at a time, on stand-ins for file systems whose flock is not the usual one."""

import errno
import gc
import multiprocessing
import os
import signal
import socket
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from models import wait_for

from openmdao_mfego import AskTell, JournalError, Variable, read_journal, repair_journal
from openmdao_mfego._study.journal import lease as journal_lease
from openmdao_mfego._study.journal import lock as journal_lock

fcntl = pytest.importorskip("fcntl")
PATH = Path("study.jsonl")


def study():
    return AskTell([Variable("span", 1.0, 3.0)], objective="mass", seed=0, journal=PATH)


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(journal_lease, "_BEAT_SECONDS", 0.08)


@pytest.fixture
def smb(monkeypatch):
    """As flock(2) says of CIFS: a lock makes every other descriptor fail."""
    plain_open = Path.open

    def mandatory(path, *arguments, **options):
        if path.name == PATH.name:
            with plain_open(path) as probe:
                try:
                    fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise PermissionError(errno.EACCES, "Permission denied") from None
        return plain_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", mandatory)


@pytest.fixture(params=["localflock", "noflock"])
def lustre(request, monkeypatch):
    """Another node's flock is not seen, or there is none at all."""

    def flock(file, operation):
        if request.param == "noflock":
            raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)


@contextmanager
def job_on(host):
    """Stores one result, and another once the file 'go' exists."""

    def work():
        socket.gethostname = lambda: host
        with study() as opened:
            opened.tell(opened.ask(), [1.0])
            run = opened.ask()
            Path("ready").touch()
            wait_for(Path("go").exists)
            try:
                opened.tell(run, [2.0])
            except JournalError as error:
                Path("error").write_text(str(error))

    job = multiprocessing.get_context("fork").Process(target=work)
    job.start()
    try:
        wait_for(Path("ready").exists)
        yield job
    finally:
        job.kill()
        job.join()


@pytest.mark.skipif(sys.platform != "linux", reason="it is Linux that makes flock mandatory")
def test_on_smb_readers_get_in_and_a_second_writer_does_not(smb, monkeypatch):
    monkeypatch.setattr(journal_lock, "Lease", lambda path: SimpleNamespace(release=list))
    with study() as first:
        first.tell(first.ask(), [1.0])
        assert len(read_journal(PATH).history) == 1
        with pytest.raises(JournalError, match="being written by another run"):
            study()
    assert repair_journal(PATH) == 1


def test_a_job_on_another_node_is_named_and_left_to_work(lustre):
    with job_on("node7") as job:
        with pytest.raises(JournalError, match=f"being written by another run: process {job.pid} on 'node7'"):
            study()
        Path("go").touch()
        job.join()
    assert read_journal(PATH).history.f.tolist() == [[1.0], [2.0]]
    assert not Path("study.jsonl.lock").exists()


def test_a_job_killed_on_another_node_resumes(lustre):
    with job_on("node7"):
        pass
    with study() as resumed:
        assert (len(resumed.history), len(resumed.pending)) == (1, 1)


def test_a_job_killed_on_this_node_resumes_without_waiting(monkeypatch):
    with job_on(socket.gethostname()):
        pass
    monkeypatch.setattr(time, "sleep", pytest.fail)
    study().close()


def test_a_suspended_job_that_was_taken_for_dead_does_not_spoil_the_journal(lustre):
    with job_on("node7") as job:
        os.kill(job.pid, signal.SIGSTOP)
        with study() as resumed:
            Path("go").touch()
            os.kill(job.pid, signal.SIGCONT)
            job.join()
            assert Path("study.jsonl.lock").exists()
            resumed.tell(resumed.pending[0], [3.0])
    assert read_journal(PATH).history.f.tolist() == [[1.0], [3.0]]
    assert all(words in Path("error").read_text() for words in ("changed by another run", "'mass': 2.0"))


def test_a_study_that_is_dropped_without_closing_lets_go():
    study().ask()
    gc.collect()
    assert os.listdir() == [PATH.name]
    study().close()


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b"[]", b'{"host": 1, "pid": "x"}'])
def test_a_spoilt_lock_file_does_not_block_the_journal(content):
    Path("study.jsonl.lock").write_bytes(content)
    study().close()
    assert os.listdir() == [PATH.name]
