"""A section described by tables at several Reynolds numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .parametric_polar import ParametricPolar
from .polar import Polar
from .smooth import at_least, at_most, linear_shares
from .table_polar import TablePolar


class MultiReynoldsPolar(Polar):
    """Interpolates lift and drag between tables, linearly in the logarithm of the Reynolds number.

    Outside their range the nearest table holds, with its own `reynolds_exponent`. A call without a
    Reynolds number gives the middle table.

    Parameters
    ----------
    tables : iterable of TablePolar
        Two or more, each with a different `reynolds`.

    Examples
    --------
    >>> alpha, cl = [-6, 0, 6, 12], [-0.2, 0.45, 1.05, 1.45]
    >>> slow = TablePolar(alpha, cl, cd=[0.03, 0.02, 0.025, 0.05], reynolds=1e5)
    >>> fast = TablePolar(alpha, cl, cd=[0.015, 0.01, 0.012, 0.025], reynolds=4e5)
    >>> cl, cd = MultiReynoldsPolar([slow, fast])(0.0, reynolds=2e5)
    >>> round(float(cd), 4)
    0.015
    """

    lift_depends_on_reynolds = True

    def __init__(self, tables: Iterable[TablePolar]) -> None:
        given = list(tables)
        by_number = {each.reynolds: each for each in given if isinstance(each, TablePolar) and each.reynolds}
        if not 2 <= len(given) == len(by_number):
            raise ValueError(f"Give two or more TablePolars, each with a different `reynolds`, not {given!r}.")
        self._numbers = sorted(by_number)
        self._tables = tuple(by_number[number] for number in self._numbers)
        self._middle = self._tables[len(given) // 2]

    @property
    def tables(self) -> tuple[TablePolar, ...]:
        """The tables, by rising Reynolds number."""
        return self._tables

    def __repr__(self) -> str:
        return f"<MultiReynoldsPolar: tables at {', '.join(f'{number:g}' for number in self._numbers)}>"

    def at(self, reynolds: float) -> TablePolar:
        """Return the table for one Reynolds number: interpolated, or the nearest outside their range."""
        if not 0 < reynolds < np.inf:
            raise ValueError(f"reynolds must be positive, not {reynolds!r}.")
        first, *others = (table for _, table in self._shares(reynolds))
        if not others:
            return first
        alpha = np.union1d(first.alpha, others[0].alpha)
        keywords = {name: getattr(first, name) for name in ("mach", "reynolds_exponent", "critical_mach")}
        return TablePolar(alpha, *self(alpha, reynolds, first.mach), reynolds=reynolds, **keywords)

    def fitted(self) -> ParametricPolar:
        """Return the middle table's fit, with the power of the Reynolds number that best gives the others' drag."""
        fit = self._middle.fitted()
        lift = np.linspace(0.2, 0.7, 6) * fit.cl_max
        drag = [
            np.log(table(fit.alpha_zero_lift + np.degrees(lift / fit.lift_slope))[1] + 1e-9) for table in self.tables
        ]
        return replace(fit, reynolds_exponent=np.polyfit(np.log(self._numbers), np.mean(drag, axis=1), 1)[0])

    def _shares(self, reynolds: Any) -> Iterator[tuple[Any, TablePolar]]:
        shares = linear_shares(np.log(reynolds), np.log(self._numbers).tolist())
        return ((share, table) for share, table in zip(shares, self._tables, strict=True) if np.any(share))

    def _lift(self, alpha: Any, mach: Any) -> Any:
        return self._middle._lift(alpha, mach)

    def _lift_at(self, alpha: Any, reynolds: Any, mach: Any) -> Any:
        if reynolds is None:
            return self._lift(alpha, mach)
        return sum(share * table._lift(alpha, mach) for share, table in self._shares(reynolds))

    def _drag(self, alpha: Any, reynolds: Any, mach: Any, cl: Any) -> Any:
        if reynolds is None:
            return self._middle._drag(alpha, None, mach, cl)
        beyond = reynolds / at_most(at_least(reynolds, self._numbers[0]), self._numbers[-1])
        return sum(
            share * each._drag(alpha, beyond * each.reynolds, mach, cl) for share, each in self._shares(reynolds)
        )
