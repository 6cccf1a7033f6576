"""Responses that can be computed without the expensive analysis."""

from collections.abc import Callable
from dataclasses import dataclass

from openmdao_mfego.arrays import Floats, Ints


@dataclass(frozen=True)
class CheapResponses:
    """The responses in `columns` as a function of the design and, if there are any, of those in `given`.

    `evaluate` takes points (m, d) of the unit cube and the given values (m, len(given)), and returns
    (m, len(columns)), with NaN where it fails. All values are scaled as `Goals` says.
    """

    columns: Ints
    given: Ints
    evaluate: Callable[[Floats, Floats], Floats]
