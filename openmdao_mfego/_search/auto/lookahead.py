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
from openmdao_mfego._search.prices import always_takes_jacobian, prices
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion


class Lookahead:
    """Cheap runs near the predicted optimum while they pay, then those at the infill's design, then the reference."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        if run := cheap_run(situation, anywhere=False):
            return run
        samples, point = situation.samples, shortlist.points[:1]
        shares, costs = situation.once(Outlook).shares(point), prices(samples)
        levels = [k for k in _open_levels(samples, point) if situation.likely_to_run(point, k)[0]]
        # A run that settles much of the doubt may change the design, which is then chosen anew.
        for level in levels if has_room(samples) else []:
            gaps = samples.distances(point, samples.x[samples.level == level], level, "chebyshev")
            if (gaps > 1e-3).all() and shares[level] > 2.0 * max(costs[level], constants.LEAST_COST):
                return _first_of(situation, point, level)
        # Otherwise it still keeps the cheap model's doubt out of the discrepancy, which is worth a little.
        paired = [Suggestion(point[0], level) for level in levels if shares[level] > costs[level] ** 2]
        first, *following = *paired, Suggestion(point[0], samples.top)
        situation.following.extend(following)
        return first


def cheap_run(situation: Situation, anywhere: bool) -> Suggestion | None:
    """The cheap run of most value for its cost, if that beats every reference run. More may follow it."""
    samples = situation.samples
    if not (samples.allowed[:-1].any() and has_room(samples)):
        return None
    outlook, price = situation.once(Outlook), prices(samples)
    points, near = outlook.candidates
    # A reference run's Jacobian is taken to pay for itself.
    to_beat = outlook.log_information(samples.top).max()
    best_rate, choice = to_beat if samples.allowed[-1] else -np.inf, None
    for level in np.flatnonzero(samples.allowed[:-1]).tolist():
        costs = samples.cost_at(points, level) * price[level] / samples.costs[level]
        values = np.where(samples.is_new(points, level), outlook.log_information(level), -np.inf)
        values[len(points) if anywhere else near :] = -np.inf
        if (rate := (values - np.log(np.maximum(costs, constants.LEAST_COST))).max()) > best_rate:
            best_rate, choice = rate, (level, values - np.log(costs) - to_beat)
    if choice is None:
        return None
    level, worth = choice
    # A run at the predicted optimum also tests it. With its Jacobian, it is a step of a gradient search.
    sloped = always_takes_jacobian(samples)[level]
    worth[0] += np.log(2.0 * constants.GREED) * (1 + 2 * sloped)
    count = 1 if sloped else int(np.clip(2.0 * constants.LEAST_COST / price[level], 1, samples.dimension + 1))
    order = np.argsort(-worth, kind="stable")[:60]
    chosen = _unlike(outlook.covariance(points[order], level), worth[order], count) if count > 1 else [0]
    return _first_of(situation, points[order[chosen]], level)


def _unlike(covariance: Floats, worth: Floats, count: int) -> list[int]:
    """The first row, and others whose log `worth` stays positive after what those before them would have told."""
    before, chosen = covariance.diagonal() + 1e-300, [0]
    while len(chosen) < count:
        column = covariance[:, chosen[-1]]
        covariance = covariance - np.outer(column, column) / (column[chosen[-1]] + 1e-12 * before.max())
        left = worth + np.log(np.maximum(covariance.diagonal() / before, 1e-30))
        left[chosen] = -np.inf
        if not left.max() > 0.0:
            break
        chosen.append(int(left.argmax()))
    return chosen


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


def has_room(samples: Samples) -> bool:
    """A nearly free source could otherwise win for ever, and never be checked against the reference."""
    costs = np.maximum(np.where(samples.allowed, prices(samples), 0.0), 0.5 * constants.LEAST_COST)
    return bool(samples.streaks @ costs < constants.CHEAP_SPELL or not samples.allowed[-1])
