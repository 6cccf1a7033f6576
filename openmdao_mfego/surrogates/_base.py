"""What all the models share: SMT's calls, levels, scaling, cross-validation and files."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from typing import Any, Self, TypeVar

import numpy as np
from smt.design_space import BaseDesignSpace, DesignSpace
from smt.surrogate_models import GPX
from smt.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.fit import Settings, noisy_levels
from openmdao_mfego._gp.kernels import KERNELS
from openmdao_mfego._gp.missing_inputs import flat_along, on_slice
from openmdao_mfego._gp.posterior import Posterior
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.threads import blas_threads_for
from openmdao_mfego._gp.training import Sets, TrainingData, averaged, ordered_sets, ordered_slopes, stack
from openmdao_mfego.surrogates import _storage as storage

_TRENDS = ("constant", "linear", "quadratic")
# Points predicted at a time, which bounds the memory.
_BATCH = 1000

_Part = TypeVar("_Part")


def at_level(parts: Mapping[int, _Part], level: int) -> _Part:
    """The part of one response's model that belongs to `level`."""
    if level not in parts:
        raise _never_observed(level)
    return parts[level]


def _never_observed(level: Hashable) -> ValueError:
    return ValueError(f"A response was never observed at level {level}. Give it samples there, or ask another.")


def _listed(table: TrainingData) -> list[list[int]] | None:
    return None if table.missing is None else [np.flatnonzero(each).tolist() for each in table.missing]


