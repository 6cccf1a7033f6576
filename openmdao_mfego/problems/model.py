"""Formulas at several fidelities, as a model that states its own optimisation problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from numpy.typing import ArrayLike
from scipy import stats

from openmdao_mfego._arrays import Floats
from openmdao_mfego._uncertainty.measures import Superquantile
from openmdao_mfego.driver import MFEGODriver


class Level(NamedTuple):
    """`function` takes x and, if the problem has any, u. It returns the objectives, then the other outputs."""

    cost: float
    function: Callable[..., Any]
    variance: float | None = None


class Optimum(NamedTuple):
    x: Floats
    f: float


class AnalyticModel(om.Group):
    """Formulas at several fidelities, with their design variables, objectives and constraints declared.

    On its own it runs at the reference fidelity.

    Parameters
    ----------
    bounds : list of pairs
        The lower and the upper bound of each entry of `x`.
    levels : dict
        The `Level` of each fidelity, with the reference last.
    optimum : pair, optional
        A best design and its value.
    objectives : list of str, optional
        The names of the first values that each level's function returns.
    others : dict, optional
        The names of the remaining ones, each with the limits to give `add_constraint`, or an empty dictionary.
    maximise : bool, optional
        Whether the objectives are maximised.
    n_uncertain : int, optional
        The size of `u`.

    Attributes
    ----------
    levels : dict
        The cost and the function of each fidelity, with the reference last.
    lower, upper : ndarray
        The bounds of `x`.
    optimum : Optimum or None
        With one objective, a best design `x` and its value `f`.

    Inputs
    ------
    - `x`: The design.
    - `fidelity`: A discrete input, the name of a level.
    - `u`: Standard normal values, if the problem has any.

    Outputs
    -------
    Those named in `objectives` and `others`. No variable has units.

    Examples
    --------
    >>> model = park.camel()
    >>> prob = om.Problem(model).setup()
    >>> prob["x"] = model.optimum.x
    >>> prob.run_model()
    >>> prob["f"].round(4)
    array([-1.0316])
    """

    def __init__(
        self,
        bounds: Sequence[tuple[float, float]],
        levels: Mapping[str, Level],
        optimum: tuple[ArrayLike, float] | None = None,
        objectives: Sequence[str] = ("f",),
        others: Mapping[str, Mapping[str, float]] | None = None,
        maximise: bool = False,
        n_uncertain: int = 0,
    ) -> None:
        super().__init__()
        self.lower, self.upper = np.array(bounds, float).T
        self.levels, self.objectives, self.n_uncertain = dict(levels), tuple(objectives), n_uncertain
        self.optimum = None if optimum is None else Optimum(np.array(optimum[0], float), float(optimum[1]))
        # Away from the middle of the box, where several of these problems have their optimum.
        start = self.lower + 0.85 * (self.upper - self.lower)
        formulas = _Formulas(self.levels, start, n_uncertain, [*objectives, *(others or {})])
        self.add_subsystem("formulas", formulas, promotes=["*"])
        self.add_design_var("x", lower=self.lower, upper=self.upper)
        for name in objectives:
            self.add_objective(name, scaler=-1.0 if maximise else None)
        for name, limits in (others or {}).items():
            if limits:
                self.add_constraint(name, **limits)

    def problem(self, fidelities: Sequence[str] | None = None, **options: Any) -> om.Problem:
        """Put this model under an MFEGODriver. If there is a `u`, the objectives are 95 % superquantiles.

        Parameters
        ----------
        fidelities : list of str, optional
            The levels to declare; by default, all.
        **options
            The driver's.

        Returns
        -------
        Problem
            It is not yet set up.
        """
        if unknown := [name for name in fidelities or () if name not in self.levels]:
            raise ValueError(f"There is no fidelity '{unknown[0]}'. This problem has {list(self.levels)}.")
        driver = MFEGODriver(**options)
        for name, level in self.levels.items():
            if fidelities is None or name in fidelities:
                driver.add_fidelity(name, level.cost, inputs={"fidelity": name}, variance=level.variance)
        if self.n_uncertain:
            self._declare_uncertainty(driver)
        return om.Problem(self, driver)

    def _declare_uncertainty(self, driver: MFEGODriver) -> None:
        driver.add_uncertain("u", stats.norm())
        for name in self.objectives:
            driver.set_risk(name, Superquantile(0.95))


class _Formulas(om.ExplicitComponent):
    def __init__(self, levels: dict[str, Level], start: Floats, n_uncertain: int, outputs: list[str]) -> None:
        super().__init__()
        self._levels, self._start, self._n_uncertain, self._names = levels, start, n_uncertain, outputs

    def setup(self) -> None:
        self.add_input("x", self._start)
        if self._n_uncertain:
            self.add_input("u", np.zeros(self._n_uncertain))
        self.add_discrete_input("fidelity", list(self._levels)[-1])
        for name in self._names:
            self.add_output(name)
        self.declare_partials("*", "*", method="fd", form="central")

    def compute(self, inputs: Any, outputs: Any, discrete_inputs: Any = None, discrete_outputs: Any = None) -> None:
        if (fidelity := discrete_inputs["fidelity"]) not in self._levels:
            raise ValueError(f"There is no fidelity {fidelity!r}. This problem has {list(self._levels)}.")
        arguments = (inputs["x"], inputs["u"]) if self._n_uncertain else (inputs["x"],)
        for name, value in zip(self._names, np.ravel(self._levels[fidelity].function(*arguments)), strict=True):
            outputs[name] = value
