"""Keep the co-Kriging model up to date through a study, at little cost a run."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.estimation import estimate
from openmdao_mfego._gp.cokriging.level import Level, Observations
from openmdao_mfego._gp.cokriging.model import CoKrigingPosterior, Stack, observations
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.training import thin
from openmdao_mfego._search.models.outliers import false_results, may_hold_false_results
from openmdao_mfego._search.models.warping import steep_widths, warped
from openmdao_mfego._study.samples import SAME_DESIGN, Samples


class CoKrigingModeller:
    """As `CoKriging`, except that responses share their correlations, and that steep ones are compressed."""

    uses_cheap_levels = uses_jacobians = True
    needs_nested_samples = False
    least_runs = 1

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def fit(self, samples: Samples, state: dict[str, Any]) -> CoKrigingPosterior:
        # Ctrl-C may cut a fit short, so `state` changes only at the end.
        memory: dict[str, Any] = {"levels": {}, "widths": {}, "warped_at": 0, "false": []} | state
        samples, levels = samples.rows(samples.observed), dict(memory["levels"])
        if len(samples.x) > 1.5 * memory["warped_at"]:
            widths = self._likeliest_widths(samples)
            levels = levels if widths == memory["widths"] else {}
            memory.update(warped_at=len(samples.x), widths=widths)
        samples, rows = warped(samples, memory["widths"])[0], np.arange(len(samples.x))
        posterior = self._posterior(samples.rows(np.setdiff1d(rows, memory["false"])), levels)
        if (false := _false_rows(samples, posterior, bool(memory["false"]))) != memory["false"]:
            # The parameters have been bent by results that were not known to be false.
            levels = {} if len(false) > 1.3 * len(memory["false"]) else levels
            posterior = self._posterior(samples.rows(np.setdiff1d(rows, false)), levels)
        state.update(memory, levels=levels, false=false)
        return posterior

    def _likeliest_widths(self, samples: Samples) -> dict[str, float]:
        """Of the steep responses, those whose values are clearly more probable once compressed."""
        if len(samples.x) < 2 * samples.dimension + 4 or not (widths := steep_widths(samples)):
            return {}
        samples = replace(samples.rows(thin(samples.x, samples.level, constants.MOST_INITIAL)), jacobians=None)
        changed, log_slopes = warped(samples, widths)
        odds = self._posterior(samples, {}).loss - self._posterior(changed, {}).loss + log_slopes
        return {column: width for column, width in widths.items() if odds[int(column)] > constants.STEEP_ODDS}

    def _posterior(self, samples: Samples, memory: dict[str, Any]) -> CoKrigingPosterior:
        stacks, groups = [], _alike(samples)
        # Cross terms cost a short search, or one for a front, more than they gain. Only they follow a slanting valley.
        is_long = np.greater([samples.reference_runs, len(samples.x)], constants.LONG_SEARCH).any()
        settings = replace(self.settings, oblique=bool(is_long) and samples.goals.n_objectives == 1)
        for columns in groups:
            own = samples.rows(np.isfinite(samples.y[:, columns[0]]))
            seen: dict[int, Observations] = {}
            for level in np.unique(own.level)[::-1].tolist():
                seen[level] = _observations(own, level, columns, seen.get(min(seen, default=0)))
            counts, top = np.bincount(own.level, minlength=samples.top + 1), samples.top
            stack = Stack.fit(seen, top, settings, partial(_theta, memory, f"{columns[0]}", counts, top, settings))
            # A gain of zero would not do, as the reference would still take after the cheap levels' lengths and spread.
            is_scarce = counts[:top].max(initial=0) < counts[top]
            if len(seen) > 1 and counts[top] > 3 and (is_scarce or np.median(stack.levels[top].gain) < 0.7):
                estimator = partial(_theta, memory, f"{columns[0]} alone", counts, top, settings)
                alone = Stack.fit({top: seen[top]}, top, settings, estimator)
                odds = (stack.levels[top].fitted.loss - alone.levels[top].fitted.loss).mean()
                stack = alone if odds > constants.UNRELATED_ODDS else stack
            stacks.append(stack)
        return CoKrigingPosterior(stacks, groups, samples.top + 1)


def _theta(
    memory: dict[str, Any],
    name: str,
    counts: Ints,
    top: int,
    settings: Settings,
    number: int,
    level: Level,
    below: Any,
) -> Floats:
    """Parameters are refined once the runs have grown enough to move them, and sought afresh when they have doubled."""
    runs, key = int(counts[number]), f"{name} {number}"
    theta, refined_at, sought_at, oblique = memory.get(key, (None, 0, 0, None))
    if oblique != settings.oblique:
        theta, sought_at = None, 0
    if theta is None or abs(runs - refined_at) >= max(constants.REFIT_GROWTH * len(level.sites.x) - 0.5, 1):
        afresh = runs > 1.7 * sought_at
        starts = [np.array(theta)] * (theta is not None) + [None] * afresh
        theta = estimate(level, below, settings, number == top, starts, constants.FIT_STEPS).tolist()
        memory[key] = [theta, runs, runs if afresh else sought_at, settings.oblique]
    return np.array(theta)


def _false_rows(samples: Samples, posterior: CoKrigingPosterior, had_any: bool) -> list[int]:
    """Of the lowest level, if that is cheap."""
    number, level = next(iter(posterior.stacks[0].levels.items()))
    if number == samples.top or not (had_any or may_hold_false_results(level)):
        return []
    rows = np.flatnonzero((samples.level == number) & np.isfinite(samples.y[:, 0]))[-2 * constants.MOST_RUNS :]
    return rows[false_results(samples.x[rows], samples.y[rows, 0], level.parameters)].tolist()


def _alike(samples: Samples) -> list[Ints]:
    """The columns, grouped by which of their values are known, and at which levels any of their derivatives.

    Each objective stands alone: it seldom varies as the constraints do, and many of them would outvote it.
    """
    known = [np.isfinite(samples.y)]
    for level in range(samples.top + 1):
        latest = [each for each in _jacobians(samples)[samples.level == level] if each is not None][-1:]
        known += [np.isfinite(each).any(1)[None] for each in latest]
    groups: dict[tuple[bytes, int], list[int]] = {}
    own = samples.goals.n_objectives
    for column, pattern in enumerate(np.packbits(np.vstack(known), axis=0).T):
        groups.setdefault((pattern.tobytes(), min(column, own)), []).append(column)
    return [np.array(columns) for columns in groups.values()]


def _observations(samples: Samples, level: int, columns: Ints, above: Observations | None) -> Observations:
    """Past the limits, half of the runs kept are those nearest to the search, and the others cover the box.

    The designs of the level `above` are kept too, or its discrepancy would take up this level's error there.
    """
    d, here = samples.dimension, samples.rows(samples.level == level)
    distance, jacobians = cdist(here.x, _foci(samples, here)).min(1), _jacobians(here)
    sloped = [row for row in np.argsort(distance, kind="stable") if jacobians[row] is not None]
    sloped = [row for row in sloped if np.isfinite(jacobians[row][columns[0]]).any()]
    count = max(constants.MOST_SLOPES // d, constants.LEAST_JACOBIANS)
    # A level that is not run by the hundred can afford more.
    rows = thin(here.x, here.level, constants.MOST_RUNS * (1 if samples.costs[level] < 0.1 else 4), distance)
    if above is not None:
        paired = cdist(here.x, above.sites.x, "chebyshev") <= SAME_DESIGN
        rows = np.union1d(rows, np.flatnonzero(paired.any(1)))
        sloped = sloped[:count] + [row for row in sloped[count:] if paired[row, : len(above.sites.known)].any()]
    else:
        sloped = sloped[:count]
    rows = np.append(sloped, np.setdiff1d(rows, sloped)).astype(int)
    slopes = np.reshape([jacobians[row][columns].T for row in sloped], (-1, d, len(columns)))
    return observations(here.x[rows], here.y[rows][:, columns], slopes, samples.missing_at(level))


def _foci(samples: Samples, here: Samples) -> Floats:
    """Where the search is: at the latest run, and at the best of the reference or, until then, of this level."""
    runs = samples.rows(samples.at_reference) if samples.at_reference.sum() > 1 else here
    return np.array([samples.x[-1], runs.x[runs.best_row()]])


def _jacobians(samples: Samples) -> Any:
    return np.full(len(samples.x), None) if samples.jacobians is None else samples.jacobians
