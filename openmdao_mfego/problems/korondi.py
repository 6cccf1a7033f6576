"""The problems of Korondi (2020), doctoral dissertation, sections 5.1 and 5.2.

The cheap fidelity adds an `error` to the exact function. It is largest at `phi` = 0, and vanishes at 10. Its
random kinds are drawn from the design and `seed`, so a run repeats in any process. With `phi_u` above zero, both
fidelities gain a term in the uncertain inputs `u`.

Examples
--------
>>> prob = korondi.case("TU1").problem(budget=500, method="korondi")
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego.problems.model import AnalyticModel, Level

ERRORS = ("residual", "stochastic", "instability", "residual+stochastic")


def rastrigin(
    error: str = "residual+stochastic",
    phi: float = 5.0,
    phi_u: float = 0.0,
    *,
    dimension: int = 1,
    n_uncertain: int = 1,
    costs: tuple[float, float] = (5.0, 10.0),
    seed: int = 0,
) -> AnalyticModel:
    """Equations 5.2 and 5.14 to 5.18. `optimum` is given only without uncertainty.

    Parameters
    ----------
    error : str, optional
        The kind of error of the cheap level. The manual's page on test problems lists the kinds.
    phi, phi_u : float, optional
        The sizes of that error and of the uncertainty. With `phi_u=0` there is no `u`.
    dimension, n_uncertain : int, optional
        The sizes of `x` and of `u`.
    costs : pair of float, optional
        Those of the cheap level and of the reference.
    seed : int, optional
        For the stochastic error.

    Returns
    -------
    AnalyticModel
        A new model.

    Examples
    --------
    >>> korondi.rastrigin(dimension=2).optimum.x
    array([0.5, 0.5])
    """
    levels = _levels(_ripples, error, phi, phi_u, costs, seed)
    optimum = None if phi_u else (np.full(dimension, 0.5), 0.0)
    return AnalyticModel([(0, 1)] * dimension, levels, optimum, n_uncertain=n_uncertain if phi_u else 0)


def dtlz3(
    error: str = "residual+stochastic",
    phi: float = 5.0,
    phi_u: float = 0.0,
    *,
    dimension: int = 2,
    n_uncertain: int = 2,
    costs: tuple[float, float] = (2.5, 20.0),
    seed: int = 0,
) -> AnalyticModel:
    """Equations 5.19 to 5.22, with two objectives.

    Parameters
    ----------
    error, phi, phi_u, dimension, n_uncertain, costs, seed
        As for `rastrigin`.

    Returns
    -------
    AnalyticModel
        A new model.
    """
    levels = _levels(_arc, error, phi, phi_u, costs, seed)
    return AnalyticModel([(0, 1)] * dimension, levels, objectives=("f1", "f2"), n_uncertain=n_uncertain if phi_u else 0)


def case(name: str, seed: int = 0) -> AnalyticModel:
    """One of TU0 to TU3 (table 5.3) and TMU0 to TMU3 (table 5.5). Those numbered 0 have only the reference.

    Parameters
    ----------
    name : str
        Such as 'TU1'.
    seed : int, optional
        For the stochastic error.

    Returns
    -------
    AnalyticModel
        A new model.
    """
    # Table 5.3 prints a cheap cost of 5 throughout, but the samples of table 5.4 add up only if it is phi.
    cases = {f"TU{k}": partial(rastrigin, phi=phi, costs=(phi, 10.0)) for k, phi in enumerate((5.0, 1.0, 5.0, 9.0))}
    cases |= {"TMU0": partial(dtlz3), "TMU1": partial(dtlz3), "TMU2": partial(dtlz3, error="instability")}
    cases["TMU3"] = partial(dtlz3, phi=9.0, costs=(5.0, 20.0))
    if name not in cases:
        raise ValueError(f"There is no case {name!r}. Choose from {list(cases)}.")
    model = cases[name](phi_u=5.0, seed=seed)
    if name.endswith("0"):
        del model.levels["low"]
    return model


def _ripples(x: Floats) -> float:
    return float(np.sum(1 + (x - 0.5) ** 2 - np.cos(20 * np.pi * (x - 0.5))))


def _arc(x: Floats) -> Floats:
    return (1 + _ripples(x[1:])) * np.array([np.cos(0.5 * np.pi * x[0]), np.sin(0.5 * np.pi * x[0])])


def _levels(
    exact: Callable[[Floats], float | Floats],
    error: str,
    phi: float,
    phi_u: float,
    costs: tuple[float, float],
    seed: int,
) -> dict[str, Level]:
    if error not in ERRORS:
        raise ValueError(f"error must be one of {ERRORS}, not {error!r}.")
    if not (0 <= phi <= 10 and phi_u >= 0):
        raise ValueError(f"phi must be from 0 to 10 and phi_u zero or more, not {phi!r} and {phi_u!r}.")

    def high(x: Floats, u: Floats | None = None) -> float | Floats:
        rate = 0.1 * np.pi * (2 - np.sum(1 - np.abs(x - 0.4)))
        return exact(x) + (0.0 if u is None else 0.1 * phi_u * np.cosh(rate * u).sum())

    def low(x: Floats, u: Floats | None = None) -> float | Floats:
        return high(x, u) + _error(x, error, 1 - 0.1 * phi, seed)

    return {"low": Level(costs[0], low), "high": Level(costs[1], high)}


def _error(x: Floats, kind: str, size: float, seed: int) -> float:
    """Equations 5.4 to 5.13."""
    rng = np.random.default_rng([seed, *np.array(x, float).view(np.uint64).tolist()])
    parts = {
        "residual": size * np.cos(np.pi * (10 * size * x + 0.5 * size + 1)).sum(),
        "stochastic": rng.normal(0.1 * size * np.mean(1 - np.abs(x)), 0.1 * size),
        "instability": 10.0 * len(x) * (rng.random() < 0.1 * size),
    }
    return float(sum(parts[part] for part in kind.split("+")))
