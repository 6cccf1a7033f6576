"""Korondi's regression with Gaussian Markov random fields."""

from typing import Any, Literal

import numpy as np

from openmdao_mfego._gp.markov.field import MarkovField, fit_field
from openmdao_mfego._gp.training import TrainingData, single_level
from openmdao_mfego.surrogates._recursive import Recursion, RecursiveModel

# Number of inputs -> the default and the largest number of nodes along each.
_NODES = {1: (128, 2000), 2: (48, 150), 3: (14, 24)}
_ORDERS = (2, 3, 4)


class MarkovFieldRegression(RecursiveModel):
    """A Matérn field on a lattice, with a sparse precision, for at most three inputs.

    Its cost grows only linearly with the number of samples. Each level is a multiple of the one below plus
    a field of its own. It is a regression: it passes close to the samples, and only where the lattice is
    fine enough to tell them apart.

    Parameters
    ----------
    **options
        SMT's, and those that the manual's page on surrogate models lists.

    Examples
    --------
    >>> import numpy as np
    >>> x, model = np.linspace(0, 1, 9), MarkovFieldRegression()
    >>> model.set_training_values(x, np.sin(3 * x) + x, name=0)
    >>> model.set_training_values(x[::2], np.sin(3 * x[::2]))
    >>> model.train()
    >>> model.predict_values(np.array([[0.3]])).shape
    (1, 1)

    References
    ----------
    Korondi, dissertation, 2020, appendix A.1.
    """

    name = "MarkovFieldRegression"
    needs_nested_samples = True
    max_points = 200_000
    max_inputs = max(_NODES)

    def _initialize(self) -> None:
        super()._initialize()
        declare = self.options.declare
        declare("nodes", "auto", values=("auto",), types=int, desc="Lattice nodes along each input.")
        declare("order", "auto", values=("auto", *_ORDERS), desc="Power of the operator; higher is smoother.")

    def check_problem(self, n_inputs: int, n_responses: int, n_levels: int) -> None:
        if n_inputs > self.max_inputs:
            raise ValueError(
                f"{self.name} takes at most {self.max_inputs} inputs, not {n_inputs}, because its lattice grows "
                "exponentially with the dimension. Use CoKriging."
            )
        _checked_nodes(self.options["nodes"], n_inputs)

    def _build(self, table: TrainingData, fits: list[Any]) -> Recursion:
        model, order = Recursion(inherits_variance=True), self.options["order"]
        for k in np.unique(table.level).tolist():
            samples = table.at(k)
            below = model.below(samples.x)
            # A fit may come from a file, and its nodes and order decide how much memory is taken.
            nodes = _checked_nodes(fits[k]["nodes"] if fits[k] else self.options["nodes"], self.nx)
            noisy = k < self._noisy_levels(table.n_levels)
            fit = fits[k] = fits[k] or fit_field(samples, below, nodes, _ORDERS if order == "auto" else (order,), noisy)
            if fit["order"] not in _ORDERS:
                raise ValueError(f"The order must be one of {_ORDERS}, not {fit['order']}.")
            model.add(table, k, fit["rho"], MarkovField(single_level(samples.x, samples.y - fit["rho"] * below), fit))
        return model


def _checked_nodes(nodes: int | Literal["auto"], n_inputs: int) -> int:
    default, most = _NODES[n_inputs]
    if nodes != "auto" and not 6 <= nodes <= most:
        raise ValueError(f"With {n_inputs} inputs, nodes must lie between 6 and {most}, not {nodes}.")
    return default if nodes == "auto" else int(nodes)
