"""A user's SU2 case as a function: from the values of its inputs to a converged flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from ..case_files import CaseFiles
from ..config import Config, updated, words
from ..flow.restarts import Restarts
from ..mesh_file import find_in_mesh
from ..runner import Flow, Runner
from .deformation import VARIABLES, Baseline, Deformation
from .unused import WAY_OUT, Trial

Values = dict[str, np.ndarray]
SHAPE = "DV_VALUE"

_SMALL_SHAPE_CHANGE = 1e-4


@dataclass(frozen=True)
class Run:
    """A converged `flow`, with the `mesh` file if that was made for it, and the `baseline` if it was deformed."""

    values: Values
    mesh_name: str
    flow: Flow
    mesh: bytes
    baseline: Baseline | None


class Case:
    """Prepares and runs the case. `targets` gives the option that each input sets, and the item of it if only one."""

    def __init__(
        self,
        options: om.OptionsDictionary,
        runner: Runner,
        files: CaseFiles,
        targets: Mapping[str, tuple[str, int | None]],
        columns: Mapping[str, str],
        deformation: Deformation | None,
        owner: str,
    ) -> None:
        self.runner, self.files, self.targets, self.deformation = runner, files, targets, deformation
        self._columns, self._owner = list(columns.values()), owner
        self._is_remade, self._keep = options["make_mesh"] is not None, options["partials"] != "fd"
        self._restarts = Restarts(runner, options["restart"], self._keep)
        self._baselines: dict[str, Baseline] = {}
        self._trial = None
        if options["check_variables"]:
            self._trial = Trial(runner, {name: option for name, (option, _) in targets.items()}, columns, owner)

    def run(self, values: Values, mesh_name: str) -> Run:
        """Solve the flow. The first run also checks that every variable has an effect."""
        with self.runner.folder() as folder:
            self.files.copy_to(folder)
            mesh, baseline = self.place_mesh(folder, values, mesh_name, "deformed")
            if self._trial is not None:
                self._check_shape_inputs(folder, values, mesh, baseline)
                self._trial.before(folder, values, self.flow_config)
            size = (mesh_name, *find_in_mesh(mesh, "NPOIN")[:1]) if self._is_remade else mesh_name
            flow = self._restarts.converge(folder, self.flow_config(values), self._columns, size, list(values.values()))
            if self._trial is not None:
                self._trial.after(folder, values, self.flow_config, flow)
                self._trial = None
            is_new = self._is_remade or baseline is not None
            return Run(values, mesh_name, flow, mesh.read_bytes() if is_new and self._keep else b"", baseline)

    def place_mesh(self, folder: Path, values: Values, mesh_name: str, name: str) -> tuple[Path, Baseline | None]:
        """Return the mesh for `values`, put into `folder`, and its baseline. If it is deformed, it gets `name`."""
        mesh = folder / self.files.config["MESH_FILENAME"]
        self.files.place_mesh(mesh, values, mesh_name)
        if self.deformation is None:
            return mesh, None
        if self._is_remade or mesh_name not in self._baselines:
            self._baselines[mesh_name] = self.deformation.baseline(folder, mesh)
        baseline = self._baselines[mesh_name]
        return self.deformation.apply(folder, baseline, self._shape(values), name), baseline

    def restore(self, folder: Path, run: Run) -> Path:
        """Put the files of `run` into `folder` again, and return its mesh."""
        self.files.copy_to(folder)
        mesh = folder / run.flow.config["MESH_FILENAME"]
        if run.mesh:
            mesh.write_bytes(run.mesh)
        else:
            self.files.place_mesh(mesh, run.values, run.mesh_name)
        return mesh

    def flow_config(self, values: Values) -> Config:
        config = self._config_for(values)
        if self.deformation is None:
            return config
        return updated(config, {"MESH_FILENAME": "deformed.su2", "MESH_FORMAT": "SU2", **dict.fromkeys(VARIABLES)})

    def _shape(self, values: Values) -> np.ndarray:
        return np.array(words(self._config_for(values), SHAPE), float)

    def _config_for(self, values: Values) -> Config:
        config = self.files.config
        for name, (option, item) in self.targets.items():
            items: list[Any] = values[name].tolist()
            if item is not None:
                items = [*words(config, option)[:item], *items, *words(config, option)[item + 1 :]]
            config = updated(config, {option: items if len(items) > 1 else items[0]})
        return config

    def _check_shape_inputs(self, folder: Path, values: Values, mesh: Path, baseline: Baseline | None) -> None:
        if self.deformation is None or baseline is None:
            return
        for name in [name for name, (option, _) in self.targets.items() if option == SHAPE]:
            change = _SMALL_SHAPE_CHANGE * np.linspace(1, 2, values[name].size)
            shape = self._shape({**values, name: values[name] + change})
            if not self.deformation.moves(folder, baseline, shape, mesh):
                raise ValueError(
                    f"{self._owner}: the input {name!r} does not move the mesh. Check that the FFD box encloses "
                    "DV_MARKER, and that FFD_CONTINUITY or FFD_FIX_I, _J or _K do not hold its control points. "
                    + WAY_OUT
                )
