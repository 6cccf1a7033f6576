"""The variables and samples of a surrogate component, and the training of a model on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.training import missing_inputs
from openmdao_mfego.surrogates._base import FidelityModel

from . import derivatives
from .variables import Variable, width, with_columns


class LeaveOneOut(NamedTuple):
    """How well one output is predicted at each reference sample when that sample is left out."""

    errors: Floats  # (samples, *shape): prediction less sample; NaN where not observed
    rmse: float  # in the output's units
    relative: float  # rmse over the standard deviation of the samples


@dataclass
class Dataset:
    """For each source, `samples` holds x (n, nx) and y (n, ny), whose columns are the inputs and the outputs.

    `jacobians` may hold, for each of those rows, the derivatives (ny, nx) or None.
    """

    inputs: dict[str, Variable] = field(default_factory=dict)
    outputs: dict[str, Variable] = field(default_factory=dict)
    samples: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    jacobians: dict[str, list[Floats | None]] = field(default_factory=dict)

    def add(self, source: str, x: Floats, y: Floats, jacobians: Sequence[Floats | None]) -> None:
        earlier_x, earlier_y = self.samples.get(source, (x[:0], y[:0]))
        if len(earlier_x) and (name := self._input_at(missing_inputs(x) != missing_inputs(earlier_x))):
            raise ValueError(
                f"Some data of '{source}' have '{name}' and others lack it. Add the column, map it with names=, "
                "or give each set a source name of its own."
            )
        self.samples[source] = np.vstack([earlier_x, x]), np.vstack([earlier_y, y])
        self.jacobians.setdefault(source, [None] * len(earlier_x)).extend(jacobians)

    def order(self, fidelities: Sequence[str] | None) -> list[str]:
        """The sources, lowest first."""
        order = list(fidelities or self.samples)
        if sorted(order) != sorted(self.samples):
            raise ValueError(f"fidelities is {order}, but there are data of {list(self.samples)}. List each once.")
        return order

    def train(self, model: FidelityModel, fidelities: Sequence[str] | None, with_derivatives: bool) -> None:
        """Without samples here, the model's own are used."""
        if self.samples:
            order = self.order(fidelities)
            self._check_observed(order[-1])
            model.training_points.clear()
            for level, source in enumerate(order):
                model.set_training_values(*self.samples[source], name=level if model.hierarchical else source)
                if with_derivatives and source in self.jacobians:
                    labels = [each.name for each in self.outputs.values() for _ in range(each.size)]
                    derivatives.give(model, level, *self.samples[source], self.jacobians[source], source, labels)
        if self.samples or not model.trained:
            model.train()
        self.check_columns(model)

    def check_columns(self, model: FidelityModel) -> None:
        declared = width(self.inputs.values()), width(self.outputs.values())
        if (model.nx, model.ny) != declared:
            raise ValueError(
                f"The model has {model.nx} inputs and {model.ny} responses, but the variables have "
                f"{declared[0]} and {declared[1]} entries. Declare one entry for each column."
            )

    def leave_one_out(self, model: FidelityModel) -> dict[str, LeaveOneOut]:
        errors, y = model.leave_one_out(), next(reversed(model.training_sets.values()))[1]
        report = {}
        for variable, columns in with_columns(self.outputs.values()):
            own = errors[:, columns]
            rmse = float(np.sqrt(np.nanmean(own**2))) if np.isfinite(own).any() else np.nan
            spread = float(np.sqrt(np.nanvar(y[:, columns], axis=0).mean()))
            relative = rmse / spread if spread else np.nan
            report[variable.name] = LeaveOneOut(own.reshape(-1, *variable.value.shape), rmse, relative)
        return report

    def _input_at(self, chosen: Bools) -> str | None:
        """The first input with one of these columns."""
        return next((each.name for each, columns in with_columns(self.inputs.values()) if chosen[columns].any()), None)

    def _check_observed(self, reference: str) -> None:
        if name := self._input_at(missing_inputs(self.samples[reference][0])):
            raise ValueError(
                f"The data of '{reference}', the reference, have no column '{name}'. Add it, map it with names=, "
                "or make another source the last."
            )
        for output, columns in with_columns(self.outputs.values()):
            if np.isnan(self.samples[reference][1][:, columns]).all(0).any():
                raise ValueError(
                    f"'{output.name}' has no value in the data of '{reference}', the reference. "
                    "Give it one, or make another source the last."
                )
