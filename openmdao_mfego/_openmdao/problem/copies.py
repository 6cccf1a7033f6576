"""Copy a model, so that it can be set up again in this process or in another."""

import io
import pickle
import types
import weakref
from contextlib import suppress
from typing import Any, TypeVar

import cloudpickle
from openmdao.core.system import System
from openmdao.recorders.recording_manager import RecordingManager
from openmdao.utils.options_dictionary import OptionsDictionary

T = TypeVar("T")

_PLAIN = (str, bytes, int, float, list, tuple, dict, type(None))
_SHARED = (type, types.ModuleType)


def copy_of(thing: T) -> T:
    """A deep copy without recorders. It shares with the original what cannot be copied, such as a library's handle."""
    file = io.BytesIO()
    copier = _Copier(file, [thing._problem_meta] if isinstance(thing, System) and thing._problem_meta else [])
    copier.dump(thing)
    loader = _Loader(io.BytesIO(file.getvalue()))
    loader.shared = copier.shared
    copy: T = loader.load()
    return copy


def pickled(thing: Any) -> bytes:
    """With cloudpickle, which can send what a script or notebook defines."""
    try:
        _Sender(file := io.BytesIO()).dump(thing)
    except Exception:
        # A model may well do without an unrecordable option that cannot be sent.
        return bytes(cloudpickle.dumps(thing))
    return file.getvalue()


def _whole(options: OptionsDictionary) -> tuple[Any, ...]:
    """OpenMDAO would leave the options that are not recordable out of any copy."""
    return object.__new__, (type(options),), vars(options)


class _Sender(cloudpickle.CloudPickler):
    def reducer_override(self, thing: Any) -> Any:
        return _whole(thing) if isinstance(thing, OptionsDictionary) else super().reducer_override(thing)


class _Copier(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared = {id(each): each for each in shared}

    def persistent_id(self, thing: Any) -> int | None:
        if id(thing) not in self.shared:
            if type(thing) in _PLAIN or _can_be_copied(thing):
                return None
            self.shared[id(thing)] = thing
        return id(thing)

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, RecordingManager):
            return RecordingManager, ()
        if isinstance(thing, weakref.ref):
            return weakref.ref, (thing(),)
        if isinstance(thing, types.FunctionType):
            box = [thing]  # shared, as the function itself would be reduced again
            self.shared[id(box)] = box
            return _rebound, (box, [_system_in(cell) for cell in thing.__closure__ or ()])
        return _whole(thing) if isinstance(thing, OptionsDictionary) else NotImplemented


class _Loader(pickle.Unpickler):
    shared: dict[int, Any]

    def persistent_load(self, key: int) -> Any:
        return self.shared[key]


def _can_be_copied(thing: Any) -> bool:
    if isinstance(thing, weakref.ref):
        return isinstance(thing(), System)  # as from a solver to its system
    if isinstance(thing, types.FunctionType):
        # Such as a lambda made in __init__, which would go on reading the original's options.
        return any(_system_in(cell) is not None for cell in thing.__closure__ or ())
    # A bare instance is a marker, such as OpenMDAO's for an undefined value, and is told by its identity.
    if isinstance(thing, _SHARED) or type(thing) is object or type(thing).__name__ == "_ReprClass":
        return False
    if isinstance(thing, pickle.PickleBuffer):
        return True
    try:
        # One that answers None to any attribute, as the nodes of OpenMDAO's graph do, cannot be loaded.
        loads = getattr(thing, "__setstate__", True) is not None
        return loads and not isinstance(thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL), str)
    except Exception:
        return False


def _system_in(cell: types.CellType) -> System | None:
    with suppress(ValueError):  # an empty cell
        return cell.cell_contents if isinstance(cell.cell_contents, System) else None
    return None


def _rebound(boxed: list[types.FunctionType], systems: list[System | None]) -> types.FunctionType:
    (function,) = boxed
    cells = zip(function.__closure__ or (), systems, strict=True)
    closure = tuple(cell if system is None else types.CellType(system) for cell, system in cells)
    copy = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__, closure
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
