"""Find inputs that SU2 ignores and outputs that it never computes. It reports neither.

The known kinds are refused at setup. Any other shows in a trial of a few iterations: the history stays the
same to the last digit when the input changes, or the output stays exactly zero.
"""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError

from ..config import Config, is_incompressible, is_on, updated, words
from ..history import FIELDS, FORCE_COLUMNS, RESIDUAL, History
from ..mesh_file import mesh_format, missing_marker
from ..runner import Flow, Runner
from ..verdict import no_column, read_log

WAY_OUT = "If that is meant, set check_variables=False."

_TRIAL_ITERATIONS = 3
# These need no trial, once `why_ignored` has passed them.
_SURE_INPUTS = ("AOA", "MACH_NUMBER", "TARGET_CL", "DV_VALUE")


def why_ignored(option: str, config: Config) -> str | None:
    """Say why SU2 would ignore `option` in this case, and what to do, if that is known without a run."""
    if is_incompressible(config) and option in ("AOA", "SIDESLIP_ANGLE", "MACH_NUMBER", "REYNOLDS_NUMBER"):
        return (
            "the incompressible solvers take the speed and direction of the flow from INC_VELOCITY_INIT and the "
            "inlets, and the viscosity from MU_CONSTANT. Make one of those the input"
        )
    if option == "AOA" and is_on(config, "FIXED_CL_MODE"):
        return "with FIXED_CL_MODE it finds the angle itself. Make TARGET_CL the input"
    if option == "TARGET_CL" and not is_on(config, "FIXED_CL_MODE"):
        return "FIXED_CL_MODE is off. Set it to YES"
    if option == "REYNOLDS_NUMBER" and config.get("SOLVER", "").upper() == "EULER":
        return "the Euler equations have no viscosity. Leave the input out"
    if option != "DV_VALUE" and option.startswith(("DV_", "FFD_", "DEFINITION_DV")):
        return "it only describes the shape variables. Make DV_VALUE the input"
    return None


def why_not_computed(column: str, config: Config, files: Collection[str]) -> str | None:
    """Say why SU2 would leave `column` at zero in this case, and what to do, if that is known without a run."""
    field, analysed = FIELDS.get(column, column), words(config, "MARKER_ANALYZE")
    if field == "SURFACE_PRESSURE_DROP" and len(analysed) < 2:
        return "name two markers in MARKER_ANALYZE, the outlet and the inlet"
    if field.startswith(("SURFACE_", "AVG_", "Avg_")) and field != "AVG_TEMPERATURE" and not analysed:
        return "name its markers in MARKER_ANALYZE"
    if field in ("TOTAL_HEATFLUX", "MAXIMUM_HEATFLUX") and not words(config, "MARKER_MONITORING"):
        return "name the walls in MARKER_MONITORING"
    if field == "EQUIVALENT_AREA" and not is_on(config, "EQUIV_AREA"):
        return "set EQUIV_AREA= YES"
    target = {"INVERSE_DESIGN_PRESSURE": "TargetCp.dat", "EQUIVALENT_AREA": "TargetEA.dat"}.get(field)
    if target is not None and target not in files:
        return f"put {target} beside the configuration, or list it in the option 'files'"
    return None


class Trial:
    """Checks the variables of a case round its first run. What a short trial suspects, a whole run confirms.

    `options` gives the SU2 option of each input, and `columns` the history column of each output.
    """

    def __init__(self, runner: Runner, options: Mapping[str, str], columns: Mapping[str, str], owner: str) -> None:
        self._runner, self._options, self._columns, self._owner = runner, options, columns, owner
        self._inputs = [name for name, option in options.items() if option not in _SURE_INPUTS]
        # A force or an angle may well be zero.
        sure = (*FORCE_COLUMNS.values(), "AoA")
        self._outputs = [name for name, column in columns.items() if column not in sure and not RESIDUAL.match(column)]

    def before(self, folder: Path, values: dict[str, np.ndarray], config_for: Callable[..., Config]) -> None:
        """Clear the variables that show in a few iterations."""
        config = config_for(values)
        if not self._inputs and not self._outputs and mesh_format(config) != "CGNS":
            return
        history, log = self._short_run(folder, config)
        if not history:  # The run itself will say what is wrong.
            self._inputs, self._outputs = [], []
            return
        markers = re.findall(r"boundary elements in index \d+ \(Marker = (.*)\)", log)
        if markers and (problem := missing_marker(markers, config)):
            raise ValueError(f"{self._owner}: {problem}")
        if missing := [column for column in self._columns.values() if column not in history]:
            raise ValueError(f"{self._owner}: {no_column(missing[0], history)}")
        changed = {name: self._short_run(folder, config_for(_nudged(values, name)))[0] for name in self._inputs}
        self._inputs = [name for name, other in changed.items() if other and _are_same(history, other)]
        histories = [history, *changed.values()]
        self._outputs = [
            name for name in self._outputs if not any(np.any(each.get(self._columns[name], 0)) for each in histories)
        ]

    def after(self, folder: Path, values: dict[str, np.ndarray], config_for: Callable[..., Config], flow: Flow) -> None:
        """Raise ValueError for a variable that does not show in the converged `flow` either."""
        for name in self._outputs:
            if flow.last[self._columns[name]] == 0:
                raise ValueError(
                    f"{self._owner}: the output {name!r} stayed exactly 0, so SU2 does not compute "
                    f"{self._columns[name]} in this case. Check the markers and the model that it needs. {WAY_OUT}"
                )
        for name in self._inputs:
            try:
                other = self._runner.converge(folder, config_for(_nudged(values, name)), [], "trial")
            except AnalysisError:  # so it had an effect
                continue
            if _are_same(flow.last, other.last):
                raise ValueError(
                    f"{self._owner}: SU2 ignores {self._options[name]} in this case: a change of the input {name!r} "
                    f"left its history the same to the last digit. Check the markers and the model. {WAY_OUT}"
                )

    def _short_run(self, folder: Path, config: Config) -> tuple[History, str]:
        # With files of its own, so that it cannot replace the solution from which the case restarts.
        short = {"ITER": _TRIAL_ITERATIONS, "INNER_ITER": None, "OUTPUT_FILES": "RESTART", "RESTART_FILENAME": "trial"}
        finished, history = self._runner.iterate(folder, updated(config, short), list(self._columns.values()), "trial")
        complete = not finished.returncode and 0 < len(history.get("Inner_Iter", ())) <= _TRIAL_ITERATIONS
        return history if complete else {}, read_log(finished)


def _nudged(values: dict[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    """Change each item by another amount, so that a direction changes too."""
    value = values[name]
    return {**values, name: value + np.linspace(0.01, 0.02, value.size) * np.where(value == 0, 1, value)}


def _are_same(one: Mapping[str, object], other: Mapping[str, object]) -> bool:
    return all(np.array_equal(one[name], other.get(name)) for name in one if name != "Time(sec)")  # type: ignore[arg-type]
