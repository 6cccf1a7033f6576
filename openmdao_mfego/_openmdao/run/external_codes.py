"""Look after OpenMDAO's ExternalCodeComp, which expects to be neither abandoned nor run in parallel."""

import os
import signal
import subprocess
import sys
import traceback
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import openmdao.api as om
from openmdao.utils.shell_proc import ShellProc

# Less than the time that a worker has between SIGTERM and SIGKILL.
_GRACE = 1.0


def end_programs(interrupt: BaseException) -> None:
    """End the programs that an abandoned run was waiting for.

    Each has a session of its own, which no signal to this process reaches. Their components forget them as the
    exception passes, so only its traceback still holds them.
    """
    owners = (frame.f_locals.get("self") for frame, _ in traceback.walk_tb(interrupt.__traceback__))
    for program in {owner for owner in owners if isinstance(owner, ShellProc)}:
        if not hasattr(program, "pid") or program.poll() is not None:
            continue
        try:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                program.terminate()
                subprocess.Popen.wait(program, _GRACE)
        finally:
            if sys.platform != "win32":
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(program.pid, signal.SIGKILL)


def error_logs(model: om.Group) -> list[str]:
    """Every run replaces these, by default under one name, but they never feed a result."""
    return [code.stderr for code in _codes_in(model) if isinstance(code.stderr, str)]


def _codes_in(model: om.Group) -> Iterable[Any]:
    codes: Iterable[Any] = model.system_iter(recurse=True, typ=(om.ExternalCodeComp, om.ExternalCodeImplicitComp))
    return codes


def warn_of_shared_files(models: Iterable[om.Group]) -> None:
    """For runs that are made at once. A file that is named before any run is the same file in all of them."""
    for model in models:
        for code in _codes_in(model):
            if files := [*code.options["external_input_files"], *code.options["external_output_files"]]:
                warnings.warn(
                    f"'{code.pathname}' names the files {[str(file) for file in files]}, and parallel runs share one "
                    "working directory: a run may read the files of another, which stops the study. Unless it has "
                    "one already, give each run a folder of its own, with run_files=[...].",
                    stacklevel=1,
                )
                return
