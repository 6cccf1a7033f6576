"""The real SU2 where there is one, and a stand-in that replays a recorded run."""

import shlex
import shutil
from pathlib import Path

from requirements import needs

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
    recorded, seen = shlex.quote(str(RECORDED / case)), Path("seen").absolute()
    status = int((RECORDED / case / "status.txt").read_text())
    seen.mkdir(exist_ok=True)
    program = Path(f"replay_{case}").absolute()
    program.write_text(
        f'#!/bin/sh\ncp -f ./* {shlex.quote(str(seen))}\necho "$1" >> {shlex.quote(str(seen / "calls"))}\n{before}\n'
        f"cp {recorded}/history.csv . 2>/dev/null\ncat {recorded}/stdout.txt\n"
        + (f"kill -{-status} $$\n" if status < 0 else f"exit {status}\n")
    )
    program.chmod(0o755)
    return program


def calls():
    return Path("seen/calls").read_text().split()
