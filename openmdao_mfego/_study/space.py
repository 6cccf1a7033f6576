"""The design variables, and their map to the unit cube."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Ints

# Beyond this a Kriging model needs more runs than anyone pays for, and a proposal takes minutes.
MAX_VARIABLES = 200

# Results this far outside the unit cube still tell about its inside.
_MARGIN = 0.25
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Variable:
    """One scalar design variable, in the user's units.

    Parameters
    ----------
    name : str
        Its name in designs.
    lower, upper : float, optional
        Equal bounds fix it. Where one is missing or huge, the search works outwards from the start.
    units : str, optional
        For the journal and the report, and to convert existing data.
    integer : bool, optional
        Whether it takes whole numbers only.
    choices : list, optional
        The values that it may take, in place of bounds. Arrays hold the position of the choice.
    ordered : bool, optional
        Whether neighbours among the choices behave alike. Otherwise they are categories.
    scale : {'log', 'linear'}, optional
        Has the search cover all that lies between finite bounds. Without it, the search chooses the scale.

    Examples
    --------
    >>> chord = Variable("chord", 0.1, 0.4, units="m")
    >>> skin = Variable("skin", choices=["steel", "carbon"])
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    units: str | None = None
    integer: bool = False
    choices: Sequence[Any] | None = None
    ordered: bool = False
    scale: str | None = None

    def __post_init__(self) -> None:
        if self.choices is not None:
            choices = checked_choices(self.name, self.choices)
            self._set(choices=choices, lower=0, upper=len(choices) - 1, integer=True)
        if not (self.lower < np.inf and self.upper > -np.inf):
            raise ValueError(
                f"Design variable '{self.name}' has lower={self.lower:g} and upper={self.upper:g}. "
                "Give each bound as a number, or leave it out."
            )
        if self.integer and np.isinf([self.lower, self.upper]).any():
            raise ValueError(
                f"Design variable '{self.name}' needs a finite lower and upper bound, because it is an integer. "
                "Give it both lower= and upper=, or list its choices."
            )
        if self.lower > self.upper:
            raise ValueError(
                f"Design variable '{self.name}' has lower={self.lower:g} above upper={self.upper:g}. Swap them."
            )
        if self.integer:
            self._set(lower=np.ceil(self.lower), upper=np.floor(self.upper))
            if self.lower > self.upper:
                raise ValueError(f"Design variable '{self.name}' has no integer within its bounds. Widen them.")
        self._set(lower=float(self.lower), upper=float(self.upper))
        if self.scale is not None:
            checked_scale(self.name, self.scale)
        if self.scale == "log" and self.choices is not None:
            raise ValueError(f"Design variable '{self.name}' has choices, and so no scale. Leave the scale out.")
        if self.scale == "log" and self.lower <= 0:
            raise ValueError(
                f"Design variable '{self.name}' has lower={self.lower:g}, but a logarithmic scale needs a bound above "
                "zero. Set lower= to the smallest value worth trying."
            )

    def value(self, number: float) -> Any:
        """What a number in a design array stands for.

        Parameters
        ----------
        number : float
            An entry of a design's `x`. NaN means that the data lack the variable.

        Returns
        -------
        object
            The choice, the integer or the float; None for NaN.
        """
        if number != number:
            return None
        if self.choices is not None:
            return self.choices[int(number)]
        return int(number) if self.integer and float(number).is_integer() else float(number)

    def number(self, value: Any) -> float:
        """The inverse of `value`.

        Parameters
        ----------
        value : object
            A value of the variable.

        Returns
        -------
        float
            Its entry in a design's `x`; NaN for what is not among the choices.
        """
        if self.choices is None:
            return np.nan if value is None else float(value)
        return self.choices.index(value) if value in self.choices else np.nan

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def checked_scale(name: str, scale: Any) -> str:
    if not isinstance(scale, str) or scale not in ("log", "linear"):
        raise ValueError(f"The scale of '{name}' must be 'log' or 'linear', not {scale!r}.")
    return scale


def checked_choices(name: str, given: Any) -> tuple[Any, ...]:
    # A set has no order that lasts from one process to the next.
    if isinstance(given, str | set | frozenset) or not np.iterable(given):
        raise TypeError(f"The choices of '{name}' must be a list, such as ['steel', 'aluminium'], not {given!r}.")
    choices = tuple(choice.item() if isinstance(choice, np.generic) else choice for choice in given)
    for choice in choices:
        if not (isinstance(choice, str | int) or (isinstance(choice, float) and np.isfinite(choice))):
            raise TypeError(
                f"The choices of '{name}' must be strings, numbers or booleans, which a journal can hold, "
                f"not {choice!r}. Give each a name, and look the object up in the component."
            )
    if not choices or len(set(choices)) < len(choices):
        raise ValueError(f"'{name}' needs at least one choice, and each only once, but has {list(choices)}.")
    return choices


@dataclass(frozen=True, eq=False)
class Frame:
    """The box that the unit cube stands for, and the scale of each side. All arrays are (len(variables),).

    An edge that is not at its variable's bound is artificial. The `former` ones are those before it last moved.
    """

    low: Floats
    high: Floats
    log: Bools
    former_low: Floats
    former_high: Floats

    def scaled(self, x: Floats) -> Floats:
        """With the logarithm where the scale is that. Data at zero or below then lie far outside."""
        return np.where(self.log, np.log(np.maximum(x, np.finfo(float).tiny)), x) if self.log.any() else x


