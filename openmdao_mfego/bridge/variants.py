"""Set the problem's own model up again, with a fidelity's options and with all that the user did to it after setup."""

import glob
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego.bridge.copies import copy_of
from openmdao_mfego.bridge.digests import digest
from openmdao_mfego.bridge.fidelities import Fidelity
from openmdao_mfego.bridge.model_options import Digests, Part, apply, changed_since, holders, option_digests, options_of
from openmdao_mfego.bridge.option_keys import Setting, settings_of
from openmdao_mfego.bridge.slots import is_independent, names_of, source_named
from openmdao_mfego.bridge.transfer import Transfer


class Variants:
    """`original` is the problem's model before setup, and `at_setup` has its options then, if the driver saw that.

    The values that the user set show against a twin that is set up and left alone. The declared defaults would
    not do, as any of them may depend on the options.
    """

    def __init__(self, problem: om.Problem, original: om.Group | None, at_setup: Digests | None = None) -> None:
        self._problem, self._at_setup = problem, at_setup
        self._original = problem.model if original is None else original

    def problem_for(self, fidelity: Fidelity, is_reference: bool) -> om.Problem:
        """The problem itself, if it has these options already."""
        own = self._problem.model
        settings, known = settings_of(fidelity, own), holders(own)
        if all(each.holds_in(known[each.path]) for each in settings):
            return self._problem
        try:
            variant = self.set_up(settings, changed_since(self._at_setup or option_digests(self._twin.model), own))
            changed = self._changed_variables
        except Exception as error:
            raise ValueError(
                f"{fidelity}: the model cannot be set up again with {dict(fidelity.options)}: {error}\nIf other "
                "sizes or settings must change too, add them to options=, or build the model and pass it as model=."
            ) from error
        settled = {source_named(variant.model, name) for name in fidelity.inputs}
        for name in changed:
            transfer = Transfer.between(fidelity, own, name, variant.model, name, is_reference)
            if transfer is None or transfer.target in settled:
                continue
            if not is_independent(variant.model, transfer.target):
                transfer.guess()
            elif is_independent(own, transfer.source):
                transfer.copy()
        return variant

    def set_up(self, settings: Sequence[Setting], changed: Mapping[str, Part], name: str | None = None) -> om.Problem:
        """With the values that setup gives. The options in `changed` are applied after it, as the user's were."""
        parent, model = self._problem, copy_of(self._original)
        problem = om.Problem(model, comm=parent.model.comm, name=name, reports=False)
        problem.model_options = patterns = copy_of(parent.model_options)
        for system in _built_before_setup(model).values():
            # Their indices and limits suit the problem's sizes, and the driver reads them there.
            system._static_design_vars, system._static_responses = {}, {}
        parts = self._parts(settings, model)
        for path, part in parts.items():
            # Last, so that it prevails over the user's own patterns.
            patterns[glob.escape(path)] = patterns.pop(glob.escape(path), {}) | part.options
        problem.setup(force_alloc_complex=parent._metadata["force_alloc_complex"], parent=parent)
        present = holders(model)
        for each in settings:
            if isinstance(holder := present.get(each.path), System) and not each.holds_in(holder):
                raise ValueError(f"its own setup overwrites '{each}'.")
        apply(changed, model)
        apply(parts, model)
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


def _built_before_setup(system: System, path: str = "") -> dict[str, System]:
    """The systems that no `setup` method makes."""
    found = {path: system}
    for name, info in getattr(system, "_static_subsystems_allprocs", {}).items():
        found |= _built_before_setup(info.system, f"{path}.{name}".lstrip("."))
    return found
