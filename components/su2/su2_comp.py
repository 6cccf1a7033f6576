"""The user's own SU2 case as a component."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from ..common import LastResult, refuse_complex_step, refuse_non_finite
from ..user_files import full_path
from .case_files import CaseFiles
from .config import Config, is_on, number, read_config, updated, words
from .history import COLUMNS, FORCE_COLUMNS
from .runner import Runner, declare_run_options

_TARGET = re.compile(r"\s*(\w+)\s*(?:\[(\d+)\])?\s*")
_IN_DEGREES = ("AOA", "SIDESLIP_ANGLE")


class SU2Comp(om.ExplicitComponent):
    """Runs a steady, single-zone SU2 case in two or three dimensions.

    Chosen options of the configuration become inputs, and chosen columns of the history outputs.
    A run that has not converged is an AnalysisError. Partials are finite differences.

    References
    ----------
    Economon and others, "SU2: an open-source suite for multiphysics simulation and design", AIAA Journal 54, 2016.
    """

    def initialize(self) -> None:
        declare, path = self.options.declare, (str, os.PathLike)
        declare("config", types=(*path, dict), desc="Path of the configuration file, or its options.")
        declare(
            "inputs",
            {},
            types=dict,
            desc="SU2 option of each input, as in {'alpha': 'AOA'}. 'NAME[2]' is one item of a list, counted from 0.",
        )
        declare("outputs", {"cl": "CL", "cd": "CD"}, types=dict, desc="History column of each output.")
        declare("units", {}, types=dict, desc="Units in which SU2 or make_mesh take or give a variable, by its name.")
        declare("mesh", None, types=path, allow_none=True, desc="Path of the mesh; by default the configuration's.")
        declare(
            "make_mesh",
            None,
            recordable=False,
            desc="A function (inputs, path) that writes the mesh for each run; inputs maps names to arrays.",
        )
        declare("mesh_inputs", {}, types=dict, desc="Starting value of each further input that make_mesh needs.")
        declare("files", (), types=(list, tuple), desc="Further files to copy beside the configuration for each run.")
        declare_run_options(self.options, settled_within=0.0)

    def setup(self) -> None:
        self._runner = Runner(self.options)
        source = self.options["config"]
        given = updated({}, source) if isinstance(source, dict) else read_config(Path(source))
        home = Path.cwd() if isinstance(source, dict) else full_path(source).parent
        self._config = updated(given, self.options["overrides"])
        self._columns = {name: COLUMNS.get(column, column) for name, column in self.options["outputs"].items()}
        self._check_case()
        self._files = CaseFiles(self.options, self._config, home, self.msginfo)
        self._config = self._files.config
        self._last_run: LastResult[dict[str, float]] = LastResult()

        units = self.options["units"]
        if unknown := set(units) - {*self.options["inputs"], *self.options["mesh_inputs"], *self._columns}:
            raise ValueError(f"{self.msginfo}: units names {sorted(unknown)[0]!r}, which is not a variable.")
        self._targets: dict[str, tuple[str, int | None]] = {}
        for name, target in self.options["inputs"].items():
            start = self._bind(name, target)
            default_units = "deg" if self._targets[name][0] in _IN_DEGREES else None
            self.add_input(name, start, units=units.get(name, default_units), desc=f"SU2's {target}")
        for name, start in self.options["mesh_inputs"].items():
            self.add_input(name, start, units=units.get(name), desc="For make_mesh")
        for name, column in self._columns.items():
            self.add_output(name, 0.0, units=units.get(name), desc=f"SU2's {column}")

    def _check_case(self) -> None:
        config = self._config
        if is_on(config, "TIME_DOMAIN") or is_on(config, "MULTIZONE") or "CONFIG_LIST" in config:
            raise ValueError(f"{self.msginfo}: only steady cases of one zone can be judged for convergence.")
        if not self._columns:
            raise ValueError(f"{self.msginfo}: outputs must name a column of the history, as in {{'cl': 'CL'}}.")
        if set(self._columns.values()) & set(FORCE_COLUMNS.values()) and not words(config, "MARKER_MONITORING"):
            raise ValueError(f"{self.msginfo}: SU2 would give zero forces. Name the walls in MARKER_MONITORING.")
        for name in ("CONV_RESIDUAL_MINVAL", "CONV_CAUCHY_ELEMS", "CONV_CAUCHY_EPS", "TARGET_CL"):
            number(config, name, 0.0)  # so that a typo is reported before the run, not when it is judged

    def _bind(self, name: str, target: str) -> np.ndarray:
        """Note which option an input sets, and return its value in the configuration."""
        parts = _TARGET.fullmatch(str(target))
        if parts is None or parts[1].upper() not in self._config:
            raise ValueError(
                f"{self.msginfo}: the input {name!r} sets {target!r}, which is not in the configuration. "
                "Check the spelling, or give it a starting value there or in 'overrides'."
            )
        option, item = parts[1].upper(), None if parts[2] is None else int(parts[2])
        for other, (taken, taken_item) in self._targets.items():
            if taken == option and (item == taken_item or None in (item, taken_item)):
                raise ValueError(f"{self.msginfo}: the inputs {other!r} and {name!r} both set {option}.")
        self._targets[name] = option, item
        values = words(self._config, option)
        try:
            return np.array(values if item is None else [values[item]], float)
        except (ValueError, IndexError):
            raise ValueError(
                f"{self.msginfo}: {target} is not a number, where {option}= {self._config[option]}. "
                f"Choose one item of a list as in '{option}[1]', counted from 0."
            ) from None

    def setup_partials(self) -> None:
        if self._targets or self.options["mesh_inputs"]:
            self.declare_partials("*", "*", method="fd", step=1e-3, step_calc="rel_element", minimum_step=1e-4)

    def compute(self, inputs: Any, outputs: Any) -> None:
        refuse_complex_step(self, "SU2")
        values = {name: np.array(inputs[name]) for name in [*self._targets, *self.options["mesh_inputs"]]}
        refuse_non_finite(values)
        result = self._last_run.get([value.tobytes() for value in values.values()], lambda: self._solve(values))
        for name, column in self._columns.items():
            outputs[name] = result[column]

    def _solve(self, values: dict[str, np.ndarray]) -> dict[str, float]:
        with self._runner.folder() as folder:
            self._files.place(folder, values)
            return self._runner.solve(folder, self._config_for(values), list(self._columns.values()))

    def _config_for(self, values: dict[str, np.ndarray]) -> Config:
        config = self._config
        for name, (option, item) in self._targets.items():
            items: list[Any] = values[name].tolist()
            if item is not None:
                items = [*words(config, option)[:item], *items, *words(config, option)[item + 1 :]]
            config = updated(config, {option: items if len(items) > 1 else items[0]})
        return config
