"""Choose which points to keep where there are too many."""

import numpy as np

from openmdao_mfego.arrays import Floats, Ints


def thin(x: Floats, level: Ints, limit: int, merit: Floats | None = None) -> Ints:
    """Indices of at most `limit` rows, shared evenly between the levels that need them.

    Half of a level's share covers its space. The other half is its rows of lowest `merit` or, without
    one, an even draw that keeps close neighbours, which tell noise from signal. Row order has no effect.
    """
    if len(x) <= limit:
        return np.arange(len(x))
    groups = sorted((np.flatnonzero(level == k) for k in np.unique(level)), key=len)
    kept = []
    for done, rows in enumerate(groups):
        share = min(len(rows), limit // (len(groups) - done))
        limit -= share
        rows = rows[np.lexsort(x[rows].T)]
        half = (share + 1) // 2
        if merit is None:
            first = np.linspace(0, len(rows) - 1, half).astype(int)
        else:
            first = np.argsort(merit[rows], kind="stable")[:half]
        kept.append(rows if share == len(rows) else rows[_spread_from(x[rows], first, share)])
    return np.concatenate(kept)


def _spread_from(x: Floats, first: Ints, count: int) -> Ints:
    """Extend `first` to `count` rows, each time by the row farthest from those chosen."""
    chosen = list(first)
    squares = (x**2).sum(1)
    gap = np.full(len(x), np.inf)
    for done in range(count):
        if done == len(chosen):
            chosen.append(gap.argmax())
        row = chosen[done]
        np.minimum(gap, squares - 2.0 * (x @ x[row]) + squares[row], out=gap)
        gap[row] = -np.inf
    return np.array(chosen)
