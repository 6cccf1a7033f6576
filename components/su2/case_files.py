"""The files that a user's SU2 case reads, and how they reach the folder of a run."""

import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om

from ..user_files import full_path
from .config import Config, is_on
from .mesh_file import marker_problem

# The options that name an input file, with SU2's defaults.
_INPUT_FILES = {
    "SOLUTION_FILENAME": "solution.dat",
    "INLET_FILENAME": "inlet.dat",
    "ACTDISK_FILENAME": "actdiskinput.dat",
    "BEM_PROP_FILENAME": "prop_geom_alfclcd_data.txt",
}


class CaseFiles:
    """Finds the files of an SU2Comp, by its options or in `home`, or says which is missing.

    The attribute `config` is the given one, with each file's name as it is in the folder of a run.
    """

    def __init__(self, options: om.OptionsDictionary, config: Config, home: Path, owner: str) -> None:
        self.config = dict(config)
        self._make_mesh = options["make_mesh"]
        self._mesh = full_path(options["mesh"] or home / config.get("MESH_FILENAME", "mesh.su2"))
        self.config["MESH_FILENAME"] = "mesh.cgns" if config.get("MESH_FORMAT", "").upper() == "CGNS" else "mesh.su2"
        self._check_mesh(options, owner)
        self._copied = [full_path(file) for file in options["files"]]
        if missing := [file for file in self._copied if not file.is_file()]:
            raise FileNotFoundError(f"{owner}: '{missing[0]}', in the option 'files', was not found.")
        # First, so that a file in the option 'files' replaces one of the same name.
        self._copied[:0] = self._input_files(home)

    def _check_mesh(self, options: om.OptionsDictionary, owner: str) -> None:
        if self._make_mesh is not None:
            if options["mesh"] or not callable(self._make_mesh):
                raise ValueError(f"{owner}: make_mesh must be a function (inputs, path), given in place of mesh.")
        elif options["mesh_inputs"]:
            raise ValueError(f"{owner}: mesh_inputs would have no effect without make_mesh.")
        elif not self._mesh.is_file():
            raise FileNotFoundError(f"{owner}: the mesh '{self._mesh}' was not found. Set 'mesh' or 'make_mesh'.")
        elif problem := marker_problem(self._mesh, self.config):
            raise ValueError(f"{owner}: {problem}")

    def _input_files(self, home: Path) -> list[Path]:
        found = []
        for option, default in _INPUT_FILES.items():
            if option == "SOLUTION_FILENAME" and not is_on(self.config, "RESTART_SOL"):
                continue
            file = home / self.config.get(option, default)
            # SU2 chooses the extension of a restart file itself.
            found += [each for each in {file, *map(file.with_suffix, (".dat", ".csv"))} if each.is_file()]
            if option in self.config:
                self.config[option] = file.name
        return found

    def place(self, folder: Path, inputs: dict[str, np.ndarray]) -> None:
        """Put the files into `folder`. They are copied, since SU2 may overwrite them; a fixed mesh is linked."""
        for file in self._copied:
            shutil.copyfile(file, folder / file.name)
        mesh = folder / self.config["MESH_FILENAME"]
        if self._make_mesh is None:
            try:
                mesh.symlink_to(self._mesh)
            except OSError:
                shutil.copyfile(self._mesh, mesh)
            return
        self._make_mesh(inputs, mesh)
        if not mesh.is_file():
            raise om.AnalysisError(f"make_mesh did not write {mesh.name} to the path that it was given.")
        if problem := marker_problem(mesh, self.config):
            raise om.AnalysisError(problem)
