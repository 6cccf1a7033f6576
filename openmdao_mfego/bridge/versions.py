"""All that differs between the releases of OpenMDAO that we support."""

import re
from typing import Any

import numpy as np
import openmdao

from openmdao_mfego.arrays import Floats

INSTALLED = tuple(int(part) for part in re.findall(r"\d+", openmdao.__version__)[:2])

# Before 3.44, limits are stored scaled, and `total_scaler` includes the conversion of units.
_STORES_SCALED = INSTALLED < (3, 44)
# What OpenMDAO stores, unscaled, for a limit that was not given, before 3.45.
_NOT_GIVEN = 1e30
# Users write "no limit" as this or more.
_UNBOUNDED = 1e20


def scaler(meta: dict[str, Any]) -> Floats:
    """The factor that the user declared for a design variable or response, by `scaler` or by `ref` and `ref0`."""
    return _flat(meta["scaler" if _STORES_SCALED else "total_scaler"], 1.0)


def limits(meta: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
    """`lower`, `upper` and `equals` as the user declared them. Those not given are -inf, inf and NaN."""
    return _bound(meta, "lower", -1.0), _bound(meta, "upper", 1.0), _unscaled(meta, _flat(meta.get("equals"), np.nan))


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
