"""Give a variable of a separate model the value that it has in the problem's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.utils.units import convert_units, is_compatible

from openmdao_mfego._openmdao.fidelities.fidelity import Fidelity
from openmdao_mfego._openmdao.fidelities.resampling import resampled, why_a_guess
from openmdao_mfego._openmdao.problem.digests import digest
from openmdao_mfego._openmdao.problem.slots import Slot, is_discrete, shape_of, size_and_units, source_named, units_of


@dataclass(frozen=True)
class Transfer:
    """From the output `source` of `own` to the output `target` of `other`. `exact` forbids interpolation."""

    fidelity: Fidelity
    name: str
    own: om.Group
    source: str
    other: om.Group
    target: str
    exact: bool

    @classmethod
    def between(
        cls, fidelity: Fidelity, own: om.Group, name: str, other: om.Group, other_name: str, exact: bool
    ) -> "Transfer | None":
        """None unless both models have the variable."""
        source, target = source_named(own, name), source_named(other, other_name)
        return None if source is None or target is None else cls(fidelity, name, own, source, other, target, exact)

    @property
    def is_comparable(self) -> bool:
        units, other_units = units_of(self.own, self.source), units_of(self.other, self.target)
        return not (units and other_units) or bool(is_compatible(units, other_units))

    @property
    def resizes(self) -> bool:
        return size_and_units(self.own, self.source)[0] != size_and_units(self.other, self.target)[0]

    @property
    def differs(self) -> bool:
        mine, theirs = self._value(), self.other.get_val(self.target, get_remote=True)
        if is_discrete(self.own, self.source) or is_discrete(self.other, self.target):
            return not _equal(mine, theirs)
        return not np.allclose(
            resampled(mine, np.shape(theirs)) if self.resizes else np.reshape(mine, np.shape(theirs)), theirs, atol=0.0
        )

    def copy(self, lenient: bool = False) -> None:
        """An array of another size is resampled. Where that would be a guess, it is refused unless `lenient`."""
        if not self.is_comparable:
            units, other_units = units_of(self.own, self.source), units_of(self.other, self.target)
            raise ValueError(
                f"{self.fidelity}: '{self.name}' is in {other_units}, which cannot be converted to {units}."
            )
        value = self._value()
        if is_discrete(self.other, self.target):
            self.other.set_val(self.target, self._fitted(value))
            return
        value, shape = np.array(value, float, ndmin=1), shape_of(self.other, self.target)
        if self.resizes and not lenient and (why := why_a_guess(value, shape, self.exact)):
            raise self._refusal(value, shape, why)
        self._write(value)

    def guess(self) -> None:
        """For a solver's start, which need not be exact."""
        is_continuous = not (is_discrete(self.own, self.source) or is_discrete(self.other, self.target))
        if is_continuous and self.is_comparable and np.isfinite(self._value()).all():
            self.copy(lenient=True)

    def _value(self) -> Any:
        value = self.own.get_val(self.source, get_remote=True)
        units, other_units = units_of(self.own, self.source), units_of(self.other, self.target)
        return convert_units(value, units, other_units) if units and other_units else value

    def _write(self, value: Any) -> None:
        shape = shape_of(self.other, self.target)
        flat = np.ravel(resampled(value, shape) if self.resizes else value)
        Slot(self.name, self.name, self.target, np.arange(len(flat)), None, None).write(self.other, flat)

    def _fitted(self, value: Any) -> Any:
        """A discrete value is passed whole, unless it is an array with an entry for each node."""
        theirs = self.other.get_val(self.target, get_remote=True)
        if not (
            isinstance(value, np.ndarray)
            and isinstance(theirs, np.ndarray)
            and self.resizes
            and value.size
            and theirs.size
        ):
            return value
        if (value != value.flat[0]).any():
            raise self._refusal(value, theirs.shape, "it is discrete")
        return np.full(theirs.shape, value.flat[0])

    def _refusal(self, value: Any, shape: tuple[int, ...], why: str) -> ValueError:
        return ValueError(
            f"{self.fidelity}: '{self.name}' has the shape {np.shape(value)} in the problem and {shape} in its model. "
            f"Resampling it would be a guess, as {why}. Give this fidelity its own values, in inputs=."
        )


def _equal(a: Any, b: Any) -> bool:
    return digest(a) == digest(b) or (np.isscalar(a) and np.isscalar(b) and bool(a == b))
