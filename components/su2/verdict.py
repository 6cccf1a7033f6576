"""Judge an SU2 run. It exits with 0, and may even say that it converged, after most kinds of failure."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from openmdao.api import AnalysisError

from ..external import Finished
from .config import Config, is_on, number, words
from .history import COLUMNS, FORCE_COLUMNS, RESIDUAL, History

NOTHING_WATCHED = re.compile(rb"No \(valid\) fields chosen for convergence monitoring")

_LOG_BYTES = 1 << 20
# SU2 measures the change in a smaller coefficient as if it were this large.
_LEAST_SCALE = 0.1
_SETTLING_ROWS = 100
_LIFT_TOLERANCE = 1e-3


class NotConverged(AnalysisError):
    """The solution diverged or did not settle, so gentler numerics may succeed."""


def read_log(finished: Finished) -> str:
    """Return the log, or both ends of a long one."""
    with finished.log.open("rb") as file:
        head = file.read(_LOG_BYTES)
        file.seek(max(len(head), finished.log.stat().st_size - _LOG_BYTES))
        return (head + file.read(_LOG_BYTES)).decode(errors="replace")


def judge(config: Config, finished: Finished, history: History, wanted: Sequence[str], settled_within: float) -> None:
    """Raise AnalysisError, with the cause, unless the last row of `history` is a solution with `wanted`."""
    log = read_log(finished)
    if unknown := _unknown_fields(log):
        message = f"SU2 does not know the CONV_FIELD {' '.join(unknown)}"
        if set(unknown) >= set(words(config, "CONV_FIELD")):
            raise AnalysisError(f"{message}, so it cannot converge. Check the spelling.")
        warnings.warn(f"{message} in this case, and watches only the other fields.", stacklevel=1)
    check_ending(finished, log)
    if stray := re.search(r"In file (\S+), point \d+ is not a vertex", log):
        raise AnalysisError(
            f"{stray[1]} was written for another mesh: it lists points that are not on this one's walls."
        )
    if not history:
        raise AnalysisError(f"SU2 wrote no readable history. It last printed {finished.last_line()!r}.")
    if missing := [column for column in wanted if column not in history]:
        raise AnalysisError(no_column(missing[0], history))
    if not all(np.isfinite(history[column][-1]) for column in wanted):
        raise NotConverged("SU2 has diverged: its history ends in NaN or infinity. Lower CFL_NUMBER.")
    if unphysical := re.search(r"there are (\d+) non-physical points in the solution", log):
        raise NotConverged(f"SU2 did not converge: {unphysical[1]} points are non-physical. Lower CFL_NUMBER.")
    forces = [history[column] for column in ("CL", "CD") if column in history]
    if set(wanted) & set(FORCE_COLUMNS.values()) and forces and not np.any(forces):
        raise AnalysisError(
            f"SU2 found no force at all: MARKER_MONITORING is {config.get('MARKER_MONITORING', 'not set')}. "
            "It must name wall markers of the mesh."
        )
    if (unmet := _unmet_criteria(config, history, log)) and not _has_settled(history, wanted, settled_within):
        raise NotConverged(
            f"SU2 did not converge in {_iterations(history)} iterations: {'; '.join(unmet)}. "
            "Raise the iteration limit ITER, or lower CFL_NUMBER if the history oscillates; the flow may be unsteady."
        )
    if is_on(config, "FIXED_CL_MODE") and "CL" in history:
        target, lift = number(config, "TARGET_CL", 0.0), history["CL"][-1]
        if abs(lift - target) > _LIFT_TOLERANCE:
            raise NotConverged(f"SU2 reached a lift of {lift:.4g}, not {target:g}, which may be past the stall.")


def no_column(column: str, history: History) -> str:
    return (
        f"SU2's history has no column {column!r}, only {', '.join(history)}. "
        "Check the spelling, and add its group to HISTORY_OUTPUT; forces are in AERO_COEFF."
    )


def _unknown_fields(log: str) -> list[str]:
    """Return the fields that SU2 does not watch. In an adjoint run, the flow solver disowns those of the adjoint."""
    ignored, watched = (
        " ".join(re.findall(rf"^{label}\(s\):(.*)", log, re.MULTILINE)).replace(",", " ").split()
        for label in ("Ignoring Convergence Field", "Convergence field")
    )
    return [field for field in ignored if field not in watched]


def check_ending(finished: Finished, log: str) -> None:
    """Raise AnalysisError if one of SU2's programs did not run to its end."""
    if finished.timed_out:
        raise AnalysisError("SU2 was stopped at the time limit, which the option 'timeout' sets.")
    if error := re.search(r'^Error in "[^\n]*\n-*\s*(.*?)\s*-+ Error Exit', log, re.DOTALL | re.MULTILINE):
        message = " ".join(error[1].split())[:600].rstrip(".")
        # The second is the quasi-Newton method of an adjoint that has stalled.
        if "diverged" in message or "LLT factorization" in message:
            raise NotConverged(f"{message}. Lower CFL_NUMBER.")
        raise AnalysisError(f"SU2 stopped with an error: {message}{'' if message.endswith('?') else '.'}")
    if interrupt := re.search(r"Interrupt signal \((\d+)\)", log):
        raise AnalysisError(f"SU2 was interrupted by signal {interrupt[1]} before it converged.")
    if re.search(r"^0 (grid points|volume elements)", log, re.MULTILINE):
        raise AnalysisError("The mesh is empty: it has no cells. In gmsh, put the fluid into a physical group.")
    if finished.returncode:
        said = [line.strip() for line in log.splitlines() if re.search("[A-Za-z]", line)]
        raise AnalysisError(f"SU2 crashed ({finished.describe()}), after printing {' '.join(said[-6:])[-400:]!r}.")


