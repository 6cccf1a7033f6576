"""The real SU2 where there is one, and a stand-in that replays a recorded run."""

import shlex
import shutil
from pathlib import Path

from components.analysis import shell_program
from requirements import needs

from openmdao_mfego.components import SU2Comp
from openmdao_mfego.components.su2.config import read_config, updated
from openmdao_mfego.components.su2.runner import Runner
from openmdao_mfego.components.su2.triangles import require_gmsh

RECORDED = Path(__file__).with_name("recorded")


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
