"""Keep the models that run a fidelity in place of the problem's own."""

from dataclasses import dataclass, field
from typing import Any

import openmdao.api as om
from openmdao.core.constants import _SetupStatus
from openmdao.core.system import System

from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.sharing import changed_inputs, digests_at_setup
from openmdao_mfego._openmdao.fidelities.variants import Variants, has_run
from openmdao_mfego._openmdao.problem.copies import copy_of
from openmdao_mfego._openmdao.problem.model_options import Baseline, Part
from openmdao_mfego._openmdao.problem.state import ModelState


def is_own(fidelity: Fidelity, problem: om.Problem) -> bool:
    """Whether its model is the problem's own or, by options=, a copy of that."""
    return any(fidelity.model is own for own in (None, problem, problem.model))


def wrap(model: System, **settings: Any) -> om.Problem:
    is_group = isinstance(model, om.Group)
    wrapper = om.Problem(model if is_group else None, reports=False, **settings)
    if not is_group:
        wrapper.model.add_subsystem("model", model, promotes=["*"])
    return wrapper


def set_up(problem: om.Problem, parent: om.Problem | None = None) -> None:
    """Without losing the values of one that the user has set up."""
    if problem._metadata is None or problem._metadata["setup_status"] < _SetupStatus.POST_SETUP:
        complex_steps = parent is not None and parent._metadata["force_alloc_complex"]
        mode = "auto" if parent is None else parent._orig_mode
        problem.setup(mode=mode, force_alloc_complex=complex_steps, parent=parent)
    problem.final_setup()


@dataclass
class SeparateModels:
    """Lasts from one `run_driver` to the next, with what can be seen of the problem's model only at its setup."""

    _wrappers: dict[int, tuple[om.Problem, ModelState]] = field(default_factory=dict)
    _original: om.Group | None = None
    _declared_defaults: dict[str, str] | None = None
    _baselines: dict[int, Baseline] = field(default_factory=dict)  # by model
    _changed: set[str] = field(default_factory=set)

    def before_setup(self, model: om.Group, fidelities: list[Fidelity]) -> None:
        self._original = copy_of(model) if any(fidelity.options for fidelity in fidelities) else None
        self._declared_defaults, self._changed = None, set()

        def configure() -> None:
            del model._configure
            model._configure()
            self._declared_defaults = digests_at_setup(model)
            self._baselines[id(model)] = Baseline(model)

        model._configure = configure

    def changed_inputs(self, fidelities: list[Fidelity], parent: om.Problem) -> set[str]:
        """An input that was changed for one study of a sweep stays the user's when it is set back."""
        if not all(is_own(fidelity, parent) for fidelity in fidelities):
            self._changed |= changed_inputs(parent.model, self._declared_defaults)
        return self._changed

    def problems(self, fidelities: list[Fidelity], parent: om.Problem) -> list[om.Problem]:
        """The problem that runs each fidelity, set up."""
        variants = Variants(parent, self._original, self._baselines.get(id(parent.model)))
        problems = [
            variants.problem_for(each, each is fidelities[-1]) if each.options else self._ready(each, parent)
            for each in fidelities
        ]
        for fidelity, problem in zip(fidelities, problems, strict=True):
            if not fidelity.options and id(problem.model) not in self._baselines:
                self._baselines[id(problem.model)] = Baseline(problem.model)
        return problems

    def changes(self, problem: om.Problem, parent: om.Problem) -> dict[str, Part]:
        """The options and attributes set after setup, which a worker's copy of the model lacks."""
        baseline = self._baselines.get(id(problem.model))
        return {} if baseline is None else baseline.changes(problem.model, has_run(parent))

    def _ready(self, fidelity: Fidelity, parent: om.Problem) -> om.Problem:
        model = fidelity.model
        if model is None or is_own(fidelity, parent):
            return parent
        if isinstance(model, om.Problem):
            set_up(model, parent)
            return model
        if any(model is system for system in parent.model.system_iter(recurse=True)):
            raise ValueError(f"{fidelity}: this model is part of the problem itself. Pass a new instance of it.")
        if id(model) not in self._wrappers:
            set_up(wrapper := wrap(model, comm=parent.model.comm), parent)
            self._wrappers[id(model)] = wrapper, ModelState.of(wrapper.model)
        wrapper, fresh = self._wrappers[id(model)]
        fresh.restore(wrapper.model)
        return wrapper
