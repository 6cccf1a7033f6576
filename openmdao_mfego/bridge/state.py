"""A copy of every value in a model."""

from copy import copy

import numpy as np
import openmdao.api as om


class ModelState:
    def __init__(self, model: om.Group) -> None:
        self._arrays = [vector.asarray().copy() for vector in model.get_nonlinear_vectors()]
        self._discretes = [
            {name: _copy_data(value) for name, value in values.items()}
            for values in (model._discrete_inputs, model._discrete_outputs)
        ]

    def restore(self, model: om.Group) -> None:
        for vector, array in zip(model.get_nonlinear_vectors(), self._arrays, strict=True):
            vector.asarray()[:] = array
        for values, saved in zip((model._discrete_inputs, model._discrete_outputs), self._discretes, strict=True):
            for name, value in saved.items():
                values[name] = _copy_data(value)


def _copy_data(value: object) -> object:
    """Containers are copied, as a run may change them in place. Other objects may be handles, and are shared."""
    return copy(value) if isinstance(value, list | dict | set | np.ndarray) else value
