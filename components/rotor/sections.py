"""Which polar holds where along a blade."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .parametric_polar import ParametricPolar
from .polar import Polar
from .smooth import linear_shares


class Sections:
    """Polars by r/R. Coefficients vary linearly between them, and the outermost hold to root and tip."""

    def __init__(self, option: Any) -> None:
        option = ParametricPolar() if option is None else option
        by_position = option if isinstance(option, Mapping) else {0.0: option}
        if not by_position or not all(isinstance(polar, Polar) for polar in by_position.values()):
            raise TypeError(
                "The option 'polar' takes a ParametricPolar, a TablePolar, or a dict of them by r/R, "
                f"not {option!r}. For a file, pass read_polar(path)."
            )
        if not all(isinstance(position, Real) and 0 <= float(position) <= 1 for position in by_position):
            raise ValueError(f"The keys of the option 'polar' are r/R, from 0 to 1, not {list(by_position)}.")
        self.positions: list[float] = sorted(by_position)
        self.polars: list[Polar] = [by_position[position] for position in self.positions]
        self.lift_depends_on_reynolds = any(polar.lift_depends_on_reynolds for polar in self.polars)

    def shares(self, position: Any) -> Iterator[tuple[Any, Polar]]:
        """Return each polar with its weight at the r/R of `position`."""
        return zip(linear_shares(position, self.positions), self.polars, strict=True)

    def lift(self, position: Any, alpha: Any, mach: Any, reynolds: Any = None) -> Any:
        return sum(share * polar._lift_at(alpha, reynolds, mach) for share, polar in self.shares(position))

    def coefficients(self, position: Any, alpha: Any, reynolds: Any, mach: Any) -> tuple[Any, Any]:
        cl = cd = np.zeros(())
        for share, polar in self.shares(position):
            lift, drag = polar._coefficients(alpha, reynolds, mach)
            cl, cd = cl + share * lift, cd + share * drag
        return cl, cd


def without_repeats(by_position: Mapping[float, Polar]) -> Polar | dict[float, Polar] | None:
    """Return the shortest option 'polar' that gives the same blade."""
    positions = sorted(by_position)
    polars = [by_position[position] for position in positions]
    kept = {
        position: polar
        for index, (position, polar) in enumerate(zip(positions, polars, strict=True))
        if any(other != polar for other in polars[max(index - 1, 0) : index + 2])
    }
    return kept or next(iter(polars), None)
