"""A short text that changes when a value does, be it data, an object or code, and is the same in every process."""

import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache, partial
from typing import Any

import numpy as np
from openmdao.core.system import System
from openmdao.utils.options_dictionary import OptionsDictionary

# Objects are followed this deep. The limit only keeps a chain of references from leading through a whole program.
_DEPTH = 12
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, slice, Enum, np.dtype)
# Their classes and objects say nothing about a case that the model's variables and options do not.
_FRAMEWORKS = ("openmdao", "openmdao_mfego")
# What the standard library's objects hold, such as a lock or a log, belongs to the process. These hold data.
_RECORDS = ("SimpleNamespace", "Namespace")


def digest(value: Any) -> str:
    return Digester()(value)


class Digester:
    """Looks at each object once. It gathers the `texts` met, which may name files, and the `folders` of the code."""

    def __init__(self) -> None:
        self.texts: set[str] = set()
        self.folders: set[str] = set()
        self._known: dict[int, tuple[Any, str]] = {}  # with the object, so that its id stays its own
        self._open: set[int] = set()

    def __call__(self, value: Any) -> str:
        if isinstance(value, os.PathLike | np.generic):
            value = value.item() if isinstance(value, np.generic) else os.fspath(value)
        if isinstance(value, str):
            self.texts.add(value)
        if isinstance(value, _SCALARS):
            return _hashed(repr(value).encode(errors="replace"))
        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._open or len(self._open) > _DEPTH:
            return ""
        self._open.add(id(value))
        try:
            found = _hashed(" ".join(self._parts(value)).encode(errors="replace"))
        finally:
            self._open.remove(id(value))
        self._known[id(value)] = value, found
        return found

    def _parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (repr((value.shape, value.dtype.str)), _hashed(value.tobytes()))
        elif isinstance(value, dict | OptionsDictionary):
            yield from sorted(self(key) + self(item) for key, item in list(value.items()))
        elif isinstance(value, list | tuple | np.ndarray):
            yield from map(self, value.flat if isinstance(value, np.ndarray) else value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self, value))
        elif isinstance(value, types.CodeType):
            yield from (self(part) for part in (value.co_code, value.co_consts, value.co_names))
        elif isinstance(value, type | types.FunctionType | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
            yield from self._definition(value)
        elif isinstance(value, types.MethodType):
            yield from (self(value.__func__), self(value.__self__))
        elif isinstance(value, partial):
            yield from (self(value.func), self(value.args), self(value.keywords))
        elif isinstance(value, staticmethod | classmethod | property):
            yield self(value.fget if isinstance(value, property) else value.__func__)
        else:
            yield self(type(value))
            if _holds_data(value):
                yield self(np.asarray(value) if hasattr(type(value), "__array__") else _attributes(value))

    def _definition(self, value: Any) -> Iterator[str]:
        """A user's code by its content, without comments or layout, and an installed library's by its version."""
        module = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None) or ""
        if isinstance(value, types.FunctionType):
            yield from (self(cell.cell_contents) for cell in value.__closure__ or () if _is_filled(cell))
        if not _is_users(module) or not isinstance(value, type | types.FunctionType):
            package = module.partition(".")[0]
            yield getattr(value, "__qualname__", value.__name__)
            if package not in _FRAMEWORKS and package not in ("numpy", "scipy") and not _is_standard(package):
                yield str(vars(sys.modules.get(package, types)).get("__version__", ""))
        elif isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc")) or callable(v)}
            yield from (self(members), self(value.__bases__))
        else:
            yield from (self(value.__code__), self(value.__defaults__), self(value.__kwdefaults__))
            yield self(_globals_of(value))
            self.folders.add(os.path.dirname(value.__code__.co_filename))


def _globals_of(function: types.FunctionType) -> dict[str, Any]:
    """The global values that it names, and those that it may take from the user's other modules."""
    names, found, modules = set(_names_in(function.__code__)), {}, set()
    spaces: list[tuple[str, Mapping[str, Any]]] = [("", function.__globals__)]
    for prefix, space in spaces:
        for name in sorted(names & space.keys()):
            found[prefix + name] = value = space[name]
            if isinstance(value, types.ModuleType) and _is_users(value.__name__) and value not in modules:
                modules.add(value)
                spaces.append((f"{prefix}{name}.", vars(value)))
    return {name: value for name, value in found.items() if not name.endswith("__")}


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _holds_data(value: Any) -> bool:
    package = type(value).__module__.partition(".")[0]
    if isinstance(value, System) or package == "openmdao" or hasattr(type(value), "run_driver"):
        return False
    return not _is_standard(package) or type(value).__name__ in _RECORDS


def _attributes(value: Any) -> dict[str, Any]:
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()) if name[:2] != "__"]
    return {**getattr(value, "__dict__", {}), **{name: getattr(value, name, None) for name in slots}}


def _is_filled(cell: types.CellType) -> bool:
    return cell != types.CellType()


def _is_standard(package: str) -> bool:
    return package in sys.stdlib_module_names and package != "__main__"


@cache
def _is_users(module: str) -> bool:
    package = module.partition(".")[0]
    if not package or package in _FRAMEWORKS or _is_standard(package):
        return False
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"))
    return not (getattr(sys.modules.get(module), "__file__", None) or "").startswith(installed)


def _hashed(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()