def _iterations(history: History) -> int:
    return int(history["Inner_Iter"][-1]) + 1 if "Inner_Iter" in history else len(next(iter(history.values())))


def _unmet_criteria(config: Config, history: History, log: str) -> list[str]:
    """Apply the configuration's criteria to the history, as SU2 defines them."""
    unmet = []
    for column in _watched_columns(config, log):
        if column not in history:
            unmet.append(f"the history lacks {column}")
        elif RESIDUAL.match(column):
            limit = number(config, "CONV_RESIDUAL_MINVAL", -14.0)
            if not history[column][-1] <= limit:
                unmet.append(f"{column} is {history[column][-1]:.3g}, above {limit:g}")
        else:
            span, limit = int(number(config, "CONV_CAUCHY_ELEMS", 100)), number(config, "CONV_CAUCHY_EPS", 1e-10)
            values = history[column][-span - 1 :]
            change = np.sum(abs(np.diff(values)) / np.maximum(abs(values[1:]), _LEAST_SCALE)) / span
            if len(values) <= span:
                unmet.append(f"{column} has not been steady for {span} iterations")
            elif not change <= 1.01 * limit:  # the history is rounded
                unmet.append(f"{column} still changes by {change:.2g} an iteration, above {limit:g}")
    return unmet


def _watched_columns(config: Config, log: str) -> list[str]:
    fields = [field.upper() for field in words(config, "CONV_FIELD") if field not in _unknown_fields(log)]
    if fields and all(field in COLUMNS for field in fields):
        return [COLUMNS[field] for field in fields]
    # For other fields, and for SU2's default, its closing table gives the columns. Its verdict is not used.
    listed = re.findall(r"^\|\s*(?:Cauchy\[(.+)\]|(\S+))\|[^|]*\|\s*<[^|]*\|\s*(?:Yes|No)\|", log, re.MULTILINE)
    if not listed:
        raise AnalysisError("SU2 watched no field that can converge. Set CONV_FIELD to a residual or a coefficient.")
    return list(dict.fromkeys(coefficient or residual for coefficient, residual in listed))


def _has_settled(history: History, wanted: Sequence[str], tolerance: float) -> bool:
    """Say whether the results stand still although a criterion is unmet, as when a limiter flickers."""
    ends = [history[column][-_SETTLING_ROWS:] for column in wanted]
    return bool(ends) and all(
        len(end) == _SETTLING_ROWS and np.ptp(end) < tolerance * max(abs(end[-1]), _LEAST_SCALE) for end in ends
    )
