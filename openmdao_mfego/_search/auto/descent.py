"""The local search that comes first where the cheapest source has Jacobians.

SLSQP optimises that source itself, plus a correction that is fitted to the reference's runs, within a trust region.
The reference then runs the result. SLSQP cannot wait for a run, so each decision replays it on the runs at hand,
until it asks for one that has not been made.

References
----------
Alexandrov et al. (2001), Approximation and model management in aerodynamic optimization with variable-fidelity models,
Journal of Aircraft 38(6).
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import qmc

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.auto.correction import Correction, corrected
from openmdao_mfego._search.auto.hills import is_beyond_a_hill, violation_rates
from openmdao_mfego._search.optimizers.task import Sides, slsqp, task_of_jets
from openmdao_mfego._search.prices import jacobian_pays
from openmdao_mfego._study.samples import SAME_DESIGN, Samples, Suggestion

# Variables, up to which the global search has been measured.
_MOST_PROBED = 20
# The length of SLSQP's first step.
_FIRST_STEP = 0.2


class _NotRunError(Exception):
    def __init__(self, point: Floats, level: int) -> None:
        self.run = Suggestion(point, level)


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
        # With few variables, the global model learns a cheap source from fewer runs than SLSQP takes.
        is_wanted = constants.DESCENT_COST and (samples.dimension > 3 or self._guide == samples.top)
        return bool(jacobian_pays(samples)[self._guide] and is_continuous and has_room and is_wanted)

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
            if self._has_other_basins(tried[0] if len(tried) else step, 1 + len(tried)):
                memory["end"] = "stalled"
                return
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

    def _has_other_basins(self, optimum: Floats, rounds: int) -> bool:
        """Probes the cheap source a little more in each round, while the global search could cope with the answer."""
        samples, (cost, most) = self._samples, constants.PROBES
        count = int(rounds * min(cost / self._price, most)) * (samples.dimension <= _MOST_PROBED)
        if count <= self._memory.get("probed", 0):
            return False
        for probe in 0.05 + 0.9 * qmc.Halton(samples.dimension, rng=samples.seed).random(count):
            with suppress(_NoResultError):
                jets = [self._jet(x, self._guide) for x in (optimum, probe)]
                if is_beyond_a_hill(samples.goals, optimum, jets[0], probe, jets[1]):
                    return True
        self._memory["probed"] = count
        return False

    def _optimum(self, centre: Floats, tried: Floats) -> Floats:
        """Of the corrected source. Its limits keep a margin for the correction's error, which grows with the step."""
        samples, radius = self._samples, self._memory["radius"]
        correction, sides = self._correction(centre, tried), Sides.of(samples.goals.lower, samples.goals.upper)

        def responses(x: Floats) -> Floats:
            jet = self._jet(x, self._guide)
            return jet if correction is None else correction(x, jet)

        # A limit's unit is its change over the box.
        units = np.linalg.norm(responses(centre)[1:], axis=0)
        units = np.append(units[0] / _FIRST_STEP, units[1 + sides.columns])

        steps, tolerance = self._effort(tried, centre)
        merits: list[tuple[float, Floats]] = []

        def rows(x: Floats) -> Floats:
            if len(merits) > 1.5 * steps:
                raise _NoResultError  # At a kink, line searches would take many runs for each step.
            jet = responses(x := np.clip(x, 0.0, 1.0))  # SLSQP may step a little beyond a bound.
            room = sides.room(jet[:, 1:])
            if correction is not None:
                room -= constants.MARGIN * ~sides.is_equality * correction.doubt(x)[:, 1 + sides.columns]
            jet = np.column_stack([jet[:, 0], room]) / np.where(units > 0, units, 1.0)
            violation = np.where(sides.is_equality, np.abs(jet[0, 1:]), np.maximum(-jet[0, 1:], 0.0))
            merits.append((jet[0, 0] + _FIRST_STEP * violation.sum(), x))
            return jet

        try:
            found, is_solved = slsqp(task_of_jets(rows, sides.is_equality), centre, steps, tolerance, radius)
        except _NoResultError:
            found, is_solved = min(merits, key=lambda each: each[0])[1], False
        self._memory["solved"] = is_solved and radius > 10.0 * SAME_DESIGN
        return np.clip(found, 0.0, 1.0)

    def _correction(self, centre: Floats, tried: Floats) -> Correction | None:
        count = int(np.clip(3 * constants.MOST_SLOPES // len(centre), 2, 15))
        near = tried[np.argsort(np.linalg.norm(tried - centre, axis=1))[:count]]
        pairs = [[self._jet(x, level, False) for x in near] for level in (self._guide, self._samples.top)]
        return corrected(near, *map(np.array, pairs)) if len(near) else None

    def _effort(self, tried: Floats, centre: Floats) -> tuple[int, float]:
        """SLSQP's iterations and tolerance, which tightens as the steps between reference runs shorten."""
        d = self._samples.dimension
        if self._guide == self._samples.top:
            return 1000, 1e-14
        steps = int(np.clip(np.dot(constants.DESCENT_COST, [1, d]) / self._price, 5, 40 + d))
        if not len(tried):
            return steps, 1e-3  # The uncorrected optimum is only a first guess.
        gap = np.append(np.sort(np.abs(tried - centre).max(1)), np.inf)[1]
        return steps, 1e-5 * min(gap, constants.STEPS[0]) ** 2

    @property
    def _price(self) -> float:
        """Of a run of the cheapest source, with its Jacobian."""
        assert self._samples.gradient_costs is not None
        return float(self._samples.costs[self._guide] + self._samples.gradient_costs[self._guide])

    def _merit(self, point: Floats, centre: Floats) -> float:
        """The reference's objective, plus what mending its violations could cost."""
        y = self._jet(point, self._samples.top, False)[0]
        return float(y[0] + self._samples.goals.excess(y) @ violation_rates(self._jet(centre, self._guide)))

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
