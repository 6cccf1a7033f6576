"""Two levels from one function."""

from collections.abc import Callable, Sequence
from functools import partial

from ..flaws import pair
from ..problem import Analysis


def cheap_and_reference(model: Callable[..., Sequence[float]], cost: float) -> list[tuple[float, Analysis]]:
    """`model(x, fine)` without and with `fine`. The cost is nominal: what such a pair has in practice."""
    return pair(cost, partial(model, fine=False), partial(model, fine=True))
