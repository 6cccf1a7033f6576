"""Give a worker a model of its own: by fork, or by building it again from a recipe.

A Problem cannot be pickled, but a Group can until it is set up. So a recipe holds either the user's
factory or a copy of the model from just before setup, and the values that the variables have now.
"""

import os
import pickle
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import cloudpickle
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego.bridge.analysis import Analyses
from openmdao_mfego.bridge.derivative_free import DerivativeFreeDriver
from openmdao_mfego.bridge.failures import FailureRules
from openmdao_mfego.bridge.fidelities import Fidelity
from openmdao_mfego.bridge.formulation import Formulation
from openmdao_mfego.bridge.recording import silence_recorders
from openmdao_mfego.bridge.separate import is_own, wrap
from openmdao_mfego.bridge.state import ModelState
from openmdao_mfego.execution.outcome import Outcome, Run
from openmdao_mfego.execution.run_folders import RunFolders
from openmdao_mfego.study.records import Proposal, Source

_FACTORY_REMEDY = "Give model_factory= a function without arguments that builds the problem and returns it."

_built = threading.local()
_building = threading.Lock()
_numbers = count()


def pickled(thing: Any) -> bytes:
    """With cloudpickle, which can send what a script or notebook defines."""
    return bytes(cloudpickle.dumps(thing))


class Blueprints:
    """Copies of models from before their setup, or the reasons why there are none."""

    def __init__(self) -> None:
        self._copies: dict[int, bytes | Exception] = {}

    def take(self, model: System) -> None:
        try:
            self._copies[id(model)] = pickled(model)
        except Exception as error:
            self._copies[id(model)] = error

    def of(self, model: System, label: str) -> bytes:
        if id(model) not in self._copies and model._problem_meta is None:
            self.take(model)
        copy = self._copies.get(id(model), "it was set up before the driver had its options")
        if not isinstance(copy, bytes):
            raise ValueError(f"{label} cannot be copied to the workers ({copy}). {_FACTORY_REMEDY}")
        return copy


def forked(analyses: Analyses) -> Run:
    """Call in a forked worker, which must not write to the recorders' files that it shares with its parent."""
    for model in analyses.models:
        silence_recorders(model)
    return analyses.run_for_export


@dataclass(frozen=True)
class Recipe:
    name: str
    factory: bytes | None
    models: dict[str | None, bytes]  # by fidelity, and the problem's own under None
    fidelities: list[Fidelity]  # with placeholders for their models
    formulation: Formulation
    settings: tuple[bytes, bool, bool]  # the problem's model_options, force_alloc_complex and group_by_pre_opt_post
    rules: bytes  # pickled, as they may name exceptions that a script defines
    starts: dict[str, tuple[int, ModelState]] = field(default_factory=dict)
    folders: RunFolders | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(
        cls,
        problem: om.Problem,
        formulation: Formulation,
        fidelities: Sequence[Fidelity],
        factory: Callable[[], Any] | None,
        blueprints: Blueprints,
        rules: FailureRules | None = None,
    ) -> "Recipe":
        """Call before the separate models are set up, and give it its `starts` after."""
        separate = {f.source.name: _system(f.model) for f in fidelities if not is_own(f, problem)}
        models: dict[str | None, bytes] = {}
        if factory is None:
            models[None] = blueprints.of(problem.model, "The model")
            models |= {name: blueprints.of(model, f"The model of '{name}'") for name, model in separate.items()}
        try:
            sent_factory = None if factory is None else pickled(factory)
        except Exception as error:
            raise ValueError(
                f"model_factory cannot be sent to the workers ({error}). Define it at the top level of a module."
            ) from error
        # Workers need no more of a source than its name, and its functions may not pickle.
        light = [
            replace(f, source=Source(f.source.name), model=om.Group() if f.source.name in separate else None)
            for f in fidelities
        ]
        complex_steps, staged = problem._metadata["force_alloc_complex"], problem.options["group_by_pre_opt_post"]
        settings = pickled(problem.model_options), complex_steps, staged
        return cls(problem._name, sent_factory, models, light, formulation, settings, pickled(rules))

    def __call__(self, proposal: Proposal) -> Outcome:
        """Each thread of each worker builds its model once."""
        if getattr(_built, "token", None) != self.token:
            with _building:
                _built.run, _built.token = self.build(), self.token
        outcome: Outcome = _built.run(proposal)
        return outcome

    def build(self) -> Run:
        models = {name: pickle.loads(copy) for name, copy in self.models.items()} or self._from_factory()
        problem = self._problem(models[None])
        fidelities = [
            replace(f, model=self._problem(models[f.source.name], own=False)) if f.model is not None else f
            for f in self.fidelities
        ]
        problem.final_setup()
        try:
            analyses = Analyses(problem, self.formulation, fidelities, {}, pickle.loads(self.rules), self.folders)
            analyses.adopt(self.starts)
        except (KeyError, ValueError) as error:
            raise ValueError(f"A worker's model differs from the driver's: {error} {_FACTORY_REMEDY}") from error
        return analyses.run_for_export

    def _from_factory(self) -> dict[str | None, System]:
        made = pickle.loads(self.factory or b"")()
        if not isinstance(made, om.Problem | om.Group):
            raise TypeError(f"model_factory must return a Problem or a Group, not {made!r}.")
        declared = getattr(getattr(made, "driver", None), "_fidelities", [])
        models = {f.source.name: _system(f.model) for f in declared if f.model is not None}
        if missing := {f.source.name for f in self.fidelities if f.model is not None} - set(models):
            raise ValueError(f"model_factory must return a Problem whose driver has the models of {sorted(missing)}.")
        return {None: _system(made), **models}

    def _problem(self, model: System, own: bool = True) -> om.Problem:
        """A new problem round the model, so that the driver, recorders and reports of a factory's play no part."""
        problem = wrap(model, name=f"{self.name}_worker_{os.getpid()}_{next(_numbers)}")
        model_options, complex_steps, staged = self.settings
        if own:
            problem.driver, problem.model_options = _Optimiser(), pickle.loads(model_options)
            problem.options["group_by_pre_opt_post"] = staged
        problem.setup(force_alloc_complex=complex_steps)
        silence_recorders(problem.model)
        return problem


class _Optimiser(DerivativeFreeDriver):
    """Only under an optimiser does OpenMDAO set apart the components that need not run for every design."""

    def __init__(self) -> None:
        super().__init__()
        self.supports["optimization"] = self.supports["integer_design_vars"] = True


def _system(model: Any) -> System:
    return model.model if isinstance(model, om.Problem) else model
