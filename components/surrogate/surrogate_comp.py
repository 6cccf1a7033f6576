"""What the two surrogate components share."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
import openmdao.api as om

from openmdao_mfego.surrogates import _storage as storage
from openmdao_mfego.surrogates._base import FidelityModel
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

from . import handover, moments
from .data import read_samples
from .dataset import Dataset, LeaveOneOut
from .variables import Variable, with_columns


class SurrogateComp(om.ExplicitComponent):
    """Declare the variables, then add the data. The model is trained when it is first needed."""

    _default_surrogate: ClassVar[Callable[[], FidelityModel]]

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._data = Dataset()
        # The vec_size, and whether there is a deviation, under which variables were added.
        self._layouts: set[tuple[int, bool]] = set()
        self._model: FidelityModel | None = None
        self._trained_for: Any = None

    def initialize(self) -> None:
        declare = self.options.declare
        declare("surrogate", None, recordable=False, desc="An SMT model, or its class. It is copied, not changed.")
        declare("vec_size", 1, types=int, lower=1, desc="Number of points evaluated at once.")
        declare("std", True, types=bool, desc="Give each output a standard deviation, <name>_std, if the model can.")
        declare("derivatives", True, types=bool, desc="Also train on the derivatives in the data, if the model can.")
        declare(
            "fidelities",
            None,
            types=(list, tuple),
            allow_none=True,
            desc="Names of the sources, lowest first. By default, the order in which their data are added.",
        )

    def add_input(self, name: str, val: Any = 0.0, shape: Any = None, units: str | None = None, **kwargs: Any) -> Any:
        """Declare an input of the surrogate.

        Parameters
        ----------
        name, val, shape, units, **kwargs
            As for any component, but `val` and `shape` are those of one point, whatever `vec_size` is.

        Returns
        -------
        dict
            The variable's metadata.
        """
        variable = self._record(self._data.inputs, name, val, shape, units, kwargs.get("desc", ""))
        return super().add_input(name, variable.spread_over(self.options["vec_size"]), units=units, **kwargs)

    def add_output(self, name: str, val: Any = 0.0, shape: Any = None, units: str | None = None, **kwargs: Any) -> Any:
        """Declare an output, and with it `<name>_std`.

        Parameters
        ----------
        name, val, shape, units, **kwargs
            As for `add_input`.

        Returns
        -------
        dict
            The variable's metadata.
        """
        variable = self._record(self._data.outputs, name, val, shape, units, kwargs.get("desc", ""))
        value = variable.spread_over(self.options["vec_size"])
        meta = super().add_output(name, value, units=units, **kwargs)
        if self._has_std():
            super().add_output(
                f"{name}_std", 0.0 * value, units=_of_difference(units), desc=f"Standard deviation of {name}"
            )
        return meta

    def add_data(
        self,
        source: str,
        data: Any,
        names: Mapping[str, str] | None = None,
        fidelity: str | None = None,
        decimal: str | None = None,
    ) -> None:
        """Add samples of one source. The last source is the reference, which the outputs predict.

        Parameters
        ----------
        source : str
            The name of the fidelity. A second call with the same name adds to its samples.
        data : dict, tuple, History or path
            Arrays by variable name, a pair (x, y) of arrays, a driver's history, a CSV file, a case file or a
            journal. Failed runs are left out, and NaN marks an output that was not observed. Derivatives come from
            a history or a journal, from arrays under keys (output, input), or from a triple (x, y, jacobians).
        names : dict, optional
            The data's name for each variable that it calls otherwise.
        fidelity : str, optional
            Which runs to take from data of several fidelities. By default, those named `source`.
        decimal : str, optional
            The decimal mark of a CSV file, where it is ambiguous.
        """
        if not isinstance(source, str):
            raise TypeError(
                f"add_data takes the name of the source first, such as 'fine', not {type(source).__name__}."
            )
        if not (self._data.inputs and self._data.outputs):
            raise RuntimeError(f"{self.msginfo}: call add_input and add_output before add_data.")
        variables = list(self._data.inputs.values()), list(self._data.outputs.values())
        self._data.add(source, *read_samples(data, *variables, names or {}, fidelity or source, decimal))
        self._model = None

    @property
    def surrogate(self) -> FidelityModel:
        """The trained model. Its columns are the inputs, and the outputs, flattened in the order declared."""
        wanted = self.options["surrogate"], self.options["fidelities"], self.options["derivatives"]
        if self._model is None or wanted != self._trained_for:
            self._model, self._trained_for = self._train(), wanted
        return self._model

    def leave_one_out(self) -> dict[str, LeaveOneOut]:
        """Predict each reference sample from the others, with the hyper-parameters held.

        Returns
        -------
        dict
            For each output, its `errors`, their `rmse`, and that error `relative` to the samples' spread.
        """
        return self._data.leave_one_out(self.surrogate)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the variables, the samples and the trained model as JSON.

        Parameters
        ----------
        path : path
            The file, which is replaced if it exists.
        """
        content = storage.describe_model(self.surrogate)
        described = {
            kind: [{"name": v.name, "value": v.value.tolist(), "units": v.units, "desc": v.desc} for v in each.values()]
            for kind, each in [("inputs", self._data.inputs), ("outputs", self._data.outputs)]
        }
        order = self._data.order(self.options["fidelities"])
        storage.write(path, content | {"component": described | {"fidelities": order}})

    @classmethod
    def load(cls, path: str | PathLike[str], vec_size: int = 1, std: bool = True, **model_options: Any) -> Self:
        """Read what `save` wrote.

        Parameters
        ----------
        path : path
            The file.
        vec_size, std : optional
            As the options of those names.
        **model_options
            The model's options that were functions, which a file cannot hold.

        Returns
        -------
        SurrogateComp
            A trained component, with its variables declared.
        """
        model, content = storage.read(path, model_options)
        if "component" not in content:
            raise ValueError(f"{path} holds a model without variables. Declare them, and pass {model.name}.load(path).")
        component = cls(surrogate=model, vec_size=vec_size, std=std)
        with storage.reporting_damage(path):
            described = content["component"]
            for add, kind in [(component.add_input, "inputs"), (component.add_output, "outputs")]:
                for entry in described[kind]:
                    add(entry["name"], entry["value"], units=entry["units"], desc=entry["desc"])
            component._data.check_columns(model)
            component._data.samples = dict(zip(described["fidelities"], model.training_sets.values(), strict=False))
            for source, level in zip(described["fidelities"], model.training_sets, strict=False):
                if level in model.training_derivatives:
                    slopes = model.training_derivatives[level]
                    component._data.jacobians[source] = [None if np.isnan(row).all() else row.T for row in slopes]
        component._model, component._trained_for = model, (model, None, True)
        return component

    @classmethod
    def from_driver(cls, driver: Any, **options: Any) -> Self:
        """The surrogate of a finished MFEGODriver, trained on all its runs.

        The design variables are the inputs, and default to the best design. The objective and constraints are
        the outputs. A dot in a name becomes a colon.

        Parameters
        ----------
        driver : MFEGODriver
            After `run_driver`.
        **options
            The component's.

        Returns
        -------
        SurrogateComp
            A component that has its variables and its data.
        """
        inputs, outputs, data = handover.contents_of(driver)
        if options.get("surrogate") is None:
            options["surrogate"] = cls._inherited(handover.surrogate_of(driver))
        component = cls(**options)
        for add, variables in [(component.add_input, inputs), (component.add_output, outputs)]:
            for variable in variables:
                add(variable.name, variable.value, units=variable.units)
        uses_all = as_fidelity_model(options["surrogate"]).multi_fidelity
        for source in list(data) if uses_all else list(data)[-1:]:
            component._data.add(source, *data[source])
        return component

    def setup_partials(self) -> None:
        if not (self._data.inputs and self._data.outputs):
            raise RuntimeError(f"{self.msginfo} needs at least one add_input and one add_output.")
        points = self.options["vec_size"]
        if self._layouts != {(points, self._has_std())}:
            raise RuntimeError(f"{self.msginfo}: set vec_size, std and surrogate before adding variables.")
        _ = self.surrogate  # trained now, so that bad data stop the run before it starts
        for output in self._data.outputs.values():
            for argument in self._data.inputs.values():
                point, row, column = np.indices((points, output.size, argument.size)).reshape(3, -1)
                rows, cols = point * output.size + row, point * argument.size + column
                self.declare_partials(self._names(output), argument.name, rows=rows, cols=cols)

    def compute(self, inputs: Any, outputs: Any) -> None:
        found = moments.values(self.surrogate, self._points(inputs), self._has_std())
        for output, columns in with_columns(self._data.outputs.values()):
            for name, values in zip(self._names(output), found, strict=True):
                outputs[name] = values[:, columns].reshape(outputs[name].shape)

    def compute_partials(self, inputs: Any, partials: Any) -> None:
        found = moments.slopes(self.surrogate, self._points(inputs))
        for output, rows in with_columns(self._data.outputs.values()):
            for name, slopes in zip(self._names(output), found, strict=False):
                for argument, columns in with_columns(self._data.inputs.values()):
                    partials[name, argument.name] = slopes[:, rows, columns].ravel()

    @classmethod
    def _inherited(cls, surrogate: Any) -> Any:
        """The model to use for a driver that searched with `surrogate`."""
        return surrogate

    def _record(self, known: dict[str, Variable], name: str, val: Any, shape: Any, units: Any, desc: str) -> Variable:
        if self._data.samples and name not in known:
            raise RuntimeError(
                f"{self.msginfo}: add the variable '{name}' before add_data, which reads the data at once."
            )
        value = np.array(val, float) if shape is None else np.array(np.broadcast_to(val, shape), float)
        known[name] = Variable(name, value.reshape(()) if value.shape == (1,) else value, units, desc)
        self._layouts.add((self.options["vec_size"], self._has_std()))
        return known[name]

    def _has_std(self) -> bool:
        surrogate = self.options["surrogate"]
        if surrogate is not None and not isinstance(getattr(surrogate, "supports", None), dict):
            surrogate = self.options["surrogate"] = as_fidelity_model(surrogate)
        return self.options["std"] and (surrogate is None or surrogate.supports["variances"])

    def _names(self, output: Variable) -> list[str]:
        return [output.name, f"{output.name}_std"][: 1 + self._has_std()]

    def _points(self, inputs: Any) -> Any:
        return np.hstack([inputs[name].reshape(self.options["vec_size"], -1) for name in self._data.inputs])

    def _train(self) -> FidelityModel:
        model = as_fidelity_model(self.options["surrogate"] or type(self)._default_surrogate)
        if not (self._data.samples or model.training_points):
            raise RuntimeError(f"{self.msginfo} has no training data. Call add_data, or give it a trained surrogate.")
        try:
            self._data.train(model, self.options["fidelities"], self.options["derivatives"])
        except ValueError as error:
            raise ValueError(f"{self.msginfo}: {error}") from error
        return model


def _of_difference(units: str | None) -> str | None:
    """A spread in degC must not gain 273.15 on its way to an input in K."""
    return {"degC": "degK", "degF": "degR"}.get(units or "", units)
