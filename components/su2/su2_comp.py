"""The user's own SU2 case as a component."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations
from openmdao_mfego._openmdao.relevance import relevant

from ..common import LastResult, refuse_complex_step, refuse_non_finite
from ..user_files import full_path
from .case.case import SHAPE, Case, Run
from .case.deformation import Deformation
from .case.partials import LEAST_STEP, RELATIVE_STEP, Jacobian, jacobian
from .case.unused import WAY_OUT, why_ignored, why_not_computed
from .case_files import CaseFiles
from .config import is_on, number, read_config, updated, words
from .flow.adjoint import Adjoint, declare_partials_options
from .flow.restarts import declare_restart_option, refuse_relative_criteria
from .history import COLUMNS, FORCE_COLUMNS
from .runner import Runner, declare_run_options

_TARGET = re.compile(r"\s*(\w+)\s*(?:\[(\d+)\])?\s*")
_IN_DEGREES = ("AOA", "SIDESLIP_ANGLE")


class SU2Comp(om.ExplicitComponent):
    """Runs a steady, single-zone SU2 case in two or three dimensions.

    Chosen options of the configuration become inputs, and chosen columns of the history outputs.
    An input that sets DV_VALUE deforms the mesh through SU2_DEF. A run that has not converged, or whose
    mesh has folded, is an AnalysisError. Partials come from SU2's adjoints, or else from finite differences.

    Inputs
    ------
    - Those named in the options `inputs` and `mesh_inputs`. Angles of attack and sideslip are in degrees.
    - With several meshes, the discrete input `mesh`: the name of the one to run.

    Outputs
    -------
    - Those named in the option `outputs`; by default `cl` and `cd`.

    Examples
    --------
    >>> wing = SU2Comp(config="wing.cfg", inputs={"alpha": "AOA", "shape": "DV_VALUE"})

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
        declare(
            "mesh",
            None,
            types=(*path, dict),
            allow_none=True,
            desc="Path of the mesh; by default the configuration's. Several, by name, make the discrete input 'mesh'.",
        )
        declare(
            "make_mesh",
            None,
            recordable=False,
            desc="A function (inputs, path) that writes the mesh for each run; inputs maps names to arrays.",
        )
        declare("mesh_inputs", {}, types=dict, desc="Starting value of each further input that make_mesh needs.")
        declare("files", (), types=(list, tuple), desc="Further files to copy beside the configuration for each run.")
        declare("check_variables", True, types=bool, desc="Refuse inputs that SU2 ignores and outputs it leaves at 0.")
        declare_run_options(self.options, settled_within=0.0)
        declare_partials_options(self.options)
        declare_restart_option(self.options)
        self.cite = _citations.SU2

    def setup(self) -> None:
        runner = Runner(self.options)
        source = self.options["config"]
        given = updated({}, source) if isinstance(source, dict) else read_config(Path(source))
        home = Path.cwd() if isinstance(source, dict) else full_path(source).parent
        self._config = updated(given, self.options["overrides"])
        self._columns = {name: COLUMNS.get(column, column) for name, column in self.options["outputs"].items()}
        self._check_case()
        deformation = self._deformation(runner)
        files = CaseFiles(self.options, self._config, home, self.msginfo, deformation is not None)
        self._config = files.config
        self._check_files(files, deformation)
        self._adjoint = Adjoint(self.options, runner, self._config, self.msginfo)
        self._last_run: LastResult[Run] = LastResult()
        self._last_jacobian: LastResult[Jacobian] = LastResult()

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
        self._mesh_names = list(files.meshes)
        if self._mesh_names != [""]:
            self.add_discrete_input("mesh", self._mesh_names[-1], desc="Name of the mesh")
        self._case = Case(self.options, runner, files, self._targets, self._columns, deformation, self.msginfo)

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
        if self.options["restart"]:
            refuse_relative_criteria(config, self.msginfo)

    def _deformation(self, runner: Runner) -> Deformation | None:
        """Return the shape variables if an input sets them, and give DV_VALUE a value for each."""
        targets = [_TARGET.fullmatch(str(target)) for target in self.options["inputs"].values()]
        if not any(parts and parts[1].upper() == SHAPE for parts in targets):
            return None
        deformation = Deformation(self._config, runner, self.msginfo)
        self._config = updated(self._config, {SHAPE: deformation.start})
        return deformation

    def _check_files(self, files: CaseFiles, deformation: Deformation | None) -> None:
        for name, column in self._columns.items():
            if self.options["check_variables"] and (remedy := why_not_computed(column, self._config, files.names())):
                raise ValueError(f"{self.msginfo}: SU2 would leave the output {name!r} at 0. To have it, {remedy}.")
        if (
            deformation is not None
            and self.options["make_mesh"] is None
            and self._config["MESH_FILENAME"] == "mesh.su2"
        ):
            for mesh in files.meshes.values():
                deformation.check_mesh(mesh)

    def _bind(self, name: str, target: str) -> np.ndarray:
        """Note which option an input sets, and return its value in the configuration."""
        parts = _TARGET.fullmatch(str(target))
        if parts and self.options["check_variables"] and (reason := why_ignored(parts[1].upper(), self._config)):
            raise ValueError(f"{self.msginfo}: SU2 would ignore the input {name!r}, since {reason}. {WAY_OUT}")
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

    def _input_names(self) -> list[str]:
        return [*self._targets, *self.options["mesh_inputs"]]

    def setup_partials(self) -> None:
        if not self._input_names():
            return
        if self._adjoint.kind is None:
            steps = {"step": RELATIVE_STEP, "step_calc": "rel_element", "minimum_step": LEAST_STEP}
            self.declare_partials("*", "*", method="fd", **steps)
        else:
            self.declare_partials("*", "*")

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        refuse_complex_step(self, "SU2")
        flow = self._run(inputs, discrete_inputs).flow
        for name, column in self._columns.items():
            outputs[name] = flow.last[column]

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any = None) -> None:
        outputs, sources = relevant(self, self._columns), relevant(self, self._input_names())
        if self._adjoint.kind is None or not outputs or not sources:
            return
        run, columns = self._run(inputs, discrete_inputs), [self._columns[name] for name in outputs]
        request = _request(run.values, run.mesh_name), columns, sources
        found = self._last_jacobian.get(request, lambda: jacobian(self._case, self._adjoint, run, columns, sources))
        for name, column in zip(outputs, columns, strict=True):
            for source in sources:
                partials[name, source] = found[column, source]

    def _run(self, inputs: Any, discrete_inputs: Any) -> Run:
        values = {name: np.array(inputs[name]) for name in self._input_names()}
        refuse_non_finite(values)
        mesh = "" if self._mesh_names == [""] else discrete_inputs["mesh"]
        if mesh not in self._mesh_names:
            raise ValueError(f"{self.msginfo}: mesh must be one of {self._mesh_names}, not {mesh!r}.")
        return self._last_run.get(_request(values, mesh), lambda: self._case.run(values, mesh))


def _request(values: dict[str, np.ndarray], mesh: str) -> list[object]:
    return [mesh, *(value.tobytes() for value in values.values())]
