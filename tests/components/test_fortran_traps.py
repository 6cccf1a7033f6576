import signal
import sys
from pathlib import Path

import pytest
from requirements import needs_xfoil

from openmdao_mfego.components import fortran_traps
from openmdao_mfego.components.external import run_program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="libraries are preloaded on Linux only")
CALL_IT = [sys.executable, "-c", "import ctypes; ctypes.CDLL(None)._gfortran_set_fpe(5)"]


def test_the_loader_accepts_the_library(tmp_path):
    assert run_program(CALL_IT, tmp_path, timeout=30).returncode != 0
    with fortran_traps.traps_disabled(tmp_path) as env:
        assert run_program(CALL_IT, tmp_path, timeout=30, env=env).returncode == 0


def test_a_folder_that_forbids_programs_gets_a_link_to_another(tmp_path, monkeypatch):
    folder = tmp_path / "noexec"
    folder.mkdir()
    monkeypatch.setattr(fortran_traps, "_allows_programs", lambda where: Path(where) != folder)
    with fortran_traps.traps_disabled(folder) as env:
        library = Path(env["LD_PRELOAD"].split()[-1]).resolve()
        assert folder not in library.parents
        assert run_program(CALL_IT, folder, timeout=30, env=env).returncode == 0
    assert not library.parent.exists()


def test_the_users_own_preload_is_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", "libm.so.6")
    with fortran_traps.traps_disabled(tmp_path) as env:
        assert env["LD_PRELOAD"].split()[0] == "libm.so.6"


@needs_xfoil()
def test_cures_the_headless_crash_of_debians_xfoil(tmp_path):
    script = "PLOP\nG F\n\nNACA 0012\nOPER\nVISC 1e6\nALFA 4\n\nQUIT\n"
    if run_program(["xfoil"], tmp_path, timeout=30, stdin=script).returncode != -signal.SIGFPE:
        pytest.skip("this build of the program does not trap floating-point exceptions")
    with fortran_traps.traps_disabled(tmp_path) as env:
        assert run_program(["xfoil"], tmp_path, timeout=30, stdin=script, env=env).returncode == 0
