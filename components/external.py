"""Run an external program in a folder of its own, with a time limit."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from openmdao.api import AnalysisError, OptionsDictionary

from .user_files import full_path

StrPath = str | os.PathLike[str]

# Time for a launcher such as mpirun to pass SIGTERM on to ranks outside its process group.
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.02
_TAIL_BYTES = 4096
# The results of one operating point take some kB.
_RESULT_BYTES = 16 << 20


def declare_program_options(options: OptionsDictionary, executable: str) -> None:
    """Declare the options that feed `find_executable` and `run_folder`."""
    path = (str, os.PathLike)
    options.declare("executable", executable, types=path, desc="Name or path of the program.")
    options.declare(
        "work_dir",
        None,
        types=path,
        allow_none=True,
        desc="Where each run's folder is made; by default in the temporary directory.",
    )
    options.declare("keep_files", False, types=bool, desc="Keep the folders of successful runs too.")


def declare_attempt_options(options: OptionsDictionary, max_iterations: int, attempts: int, timeout: float) -> None:
    """Declare the options of a Newton solver that has `attempts` ways to start, with their defaults."""
    options.declare("max_iterations", max_iterations, types=int, lower=1, desc="Newton iterations for one solution.")
    options.declare(
        "retries",
        attempts - 1,
        types=int,
        lower=0,
        upper=attempts - 1,
        desc="Further attempts, each started differently, after one that fails.",
    )
    options.declare("timeout", timeout, types=(int, float), lower=0, desc="Seconds allowed for each attempt.")


def find_executable(program: StrPath, remedy: str) -> str:
    """Return the absolute path of `program`, or raise FileNotFoundError that ends with `remedy`."""
    found = shutil.which(os.path.expanduser(program))
    if found is None:
        raise FileNotFoundError(f"The program {os.fspath(program)!r} was not found. {remedy}")
    return os.path.abspath(found)


@contextlib.contextmanager
def run_folder(label: str, parent: StrPath | None = None, keep: bool = False) -> Iterator[Path]:
    """Yield a new, empty folder for one analysis, inside `parent` or the temporary directory.

    The folder is removed afterwards unless `keep` is set or the block fails. An AnalysisError
    is raised again with the folder's path, so read the results inside the block.
    """
    if parent is not None:
        parent = full_path(parent)
        parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{label}-", dir=parent)).absolute()
    try:
        yield folder
    except AnalysisError as error:
        raise AnalysisError(f"{error} Its files are kept in {folder}") from error
    if not keep:
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Finished:
    """How a program ended. Solvers return 0 after failures, so judge a run by its result files."""

    returncode: int
    timed_out: bool
    aborted_on: str | None
    log: Path

    def describe(self) -> str:
        """Say in a few words how the program ended."""
        if self.timed_out:
            return "stopped at the time limit"
        if self.aborted_on is not None:
            return f"abandoned after printing {self.aborted_on!r}"
        if self.returncode < 0:
            return f"killed by signal {-self.returncode} ({signal.strsignal(-self.returncode)})"
        return f"exit status {self.returncode}"

    def last_line(self) -> str:
        """Return the last line that the program printed."""
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - _TAIL_BYTES))
            return log.read().decode(errors="replace").strip().rpartition("\n")[2].strip()

    def fault(self) -> str | None:
        """Say why the program stopped short, or return None if it ended by itself with status 0."""
        if self.timed_out:
            return f"{self.describe()}, which the option 'timeout' sets"
        return f"{self.describe()}, after printing {self.last_line()!r}" if self.returncode else None


def tally(reasons: Sequence[str]) -> str:
    """Sum up why attempts failed, as in "2 x no converged point; 1 x numbers overflowed"."""
    return "; ".join(f"{count} x {reason}" for reason, count in Counter(reasons).items())


def read_result(path: Path) -> bytes:
    """Return a result file's bytes; none if it is missing, or so large that the program must have run amok."""
    return path.read_bytes() if path.is_file() and path.stat().st_size <= _RESULT_BYTES else b""


def run_program(
    command: Sequence[StrPath],
    folder: Path,
    *,
    timeout: float | None,
    stdin: str = "",
    env: Mapping[str, str] | None = None,
    name: str = "run",
    abort_on: re.Pattern[bytes] | None = None,
) -> Finished:
    """Run `command` in `folder` without a shell, and leave none of its processes behind.

    `stdin` is saved as `<name>.in`; both output streams go to `<name>.log`. `env` is added to the
    environment. The whole process group is ended after `timeout` seconds, on Ctrl-C and on SIGTERM,
    and once a line of output matches `abort_on`. That match is reported even if the program has ended
    by then, so the verdict does not depend on timing.
    """
    script, log = folder / f"{name}.in", folder / f"{name}.log"
    script.write_text(stdin, encoding="utf-8")
    with script.open("rb") as source, log.open("wb") as sink:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=source,
            stdout=sink,
            stderr=subprocess.STDOUT,
            env={**os.environ, **(env or {})},
            start_new_session=True,
        )
    try:
        with _ending_with_python(process):
            timed_out, aborted_on = _watch(process, log, timeout, abort_on)
    finally:
        _end_group(process)
    return Finished(process.returncode, timed_out, aborted_on, log)


def _watch(
    process: subprocess.Popen[bytes], log: Path, timeout: float | None, abort_on: re.Pattern[bytes] | None
) -> tuple[bool, str | None]:
    """Wait for the program; return whether time ran out, and the output that matched `abort_on`."""
    started, unfinished_line = time.monotonic(), b""
    with log.open("rb") as output:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
            if abort_on is not None:
                text = unfinished_line + output.read()
                if match := abort_on.search(text):
                    return False, match[0].decode(errors="replace")
                unfinished_line = text[-_TAIL_BYTES:].rpartition(b"\n")[2]
            if process.returncode is not None:
                return False, None
            if timeout is not None and time.monotonic() - started > timeout:
                return True, None


def _end_group(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        if process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        try:
            if process.poll() is None:
                _signal_group(process, signal.SIGTERM)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE_SECONDS)
        finally:
            _signal_group(process, signal.SIGKILL)
    process.wait()


def _signal_group(process: subprocess.Popen[bytes], number: int) -> None:
    # macOS answers PermissionError for a group in which only zombies are left.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)


@contextlib.contextmanager
def _ending_with_python(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Take the program along when Python is terminated: in its own session it would live on."""
    fatal = []
    if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
        fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]

    def end_both(number: int, frame: FrameType | None) -> None:
        _signal_group(process, signal.SIGKILL)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    for number in fatal:
        signal.signal(number, end_both)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
