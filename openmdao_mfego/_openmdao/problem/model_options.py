"""The options of a model's systems and solvers, and how to give another copy of the model the same."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego._openmdao.problem.digests import Digester

_SOLVERS = ("nonlinear_solver", "linear_solver", "linesearch")


class Part(NamedTuple):
    """A system or a solver, by its class and some of its options and attributes."""

    kind: type
    options: dict[str, Any]
    attributes: Mapping[str, Any] = {}


class Baseline:
    """A model's options and public attributes as its setup left them, against which the user's changes show."""

    def __init__(self, model: om.Group) -> None:
        digest, known = Digester(), holders(model)
        self._kinds = {path: type(holder) for path, holder in known.items()}
        self._options = {(path, k): digest(v) for path, holder in known.items() for k, v in options_of(holder).items()}
        self._attributes = {
            (path, k): (type(v), digest(v)) for path, holder in known.items() for k, v in _public(holder).items()
        }
        self._set_by_user: set[tuple[str, str]] = set()

    def changes(self, model: om.Group, has_run: bool) -> dict[str, Part]:
        """Runs change attributes too, as caches and flags. So once there has been one, only numbers are taken."""
        digest, found = Digester(), {}
        for path, holder in holders(model).items():
            is_new = self._kinds.get(path) is not type(holder)
            options = {
                k: v for k, v in options_of(holder).items() if is_new or self._options.get((path, k)) != digest(v)
            }
            for name, value in _public(holder).items():
                declared = getattr(type(holder), name, None if has_run else 0.0)
                was, before = self._attributes.get((path, name), (type(declared), None))
                is_number = {was, type(value)} <= {int, float, np.float64}
                if (is_number or (type(value) is was and not has_run)) and digest(value) != before:
                    self._set_by_user.add((path, name))
            attributes = {k: v for k, v in _public(holder).items() if (path, k) in self._set_by_user}
            if options or attributes:
                found[path] = Part(type(holder), options, attributes)
        return found


def holders(model: om.Group) -> dict[str, Any]:
    """Every system and solver by its path, such as 'cycle' and 'cycle.nonlinear_solver'. Owners come first."""
    systems = (system for system in model.system_iter(include_self=True) if system.pathname != "_auto_ivc")
    return {path: holder for system in systems for path, holder in with_solvers(system.pathname, system)}


def options_of(holder: Any) -> dict[str, Any]:
    declared = holder.options._dict.items()
    return {name: meta["val"] for name, meta in declared if meta["has_been_set"] and not meta["deprecation"]}


def attributes_of(system: System) -> dict[str, Any]:
    """Without its subsystems, and what OpenMDAO keeps in any system."""
    return {k: v for k, v in vars(system).items() if k not in _bookkeeping() and not isinstance(v, System)}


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
        if path in present:
            vars(present[path]).update(part.attributes)


def with_solvers(path: str, holder: Any) -> Iterator[tuple[str, Any]]:
    yield path, holder
    for role in _SOLVERS:
        if (solver := getattr(holder, role, None)) is not None and not isinstance(solver, System):
            yield from with_solvers(f"{path}.{role}".lstrip("."), solver)


def _public(holder: Any) -> dict[str, Any]:
    attributes = attributes_of(holder) if isinstance(holder, System) else {}
    return {name: value for name, value in attributes.items() if not name.startswith("_")}


@cache
def _bookkeeping() -> frozenset[str]:
    blank = om.Group(), om.ExplicitComponent(), om.ImplicitComponent()
    return frozenset(name for system in blank for name in vars(system))
