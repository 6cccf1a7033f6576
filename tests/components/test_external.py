import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import openmdao.api as om
import pytest

from openmdao_mfego.components.external import find_executable, run_folder, run_program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in programs are shell scripts")
# A parent and a child that both ignore SIGTERM, and hold the pipe `alive` open while they live.
STUBBORN = "trap '' TERM; exec 3>alive; sleep 60 & echo >&3; "


@pytest.fixture
def alive():
    os.mkfifo("alive")
    pipe = os.open("alive", os.O_RDONLY | os.O_NONBLOCK)
    yield pipe
    os.close(pipe)


def next_byte(pipe):
    """A newline once the program has started; nothing once all its processes are gone."""
    assert select.select([pipe], [], [], 30)[0], "the program is silent but alive"
    return os.read(pipe, 1)


def test_runs_in_the_folder_with_input_and_environment_and_no_shell(tmp_path):
    command = ["sh", "-c", 'cat; pwd; echo "$GREETING $0" >&2; exit 3', "$(touch x); *"]
    finished = run_program(command, tmp_path, timeout=None, stdin="typed\n", env={"GREETING": "hello"})
    assert finished.log.read_text().splitlines() == ["typed", str(tmp_path.resolve()), "hello $(touch x); *"]
    assert (finished.describe(), finished.last_line()) == ("exit status 3", "hello $(touch x); *")


def test_a_timeout_ends_the_whole_group(tmp_path, alive):
    assert run_program(["sh", "-c", STUBBORN + "wait"], tmp_path, timeout=0.5).timed_out
    assert [next_byte(alive), next_byte(alive)] == [b"\n", b""]


def test_children_do_not_outlive_a_finished_program(tmp_path, alive):
    assert run_program(["sh", "-c", STUBBORN], tmp_path, timeout=30).returncode == 0
    assert [next_byte(alive), next_byte(alive)] == [b"\n", b""]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupting_python_ends_the_whole_group(number, alive):
    code = (
        "import pathlib, signal; from openmdao_mfego.components.external import run_program;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"run_program(['sh', '-c', {'sleep 0.3; ' + STUBBORN + 'wait'!r}], pathlib.Path.cwd(), timeout=50)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as python:
        assert next_byte(alive) == b"\n"
        python.send_signal(number)
        assert python.wait(30) == -number
    assert next_byte(alive) == b""


@pytest.mark.parametrize("ending", ["", "sleep 60"])
def test_hopeless_output_aborts_whether_or_not_the_program_goes_on(ending, tmp_path):
    command = ["sh", "-c", f"printf 'residual Na'; sleep 0.1; echo N; {ending}"]
    finished = run_program(command, tmp_path, timeout=30, abort_on=re.compile(b"NaN"))
    assert (finished.aborted_on, finished.timed_out) == ("NaN", False)


def test_a_folder_is_kept_only_after_failure_or_on_request():
    with run_folder("good", "new/parent") as good, run_folder("good", "new/parent", keep=True) as wanted:
        assert good != wanted
    with pytest.raises(om.AnalysisError) as error, run_folder("bad", "new/parent") as bad:
        raise om.AnalysisError("It failed.")
    assert str(error.value) == f"It failed. Its files are kept in {bad}"
    assert set(Path("new/parent").absolute().iterdir()) == {wanted, bad}


def test_a_tilde_is_the_home_folder_and_not_a_new_one(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    with run_folder("run", "~/runs") as folder:
        assert folder.parent == tmp_path / "home" / "runs"


def test_a_program_is_found_by_absolute_path_or_reported_with_its_remedy():
    Path("solver").touch(0o755)
    assert find_executable("./solver", "") == str(Path("solver").absolute())
    with pytest.raises(FileNotFoundError, match=r"'no-such-solver' was not found. Build it."):
        find_executable("no-such-solver", "Build it.")
