"""Find the options that the keys of a fidelity's `options=` stand for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import openmdao.api as om
from openmdao.core.system import System
from openmdao.utils.options_dictionary import OptionsDictionary

from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.model_options import holders, options_of
from openmdao_mfego._openmdao.problem.slots import source_named


@dataclass(frozen=True)
class Setting:
    """A value for an option of the system or solver at `path` or, by `keys`, for an entry of a dictionary there."""

    path: str
    option: str
    keys: tuple[str, ...]
    value: Any

    def __str__(self) -> str:
        return ".".join(filter(None, (self.path, self.option, *self.keys)))

    def current(self, holder: Any) -> Any:
        value: Any = options_of(holder).get(self.option)
        for key in self.keys:
            value = value[key]
        return value

    def holds_in(self, holder: Any) -> bool:
        return digest(self.current(holder)) == digest(self.value)

    def put_into(self, whole: Any) -> Any:
        """The option's new value. A dictionary is changed in place, so that all systems which share it follow."""
        if not self.keys:
            return self.value
        inner = whole
        for key in self.keys[:-1]:
            inner = inner[key]
        inner[self.keys[-1]] = self.value
        return whole


def settings_of(fidelity: Fidelity, model: om.Group) -> list[Setting]:
    """`model` is the problem's own, set up."""
    found, known = [], holders(model)
    for key, value in fidelity.options.items():
        settings = list(_matches(key, value, known)) or _outermost(fidelity, key, value, known)
        if not settings:
            raise ValueError(f"{fidelity}: the model has no option '{key}'. {_remedy(key, model, known)}")
        found += settings
    return found


@contextmanager
def noting_reads(settings: Sequence[Setting], systems: Mapping[str, System]) -> Iterator[None]:
    """Refuse the option of a group that is not read in this block, its setup, as it then has no effect."""
    unread = [each for each in settings if not each.keys and isinstance(systems.get(each.path), om.Group)]
    watched = [systems[each.path].options for each in unread]

    class Noting(OptionsDictionary):
        def __getitem__(self, name: str) -> Any:
            unread[:] = [each for each in unread if each.option != name or systems[each.path].options is not self]
            return super().__getitem__(name)

        def items(self, *args: Any, **kwargs: Any) -> Any:
            unread[:] = [each for each in unread if systems[each.path].options is not self]
            return super().items(*args, **kwargs)

    for options in watched:
        options.__class__ = Noting
    try:
        yield
    finally:
        for options in watched:
            options.__class__ = OptionsDictionary
    if unread and len(unread) == len(settings):
        raise ValueError(f"its setup does not read '{unread[0]}'. A group that is built in __init__ cannot follow it.")


def _matches(key: str, value: Any, known: Mapping[str, Any]) -> Iterator[Setting]:
    steps = key.split(".")
    for place, option in enumerate(steps):
        pattern, keys = ".".join(steps[:place]), tuple(steps[place + 1 :])
        for path, holder in known.items():
            if fnmatchcase(path, pattern) and _has(holder, option, keys):
                yield Setting(path, option, keys, value)


def _has(holder: Any, option: str, keys: tuple[str, ...]) -> bool:
    value = options_of(holder).get(option)
    for key in keys:
        if not isinstance(value, Mapping) or key not in value:
            return False
        value = value[key]
    return option in holder.options


def _outermost(fidelity: Fidelity, key: str, value: Any, known: Mapping[str, Any]) -> list[Setting]:
    """For a key without a path. A group passes its options on to the systems that it makes."""
    option, *keys = key.split(".")
    paths = [path for path, holder in known.items() if _has(holder, option, tuple(keys))]
    settings = [
        Setting(path, option, tuple(keys), value)
        for path in paths
        if not any(path.startswith(f"{other}.") for other in paths)
    ]
    if len({digest(each.current(known[each.path])) for each in settings}) > 1:
        values = {str(each): each.current(known[each.path]) for each in settings[:6]}
        raise ValueError(
            f"{fidelity}: several systems have the option '{key}', with different values: {values}. "
            "Name each by its path."
        )
    return settings


def _remedy(key: str, model: om.Group, known: Mapping[str, Any]) -> str:
    if source_named(model, key) is not None:
        return "It is a variable, so give it in inputs=."
    names = [f"{path}.{name}".lstrip(".") for path, holder in known.items() for name in holder.options]
    same = [name for name in names if name.rpartition(".")[2] == key.rpartition(".")[2]]
    close = same[:3] or get_close_matches(key, names, n=3)
    return f"Did you mean {' or '.join(map(repr, close))}?" if close else "Give its system's path, as in 'wing.num_y'."
