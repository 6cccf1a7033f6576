"""What a Group needs to know of its subsystems' variables during configure, and OpenMDAO keeps private."""

from collections.abc import Iterable
from typing import Any

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._openmdao.versions import declared_defaults


def declared_variables(system: System, iotype: str) -> dict[str, dict[str, Any]]:
    """Return the metadata of the variables that `system` promotes to its own level, during configure."""
    # get_io_metadata drops every value, with a warning, once it meets a shape that is not yet known.
    found = {}
    for name, meta in system.get_io_metadata(iotype, get_remote=True).items():
        local = system._var_discrete[iotype].get(name) or system._var_abs2meta[iotype].get(
            f"{system.pathname}.{name}", {}
        )
        if "." not in meta["prom_name"]:
            found[meta["prom_name"]] = {**meta, "val": local.get("val")}
    return found


def promote_inputs(group: om.Group, system: System, names: Iterable[str]) -> None:
    """Promote these inputs in place of those that an earlier setup promoted."""
    system._var_promotes["input"] = []
    group.promotes(system.name, inputs=list(names))


def input_defaults(system: System) -> dict[str, dict[str, Any]]:
    """Return what `set_input_defaults` has set on or below `system`, by its promoted input names."""
    found: dict[str, dict[str, Any]] = {}
    for group in system.system_iter(include_self=True, typ=om.Group):
        for name, given in declared_defaults(group).items():
            for promoted in _names_above(system, group, name):
                for key in ("val", "units"):
                    if given.get(key) is not None:
                        found.setdefault(promoted, {}).setdefault(key, given[key])
    return found


def own_input_defaults(group: om.Group) -> set[str]:
    """Return the names for which `set_input_defaults` was called on `group` itself."""
    return set(declared_defaults(group))


def connected_inputs(system: System) -> set[str]:
    """Return the promoted names of the inputs that `connect` feeds inside `system`, during configure."""
    return {
        promoted
        for group in system.system_iter(include_self=True, typ=om.Group)
        for target in group._manual_connections
        for promoted in _names_above(system, group, target)
    }


def _names_above(system: System, group: om.Group, name: str) -> set[str]:
    """Translate the name of an input of `group` into the names that `system` knows it by."""
    absolute = group._resolver.absnames(name, "input", report_error=False) or ()
    return {system._resolver.abs2prom(each, "input") for each in absolute}
