"""Set the problem's own model up again, with a fidelity's options and with all that the user did to it after setup."""

import glob
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.option_keys import Setting, noting_reads, settings_of
from openmdao_mfego._openmdao.fidelities.transfer import Transfer
from openmdao_mfego._openmdao.problem.copies import copy_of
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.model_options import Baseline, Part, apply, holders, options_of
from openmdao_mfego._openmdao.problem.slots import is_independent, names_of, source_named
from openmdao_mfego._openmdao.versions import drop_array_defaults, limits


class Variants:
    """`original` is the problem's model before setup, and `baseline` is of just after, if the driver saw those.

    The values that the user set show against a twin that is set up and left alone. The declared defaults would
    not do, as any of them may depend on the options.
    """

    def __init__(self, problem: om.Problem, original: om.Group | None, baseline: Baseline | None = None) -> None:
        self._problem, self._baseline = problem, baseline
        self._original = problem.model if original is None else original

    def problem_for(self, fidelity: Fidelity, is_reference: bool) -> om.Problem:
        """The problem itself, if it has these options already."""
        own = self._problem.model
        settings, known = settings_of(fidelity, own), holders(own)
        if all(each.holds_in(known[each.path]) for each in settings):
            return self._problem
        try:
            baseline = self._baseline or Baseline(self._twin.model)
            variant = self.set_up(settings, baseline.changes(own, has_run(self._problem)))
            changed = self._changed_variables
        except Exception as error:
            raise ValueError(
                f"{fidelity}: the model cannot be set up again with {dict(fidelity.options)}: {error}\nIf other "
                "sizes or settings must change too, add them to options=, or build the model and pass it as model=."
            ) from error
        if is_reference:
            _check_same_limits(fidelity, own, variant.model)
        self._pass_on(changed, fidelity, variant.model, is_reference)
        return variant

    def set_up(self, settings: Sequence[Setting], changed: Mapping[str, Part], name: str | None = None) -> om.Problem:
        """With the values that setup gives. What has `changed` is applied after it, as the user's changes were."""
        try:
            return self._set_up(settings, changed, name, free_shapes=False)
        except Exception as error:
            with suppress(Exception):
                return self._set_up(settings, changed, name and f"{name}b", free_shapes=True)
            raise error

    def _pass_on(self, names: list[str], fidelity: Fidelity, other: om.Group, is_reference: bool) -> None:
        own, lost = self._problem.model, []
        settled = {source_named(other, name) for name in fidelity.inputs}
        design = {meta["source"] for meta in own.get_design_vars().values()}
        for name in names:
            transfer = Transfer.between(fidelity, own, name, other, name, is_reference)
            if transfer is None:
                lost += [name] * (is_independent(own, source := own.get_source(name)) and source not in design)
            elif transfer.target in settled or (transfer.source in design and transfer.resizes):
                continue
            elif not is_independent(other, transfer.target):
                transfer.guess()
            elif is_independent(own, transfer.source):
                transfer.copy()
        if lost and not fidelity.inputs:
            fidelity.warn(
                f"you set {lost[:8]}, which its model does not have. If it has inputs that stand for them, give "
                "those in inputs=."
            )

    def _set_up(
        self, settings: Sequence[Setting], changed: Mapping[str, Part], name: str | None, free_shapes: bool
    ) -> om.Problem:
        """With `free_shapes`, it also copes with shapes that the script gave, by set_input_defaults or set_val."""
        parent, model = self._problem, copy_of(self._original)
        problem = om.Problem(model, comm=parent.model.comm, name=name, reports=False)
        problem.model_options = patterns = copy_of(parent.model_options)
        built = _built_before_setup(model)
        for system in built.values():
            # Their indices and limits suit the problem's sizes, and the driver reads them there.
            system._static_design_vars, system._static_responses = {}, {}
            if free_shapes:
                drop_array_defaults(system)
            # A line search that has been set up before would keep the bounds of that size.
            if search := getattr(system.nonlinear_solver, "linesearch", None):
                search._lower_bounds = search._upper_bounds = None
        parts = self._parts(settings, model)
        for path, part in parts.items():
            # Last, so that it prevails over the user's own patterns.
            patterns[glob.escape(path)] = patterns.pop(glob.escape(path), {}) | part.options
        with noting_reads(settings, built):
            complex_steps = parent._metadata["force_alloc_complex"]
            problem.setup(mode=parent._orig_mode, force_alloc_complex=complex_steps, parent=parent)
        present = holders(model)
        for each in settings:
            if isinstance(holder := present.get(each.path), System) and not each.holds_in(holder):
                raise ValueError(f"its own setup overwrites '{each}'.")
        apply(changed, model)
        apply(parts, model)
        for path, meta in parent.model._var_abs2meta["input"].items() if free_shapes else ():
            if meta["shape_by_conn"] and parent.model.get_source(path).startswith("_auto_ivc."):
                problem.set_val(path, parent.get_val(path))
        problem.final_setup()
        return problem

    def _parts(self, settings: Sequence[Setting], model: om.Group) -> dict[str, Part]:
        own, built, parts = holders(self._problem.model), _built_before_setup(model), dict[str, Part]()
        for each in settings:
            options = parts.setdefault(each.path, Part(type(own[each.path]), {})).options
            if each.keys and each.option not in options:
                in_copy = options_of(built[each.path]).get(each.option) if each.path in built else None
                options[each.option] = in_copy or copy_of(own[each.path].options[each.option])
            options[each.option] = each.put_into(options.get(each.option))
        return parts

    @cached_property
    def _twin(self) -> om.Problem:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The user has seen them all.
            return self.set_up([], {})

    @cached_property
    def _changed_variables(self) -> list[str]:
        def values(model: om.Group) -> dict[str, str]:
            return {name: digest(model.get_val(source, get_remote=True)) for source, name in names_of(model).items()}

        untouched = values(self._twin.model)
        return [name for name, value in values(self._problem.model).items() if value != untouched.get(name)]


def has_run(problem: om.Problem) -> bool:
    """Before the `run_driver` that is under way."""
    return bool(problem._run_counter > 0)


def _check_same_limits(fidelity: Fidelity, own: om.Group, other: om.Group) -> None:
    """The study has the problem's limits, so those that the reference's own setup declares must be the same."""
    for declared in (om.Group.get_design_vars, om.Group.get_constraints):
        mine = declared(own)
        for name, meta in declared(other).items():
            if name not in mine or not all(
                np.array_equal(np.unique(a), np.unique(b), equal_nan=True)
                for a, b in zip(limits(meta), limits(mine[name]), strict=True)
            ):
                raise ValueError(
                    f"{fidelity}: with these options the model declares other limits for '{name}' than the problem "
                    "has. Build the problem with the reference's options, and give options= to the cheap fidelities."
                )


def _built_before_setup(system: System, path: str = "") -> dict[str, System]:
    """The systems that no `setup` method makes."""
    found = {path: system}
    for name, info in getattr(system, "_static_subsystems_allprocs", {}).items():
        found |= _built_before_setup(info.system, f"{path}.{name}".lstrip("."))
    return found
