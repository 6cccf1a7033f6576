"""Start SU2_CFD and read its result: what both SU2 components share."""

import os
import shlex
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import openmdao.api as om

from ..external import Finished, declare_program_options, find_executable, run_folder, run_program
from .config import Config, updated, words, write_config
from .history import COLUMNS, read_history
from .verdict import UNKNOWN_CONV_FIELD, judge

_REMEDY = (
    "Download SU2 from https://su2code.github.io/download.html (pip does not serve it) and put its bin folder "
    "on PATH or in SU2_RUN, or give the path in the option 'executable'."
)
_MPI_REMEDY = "Install the MPI that SU2 was built with, name its launcher in the option 'launcher', or set ranks=1."
# Open MPI's exit status when it cannot make a window. Its message is often lost.
_MPI_ERR_WIN = 53
_FIELDS = {column: field for field, column in COLUMNS.items()}
# Left in place by a launcher that started Python, these would make SU2 try to join Python's own job.
_JOB_VARIABLES = ("OMPI_COMM_", "OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix", "PMIX_", "PMI_", "HYDI_")


def declare_run_options(options: om.OptionsDictionary, settled_within: float) -> None:
    """Declare the options that say how SU2 is run."""
    declare, number = options.declare, (int, float)
    declare("overrides", {}, types=dict, desc="SU2 options to set, by name. None removes one.")
    declare(
        "settled_within",
        settled_within,
        types=number,
        lower=0,
        desc="Accept a run that misses its criteria if its results vary by less than this fraction at the end.",
    )
    declare("ranks", 1, types=int, lower=1, desc="Number of MPI processes for each run.")
    declare("launcher", "mpirun", types=(str, list, tuple), desc="Command that starts the ranks; -n is added.")
    declare("timeout", None, types=number, allow_none=True, lower=0, desc="Seconds allowed for each run.")
    declare_program_options(options, "SU2_CFD")


class Runner:
    """Runs SU2 as a component's options say. Making one checks that the programs exist."""

    def __init__(self, options: om.OptionsDictionary) -> None:
        self._options = options
        self._command = [_find_su2(options["executable"])]
        self._env: dict[str, str] = {}
        if options["ranks"] > 1:
            launcher = options["launcher"]
            program, *flags = shlex.split(launcher, posix=os.name != "nt") if isinstance(launcher, str) else launcher
            self._command[:0] = [find_executable(program, _MPI_REMEDY), *flags, "-n", str(options["ranks"])]

    def folder(self) -> AbstractContextManager[Path]:
        """Return a context that holds the folder of one analysis."""
        return run_folder("su2", self._options["work_dir"], self._options["keep_files"])

    def solve(self, folder: Path, config: Config, columns: Sequence[str], name: str = "case") -> dict[str, float]:
        """Run `config` in `folder`, and return the converged values of the history's `columns`."""
        config = _with_full_history(config, columns)
        history_file = folder / f"{config['CONV_FILENAME']}.csv"
        history_file.unlink(missing_ok=True)
        write_config(folder / f"{name}.cfg", config)
        finished = self._run(folder, name)
        if finished.returncode == _MPI_ERR_WIN and not self._env:
            # Open MPI 4, as Debian and Ubuntu configure it, has no one-sided transport for a single process.
            self._env = {"OMPI_MCA_osc": "pt2pt"}
            finished = self._run(folder, name)
        history = read_history(history_file)
        judge(config, finished, history, columns, self._options["settled_within"])
        return {column: float(history[column][-1]) for column in columns}

    def _run(self, folder: Path, name: str) -> Finished:
        inherited = [variable for variable in os.environ if variable.startswith(_JOB_VARIABLES)]
        detach = ["env", *(f"-u{variable}" for variable in inherited)] if inherited and os.name == "posix" else []
        return run_program(
            [*detach, *self._command, f"{name}.cfg"],
            folder,
            timeout=self._options["timeout"],
            env=self._env,
            name=name,
            abort_on=UNKNOWN_CONV_FIELD,
        )


def _find_su2(program: str | os.PathLike[str]) -> str:
    try:
        return find_executable(program, _REMEDY)
    except FileNotFoundError:
        if program == "SU2_CFD" and os.environ.get("SU2_RUN"):
            return find_executable(Path(os.environ["SU2_RUN"], program), _REMEDY)
        raise


def _with_full_history(config: Config, columns: Sequence[str]) -> Config:
    """Have every iteration written with what judging it takes. The default history has no forces."""
    fields = [
        *words(config, "HISTORY_OUTPUT"),
        *("ITER", "RMS_RES"),
        *words(config, "CONV_FIELD"),
        *(_FIELDS[column] for column in columns if column in _FIELDS),
        "AERO_COEFF",
    ]
    return updated(
        config,
        {
            "HISTORY_OUTPUT": list(dict.fromkeys(fields)),
            "HISTORY_WRT_FREQ_INNER": 1,
            "TABULAR_FORMAT": "CSV",
            "CONV_FILENAME": "history",
            "OUTPUT_PRECISION": 15,
        },
    )
