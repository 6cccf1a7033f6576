"""The real SU2 where there is one, and a stand-in that replays a recorded run."""

import os
import shlex
import shutil
from pathlib import Path

import pytest
from components.analysis import shell_program
from requirements import needs

from openmdao_mfego.components import SU2Comp
from openmdao_mfego.components.su2.config import read_config, updated
from openmdao_mfego.components.su2.runner import Runner
from openmdao_mfego.components.su2.triangles import require_gmsh

RECORDED = Path(__file__).with_name("recorded")
SEQUENCES = Path(__file__).with_name("sequences")
# A replay fails unless it is asked for the same values of these as its recording was.
_ASKED = "grep -E '^(DV_VALUE|DV_KIND|AOA|MARKER_OUTLET|MESH_FILENAME|MATH_PROBLEM|CUSTOM_OBJFUNC|RESTART_SOL)='"
_TELLING = r"grep -E 'onvergence [Ff]ield|< |Marker =|Linear iter|WARNING: In file'"
_COUNT = 'echo "$1" >> {calls}; step={folder}/$(wc -l < {calls} | tr -d " ")-$(basename "$1" .cfg)\n'
_RECORD = """touch .before; sleep 0.02; {program} "$1" > .log; mkdir -p "$step"; cat .log
{asked} "$1" > "$step/asked.txt"; {telling} .log > "$step/stdout.txt"
find . -newer .before \\( -name '*.su2' -o -name 'adjoint_flow*' -o -name 'gradient*' \\) -exec cp {{}} "$step" \\;
[ -z "$(find . -newer .before -name restart.dat)" ] || echo "not recorded" > "$step/restart.dat"
[ -z "$(find . -newer .before -name history.csv)" ] || awk -v n=$(wc -l < history.csv) 'NR == 1 || NR > n - {rows}' \\
    history.csv | tr -d " " > "$step/history.csv"
"""
_REPLAY = """{asked} "$1" | diff - "$step/asked.txt" && cp "$step"/* . && cat stdout.txt"""


def needs_su2():
    return needs("su2", shutil.which("SU2_CFD") is not None, "SU2_CFD is not on PATH")


def needs_gmsh():
    try:
        require_gmsh()
    except ImportError as error:
        return needs("gmsh", False, str(error))
    return needs("gmsh", True, "")


def replay(case, before=""):
    """Return a program that replays `case`, after the shell commands `before`. It copies its inputs to ./seen."""
    recorded, copies = shlex.quote(str(RECORDED / case)), Path("seen").absolute()
    status = int((RECORDED / case / "status.txt").read_text())
    copies.mkdir(exist_ok=True)
    commands = [
        f"cp -f ./* {shlex.quote(str(copies))}",
        f'echo "$1" >> {shlex.quote(str(copies / "calls"))}',
        before,
        f"cp {recorded}/history.csv . 2>/dev/null",
        f"cat {recorded}/stdout.txt",
        f"kill -{-status} $$" if status < 0 else f"exit {status}",
    ]
    return shell_program(f"replay_{case}", "\n".join(commands))


def sequence(name, rows=4):
    """Return a stand-in for SU2_CFD, with SU2's other programs beside it, that replays the runs of one test in order.

    With MFEGO_RECORD=1 it runs the real programs instead, and records them with the last `rows` of each history.
    """
    recording = os.environ.get("MFEGO_RECORD") == "1"
    if recording:
        shutil.rmtree(SEQUENCES / name, ignore_errors=True)
    Path("bin").mkdir()
    Path("seen").mkdir()
    count = _COUNT.format(
        calls=shlex.quote(str(Path("seen/calls").absolute())), folder=shlex.quote(str(SEQUENCES / name))
    )
    for program in ("SU2_DEF", "SU2_CFD_AD", "SU2_DOT_AD", "SU2_CFD"):
        body = (_RECORD if recording else _REPLAY).format(program=program, asked=_ASKED, telling=_TELLING, rows=rows)
        path = shell_program(f"bin/{program}", count + body)
    return path


def needs_program(name):
    return pytest.mark.skipif(shutil.which(name) is None, reason=f"{name} is not on PATH")


def seen(name="case"):
    """Return the configuration that the stand-in was last given."""
    return read_config(Path(f"seen/{name}.cfg"))


def calls():
    return Path("seen/calls").read_text().split()


def solve_replayed(case, changes=(), before="", **options):
    """Return CL and CD of a recorded run, judged by its own configuration with `changes`."""
    runner = Runner(SU2Comp(executable=replay(case, before), work_dir="runs", **options).options)
    with runner.folder() as folder:
        return runner.solve(folder, updated(read_config(RECORDED / case / "case.cfg"), dict(changes)), ["CL", "CD"])