class FidelityModel(SurrogateModel):
    """An SMT model of one or more levels.

    A subclass says how to `_estimate` hyper-parameters, as JSON data, and how to `_condition` on them.
    """

    multi_fidelity = True
    multi_response = False  # whether the responses inform each other
    hierarchical = True  # whether the order of the lower levels matters
    needs_nested_samples = False  # whether the variance at a top point stays until the levels below run there
    takes_missing_inputs = False  # whether a lower level may lack inputs
    takes_derivatives = False  # whether it has `set_training_derivatives`
    max_points = 10_000  # a dense factorisation of this many needs about 4 GB
    _slopes: Mapping[Hashable, Floats] = {}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # SMT's EGO, for which the design space is given, takes this flag to mean that derivatives are required.
        self.supports["training_derivatives"] = self.takes_derivatives and self.options["design_space"] is None

    def _initialize(self) -> None:
        self.options["print_global"] = False
        self.options.declare(
            "noise",
            "auto",
            values=("auto", "none", "lower", "all"),
            desc="Levels that learn a noise variance. Auto is 'lower', and for CoKriging 'all' inside the driver.",
        )
        self.options.declare(
            "design_space",
            None,
            types=(BaseDesignSpace, list, np.ndarray, type(None)),
            desc="The bounds (nx, 2) of the inputs, or SMT's DesignSpace, for SMT's EGO. It does not affect the fit.",
        )
        self.supports.update(derivatives=True, variances=True, variance_derivatives=True)
        self._responses: Sequence[Any] = []

    @abstractmethod
    def _estimate(self, table: TrainingData) -> Any: ...

    @abstractmethod
    def _condition(self, table: TrainingData, fit: Any) -> Sequence[Posterior]:
        """One for each column."""

    def check_problem(self, n_inputs: int, n_responses: int, n_levels: int) -> None:
        """Raise the ValueError that training would raise for the options or for this size, whatever the samples.

        Parameters
        ----------
        n_inputs, n_responses, n_levels : int
            The size of the problem.
        """

    def set_training_values(self, xt: Any, yt: Any, name: Hashable = None) -> None:
        """Give the samples of one level.

        Parameters
        ----------
        xt : array (n, nx)
            The inputs. A column that is all NaN is an input that a lower level lacks.
        yt : array (n, ny)
            The responses, with NaN for one that was not observed.
        name : int, optional
            The level, with 0 the lowest. No name, or else the highest, is the top level.
        """
        super().set_training_values(np.asarray(xt, float), np.asarray(yt, float), name)

    def train(self, hyperparameters: dict[str, Any] | None = None) -> None:
        """Fit the model to the samples.

        Parameters
        ----------
        hyperparameters : dict, optional
            Those of an earlier fit. They are then held, and the model only takes in the data.
        """
        self._responses = []
        sets = ordered_sets(self.training_points, self.hierarchical)
        slopes = ordered_slopes(self.training_points, sets) if self.takes_derivatives else {}
        count = sum(np.isfinite(y).sum() if self.multi_response else len(y) for _, y in sets.values())
        count += sum(np.isfinite(each).any(2).sum() for each in slopes.values())
        if count > self.max_points:
            what = "samples and derivatives" if slopes else "samples"
            raise ValueError(f"{self.name} takes at most {self.max_points} {what}, not {count}. Train on a subset.")
        table, self._places = stack(sets, self._noisy_levels(len(sets)))
        self._sets, self._slopes = sets, slopes
        self.nx, self.ny = table.x.shape[1], table.y.shape[1]
        self.check_problem(self.nx, self.ny, table.n_levels)
        if table.missing is not None and not self.takes_missing_inputs:
            raise ValueError(f"{self.name} needs every input at every level, but one is all NaN. Use CoKriging.")
        if hyperparameters is None:
            self._origin, self._span = self._box(table.x)
        else:
            self._origin, self._span = (np.array(hyperparameters[key], float) for key in ("origin", "span"))
            if self._span.shape != (self.nx,):
                raise ValueError(f"The hyper-parameters are for {self._span.size} inputs, not {self.nx}. Fit afresh.")
            if hyperparameters.get("missing_inputs") != _listed(table):
                raise ValueError("The hyper-parameters are for levels that lack other inputs than these. Fit afresh.")
        self._table = replace(table, x=on_slice((table.x - self._origin) / self._span, np.isnan(table.x)))
        if slopes:
            places = np.concatenate([self._places[list(sets).index(name)] for name in slopes])
            in_cube = averaged(np.vstack(list(slopes.values())), places, len(table.x)) * self._span[:, None]
            self._table = replace(self._table, slopes=in_cube)
        self.printer.active = self.options["print_global"] and self.options["print_training"]
        with self.printer._timed_context(f"Training {self.name}", "training"), blas_threads_for(count):
            self._fit = self._estimate(self._table) if hyperparameters is None else deepcopy(hyperparameters["fit"])
            self._responses = self._condition(self._table, self._fit)

    @property
    def trained(self) -> bool:
        """Whether the model can predict."""
        return bool(self._responses)

    @property
    def training_sets(self) -> Sets:
        """The (x, y) of each level as last trained, lowest first."""
        self._check_trained()
        return self._sets

    @property
    def training_derivatives(self) -> Mapping[Hashable, Floats]:
        """For each level that was trained with any, those (n, nx, ny) at its samples, NaN if not observed."""
        self._check_trained()
        return self._slopes

    @property
    def design_space(self) -> BaseDesignSpace:
        """The option of that name or, without it, the box of the samples."""
        space = self.options._dict.get("design_space")
        if space is None:
            if not any(0 in entries for entries in self.training_points.values()):
                raise ValueError(
                    f"{self.name} has no design space. Give it one, as design_space=[[lower, upper], ...]."
                )
            origin, span = self._box(np.vstack([x for x, _ in ordered_sets(self.training_points, False).values()]))
            space = np.column_stack([origin, origin + span])
        space = space if isinstance(space, BaseDesignSpace) else DesignSpace(np.array(space, float, ndmin=2))
        if not space.is_all_cont:
            raise ValueError(f"{self.name} takes a design_space of continuous variables. For others, use MFEGODriver.")
        return space

    @property
    def hyperparameters(self) -> dict[str, Any]:
        """What the fit learned, as JSON data. Lengths are in units of `span`."""
        self._check_trained()
        found = {"origin": self._origin.tolist(), "span": self._span.tolist(), "fit": deepcopy(self._fit)}
        return found if self._table.missing is None else found | {"missing_inputs": _listed(self._table)}

    def predict_moments(
        self, x: Any, name: Hashable = None, gradients: bool = False, columns: Sequence[int] | None = None
    ) -> Prediction:
        """Predict the mean and the variance in one call.

        Parameters
        ----------
        x : array (m, nx)
            The points.
        name : int, optional
            The level; by default the top one.
        gradients : bool, optional
            Whether to find the gradients of both as well.
        columns : list of int, optional
            Restricts the work to these responses.

        Returns
        -------
        Prediction
            `mean` and `variance` (m, ny), and `mean_gradient` and `variance_gradient` (m, ny, nx).
        """
        level, missing = self._level(name), self._table.missing
        if not self._observed[level, slice(None) if columns is None else list(columns)].all():
            raise _never_observed(name)

        def ask(response: Posterior, unit: Floats) -> Prediction:
            if missing is None:
                return response.predict(unit, level, gradients)
            return flat_along(response.predict(on_slice(unit, missing[level]), level, gradients), missing[level])

        return self._gather(x, ask, gradients, columns)

    def predict_variance_gradient(self, x: Any) -> Floats:
        """The derivatives of the variance by all inputs.

        Parameters
        ----------
        x : array (1, nx) or (m, nx)
            The points.

        Returns
        -------
        ndarray
            (ny, nx) at one point, as SMT's KRG gives it. At m points, which KRG does not take, it is (nx, m, ny).
        """
        self._check_trained()
        points = np.asarray(x, float)
        found = self.predict_moments(points[None] if points.shape == (self.nx,) else points, gradients=True)
        return found.variance_gradient[0] if len(found.mean) == 1 else found.variance_gradient.transpose(2, 0, 1)

    def leave_one_out(self) -> Floats:
        """Predict each top-level sample from all other samples, with the hyper-parameters held.

        Returns
        -------
        ndarray (n_top, ny)
            The prediction less the sample. An entry is NaN if nothing was observed, or nothing else was.
        """
        self._check_trained()
        table = self._table
        rows = np.flatnonzero(table.level == table.top)
        seen = np.isfinite(table.y[rows])
        possible = ~(seen & (seen.sum(0) == 1)).any(1) & seen.any(1)
        errors = np.full(table.y.shape, np.nan)
        with blas_threads_for(len(table.x)):
            errors[rows[possible]] = self._held_out_errors(rows[possible])
        # The table holds the average of a repeated design, from which the sample itself differs.
        own = next(reversed(self._sets.values()))[1]
        return (table.y[self._places[-1]] - own) + errors[self._places[-1]]

    def save(self, filename: str | PathLike[str]) -> None:
        """Write the trained model as JSON.

        Parameters
        ----------
        filename : path
            The file, which is replaced if it exists.
        """
        storage.write(filename, storage.describe_model(self))

    @classmethod
    def load(cls, filename: str | PathLike[str], **options: Any) -> Self:
        """Read what `save` wrote.

        Parameters
        ----------
        filename : path
            The file.
        **options
            Those that were functions, which a file cannot hold.

        Returns
        -------
        FidelityModel
            The trained model.
        """
        model = storage.read(filename, options)[0]
        if not isinstance(model, cls):
            raise ValueError(f"{filename} holds a {model.name}, not a {cls.__name__}. Load it with that class.")
        return model

    def __getstate__(self) -> dict[str, Any]:
        # Posteriors hold closures, so a copy rebuilds them.
        return self.__dict__ | {"_responses": [], "_was_trained": self.trained}

    def __setstate__(self, state: dict[str, Any]) -> None:
        was_trained = state.pop("_was_trained")
        self.__dict__.update(state)
        if was_trained:
            with blas_threads_for(len(self._table.x)):
                self._responses = self._condition(self._table, self._fit)

    def _stored_as(self) -> tuple[SurrogateModel, dict[str, Any]]:
        """The model that a file names, and its options: all, so that a new default cannot change an old model."""
        options = dict(self.options._dict)
        if options.pop("design_space", None) is not None:
            options["design_space"] = self.design_space.get_num_bounds()
        return self, options

    def _file_version(self) -> int:
        """The oldest that can hold this model, so that earlier releases read what they can."""
        return 1 if self.options._dict.get("design_space") is None else 2

    @property
    def _observed(self) -> Bools:
        """(n_levels, ny)."""
        return np.array([np.isfinite(y).any(0) for _, y in self._sets.values()])

    def _noisy_levels(self, n_levels: int) -> int:
        return noisy_levels(self.options["noise"], n_levels)

    def _box(self, x: Floats) -> tuple[Floats, Floats]:
        """The origin and span that map the inputs to the unit cube."""
        least, size = np.nanmin(x, axis=0), np.nanmax(np.abs(x), axis=0)
        span = np.nanmax(x, axis=0) - least
        # An input that never varied is measured by its own size, if it has one.
        return least, np.where(span > 1e-13 * size, span, np.where(size > 0, size, 1.0))

    def _held_out_errors(self, rows: Ints) -> Floats:
        table = self._table
        means = np.empty((len(rows), self.ny))
        for i, row in enumerate(rows):
            responses = self._condition(table.rows(np.arange(len(table.x)) != row), self._fit)
            means[i] = [response.mean(table.x[[row]], table.top)[0] for response in responses]
        return means - table.y[rows]

    def _check_trained(self) -> None:
        if not self._responses:
            raise RuntimeError(f"{self.name} is not trained. Call set_training_values() and train() first.")

    def _level(self, name: Hashable) -> int:
        names = list(self.training_sets)
        if name is not None and name not in names:
            raise ValueError(f"{self.name} has no level {name!r}. Its levels are {names}.")
        return len(names) - 1 if name is None else names.index(name)

    def _batches(self, x: Any) -> list[Floats]:
        self._check_trained()
        points = np.asarray(x, float)
        points = points[:, None] if points.ndim == 1 and len(self._span) == 1 else points
        if points.ndim != 2 or points.shape[1] != len(self._span):
            raise ValueError(f"x must have the shape (points, {len(self._span)}), not {points.shape}.")
        return np.split((points - self._origin) / self._span, range(_BATCH, len(points), _BATCH))

    def _gather(
        self, x: Any, ask: Callable[[Any, Floats], Prediction], gradients: bool, columns: Sequence[int] | None = None
    ) -> Prediction:
        """Ask every response about every batch, and return the answers in the user's units."""
        responses = self._responses if columns is None else [self._responses[j] for j in columns]
        answers = [[ask(response, unit) for response in responses] for unit in self._batches(x)]
        fields = [
            np.concatenate([np.stack([answer[i] for answer in batch], axis=1) for batch in answers])
            for i in range(4 if gradients else 2)
        ]
        return Prediction(*fields[:2], *(field / self._span for field in fields[2:]))

    def _pre_predict(self, x: Any) -> Floats:
        self._check_trained()
        return super()._pre_predict(np.asarray(x, float))

    def _predict_values(self, x: Floats) -> Floats:
        top = self._table.top
        return np.vstack([np.column_stack([r.mean(unit, top) for r in self._responses]) for unit in self._batches(x)])

    def _predict_variances(self, x: Floats) -> Floats:
        return self.predict_moments(x).variance

    def _predict_derivatives(self, x: Floats, kx: int) -> Floats:
        return self.predict_moments(x, gradients=True).mean_gradient[:, :, kx]

    def _predict_variance_derivatives(self, x: Floats, kx: int) -> Floats:
        return self.predict_moments(x, gradients=True).variance_gradient[:, :, kx]


