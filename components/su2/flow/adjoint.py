"""SU2's adjoint solvers: one run gives the derivative of one output by every point of the mesh."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from ..config import Config, is_incompressible, is_on, number, updated, words
from ..history import FIELDS, FORCE_COLUMNS, RESIDUAL
from ..runner import Flow, Runner
from ..verdict import NotConverged
from .restarts import starting_from
from .solution_file import read_solution, vectors

_COMMON = {
    "RESTART_SOL": False,
    "FIXED_CL_MODE": False,
    "CFL_ADAPT": False,
    "INNER_ITER": None,
    "CONV_STARTITER": 10,
    "HISTORY_OUTPUT": ("ITER", "RMS_RES", "SENSITIVITY"),
    "SCREEN_OUTPUT": None,
    "VOLUME_OUTPUT": None,
    "WRT_RESTART_COMPACT": False,
    "OUTPUT_WRT_FREQ": 1_000_000,
    "OUTPUT_FILES": ("RESTART", "SURFACE_CSV"),
    "RESTART_ADJ_FILENAME": "adjoint_flow.dat",
    "SOLUTION_ADJ_FILENAME": "adjoint_flow.dat",
    "OBJECTIVE_WEIGHT": None,
}
_DISCRETE = {
    "MATH_PROBLEM": "DISCRETE_ADJOINT",
    "OBJECTIVE_FUNCTION": "CUSTOM_OBJFUNC",
    "CONV_RESIDUAL_MINVAL": -4,
    # The rough linear solutions that suit a flow make its adjoint stall.
    "LINEAR_SOLVER_ERROR": 1e-3,
    "LINEAR_SOLVER_ITER": 25,
}
_CONTINUOUS = {"MATH_PROBLEM": "CONTINUOUS_ADJOINT", "CONV_RESIDUAL_MINVAL": -3}
# The case's own values of these are kept.
_DISCRETE_NUMERICS = {"QUASI_NEWTON_NUM_SAMPLES": 20}
_CONTINUOUS_NUMERICS = {"CONV_NUM_METHOD_ADJFLOW": "JST", "MUSCL_ADJFLOW": False}
_CONTINUOUS_COLUMNS = ("CL", "CD", "CSF", "CMx", "CMy", "CMz", "CFx", "CFy", "CFz")
_INEXACT = (
    "SU2_CFD_AD was not found, so these partials come from SU2's continuous adjoint, which can be wrong by a quarter "
    "on a coarse mesh. Install conda-forge's package su2, which has it, or set partials='continuous' or 'fd'."
)
_LEAST_ITERATIONS = 2000
# A second attempt divides the CFL number by this, and does without the quasi-Newton steps.
_GENTLER = 10


def declare_partials_options(options: om.OptionsDictionary) -> None:
    """Declare the options that say how partials are found."""
    options.declare(
        "partials",
        "auto",
        values=("auto", "discrete", "continuous", "fd"),
        desc="An adjoint, or finite differences. 'auto' takes the best adjoint installed, where that saves runs.",
    )
    options.declare("adjoint_overrides", {}, types=dict, desc="SU2 options to set for the adjoint runs only.")


@dataclass(frozen=True)
class Sensitivity:
    """The derivatives of one output, and the `config` that found them.

    From the discrete adjoint, `points` is by the coordinates of each point and `angle` by a degree of incidence, if
    that is known. From the continuous one, `points` is by each wall point's movement along its normal.
    """

    config: Config
    points: np.ndarray
    angle: float | None


class Adjoint:
    """The adjoint solver that a component's options ask for. `kind` is "discrete", "continuous" or None."""

    def __init__(self, options: om.OptionsDictionary, runner: Runner, config: Config, owner: str) -> None:
        self._runner, self._asked = runner, options["partials"]
        self._overrides = options["adjoint_overrides"]
        updated({}, self._overrides)  # so that a bad value is reported at setup
        self._program = runner.tool("SU2_CFD_AD") if self._asked in ("auto", "discrete") else None
        # That of RANS diverges on wall-resolved meshes, and the incompressible solvers have none.
        has_continuous = config.get("SOLVER", "").upper() == "EULER"
        if self._asked == "discrete" and self._program is None:
            raise FileNotFoundError(
                f"{owner}: the discrete adjoint needs the program SU2_CFD_AD, in the same folder as SU2_CFD. "
                "The package su2 of conda-forge has it."
            )
        if self._asked == "continuous" and not has_continuous:
            raise ValueError(
                f"{owner}: the continuous adjoint is for compressible Euler flow only. Set partials='auto'."
            )
        self.kind = "discrete" if self._program else "continuous" if has_continuous and self._asked != "fd" else None

    def is_worthwhile(self, values: int, outputs: int) -> bool:
        """Say whether to find the derivatives of so many `outputs` by so many input `values` with adjoints."""
        return self.kind is not None and values > (outputs if self._asked == "auto" else 0)

    def has(self, column: str, config: Config) -> bool:
        """Say whether this column of the history has an adjoint."""
        if self.kind == "continuous":
            return column in _CONTINUOUS_COLUMNS
        custom = re.findall(r"(\w+)\s*:", config.get("CUSTOM_OUTPUTS", ""))
        return column in custom or (column in FIELDS and column != "AoA" and not RESIDUAL.match(column))

    def has_angle(self, column: str, config: Config) -> bool:
        """Say whether the adjoint of this column gives its derivative by the angle of attack too."""
        external = not is_incompressible(config) and bool(words(config, "MARKER_FAR"))
        return (
            self.kind == "discrete" and external and column in FORCE_COLUMNS.values() and column not in ("CSF", "CEff")
        )

    def solve(self, folder: Path, flow: Flow, column: str) -> Sensitivity:
        """Solve the adjoint of `column` in `folder`, which holds the mesh of `flow`. The angle of attack is held."""
        if self.kind == "continuous" and self._asked == "auto":
            warnings.warn(_INEXACT, stacklevel=1)
        config = self._config(flow, column, starting_from(flow, folder))
        if config["CONV_FIELD"] == "REL_RMS_ADJ_PRESSURE":
            config = self._with_absolute_criterion(folder, config)
        try:
            last = self._converge(folder, config, f"adjoint_{FIELDS.get(column, column)}")
        except NotConverged:
            gentler = {"CFL_NUMBER": number(config, "CFL_NUMBER", 1.25) / _GENTLER, "QUASI_NEWTON_NUM_SAMPLES": None}
            last = self._converge(folder, updated(config, gentler), f"retry_{FIELDS.get(column, column)}")
        solution = read_solution(next((file.read_bytes() for file in folder.glob("adjoint_flow*.dat")), b""))
        if self.kind == "continuous":
            return Sensitivity(config, solution["Surface_Sensitivity"], None)
        angle = last["Sens_AoA"] + _turning_axes(flow, column) if self.has_angle(column, config) else None
        return Sensitivity(config, vectors(solution, "Sensitivity_"), angle)

    def _with_absolute_criterion(self, folder: Path, config: Config) -> Config:
        """The incompressible adjoint's relative residual is always 0, so one iteration finds where it starts."""
        history = self._runner.iterate(folder, updated(config, {"ITER": 1}), [], "adjoint_start", self._program)[1]
        limit = history.get("rms[A_P]", [0.0])[0] + number(config, "CONV_RESIDUAL_MINVAL", 0.0)
        return updated(config, {"CONV_FIELD": "RMS_ADJ_PRESSURE", "CONV_RESIDUAL_MINVAL": limit})

    def _converge(self, folder: Path, config: Config, name: str) -> dict[str, float]:
        for old in folder.glob("adjoint_flow*"):
            old.unlink()
        try:
            # No output of an adjoint run may stand in for its residual, so none is named.
            return self._runner.converge(folder, config, [], name, program=self._program).last
        except om.AnalysisError as error:
            raise type(error)(f"In the {self.kind} adjoint, whose options 'adjoint_overrides' sets: {error}") from None

    def _config(self, flow: Flow, column: str, start: dict[str, object]) -> Config:
        field, config = FIELDS.get(column, column), flow.config
        changes: dict[str, Any] = {**_COMMON, **start}
        changes["ITER"] = max(_LEAST_ITERATIONS, number(config, "ITER", 0), number(config, "INNER_ITER", 0))
        changes["CONV_FIELD"] = "REL_RMS_ADJ_PRESSURE" if is_incompressible(config) else "REL_RMS_ADJ_DENSITY"
        if is_on(config, "FIXED_CL_MODE"):
            changes |= {"AOA": flow.last["AoA"]}
        if self.kind == "discrete":
            # As a custom objective it is the history's value, whatever SU2's objective of that name may be.
            changes |= {**_DISCRETE, "CUSTOM_OBJFUNC": f"'{field}'"}
            # It converges as the flow's last iterations did.
            changes["CFL_NUMBER"] = flow.last.get("Avg CFL", number(config, "CFL_NUMBER", 1.25))
        else:
            changes |= {**_CONTINUOUS, "OBJECTIVE_FUNCTION": field}
        numerics = updated({}, _DISCRETE_NUMERICS if self.kind == "discrete" else _CONTINUOUS_NUMERICS)
        return updated(updated({**config, **numerics, **config}, changes), self._overrides)


def _turning_axes(flow: Flow, column: str) -> float:
    """Return what SU2 leaves out of its derivative by the angle: the axes of lift and drag turn with the flow."""
    lift, drag, side = (flow.last.get(name, 0.0) for name in ("CL", "CD", "CSF"))
    slip = np.radians(number(flow.config, "SIDESLIP_ANGLE", 0.0))
    return np.radians({"CL": side * np.sin(slip) - drag * np.cos(slip), "CD": lift * np.cos(slip)}.get(column, 0.0))


def at_fixed_lift(gradient: np.ndarray, slope: float, lift_gradient: np.ndarray, lift_slope: float) -> np.ndarray:
    """Return an output's gradient when the angle follows so that the lift stays. The slopes are by the angle."""
    return gradient - slope / lift_slope * lift_gradient
