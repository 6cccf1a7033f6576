"""The inputs that a fidelity leaves in the model, which the next study must not take for the user's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import openmdao.api as om


class Leftovers:
    """A fidelity that does not name an input would otherwise inherit another's, and so become that analysis."""

    def __init__(self) -> None:
        self._changes: list[tuple[str, Any, Any]] = []  # a source, and its values before and after the last study

    def take_back(self, problem: om.Problem) -> None:
        """Undo the changes, except where the user has set another value since."""
        for source, before, after in self._changes:
            if np.array_equal(_value(problem, source), after):
                problem.set_val(source, before)
        self._changes = []

    @contextmanager
    def noting(self, problem: om.Problem, names: Sequence[str]) -> Iterator[None]:
        before = {source: _value(problem, source) for source in map(problem.model.get_source, names)}
        try:
            yield
        finally:
            self._changes = [(source, value, _value(problem, source)) for source, value in before.items()]


def _value(problem: om.Problem, source: str) -> Any:
    value = problem.get_val(source, get_remote=True)
    return value.copy() if isinstance(value, np.ndarray) else value
