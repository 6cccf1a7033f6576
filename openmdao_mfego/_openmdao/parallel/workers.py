"""Give a worker a model of its own: by fork, or by building it again from a recipe.

A Problem cannot be pickled, but a Group can until it is set up. So a recipe holds either the user's
factory or a copy of the model from just before setup, the options set since, and the values that the variables
have now.
"""

import os
import pickle
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._execution.files.run_folders import RunFolders
from openmdao_mfego._execution.outcome import Outcome, Run
from openmdao_mfego._openmdao.derivative_free import DerivativeFreeDriver
from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.option_keys import settings_of
from openmdao_mfego._openmdao.fidelities.separate import SeparateModels, is_own, wrap
from openmdao_mfego._openmdao.fidelities.variants import Variants
from openmdao_mfego._openmdao.problem.copies import copy_of, pickled
from openmdao_mfego._openmdao.problem.model_options import Part, apply
from openmdao_mfego._openmdao.problem.state import ModelState, signature
from openmdao_mfego._openmdao.records.recording import silence_recorders
from openmdao_mfego._openmdao.run.analysis import Analyses
from openmdao_mfego._study.records import Proposal, Source

_FACTORY_REMEDY = "Give model_factory= a function without arguments that builds the problem and returns it."

_built = threading.local()
_building = threading.Lock()
_numbers = count()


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
    """Dictionaries go by fidelity, and have the problem's own model under None."""

    name: str
    factory: bytes | None
    models: dict[str | None, bytes]  # of those that the user built
    settings: tuple[
        bytes, bool, bool, str
    ]  # the problem's model_options, force_alloc_complex, group_by_pre_opt_post, mode
    # The formulation, the rules of failure, the fidelities and the options set after setup, which a script may define.
    case: bytes = b""
    starts: dict[str | None, tuple[int, ModelState]] = field(default_factory=dict)
    folders: RunFolders | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(
        cls,
        problem: om.Problem,
        fidelities: Sequence[Fidelity],
        factory: Callable[[], Any] | None,
        blueprints: Blueprints,
    ) -> "Recipe":
        """Call before the separate models are set up, and `completed` after."""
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
        complex_steps, staged = problem._metadata["force_alloc_complex"], problem.options["group_by_pre_opt_post"]
        settings = pickled(problem.model_options), complex_steps, staged, problem._orig_mode
        return cls(problem._name, sent_factory, models, settings)

    def completed(self, analyses: Analyses, separate: SeparateModels) -> "Recipe":
        own, fidelities = analyses.problem, []
        changed: dict[str | None, dict[str, Part]] = {None: _sendable(separate.changes(own, own))}
        for binding in analyses.bindings:
            fidelity, name = binding.fidelity, binding.fidelity.source.name
            computed = {each.name: each.name for each in binding.upstream.transfers} if binding.upstream else {}
            # Workers need no more of a source than its name, and its functions may not pickle.
            light = replace(
                fidelity, source=Source(name), model=None if is_own(fidelity, own) else om.Group(), quiet=True
            )
            options = {} if binding.problem is own else fidelity.options
            fidelities.append(replace(light, names=computed | dict(fidelity.names), options=options))
            changed[name] = {} if is_own(fidelity, own) else _sendable(separate.changes(binding.problem, own))
        case = pickled((analyses.formulation, analyses.rules, fidelities, changed))
        return replace(self, case=case, starts=analyses.starts(), folders=analyses.folders)

    def __call__(self, proposal: Proposal) -> Outcome:
        """Each thread of each worker builds its model once."""
        if getattr(_built, "token", None) != self.token:
            with _building:
                _built.run, _built.token = self.build(), self.token
        outcome: Outcome = _built.run(proposal)
        return outcome

    def build(self) -> Run:
        formulation, rules, fidelities, changed = pickle.loads(self.case)
        models = {name: pickle.loads(copy) for name, copy in self.models.items()} or self._from_factory(fidelities)
        original = copy_of(models[None]) if any(fidelity.options for fidelity in fidelities) else None
        own = self._problem(models[None], changed[None], is_own=True)
        problems = {None: own}
        for place, fidelity in enumerate(fidelities):
            name = fidelity.source.name
            if fidelity.options:
                settings = settings_of(fidelity, own.model)
                problems[name] = Variants(own, original).set_up(settings, changed[None], self._new_name())
            elif fidelity.model is not None:
                problems[name] = self._problem(models[name], changed[name], is_own=False)
                fidelities[place] = replace(fidelity, model=problems[name])
        try:
            for name, problem in problems.items():
                layout, state = self.starts[name]
                if layout != signature(problem.model):
                    raise ValueError(
                        f"that of '{name or fidelities[-1].source.name}' has other variables, or other sizes."
                    )
                state.restore(problem.model)
            runners = [problems.get(fidelity.source.name, own) for fidelity in fidelities]
            return Analyses(own, formulation, fidelities, runners, rules, self.folders).run_for_export
        except (KeyError, ValueError) as error:
            raise ValueError(f"A worker's model differs from the driver's: {error} {_FACTORY_REMEDY}") from error

    def _from_factory(self, fidelities: Sequence[Fidelity]) -> dict[str | None, System]:
        made = pickle.loads(self.factory or b"")()
        if not isinstance(made, om.Problem | om.Group):
            raise TypeError(f"model_factory must return a Problem or a Group, not {made!r}.")
        declared = getattr(getattr(made, "driver", None), "_fidelities", [])
        models = {f.source.name: _system(f.model) for f in declared if f.model is not None}
        if missing := {f.source.name for f in fidelities if f.model is not None} - set(models):
            raise ValueError(f"model_factory must return a Problem whose driver has the models of {sorted(missing)}.")
        return {None: _system(made), **models}

    def _problem(self, model: System, changed: dict[str, Part], is_own: bool) -> om.Problem:
        """A new problem round the model, so that the driver, recorders and reports of a factory's play no part."""
        problem = wrap(model, name=self._new_name())
        model_options, complex_steps, staged, mode = self.settings
        if is_own:
            problem.driver, problem.model_options = _Optimiser(), pickle.loads(model_options)
            problem.options["group_by_pre_opt_post"] = staged
        problem.setup(mode=mode, force_alloc_complex=complex_steps)
        apply(changed, problem.model)
        silence_recorders(problem.model)
        problem.final_setup()
        return problem

    def _new_name(self) -> str:
        return f"{self.name}_worker_{os.getpid()}_{next(_numbers)}"


def _sendable(changed: dict[str, Part]) -> dict[str, Part]:
    for path, part in changed.items():
        for name, value in (part.options | dict(part.attributes)).items():
            try:
                pickled(value)
            except Exception as error:
                raise ValueError(
                    f"'{name}' of '{path or 'model'}' has changed since setup(), and cannot be sent to the "
                    f"workers ({error}). Set it before setup()."
                ) from error
    return changed


class _Optimiser(DerivativeFreeDriver):
    """Only under an optimiser does OpenMDAO set apart the components that need not run for every design."""

    def __init__(self) -> None:
        super().__init__()
        self.supports["optimization"] = self.supports["integer_design_vars"] = True


def _system(model: Any) -> System:
    return model.model if isinstance(model, om.Problem) else model
