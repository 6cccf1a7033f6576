"""A short text that changes when a value does, be it data, an object or code, and is the same in every process."""

import dis
import hashlib
import os
import site
import sys
import sysconfig
import types
from array import array
from collections import UserList, deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from ctypes import CDLL
from enum import Enum
from functools import cache, cached_property, partial, partialmethod
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from openmdao.core.problem import Problem
from openmdao.core.system import System
from openmdao.func_api import OMWrappedFunc
from openmdao.utils.options_dictionary import OptionsDictionary

# Objects are followed this deep. The limit only keeps a chain of references from leading through a whole program.
_DEPTH = 12
_SCALARS = (type(None), Number, str, bytes, range, slice, Enum, np.dtype)
# Their classes and objects say nothing about a case that the model's variables and options do not.
_FRAMEWORKS = ("openmdao", "openmdao_mfego")
# What the standard library's objects hold, such as a lock or a log, belongs to the process. These hold data.
_RECORDS = ("SimpleNamespace", "Namespace", "Template")


def digest(value: Any) -> str:
    return Digester()(value)


class Digester:
    """Looks at each object once. It gathers the `texts` met, which may name files, and the `folders` of the code.

    Any `problems` that it meets are left to the caller.
    """

    def __init__(self) -> None:
        self.texts: set[str] = set()
        self.folders: set[str] = set()
        self.problems: list[Problem] = []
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
        except Exception:  # An object may refuse to be looked at, which must not hide the code that uses it.
            found = ""
        finally:
            self._open.remove(id(value))
        self._known[id(value)] = value, found
        return found

    def _parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (repr((value.shape, value.dtype.str)), _hashed(value.tobytes()))
        elif isinstance(value, dict | OptionsDictionary) or _is_table(value):
            yield from sorted(self(key) + self(item) for key, item in list(value.items()))
        elif isinstance(value, list | tuple | np.ndarray | deque | array | UserList):
            yield from map(self, value.flat if isinstance(value, np.ndarray) else value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self, value))
        elif isinstance(value, types.CodeType):
            yield from (self(part) for part in (value.co_code, value.co_consts, value.co_names))
        elif isinstance(value, type | types.FunctionType | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
            yield from self._definition(value)
        elif isinstance(value, types.MethodType):
            yield from (self(value.__func__), self(value.__self__))
        elif isinstance(value, partial | partialmethod):
            yield from (self(value.func), self(value.args), self(value.keywords))
        elif isinstance(value, staticmethod | classmethod | property):
            yield self(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, cached_property):
            yield self(value.func)
        elif isinstance(value, OMWrappedFunc):
            yield self(value._f)
        else:
            yield self(type(value))
            if isinstance(value, Problem):
                self.problems.append(value)
            elif isinstance(value, CDLL):
                yield self(value._name)
            elif wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):  # as by functools.cache
                yield self(wrapped)
            if _holds_data(value):
                yield self(np.asarray(value) if hasattr(type(value), "__array__") else _attributes(value))

    def _definition(self, value: Any) -> Iterator[str]:
        """A user's code by its content, without comments or layout, and an installed library's by its version."""
        module = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None) or ""
        if isinstance(value, types.FunctionType):
            yield from (self(cell.cell_contents) for cell in value.__closure__ or () if _is_filled(cell))
        if not _is_users(module) or not isinstance(value, type | types.FunctionType):
            package = module.partition(".")[0]
            file = getattr(sys.modules.get(module), "__file__", None) or ""
            if _is_users(module) and file.endswith(tuple(EXTENSION_SUFFIXES)):
                self.texts.add(file)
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
            for package in _imports_in(value.__code__, module):
                self.texts.update(_sources_of(package))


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


def _imports_in(code: types.CodeType, module: str) -> Iterator[str]:
    """The top-level packages that a function of `module` imports when it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield (module if level.argval else step.argval).partition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports_in(constant, module)


def _sources_of(package: str) -> list[str]:
    """The files of one of the user's own packages, which need not be imported yet."""
    with suppress(ImportError, ValueError):
        spec = None if package in _FRAMEWORKS or _is_standard(package) else find_spec(package)
        places = [] if spec is None else list(spec.submodule_search_locations or [spec.origin or ""])
        own = [place for place in places if place and not place.startswith(_installed())]
        return [*own, *(str(file) for place in own for file in Path(place).rglob("*.py"))]
    return []


def _is_table(value: Any) -> bool:
    """Such as a ConfigParser or an .npz file. Other mappings, such as the environment or a database, are not read."""
    package = type(value).__module__.partition(".")[0]
    return isinstance(value, Mapping) and package in ("builtins", "collections", "configparser", "numpy")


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
    return not (getattr(sys.modules.get(module), "__file__", None) or "").startswith(_installed())


def _installed() -> tuple[str, ...]:
    # A cluster's modules, or a .pth file, add the packages of other installations to the path.
    layered = [folder for folder in sys.path if Path(folder).name in ("site-packages", "dist-packages")]
    return *site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"), *layered


def _hashed(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()