class DesignSpace:
    """Maps designs (..., len(variables)) to points (..., dimension) of the unit cube, and back.

    The cube covers the `frame`, which a study may replace between proposals. `lower` and `upper` are the bounds.
    Each integer gets an equal share of its axis. Three or more categories get an axis each, after the rest.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self.lower = np.array([variable.lower for variable in variables], float)
        self.upper = np.array([variable.upper for variable in variables], float)
        self._integer = np.array([variable.integer for variable in variables], bool)
        self._free = self.upper > self.lower
        self.n_free = int(self._free.sum())
        categorical = np.array([v.choices is not None and not v.ordered and v.upper > 1 for v in variables], bool)
        self._linear = np.flatnonzero(self._free & ~categorical)
        # Until a start is known, a missing bound lies near the other one.
        centre = self.clip(np.zeros(len(variables)))
        ends = centre + np.outer([-1.0, 1.0], np.maximum(np.abs(centre), 1.0))
        low, high = np.where(np.isinf([self.lower, self.upper]), ends, [self.lower, self.upper])
        self.frame = Frame(low, high, np.array([variable.scale == "log" for variable in variables], bool), low, high)
        self.dimension = len(self._linear)
        self._categories: dict[int, slice] = {}
        for index in np.flatnonzero(categorical).tolist():
            self._categories[index] = slice(self.dimension, self.dimension + int(self.upper[index]) + 1)
            self.dimension = self._categories[index].stop
        if not self.dimension:
            raise ValueError("There is nothing to vary. Add a design variable with lower below upper.")
        if self.dimension > MAX_VARIABLES:
            raise ValueError(
                f"{self.dimension} design variables{' and categories' if self._categories else ''} are more than "
                f"the limit of {MAX_VARIABLES}. Use a coarser parametrisation, or a gradient-based driver."
            )

    @property
    def frame(self) -> Frame:
        return self._frame

    @frame.setter
    def frame(self, frame: Frame) -> None:
        self._frame, self._log = frame, frame.log[self._linear]
        ends = frame.low - 0.5 * self._integer, frame.high + 0.5 * self._integer
        self._ends = [end[self._linear][self._log] for end in ends]
        self._low, self._high = (frame.scaled(end)[self._linear] for end in ends)

    def to_unit(self, x: Floats) -> Floats:
        points = np.empty((*x.shape[:-1], self.dimension))
        points[..., : len(self._linear)] = (self._frame.scaled(x)[..., self._linear] - self._low) / (
            self._high - self._low
        )
        for index, axes in self._categories.items():
            points[..., axes] = x[..., index, None] == np.arange(axes.stop - axes.start)
        return points

    def from_unit(self, point: Floats) -> Floats:
        x = np.tile(self._frame.low, (*point.shape[:-1], 1))
        share = point[..., : len(self._linear)]
        x[..., self._linear] = (1.0 - share) * self._low + share * self._high
        if self._log.any():
            # As powers, so that the ends are exact.
            (low, high), share = self._ends, share[..., self._log]
            x[..., self._linear[self._log]] = low ** (1.0 - share) * high**share
        for index, axes in self._categories.items():
            x[..., index] = point[..., axes].argmax(-1)
        return self.clip(x)

    def slopes(self, x: Floats) -> Floats:
        """(..., len(variables)): the derivative of each variable by its own coordinate of the cube, at `x`.

        It is NaN for those that are discrete or fixed. `axes` tells which coordinate belongs to which variable.
        """
        slopes = np.full(x.shape, np.nan)
        slopes[..., self._linear] = (self._high - self._low) * np.where(self._log, x[..., self._linear], 1.0)
        return np.where(self._integer, np.nan, slopes)

    @property
    def axes(self) -> Ints:
        """(dimension,): the variable that each coordinate of the cube stands for."""
        categories = [index for index, axes in self._categories.items() for _ in range(axes.start, axes.stop)]
        return np.array([*self._linear, *categories], int)

    def clip(self, x: Floats) -> Floats:
        """The nearest design within the bounds, with whole numbers where they are needed."""
        return np.clip(np.where(self._integer, np.floor(x + 0.5), x), self.lower, self.upper)

    def snap(self, points: Floats) -> Floats:
        """The nearest points of the cube that stand for a design."""
        inside = np.clip(points, 0.0, 1.0)
        if not self._integer.any():
            return inside
        discrete = np.ones(self.dimension, bool)
        discrete[: len(self._linear)] = self._integer[self._linear]
        return np.where(discrete, self.to_unit(self.from_unit(points)), inside)

    def axes_of(self, names: Collection[str]) -> Bools:
        """(dimension,): the axes of the cube that stand for the variables with these names."""
        named = np.array([variable.name in names for variable in self.variables], bool)
        axes = np.zeros(self.dimension, bool)
        axes[: len(self._linear)] = named[self._linear]
        for index, part in self._categories.items():
            axes[part] = named[index]
        return axes

    def contains(self, x: Floats) -> Bools:
        return np.asarray(self._unmoved(x).all(-1))

    def informs(self, x: Floats) -> Bools:
        """Whether results at `x`, which may date from other bounds, say something about this space."""
        near = (np.abs(self.to_unit(x) - 0.5) <= 0.5 + _MARGIN).all(-1)
        return np.asarray(near & np.isfinite(x).all(-1) & self._unmoved(x)[..., ~self._free].all(-1))

    def design(self, x: Floats) -> dict[str, Any]:
        """The value of each variable by name: a float, an int or a choice."""
        return {variable.name: variable.value(number) for variable, number in zip(self.variables, x, strict=True)}

    def array(self, design: Mapping[str, Any]) -> Floats:
        return np.array([variable.number(design[variable.name]) for variable in self.variables], float)

    def _unmoved(self, x: Floats) -> Bools:
        frame, nearest = self._frame, self.clip(x)
        slack = _ROUNDING * np.where(self._free & ~frame.log, frame.high - frame.low, np.abs(nearest))
        return np.abs(x - nearest) <= slack
