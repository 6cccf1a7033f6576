"""The part of the driver that overrides OpenMDAO's private methods."""

import weakref
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import openmdao.api as om
from openmdao.core.driver import DriverResult, SaveOptResult
from openmdao.utils.hooks import _HookDecorator

from openmdao_mfego._openmdao.derivative_free import DerivativeFreeDriver
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity, FidelityInputs
from openmdao_mfego._openmdao.fidelities.separate import SeparateModels
from openmdao_mfego._openmdao.parallel.pools import needs_recipe
from openmdao_mfego._openmdao.parallel.workers import Blueprints
from openmdao_mfego._openmdao.problem.formulation import Choices, slot_of
from openmdao_mfego._openmdao.records.recording import CaseLog
from openmdao_mfego._openmdao.resume.stages import Stages
from openmdao_mfego._openmdao.versions import warn_if_untested, with_declared_bounds
from openmdao_mfego._study.study import Study


class StudyDriver(DerivativeFreeDriver):
    """A driver whose `run` decides when each stage of the model runs, and what its cases say."""

    _designvars: dict[str, dict[str, Any]]
    _study: Study | None

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in (
            "optimization",
            "multiple_objectives",
            "inequality_constraints",
            "equality_constraints",
            "two_sided_constraints",
            "linear_constraints",
            "integer_design_vars",
            "simultaneous_derivatives",
        ):
            self.supports[feature] = True
        self.supports["distributed_design_vars"] = False
        self.supports._read_only = True
        self._cases = CaseLog()
        self._blueprints = Blueprints()
        self._fidelity_inputs = FidelityInputs()
        self._fidelities: list[Fidelity] = []
        self._separate = SeparateModels()
        self._stages = Stages()
        self._choices: dict[str, Choices] = {}
        self._scales: dict[str, str] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The copy has all that was declared, and nothing of a setup. It shares the executor and the latest study."""
        copy = memo[id(self)] = object.__new__(type(self))
        memo[id(self.options["executor"])] = self.options["executor"]
        # OpenMDAO would leave out the options that are not recordable.
        options = memo[id(self.options)] = object.__new__(type(self.options))
        vars(options).update(deepcopy(vars(self.options), memo))
        uncopied = {
            "_blueprints": Blueprints(),
            "_fidelity_inputs": FidelityInputs(),
            "_separate": SeparateModels(),
            "_study": self._study,  # only read from now on, as each run_driver makes a new one
            "result": type(self.result)(copy),
        }
        for name, value in vars(self).items():
            setattr(copy, name, uncopied[name] if name in uncopied else deepcopy(value, memo))
            if isinstance(value, _HookDecorator):
                getattr(copy, name).inst = weakref.ref(copy)
        if self._problem is not None and id(self._problem()) in memo:
            copy._problem = weakref.ref(memo[id(self._problem())])
        for name in vars(self.result).keys() - {"_driver"}:
            setattr(copy.result, name, getattr(self.result, name))
        return copy

    def _setup_comm(self, comm: Any) -> Any:
        self._fidelity_inputs = FidelityInputs()  # setup resets every value
        self._stages.note_setup()
        # This is the driver's last sight of the model before setup, after which it cannot be pickled.
        model = self._problem().model
        vars(model).pop("_configure", None)  # left by a setup that failed
        if needs_recipe(self.options) and self.options["model_factory"] is None:
            self._blueprints.take(model)
        self._separate.before_setup(model, self._fidelities)
        if comm.size == 1 and self.options["procs_per_model"] > 1:
            raise RuntimeError("procs_per_model= needs MPI. Start the script with mpirun, or leave that option out.")
        if comm.size == 1 or not self.options["run_parallel"]:
            return comm
        teams, spare = divmod(comm.size, self.options["procs_per_model"])
        if spare:
            raise RuntimeError(
                f"{comm.size} MPI processes cannot be shared out at procs_per_model={self.options['procs_per_model']}. "
                "Start a multiple of that number."
            )
        return comm.Split(comm.rank % teams)

    def _setup_driver(self, problem: om.Problem) -> None:
        warn_if_untested()
        super()._setup_driver(problem)

    def _check_for_invalid_desvar_values(self) -> None:
        # The base class would compare a choice that is text with its bounds.
        declared, model = self._designvars, self._problem().model
        self._designvars = {
            name: with_declared_bounds(meta)
            for name, meta in declared.items()
            if np.asarray(model.get_val(meta["source"], get_remote=True)).dtype.kind not in "OSU"
        }
        try:
            super()._check_for_invalid_desvar_values()
        finally:
            self._designvars = declared

    def _checked_problem(self) -> om.Problem:
        model = self._problem().model
        # Older OpenMDAOs let such a copy be made. Its weak references still lead to the original.
        if model._problem_meta["model_ref"]() is not model:
            raise RuntimeError(
                "This Problem was copied after its setup, so OpenMDAO would run the original's components in place "
                "of its own. Call copy.deepcopy(prob) before setup(), or build the Problem again."
            )
        self._check_for_missing_objective()
        if not self._designvars:
            raise RuntimeError("There is nothing to vary. Declare a design variable with add_design_var().")
        self._check_for_invalid_desvar_values()
        return self._problem()

    def _get_voi_val(self, name: str, meta: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
        # The base class refuses all but integers, which would end a finished run in its report. That report
        # needs numbers, so a choice that is text shows as its position.
        if name not in self._designvars_discrete or meta is not self._designvars[name]:
            return super()._get_voi_val(name, meta, *args, **kwargs)
        model, choices = self._problem().model, self._choices.get(name, ((),))[0]
        has_text = any(isinstance(choice, str) for choice in choices)
        values = replace(slot_of(model, name, meta), choices=choices if has_text else None).read(model)
        return values.astype(int) if (values == np.round(values)).all() else values

    def _get_name(self) -> str:
        return "MFEGO"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return {**super()._get_recorder_metadata(case_name), **self._cases.metadata}

    def _run(self) -> DriverResult:
        # The base class would run the components ahead of the design variables here: before the options are
        # checked, and before a fidelity is set.
        with SaveOptResult(self):
            self.result.success = not self.run()
        return self.result
