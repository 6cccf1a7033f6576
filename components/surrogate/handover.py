"""Read a finished driver's variables, samples and choice of surrogate."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._study.checks.penalties import penalties_in
from openmdao_mfego._study.data.tables import stem
from openmdao_mfego.methods import METHODS
from openmdao_mfego.surrogates import CoKriging, FusedKriging
from openmdao_mfego.surrogates._base import FidelityModel
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

from .variables import Variable

Runs = tuple[Floats, Floats, list[Floats | None]]  # x, y and each run's Jacobian
# Derivatives of one output that are taken from one source. A search's last are those near its optimum.
_MOST_SLOPES = 1000


def surrogate_of(driver: Any) -> Any:
    surrogate = _searched_with(driver)
    lacking = next((run.fidelity for run in driver.history if run.success and None in run.design.values()), None)
    if lacking and surrogate.multi_fidelity and not surrogate.takes_missing_inputs:
        warnings.warn(
            f"The data of '{lacking}' lack design variables, which {surrogate.name} needs. CoKriging stands in.",
            stacklevel=3,
        )
        surrogate = CoKriging()
    if type(surrogate) is CoKriging and surrogate.options["noise"] == "auto":
        surrogate.options["noise"] = "all"  # as in the search
    if isinstance(surrogate, FusedKriging):
        # The search knows the sources by level, and a component by name.
        history, stated = driver.history, surrogate.options["fidelity_variance"]
        names = {k: name for k, name in enumerate(_sources_of(driver)) if name in history.fidelity[history.success]}
        surrogate.options["fidelity_variance"] = {
            names.get(level): variance for level, variance in stated.items() if level is None or level in names
        }
    return surrogate


def contents_of(driver: Any) -> tuple[list[Variable], list[Variable], dict[str, Runs]]:
    """Inputs, outputs, and the successful runs of each source, lowest first."""
    history = driver.history
    fidelities, units = _sources_of(driver), history.to_table().units
    usable = history.success & ~penalties_in(list(history), driver._study.goals).any(1)
    reference = usable & (history.fidelity == fidelities[-1])
    if not reference.any():
        raise ValueError(f"The driver has no successful run of '{fidelities[-1]}', so there is nothing to model.")
    x, y = history.x, np.hstack([history.f, history.g])
    best = driver.result.best
    inputs, x_columns = _grouped(history.x_names, x[reference][0] if best is None else best.x, units, ())
    outputs, y_columns = _grouped(history.f_names + history.g_names, np.zeros(y.shape[1]), units, inputs)
    rows = {name: usable & (history.fidelity == name) for name in fidelities}
    for source in driver._study.sources:
        cells = np.ix_(rows.get(source.name, []), [name in source.missing_variables for name in history.x_names])
        # A model that needs every input gets the values at which a cheap model was run, if all rows have them.
        if source.missing_variables and (np.isnan(x[cells]).any() or _searched_with(driver).takes_missing_inputs):
            x[cells] = np.nan
    data = {
        name: (x[r][:, x_columns], y[r][:, y_columns], _jacobians(driver, np.flatnonzero(r), y_columns, x_columns))
        for name, r in rows.items()
        if r.any()
    }
    return inputs, outputs, data


def _jacobians(driver: Any, rows: Ints, y_columns: list[int], x_columns: list[int]) -> list[Floats | None]:
    """The latest of these runs' Jacobians, without the entries that the search did not trust."""
    runs, study = list(driver.history), driver._study
    found: dict[int, Floats] = {}
    for row in [row for row in rows.tolist() if runs[row].jacobian is not None][::-1]:
        trusted = study.jacobians.of_rows(np.array([row]))[0]
        if trusted is not None and len(found) * len(x_columns) < _MOST_SLOPES:
            known = np.zeros(runs[row].jacobian.shape, bool)
            known[:, study.space.axes] = np.isfinite(trusted)
            found[row] = np.where(known, runs[row].jacobian, np.nan)[np.ix_(y_columns, x_columns)]
    return [found.get(row) for row in rows.tolist()]


def _searched_with(driver: Any) -> FidelityModel:
    method = driver.options["method"]
    chosen = driver.options["surrogate"] or (METHODS[method] if isinstance(method, str) else method).surrogate
    return as_fidelity_model(chosen if hasattr(chosen, "options") else chosen())


def _sources_of(driver: Any) -> list[str]:
    """In the order of the search's levels, where those that have only data come just below the reference."""
    runnable = list(driver.result.runs)
    if not runnable:
        raise RuntimeError(
            "The driver has not finished. Declare the variables, and use add_data(name, driver.history)."
        )
    with_data_only = dict.fromkeys(run.fidelity for run in driver.history if run.fidelity not in runnable)
    return [*runnable[:-1], *with_data_only, runnable[-1]]


def _grouped(
    names: Sequence[str], values: Floats, units: Any, taken: Sequence[Variable]
) -> tuple[list[Variable], list[int]]:
    """One variable for entries such as x[0] and x[1], and the columns that the variables come from, in order."""
    groups: dict[str, list[int]] = {}
    for name in dict.fromkeys(names):
        # A component's variable cannot have a dot in its name.
        label = re.sub(r"[.*?!\[\]\s]", ":", stem(name))
        if all(label != variable.name for variable in taken):
            groups.setdefault(label, []).append(names.index(name))
    variables = [Variable(name, np.squeeze(values[c]), units[names[c[0]]]) for name, c in groups.items()]
    return variables, [column for columns in groups.values() for column in columns]
