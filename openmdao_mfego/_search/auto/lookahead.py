"""The choice of a source: run whichever is expected to move the predicted optimum most for its cost.

A source that tells nothing about the reference moves nothing, and so is dropped by itself.

References
----------
Zhang, Han and Zhang (2018), Variable-fidelity expected improvement method for efficient global optimization of
expensive functions, Structural and Multidisciplinary Optimization 58.
"""

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.auto.outlook import Outlook
from openmdao_mfego._search.initial_design import prices
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion


class Lookahead:
    """Cheap runs near the predicted optimum while they pay, then those at the infill's design, then the reference."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        if run := cheap_run(situation, anywhere=False):
            return run
        samples, point = situation.samples, shortlist.points[:1]
        outlook = situation.once(Outlook)
        variances = outlook.variance(outlook.moments(point)[1][:, 0])
        shares, costs = np.diff(variances, prepend=0.0) / variances[-1], prices(samples)
        levels = [k for k in _open_levels(samples, point) if situation.likely_to_run(point, k)[0]]
        # A run that settles much of the doubt may change the design, which is then chosen anew.
        for level in levels if _has_room(samples) else []:
            apart = (
                samples.distances(point, samples.x[samples.level == level], level, "chebyshev").min(initial=1) > 1e-3
            )
            if apart and shares[level] > 2.0 * max(costs[level], constants.LEAST_COST):
                return _first_of(situation, point, level)
        # Otherwise it still keeps the cheap model's doubt out of the discrepancy, which is worth a little.
        paired = [Suggestion(point[0], level) for level in levels if shares[level] > costs[level] ** 2]
        first, *following = *paired, Suggestion(point[0], samples.top)
        situation.following.extend(following)
        return first


def cheap_run(situation: Situation, anywhere: bool) -> Suggestion | None:
    """The cheap run of most value for its cost, if that beats every reference run."""
    samples = situation.samples
    if not (samples.allowed[:-1].any() and _has_room(samples)):
        return None
    outlook, top = situation.once(Outlook), samples.top
    points, near = outlook.candidates
    to_beat, choice = outlook.log_value(points, *outlook.at_candidates, top).max() - np.log(prices(samples)[top]), None
    rate = to_beat if samples.allowed[top] else -np.inf
    for level in np.flatnonzero(samples.allowed[:-1]).tolist():
        costs = samples.cost_at(points, level) * prices(samples)[level] / samples.costs[level]
        values = outlook.log_value(points, *outlook.at_candidates, level)
        doubts = outlook.variance(outlook.at_candidates[1][:, 0])
        values[0] = np.logaddexp(values[0], np.log(1e-300 + constants.DESCENT * outlook.descent * (doubts[level] / doubts[-1]) ** 0.25))
        values[
            ~samples.is_new(points, level) | (np.arange(len(points)) >= (len(points) if anywhere else near))
        ] = -np.inf
        rates = values - np.log(np.maximum(costs, constants.LEAST_COST) * constants.PREF)
        if rates.max() > rate:
            rate, choice = rates.max(), (level, values - np.log(costs) - to_beat)
    if choice is None:
        return None
    level, worth = choice
    # A run at the predicted optimum also tests it.
    worth[0] += np.log(2.0 * constants.GREED) + 5 * bool(constants.L_GREEDY)
    count = int(np.clip(constants.PACK / prices(samples)[level], 1, 1 if constants.L_GREEDY else samples.dimension + 1))
    return _first_of(situation, _unlike(situation, points, worth, level, count), level)


def _unlike(situation: Situation, points: Floats, worth: Floats, level: int, count: int) -> Floats:
    """Up to `count` points of positive log `worth`, each marked down by what those before it would have told."""
    order = np.argsort(-worth, kind="stable")[: 60 if count > 1 else 1]
    points, worth, chosen = points[order], worth[order], [0]
    if count > 1:
        outlook = situation.once(Outlook)
        shifts = outlook.posterior.of(np.array([outlook.most_doubtful])).shifts(points, points, level)[..., 0]
        covariance = shifts * shifts.diagonal()
        before = covariance.diagonal() + 1e-300
        for _ in range(count - 1):
            column = covariance[:, chosen[-1]]
            covariance = covariance - np.outer(column, column) / (column[chosen[-1]] + 1e-12 * before.max())
            left = worth + np.log(np.maximum(covariance.diagonal() / before, 1e-30))
            left[chosen] = -np.inf
            if left.max() < 0.0:
                break
            chosen.append(int(left.argmax()))
    return points[chosen]


def _first_of(situation: Situation, points: Floats, level: int) -> Suggestion:
    """Runs of `points` at `level`, each after those at the levels below that cost much less."""
    samples = situation.samples
    first, *following = (
        Suggestion(point, k)
        for point in points
        for k in _open_levels(samples, point[None])
        if k == level or (k < level and samples.costs[k] < 0.3 * samples.costs[level])
    )
    situation.following.extend(following)
    return first


def _open_levels(samples: Samples, point: Floats) -> list[int]:
    return [k for k in range(samples.top) if samples.allowed[k] and samples.is_new(point, k)[0]]


def _has_room(samples: Samples) -> bool:
    """A nearly free source could otherwise win for ever, and never be checked against the reference."""
    costs = np.maximum(np.where(samples.allowed, prices(samples), 0.0), 0.5 * constants.LEAST_COST)
    return bool(samples.streaks @ costs < constants.CHEAP_SPELL or not samples.allowed[-1])
