"""Names for the kinds of array that cross the interfaces, and an array that grows."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class Growing:
    """An array to which rows of one `shape` are added, at a cost that does not grow with their number."""

    def __init__(self, *shape: int, dtype: DTypeLike = float) -> None:
        self._room, self._count = np.empty((0, *shape), dtype), 0

    def __len__(self) -> int:
        return self._count

    def __setitem__(self, row: int, value: Any) -> None:
        self._room[row] = value

    @property
    def rows(self) -> np.ndarray:
        """A view that cannot be written to, and that later rows leave as it is."""
        view = self._room[: self._count]
        view.flags.writeable = False
        return view

    def extend(self, rows: Any) -> None:
        end = self._count + len(rows)
        if end > len(self._room):
            self._room = np.concatenate([self.rows, np.empty((end, *self._room.shape[1:]), self._room.dtype)])
        if len(rows):
            self._room[self._count : end] = rows
        self._count = end
