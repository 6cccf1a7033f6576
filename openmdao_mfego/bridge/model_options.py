"""The options of a model's systems and solvers, and how to give another copy of the model the same."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego.bridge.digests import Digester

_SOLVERS = ("nonlinear_solver", "linear_solver", "linesearch")


# By path: the name of a class, and a digest of each option.
Digests = dict[str, tuple[str, dict[str, str]]]


class Part(NamedTuple):
    """A system or a solver, by its class and some of its options."""

    kind: type
    options: dict[str, Any]


def holders(model: om.Group) -> dict[str, Any]:
    """Every system and solver by its path, such as 'cycle' and 'cycle.nonlinear_solver'. Owners come first."""
    systems = (system for system in model.system_iter(include_self=True) if system.pathname != "_auto_ivc")
    return {path: holder for system in systems for path, holder in with_solvers(system.pathname, system)}


def options_of(holder: Any) -> dict[str, Any]:
    declared = holder.options._dict.items()
    return {name: meta["val"] for name, meta in declared if meta["has_been_set"] and not meta["deprecation"]}


def option_digests(model: om.Group) -> Digests:
    digest = Digester()
    return {
        path: (type(holder).__qualname__, {name: digest(value) for name, value in options_of(holder).items()})
        for path, holder in holders(model).items()
    }


def changed_since(before: Digests, model: om.Group) -> dict[str, Part]:
    """The systems and solvers that are new or have changed, with only the options that have."""
    found, known = {}, holders(model)
    for path, (kind, digests) in option_digests(model).items():
        earlier = before[path][1] if before.get(path, ("",))[0] == kind else {}
        if changed := {
            name: value for name, value in options_of(known[path]).items() if earlier.get(name) != digests[name]
        }:
            found[path] = Part(type(known[path]), changed)
    return found


def apply(parts: Mapping[str, Part], model: om.Group) -> None:
    """Call between setup and final setup. A solver of another class is replaced. What the model lacks is skipped."""
    present = holders(model)
    for path, part in parts.items():
        owner, _, role = path.rpartition(".")
        is_other = type(present.get(path)).__qualname__ != part.kind.__qualname__
        if is_other and not issubclass(part.kind, System) and owner in present:
            setattr(present[owner], role, solver := part.kind())
            present |= dict(with_solvers(path, solver))
        for name, value in part.options.items():
            with suppress(KeyError):
                present[path].options[name] = value


def with_solvers(path: str, holder: Any) -> Iterator[tuple[str, Any]]:
    yield path, holder
    for role in _SOLVERS:
        if (solver := getattr(holder, role, None)) is not None and not isinstance(solver, System):
            yield from with_solvers(f"{path}.{role}".lstrip("."), solver)
