"""The files that a user's SU2 case reads, and how they reach the folder of a run."""

import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om

from ..user_files import full_path
from .config import Config, is_on, updated, words
from .mesh_file import BUILT_IN, marker_problem, mesh_format

# The options that name an input file, with SU2's defaults.
_INPUT_FILES = {
    "SOLUTION_FILENAME": "solution.dat",
    "INLET_FILENAME": "inlet.dat",
    "ACTDISK_FILENAME": "actdiskinput.dat",
    "BEM_PROP_FILENAME": "prop_geom_alfclcd_data.txt",
    "FEA_FILENAME": "default_element_properties.dat",
    "REFERENCE_GEOMETRY_FILENAME": "reference_geometry.dat",
    "PRESTRETCH_FILENAME": "prestretch_file.dat",
}
# SU2 looks for these under fixed names, and goes on without them. The last belongs to a restart file.
_TARGETS = ("TargetCp.dat", "TargetEA.dat", "TargetHeatFlux.dat")
_RESTART_NOTES = "flow.meta"


class CaseFiles:
    """Finds the files of an SU2Comp, by its options or in `home`, or says which is missing.

    The attribute `config` is the given one, with each file's name as it is in the folder of a run.
    `meshes` holds the path of each mesh by its name, which is "" if there is only one.
    """

    def __init__(
        self, options: om.OptionsDictionary, config: Config, home: Path, owner: str, deformed: bool = False
    ) -> None:
        self.config = dict(config)
        self._make_mesh, self._deformed = options["make_mesh"], deformed
        given = options["mesh"] or home / config.get("MESH_FILENAME", "mesh.su2")
        named = given if isinstance(given, dict) else {"": given}
        self.config["MESH_FILENAME"] = "mesh.cgns" if mesh_format(config) == "CGNS" else "mesh.su2"
        self.meshes = {name: self._with_extension(full_path(path)) for name, path in named.items()}
        self._check_mesh(options, owner)
        self._copied = [full_path(file) for file in options["files"]]
        if missing := [file for file in self._copied if not file.is_file()]:
            raise FileNotFoundError(f"{owner}: '{missing[0]}', in the option 'files', was not found.")
        # First, so that a file in the option 'files' replaces one of the same name.
        self._copied[:0] = self._input_files(home)

    def names(self) -> set[str]:
        """Return the names of the files that each run gets beside its mesh."""
        return {file.name for file in self._copied}

    def _with_extension(self, mesh: Path) -> Path:
        """Since version 8.3, a configuration may leave out the mesh's extension."""
        longer = mesh.with_name(mesh.name + Path(self.config["MESH_FILENAME"]).suffix)
        return longer if longer.is_file() and not mesh.is_file() else mesh

    def _check_mesh(self, options: om.OptionsDictionary, owner: str) -> None:
        kind = mesh_format(self.config)
        if kind in BUILT_IN and (options["mesh"] or self._make_mesh or self._deformed):
            raise ValueError(
                f"{owner}: with MESH_FORMAT= {kind}, SU2 makes its own mesh and would ignore mesh, make_mesh "
                "and DV_VALUE. Leave them out, or set MESH_FORMAT= SU2."
            )
        if self._make_mesh is not None:
            if options["mesh"] or not callable(self._make_mesh):
                raise ValueError(f"{owner}: make_mesh must be a function (inputs, path), given in place of mesh.")
            return
        if options["mesh_inputs"]:
            raise ValueError(f"{owner}: mesh_inputs would have no effect without make_mesh.")
        for mesh in self.meshes.values():
            if kind not in BUILT_IN and not mesh.is_file():
                raise FileNotFoundError(f"{owner}: the mesh '{mesh}' was not found. Set 'mesh' or 'make_mesh'.")
            if problem := marker_problem(mesh, self.config, self._deformed):
                raise ValueError(f"{owner}: {problem}")

    def _input_files(self, home: Path) -> list[Path]:
        restarts = is_on(self.config, "RESTART_SOL")
        found = [home / name for name in (*_TARGETS, *[_RESTART_NOTES] * restarts)]
        for option, default in _INPUT_FILES.items():
            if option == "SOLUTION_FILENAME" and not restarts:
                continue
            file = home / self.config.get(option, default)
            # SU2 chooses the extension of a restart file itself.
            found += {file, *map(file.with_suffix, (".dat", ".csv"))}
            if option in self.config:
                self.config[option] = file.name
        # The tables or networks of a data-driven fluid or a flamelet model.
        if tables := [home / name for name in words(self.config, "FILENAMES_INTERPOLATOR")]:
            self.config = updated(self.config, {"FILENAMES_INTERPOLATOR": [table.name for table in tables]})
        return [file for file in found + tables if file.is_file()]

    def copy_to(self, folder: Path) -> None:
        """Put all files but the mesh into `folder`. They are copied, since SU2 may overwrite them."""
        for file in self._copied:
            shutil.copyfile(file, folder / file.name)

    def place_mesh(self, mesh: Path, inputs: dict[str, np.ndarray], name: str) -> None:
        """Make the mesh at the path `mesh`, or link the one called `name` to it."""
        if mesh_format(self.config) in BUILT_IN:
            return
        # It may be a link to the user's own file, which must not be written through.
        mesh.unlink(missing_ok=True)
        if self._make_mesh is None:
            try:
                mesh.symlink_to(self.meshes[name])
            except OSError:
                shutil.copyfile(self.meshes[name], mesh)
            return
        self._make_mesh(inputs, mesh)
        if not mesh.is_file():
            raise om.AnalysisError(f"make_mesh did not write {mesh.name} to the path that it was given.")
        if problem := marker_problem(mesh, self.config, self._deformed):
            raise om.AnalysisError(problem)