# SMT's EGO admits a fixed list of classes. Of those, GPX is the one that promises no more than SMT's common calls.
GPX.register(FidelityModel)  # type: ignore[type-abstract]


class KrigingModel(FidelityModel):
    """A model built on the Kriging core, with its choice of kernel and trend."""

    takes_missing_inputs = True

    def _initialize(self) -> None:
        super()._initialize()
        declare = self.options.declare
        declare("corr", "auto", values=("auto", *KERNELS), desc="Kernel; auto chooses by likelihood.")
        declare("pow_exp_power", 1.9, types=(int, float), desc="Power of the pow_exp kernel, from 1 to 2.")
        declare("poly", "quadratic", values=_TRENDS, desc="Highest trend term that a level may learn.")

    def check_problem(self, n_inputs: int, n_responses: int, n_levels: int) -> None:
        self.settings()

    def settings(self, default_noise: Any = "lower") -> Settings:
        corr, noise, power = (self.options[name] for name in ("corr", "noise", "pow_exp_power"))
        if not 1 <= power <= 2:
            raise ValueError(f"pow_exp_power must lie between 1 and 2, not {power}.")
        return Settings(
            Settings.kernels if corr == "auto" else (f"pow_exp:{power}" if corr == "pow_exp" else corr,),
            _TRENDS.index(self.options["poly"]),
            default_noise if noise == "auto" else noise,
        )
