"""The user's own SU2 case as a component."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from .config import Config, is_on, number, read_config, updated, words
from .history import COLUMNS, FORCE_COLUMNS
from .mesh_file import marker_problem
from .runner import Runner, declare_run_options

_TARGET = re.compile(r"\s*(\w+)\s*(?:\[(\d+)\])?\s*")
_IN_DEGREES = ("AOA", "SIDESLIP_ANGLE")
_INPUT_FILES = ("SOLUTION_FILENAME", "INLET_FILENAME", "ACTDISK_FILENAME", "BEM_PROP_FILENAME")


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
        home = Path.cwd() if isinstance(source, dict) else Path(source).absolute().parent
        self._config = updated(given, self.options["overrides"])
        self._columns = {name: COLUMNS.get(column, column) for name, column in self.options["outputs"].items()}
        self._check_case()
        self._find_mesh(home)
        self._find_files(home)
        self._last_run: tuple[object, dict[str, float]] | None = None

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
            number(config, name, 0.0)

    def _find_mesh(self, home: Path) -> None:
        make_mesh, mesh = self.options["make_mesh"], self.options["mesh"]
        self._mesh = Path(mesh).absolute() if mesh else home / self._config.get("MESH_FILENAME", "mesh.su2")
        self._config["MESH_FILENAME"] = (
            "mesh.cgns" if self._config.get("MESH_FORMAT", "").upper() == "CGNS" else "mesh.su2"
        )
        if make_mesh is not None:
            if mesh or not callable(make_mesh):
                raise ValueError(
                    f"{self.msginfo}: make_mesh must be a function (inputs, path), given in place of mesh."
                )
        elif self.options["mesh_inputs"]:
            raise ValueError(f"{self.msginfo}: mesh_inputs would have no effect without make_mesh.")
        elif not self._mesh.is_file():
            raise FileNotFoundError(
                f"{self.msginfo}: the mesh '{self._mesh}' was not found. Set 'mesh' or 'make_mesh'."
            )
        elif problem := marker_problem(self._mesh, self._config):
            raise ValueError(f"{self.msginfo}: {problem}")

    def _find_files(self, home: Path) -> None:
        self._files = [Path(file).absolute() for file in self.options["files"]]
        if missing := [file for file in self._files if not file.is_file()]:
            raise FileNotFoundError(f"{self.msginfo}: '{missing[0]}', in the option 'files', was not found.")
        for name in _INPUT_FILES:
            if name in self._config and (name != "SOLUTION_FILENAME" or is_on(self._config, "RESTART_SOL")):
                file = home / self._config[name]
                # SU2 chooses the extension of a restart file itself.
                self._files += [each for each in {file, *map(file.with_suffix, (".dat", ".csv"))} if each.is_file()]
                self._config[name] = file.name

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
        if self.under_complex_step:
            raise RuntimeError(f"{self.msginfo}: SU2 cannot take a complex step. Use method='fd'.")
        values = {name: np.array(inputs[name]) for name in [*self._targets, *self.options["mesh_inputs"]]}
        for name, value in values.items():
            if not np.isfinite(value).all():
                raise om.AnalysisError(f"{name} holds NaN or infinity.")
        # Solvers ask again for the point that they have just computed.
        request = [value.tobytes() for value in values.values()]
        if self._last_run is None or self._last_run[0] != request:
            self._last_run = request, self._solve(values)
        for name, column in self._columns.items():
            outputs[name] = self._last_run[1][column]

    def _solve(self, values: dict[str, np.ndarray]) -> dict[str, float]:
        config = self._config_for(values)
        with self._runner.folder() as folder:
            for file in self._files:
                shutil.copyfile(file, folder / file.name)
            self._place_mesh(values, folder / config["MESH_FILENAME"])
            return self._runner.solve(folder, config, list(self._columns.values()))

    def _config_for(self, values: dict[str, np.ndarray]) -> Config:
        config = self._config
        for name, (option, item) in self._targets.items():
            items: list[Any] = values[name].tolist()
            if item is not None:
                items = [*words(config, option)[:item], *items, *words(config, option)[item + 1 :]]
            config = updated(config, {option: items if len(items) > 1 else items[0]})
        return config

    def _place_mesh(self, values: dict[str, np.ndarray], path: Path) -> None:
        if self.options["make_mesh"] is None:
            try:
                path.symlink_to(self._mesh)
            except OSError:
                shutil.copyfile(self._mesh, path)
            return
        self.options["make_mesh"](values, path)
        if not path.is_file():
            raise om.AnalysisError(f"make_mesh did not write {path.name} to the path that it was given.")
        if problem := marker_problem(path, self._config):
            raise om.AnalysisError(problem)
