"""Which box the search works in, and on which scales, for variables whose bounds do not tell.

A bound may be missing, or be a huge number that stands for "no limit". Bounds many decades apart may ask for a
logarithmic scale, or only mean "positive". So the frame is set by the start, and then follows the best designs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.space import DesignSpace, Frame

# A bound stands for "no limit" if it is this large, and this many times the start's size away from the start.
_HUGE, _FAR = 1e5, 1e3
# A design within this share of the box from an artificial edge presses on it. The edge then moves by this many widths.
_PRESSING, _GROWTH = 0.03, 4.0
# On a logarithmic scale, a missing upper bound is put this many times above the best design.
_LOG_REACH = 100.0
# The results decide a variable's scale if its bounds are positive, and in this ratio or more.
_WIDE = 20.0
# From this ratio, it is logarithmic at first if it starts below this share of its box, but not at the very bottom.
_DECADES, _LOW_START = 1e3, 0.02
# A scale changes when that makes the results this much more likely, as a logarithm.
_EVIDENCE = 3.0
_RUNS_WEIGHED, _RESPONSES_WEIGHED = 60, 10


def first_frame(space: DesignSpace, start: Floats | None, sizes: Floats | None = None) -> Frame:
    """`sizes` are typical magnitudes that the user has declared, and NaN elsewhere."""
    lower, upper, chosen = space.lower, space.upper, _chosen(space)
    centre = space.clip(np.zeros(len(lower)) if start is None else np.nan_to_num(start))
    declared = np.full(len(lower), np.nan) if sizes is None else sizes
    # A start near zero says nothing about what is far.
    far = _FAR * np.fmax(np.abs(centre), np.where(np.isnan(declared), 1.0, declared))
    bounds = np.array([lower, upper])
    huge = (np.abs(bounds) >= _HUGE) & (np.abs(bounds - centre) > far) & ~chosen & (start is not None)
    is_open = np.isinf(bounds) | huge

    reach = np.fmax(np.abs(centre), declared)
    reach = np.maximum(np.where(reach > 0, reach, 1.0), np.where(is_open, 0.0, np.abs(bounds - centre)).max(0))
    log = np.array([variable.scale == "log" for variable in space.variables])
    ends = [centre - reach, np.where(log, _LOG_REACH * centre, centre + reach)]
    low, high = np.where(is_open, np.clip(ends, lower, upper), bounds)
    if start is not None:
        log |= _spans(space, _DECADES) & (centre > 2.0 * low) & (centre <= _LOW_START * high)
    return Frame(low, high, log, low, high)


def may_move(space: DesignSpace) -> bool:
    low, high = space.frame.low, space.frame.high
    return bool(((low > space.lower) | (high < space.upper) | _spans(space, _WIDE)).any())


def next_frame(space: DesignSpace, leaders: Floats, samples: Callable[[], Samples]) -> Frame:
    """The frame for the next proposal, given the best design or those on the front, (m, len(variables))."""
    frame = space.frame
    least, most = leaders.min(0), leaders.max(0)
    below, above = _near(frame, least, frame.low, -1), _near(frame, most, frame.high, 1)
    below, above = below & (frame.low > space.lower), above & (frame.high < space.upper)
    if below.any() or above.any():
        step = _GROWTH * (frame.high - frame.low)
        low = np.maximum(np.minimum(least, frame.low) - step, space.lower)
        high = np.minimum(np.where(frame.log, _LOG_REACH * most, np.maximum(most, frame.high) + step), space.upper)
        low, former_low = np.where(below, [low, frame.low], [frame.low, frame.former_low])
        high, former_high = np.where(above, [high, frame.high], [frame.high, frame.former_high])
        frame = Frame(low, high, frame.log, former_low, former_high)
    if _spans(space, _WIDE).any():
        # A change of scale starts a descent along Jacobians afresh, which only decades are worth.
        results = samples()
        free = _spans(space, _WIDE if results.gradient_costs is None else _DECADES)
        if free.any() and (changes := _better_scales(space, results, free)).any():
            frame = replace(frame, log=frame.log ^ changes)
    return frame


def at_artificial_edge(space: DesignSpace, leaders: Floats, tried: Floats) -> list[tuple[int, str]]:
    """Each variable and side, "lower" or "upper", where the `leaders` met an edge of the box that no run has passed."""
    frame, found = space.frame, []
    for side, sign, bound, edge, former in [
        ("lower", -1, space.lower, frame.low, frame.former_low),
        ("upper", 1, space.upper, frame.high, frame.former_high),
    ]:
        outermost = sign * (sign * leaders).max(0)
        unpassed = (sign * tried <= sign * outermost).all(0)
        width = frame.former_high - frame.former_low
        at_edge = (former != bound) & (np.abs(outermost - former) <= _PRESSING * width)
        at_edge |= (edge != bound) & _near(frame, outermost, edge, sign)
        found += [(index, side) for index in np.flatnonzero(unpassed & at_edge).tolist()]
    return found


def _chosen(space: DesignSpace) -> Bools:
    """The variables whose finite bounds and scale are taken as they stand."""
    return np.array([variable.scale is not None or variable.integer for variable in space.variables])


def _spans(space: DesignSpace, ratio: float) -> Bools:
    wide = np.asarray((space.lower > 0) & (space.upper / ratio >= space.lower))
    return wide & ~_chosen(space) if wide.any() else wide


def _near(frame: Frame, x: Floats, edge: Floats, sign: int) -> Bools:
    """Whether `x` is close to the edge on the side `sign`, or past it."""
    width = frame.scaled(frame.high) - frame.scaled(frame.low)
    return np.asarray(sign * (frame.scaled(edge) - frame.scaled(x)) <= _PRESSING * width)


def _better_scales(space: DesignSpace, samples: Samples, free: Bools) -> Bools:
    """Which of the `free` variables should change their scale, by the results of the level that has most."""
    frame, none = space.frame, np.zeros(len(free), bool)
    usable = samples.observed & samples.in_bounds
    rows = np.flatnonzero(usable & (samples.level == np.bincount(samples.level[usable], minlength=1).argmax()))
    points, y = (each[_spread(rows, _RUNS_WEIGHED)] for each in (samples.x, samples.y))
    y = y[:, _spread(np.flatnonzero(np.isfinite(y).all(0) & (y != y[:1]).any(0)), _RESPONSES_WEIGHED)]
    if not y.size:
        return none
    switched = replace(frame, log=frame.log ^ free)
    low, high, designs = (switched.scaled(x)[..., space.axes] for x in (frame.low, frame.high, space.from_unit(points)))
    otherwise = (designs - low) / (high - low)

    def likelihood(changes: Bools) -> float:
        return _log_likelihood(np.where(changes[space.axes], otherwise, points), y)

    # One wrong scale can hide the gain from mending another, so all are also tried together.
    options = [*np.diag(free)[free], free & frame.log, free & ~frame.log]
    scores = [likelihood(changes) for changes in options]
    return options[np.argmax(scores)] if max(scores) > likelihood(none) + _EVIDENCE else none


def _spread(items: Ints, count: int) -> Ints:
    return items if len(items) <= count else items[np.linspace(0, len(items) - 1, count).astype(int)]


def _log_likelihood(points: Floats, y: Floats) -> float:
    """Of a plain Gaussian process at the best of a few length scales: the mean over the responses, less a constant."""
    y = (y - y.mean(0)) / np.ptp(y, axis=0)
    distances, found = cdist(points, points) / np.sqrt(points.shape[1]), []
    for length in (0.1, 0.3, 1.0, 3.0):
        r = distances / length
        factor = cholesky((1 + r + r**2 / 3) * np.exp(-r) + 1e-6 * np.eye(len(y)), lower=True)
        squares = (solve_triangular(factor, y, lower=True) ** 2).sum(0)
        found.append(-0.5 * len(y) * np.log(squares) - np.log(factor.diagonal()).sum())
    return float(np.max(found, axis=0).mean())
