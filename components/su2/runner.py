"""Start SU2's programs and read their results: what all SU2 components share."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import openmdao.api as om

from ..external import Finished, declare_program_options, find_executable, run_folder, run_program
from .config import Config, updated, words, write_config
from .history import FIELDS, History, read_history
from .verdict import NOTHING_WATCHED, check_ending, judge, read_log

_REMEDY = (
    "Download SU2 from https://su2code.github.io/download.html (pip does not serve it) and put its bin folder "
    "on PATH or in SU2_RUN, or give the path in the option 'executable'."
)
_MPI_REMEDY = "Install the MPI that SU2 was built with, name its launcher in the option 'launcher', or set ranks=1."
# Open MPI's exit status when it cannot make a window. Its message is often lost.
_MPI_ERR_WIN = 53
# Open MPI 4 and 5 and Intel MPI pin the ranks of every job to the first cores, where parallel runs would pile up.
_BINDING_VARIABLES = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
}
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


@dataclass(frozen=True)
class Flow:
    """A converged run: its `config`, the `last` row of its history, and its binary restart file if that was kept."""

    config: Config
    last: dict[str, float]
    restart: bytes = b""


class Runner:
    """Runs SU2 as a component's options say. Making one checks that the programs exist."""

    def __init__(self, options: om.OptionsDictionary) -> None:
        self._options = options
        self._solver = _find_su2(options["executable"])
        self._launch: list[str] = []
        self._env: dict[str, str] = {}
        if options["ranks"] > 1:
            launcher = options["launcher"]
            program, *flags = shlex.split(launcher, posix=os.name != "nt") if isinstance(launcher, str) else launcher
            self._launch = [find_executable(program, _MPI_REMEDY), *flags, "-n", str(options["ranks"])]
            self._env = {name: os.environ.get(name, value) for name, value in _BINDING_VARIABLES.items()}

    def folder(self) -> AbstractContextManager[Path]:
        """Return a context that holds the folder of one analysis."""
        return run_folder("su2", self._options["work_dir"], self._options["keep_files"])

    def tool(self, name: str) -> str | None:
        """Return the path of another of SU2's programs. Only one beside the solver is sure to be of its version."""
        folders = Path(self._solver).parent, Path(self._solver).resolve().parent
        return shutil.which(name, path=os.pathsep.join(map(str, folders)))

    def solve(self, folder: Path, config: Config, columns: Sequence[str], name: str = "case") -> dict[str, float]:
        """Run `config` in `folder`, and return the converged values of the history's `columns`."""
        last = self.converge(folder, config, columns, name).last
        return {column: last[column] for column in columns}

    def converge(
        self,
        folder: Path,
        config: Config,
        columns: Sequence[str],
        name: str = "case",
        *,
        keep: bool = False,
        program: str | None = None,
    ) -> Flow:
        """Run `config` in `folder`, and raise AnalysisError unless it converges. With `keep`, read its restart file."""
        if keep:
            files = [kind for kind in words(config, "OUTPUT_FILES", "PARAVIEW SURFACE_PARAVIEW") if kind != "RESTART"]
            config = updated(config, {"OUTPUT_FILES": ["RESTART", *files]})
        finished, history = self.iterate(folder, config, columns, name, program)
        judge(config, finished, history, columns, self._options["settled_within"])
        restart = folder / Path(config.get("RESTART_FILENAME", "restart")).with_suffix(".dat")
        last = {column: float(values[-1]) for column, values in history.items()}
        return Flow(config, last, restart.read_bytes() if keep and restart.is_file() else b"")

    def iterate(
        self, folder: Path, config: Config, columns: Sequence[str], name: str, program: str | None = None
    ) -> tuple[Finished, History]:
        """Run the solver, and return how it ended and its history, unjudged."""
        config = _with_full_history(config, columns)
        history_file = folder / f"{config['CONV_FILENAME']}.csv"
        history_file.unlink(missing_ok=True)
        finished = self._run(program or self._solver, folder, config, name, None if program else NOTHING_WATCHED)
        return finished, read_history(history_file)

    def run_tool(self, program: str, folder: Path, config: Config, name: str) -> str:
        """Run a program that `tool` has found, and return its log. A failure is an AnalysisError."""
        finished = self._run(program, folder, config, name)
        log = read_log(finished)
        check_ending(finished, log)
        return log

    def _run(
        self, program: str, folder: Path, config: Config, name: str, abort_on: re.Pattern[bytes] | None = None
    ) -> Finished:
        write_config(folder / f"{name}.cfg", config)
        inherited = [variable for variable in os.environ if variable.startswith(_JOB_VARIABLES)]
        detach = ["env", *(f"-u{variable}" for variable in inherited)] if inherited and os.name == "posix" else []
        finished = run_program(
            [*detach, *self._launch, program, f"{name}.cfg"],
            folder,
            timeout=self._options["timeout"],
            env=self._env,
            name=name,
            abort_on=abort_on,
        )
        if finished.returncode == _MPI_ERR_WIN and "OMPI_MCA_osc" not in self._env:
            # Open MPI 4, as Debian and Ubuntu configure it, has no one-sided transport for a single process.
            self._env["OMPI_MCA_osc"] = "pt2pt"
            return self._run(program, folder, config, name, abort_on)
        return finished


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
        *(FIELDS[column] for column in columns if column in FIELDS),
        *("AERO_COEFF", "AVG_CFL"),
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
