"""All that differs between the releases of OpenMDAO that we support."""

import re
import warnings
from functools import cache
from typing import Any

import numpy as np
import openmdao
import openmdao.api as om

from openmdao_mfego._arrays import Floats

NEWEST_TESTED = "3.45.1"


def _release(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


INSTALLED = _release(openmdao.__version__)

# Before 3.44, limits are stored scaled, and `total_scaler` includes the conversion of units.
_STORES_SCALED = INSTALLED < (3, 44)
# What OpenMDAO stores, unscaled, for a limit that was not given, before 3.45.
_NOT_GIVEN = 1e30
# Users write "no limit" as this or more.
_UNBOUNDED = 1e20


def warn_if_untested() -> None:
    if _release(openmdao.__version__) > _release(NEWEST_TESTED):
        _warn_once(openmdao.__version__)


@cache
def _warn_once(version: str) -> None:
    warnings.warn(
        f"MFEGODriver has been tested up to OpenMDAO {NEWEST_TESTED}, and this is {version}. It relies on parts of "
        "OpenMDAO that change between releases, so check that driver.history keeps to your bounds and limits. "
        f"To be safe, upgrade openmdao-mfego, or run: pip install 'openmdao<={NEWEST_TESTED}'",
        stacklevel=1,
    )


def scaler(meta: dict[str, Any]) -> Floats:
    """The factor that the user declared for a design variable or response, by `scaler` or by `ref` and `ref0`."""
    return _flat(meta["scaler" if _STORES_SCALED else "total_scaler"], 1.0)


def limits(meta: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
    """`lower`, `upper` and `equals` as the user declared them. Those not given are -inf, inf and NaN."""
    return _bound(meta, "lower", -1.0), _bound(meta, "upper", 1.0), _unscaled(meta, _flat(meta.get("equals"), np.nan))


def with_declared_bounds(meta: dict[str, Any]) -> dict[str, Any]:
    """A design variable's metadata, from which OpenMDAO reads its bounds without rounding them."""
    if not _STORES_SCALED:
        return meta
    lower, upper, _ = limits(meta)
    return {**meta, "lower": lower.squeeze(), "upper": upper.squeeze(), "scaler": None, "adder": None}


def _bound(meta: dict[str, Any], key: str, side: float) -> Floats:
    stored = _flat(meta.get(key), side * _NOT_GIVEN)
    declared = _unscaled(meta, stored)
    return np.where((stored == side * _NOT_GIVEN) | (np.abs(declared) >= _UNBOUNDED), side * np.inf, declared)


def _unscaled(meta: dict[str, Any], stored: Floats) -> Floats:
    if not _STORES_SCALED:
        return stored
    entries = np.broadcast(stored, _flat(meta["adder"], 0.0), scaler(meta))
    return np.array([_simplest_origin(*map(float, entry)) for entry in entries])


def _simplest_origin(scaled: float, adder: float, factor: float) -> float:
    """The number with the fewest digits that scales to exactly `scaled`.

    Plain inversion can turn a bound of 0 into -1e-17, where a model's square root fails, or an integer's 3 into 2.99...
    """
    inverse = scaled / factor - adder
    candidates = (0.0, *(float(f"{inverse:.{digits}e}") for digits in range(16)))
    return next((value for value in candidates if (value + adder) * factor == scaled), inverse)


def _flat(value: Any, default: float) -> Floats:
    return np.ravel(default if value is None else value).astype(float)


def declared_defaults(group: om.Group) -> dict[str, dict[str, Any]]:
    """What `set_input_defaults` was given on `group` itself, by name."""
    if INSTALLED >= (3, 43):
        return dict(group._group_inputs)
    # A list, which starts with the group's own entry or a placeholder, and goes on with those of the groups below.
    return {name: entries[0] for name, entries in group._group_inputs.items() if not entries[0]["auto"]}


def drop_array_defaults(system: Any) -> None:
    """Forget each array that `set_input_defaults` was given on `system` outside its setup."""
    defaults = getattr(system, "_static_group_inputs", {})
    for name, entry in list(defaults.items()):
        if np.size((entry if INSTALLED >= (3, 43) else entry[0]).get("val")) > 1:
            del defaults[name]


class AnyDiscreteSource(om.ExplicitComponent):
    """A component that checks the values of its discrete inputs itself.

    Before 3.43, OpenMDAO wants an input's type to derive from its source's, so none could take both text and numbers.
    Later releases do not call this method.
    """

    def _setup_connections(self) -> None:
        model = self._problem_meta["model_ref"]()
        for name, meta in self._var_allprocs_discrete["input"].items():
            source = model._conn_global_abs_in2out.get(name)
            meta["type"] = model._var_allprocs_discrete["output"].get(source, meta)["type"]
