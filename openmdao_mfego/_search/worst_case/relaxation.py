"""The design whose predicted worst case is best, by optimising against a growing list of inputs.

The worst case has a kink wherever two inputs compete for it, and its optimum mostly lies on one. With a constraint
for each of them, the problem is smooth.

References
----------
Shimizu and Aiyoshi (1980), Necessary conditions for min-max problems and algorithms by a relaxation procedure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.worst_case.model import JointModel, joined

# Spreads of the objective, for one spread of violation.
PENALTY = 10.0
_ROUNDS, _STEPS = 6, 15
_FIRST_CASES = 10


@dataclass(frozen=True)
class Forecast:
    """For one design: the worst `inputs` (k, d) of the responses in `columns`, and the severities of all."""

    design: Floats
    columns: Ints
    inputs: Floats
    worst: Floats  # (n_responses,), with a margin on the constraints
    violation: float
    margins: Floats

    @classmethod
    def of(cls, model: JointModel, design: Floats, margin: float) -> "Forecast":
        """Constraints count `margin` standard deviations too high. Only those nearest their limits are refined."""
        values = model.severities(model.posterior.mean(joined(design, model.candidates)))
        columns = np.sort(np.argsort(model.limits - values.max(0), kind="stable")[: 10 + 2 * len(design)])
        points = np.vstack([model.peaks(design, values, columns[~model.is_steady[columns]]), model.candidates])
        points = points[np.unique(np.r_[: len(points) - len(values), len(points) - len(values) + values.argmax(0)])]
        mean, std = model.predict(design, points)
        rows, every = mean.argmax(0), np.arange(mean.shape[1])
        margins = margin * std[rows, every] * (every > 0)
        worst = mean[rows, every] + margins
        violation = float(np.maximum(worst - model.limits, 0.0)[1:].sum())
        return cls(design, columns, points[rows[columns]], worst, violation, margins)

    @property
    def merit(self) -> float:
        return float(self.worst[0] + PENALTY * self.violation)


def relax(model: JointModel, start: Floats, margin: float, snap: Callable[[Floats], Floats]) -> tuple[Forecast, Floats]:
    """The best design found from `start`, and the inputs (m, d) that have been worst on the way."""
    best = latest = Forecast.of(model, start, margin)
    cases, columns, reach = model.runs.inputs[-_FIRST_CASES:], best.columns, 1.0
    for _ in range(_ROUNDS):
        cases = np.unique(np.vstack([cases, latest.inputs]).round(7), axis=0)
        columns = np.union1d(columns, latest.columns)
        design = snap(_against(model, cases, columns, best, reach))
        if (step := np.abs(design - best.design).max(initial=0.0)) < 1e-6:
            break
        latest = Forecast.of(model, design, margin)
        best, reach = (latest, reach) if latest.merit < best.merit else (best, 0.5 * step)
    return best, cases


def _against(model: JointModel, cases: Floats, columns: Ints, start: Forecast, reach: float) -> Floats:
    """The best design for these inputs alone. A bound on the objective and one on the violation are variables too."""
    n, limits = len(start.design), np.append(0.0, (model.limits - start.margins)[columns[1:]])
    bounded = np.tile(np.column_stack([columns == 0, columns > 0]), (len(cases), 1)).astype(float)

    @lru_cache(maxsize=1)
    def slack(key: bytes) -> tuple[Floats, Floats]:
        z = np.frombuffer(key)
        values, slopes = model.with_slopes(joined(z[:n], cases))
        room = bounded @ z[n:] - (values[:, columns] - limits).ravel()
        return room, np.hstack([-slopes[:, columns, :n].reshape(len(room), n), bounded])

    weights = np.append(np.zeros(n), [1.0, PENALTY * len(columns)])
    box = np.clip([start.design - reach, start.design + reach], 0.0, 1.0).T
    found = minimize(
        lambda z: (weights @ z, weights),
        np.append(start.design, [start.worst[0], start.violation]),
        jac=True,
        method="SLSQP",
        bounds=[*box, (None, None), (0.0, None)],
        constraints={"type": "ineq", "fun": lambda z: slack(z.tobytes())[0], "jac": lambda z: slack(z.tobytes())[1]},
        options={"maxiter": _STEPS + n, "ftol": 1e-9},
    )
    return np.asarray(found.x[:n]) if np.isfinite(found.x).all() else start.design
