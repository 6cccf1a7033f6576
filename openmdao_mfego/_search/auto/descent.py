"""The local search that comes first where the cheapest source has Jacobians.

SLSQP optimises that source itself, plus a correction that is fitted to the reference's runs, within a trust region.
The reference then runs the result. SLSQP cannot wait for a run, so each decision replays it on the runs at hand,
until it asks for one that has not been made.

References
----------
Alexandrov et al. (2001), Approximation and model management in aerodynamic optimization with variable-fidelity models,
Journal of Aircraft 38(6).
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.auto.correction import Correction
from openmdao_mfego._search.initial_design import jacobian_pays
from openmdao_mfego._study.samples import SAME_DESIGN, Samples, Suggestion


class _NotRunError(Exception):
    def __init__(self, point: Floats, level: int) -> None:
        self.run = Suggestion(point, level, True)


class _NoResultError(Exception):
    """The run has failed, or its Jacobian is unknown."""


class Descent:
    """`memory["end"]` becomes "converged" or "stalled"."""

    def __init__(self, samples: Samples, memory: dict[str, Any]) -> None:
        self._samples, self._memory, self._guide = samples, memory, samples.lowest_allowed

    def next_run(self) -> Suggestion | None:
        """None if this search is over, does not apply, or waits for a run that is under way."""
        samples, memory = self._samples, self._memory
        if "end" in memory or not self._applies():
            return None
        try:
            while "end" not in memory:
                self._round()
        except _NoResultError:
            memory["end"] = "stalled"
        except _NotRunError as missing:
            point, level = run = missing.run
            if samples.is_new(point[None], level)[0]:
                # Asked for twice, it has been moved or withdrawn.
                if memory.get("asked") != (asked := [level, point.tolist()]):
                    memory["asked"] = asked
                    return run._replace(gradient=jacobian_pays(samples)[level])
                memory["end"] = "stalled"
        return None

    def _applies(self) -> bool:
        samples, probe = self._samples, np.full((1, self._samples.dimension), np.pi / 10)
        is_continuous = np.array_equal(samples.snap(probe), probe) and not samples.missing_at(self._guide).any()
        # The last runs of the budget are left to the user's start, if it has not been run, and to a cautious step.
        has_room = samples.remaining >= 3.0 and samples.allowed[-1]
        return bool(jacobian_pays(samples)[self._guide] and is_continuous and has_room and constants.DESCENT_COST)

    def _round(self) -> None:
        """Optimise the corrected source, have the reference run the result, and size the next trust region."""
        samples, memory, top = self._samples, self._memory, self._samples.top
        if "centre" not in memory:
            memory.update(centre=self._first_point().tolist(), radius=1.0, tried=[], misses=0)
        centre, tried = np.array(memory["centre"]), np.reshape(memory["tried"], (-1, samples.dimension))
        if "step" not in memory:
            memory["step"] = self._optimum(centre, tried).tolist()
        step = np.array(memory["step"])
        length = float(np.abs(step - centre).max())
        if self._guide == top or (
            len(tried) and not samples.distances(step[None], tried, top, "chebyshev").min() > SAME_DESIGN
        ):
            is_solved = samples.goals.feasible(self._jet(step, top, False)[0]) and memory.pop("solved", False)
            memory["end"] = (
                "converged" if is_solved and (self._guide == top or jacobian_pays(samples)[top]) else "stalled"
            )
            return
        try:
            self._jet(step, self._guide)
            self._jet(step, top, False)
            is_better = not len(tried) or self._merit(step, centre) < self._merit(centre, centre)
            memory["tried"].append(step.tolist())
        except _NoResultError:
            if not len(tried):
                raise
            is_better = False
        del memory["step"]
        if is_better:
            radius = min(max(memory["radius"], 2.0 * length), 0.5) if len(tried) else constants.STEPS[0]
            memory.update(centre=step.tolist(), radius=radius)
        else:
            memory.update(radius=constants.STEPS[1] * min(memory["radius"], 1.5 * length), misses=memory["misses"] + 1)
        # Steps keep failing at a kink, or for want of the reference's slopes. The global model copes with both.
        if memory["misses"] >= (5 if jacobian_pays(samples)[top] else 1):
            memory["end"] = "stalled"

    def _first_point(self) -> Floats:
        samples = self._samples
        return np.full(samples.dimension, 0.5) if samples.start is None else samples.start

    def _optimum(self, centre: Floats, tried: Floats) -> Floats:
        samples, goals, radius = self._samples, self._samples.goals, self._memory["radius"]
        near = tried[
            np.argsort(np.linalg.norm(tried - centre, axis=1))[: max(3 * constants.MOST_SLOPES // len(centre), 2)][:15]
        ]
        pairs = [[self._jet(x, level, False) for x in near] for level in (self._guide, samples.top)]
        correction, seen = Correction(near, *map(np.array, pairs)) if len(near) else None, {}

        def at(x: Floats) -> Floats:
            if (key := x.tobytes()) not in seen:
                # SLSQP may step a little beyond a bound, or too little to count as a new design.
                jet = self._jet(x := np.clip(x, 0.0, 1.0), self._guide)
                seen[key] = jet if correction is None else correction(x, jet)
            return seen[key]

        # The first step is a fifth of the box, and a limit's unit is its change over the box.
        sizes = np.linalg.norm(at(centre)[1:], axis=0) * np.append(5.0, np.ones(len(goals.lower)))
        sizes = np.where(sizes > 0, sizes, 1.0)

        # Steps that aim at a limit keep missing it by a little. After two such, they aim inside by as much.
        excess = goals.excess(np.reshape([self._jet(x, samples.top, False)[0] for x in tried[-2:]], (-1, len(sizes))))
        missed_twice = len(excess) == 2 and (excess > goals.tolerance).any(1).all()
        margin = excess[-1] * ~goals.is_equality if missed_twice else 0.0

        def limits(kind: str, chosen: Any, bounds: Floats, sign: float) -> dict[str, Any]:
            columns = 1 + np.flatnonzero(chosen & np.isfinite(bounds))
            unit = sign * sizes[columns]
            return {
                "type": kind,
                "fun": lambda x: (at(x)[0, columns] - bounds[columns - 1]) / unit,
                "jac": lambda x: (at(x)[1:, columns] / unit).T,
            }

        equal, iterates = goals.is_equality, [centre]
        sides = [
            ("eq", equal, goals.lower, 1.0),
            ("ineq", ~equal, goals.lower + margin, 1.0),
            ("ineq", ~equal, goals.upper - margin, -1.0),
        ]
        steps, tolerance = self._effort(tried, centre)
        try:
            found = minimize(
                lambda x: at(x)[0, 0] / sizes[0],
                centre,
                jac=lambda x: at(x)[1:, 0] / sizes[0],
                method="SLSQP",
                bounds=Bounds(np.maximum(centre - radius, 0.0), np.minimum(centre + radius, 1.0)),
                constraints=[limits(*side) for side in sides if (side[1] & np.isfinite(side[2])).any()],
                options={"maxiter": steps, "ftol": tolerance},
                callback=lambda x: iterates.append(x.copy()),
            )
        except _NoResultError:
            self._memory["solved"] = False
            return np.clip(iterates[-2:][0], 0.0, 1.0)
        self._memory["solved"] = bool(found.success and radius > 10.0 * SAME_DESIGN)
        return np.clip(found.x, 0.0, 1.0)

    def _effort(self, tried: Floats, centre: Floats) -> tuple[int, float]:
        """SLSQP's iterations and tolerance, which tightens as the steps between reference runs shorten."""
        samples = self._samples
        if self._guide == samples.top:
            return 1000, 1e-14
        assert samples.gradient_costs is not None
        price = samples.costs[self._guide] + samples.gradient_costs[self._guide]
        steps = int(np.clip(np.dot(constants.DESCENT_COST, [1, samples.dimension]) / price, 5, 40 + samples.dimension))
        gaps = np.sort(np.abs(tried - centre).max(1))
        gap = 1.0 if not len(tried) else np.append(gaps, np.inf)[1].clip(max=constants.STEPS[0])
        return steps, 1e-3 * gap**2

    def _merit(self, point: Floats, centre: Floats) -> float:
        """The objective, plus each violation times the rate at which mending it could cost at most."""
        samples = self._samples
        slopes = np.linalg.norm(self._jet(centre, self._guide)[1:], axis=0)
        y = self._jet(point, samples.top, False)[0]
        return float(y[0] + samples.goals.excess(y) @ (slopes[0] / np.maximum(slopes[1:], 1e-9 * slopes[0] + 1e-300)))

    def _jet(self, point: Floats, level: int, needs_slopes: bool = True) -> Floats:
        """(1 + d, n_responses): the values and the derivatives of the run at `point`, NaN where unknown."""
        samples = self._samples
        rows = np.flatnonzero((samples.level == level) & ~samples.pending)
        rows = rows[np.abs(samples.x[rows] - point).max(1) <= SAME_DESIGN]
        if not len(rows):
            raise _NotRunError(point, level)
        y, jacobian = samples.y[rows[0]], None if samples.jacobians is None else samples.jacobians[rows[0]]
        slopes = np.full((len(point), len(y)), np.nan) if jacobian is None else jacobian.T
        if not np.isfinite(y).all() or (needs_slopes and not np.isfinite(slopes).all()):
            raise _NoResultError
        return np.vstack([y + (point - samples.x[rows[0]]) @ np.nan_to_num(slopes), slopes])
