"""Put the points of a coordinate file into Selig order, whichever way they were listed."""

import numpy as np

from ..outline import thickness_at, unit_outline
from ..points import anticlockwise, without_repeats

# Fractions of the chord.
_TURN = 0.1
_MOST_OVERHANG = 0.02
_LONGEST_CLOSING_SIDE = 0.06
_MOST_CROSSING = 2e-3


def split_elements(blocks: list[np.ndarray]) -> list[np.ndarray]:
    """Return the (n, 2) points of each element in the tables of a file."""
    blocks = [block for block in [_without_counts(blocks), *blocks[1:]] if len(block)]
    if len(blocks) > 1 and blocks[0].shape[1] == 2 and all(map(_is_loop, blocks)):
        return blocks
    return [_as_pairs(np.vstack(blocks))]


def _without_counts(blocks: list[np.ndarray]) -> np.ndarray:
    """Return the first table without the row in which Lednicer's format counts the points."""
    table = np.vstack(blocks)
    first, rest = table[0], table[1:]
    if len(first) != 2 or first[0] != np.round(first[0]) or first[0] < 2 or not len(rest):
        return blocks[0]
    x = rest[:, 0]
    if first[1] != np.round(first[1]):
        return blocks[0][1:] if first[0] > x.max() + 5 * np.ptp(x) else blocks[0]  # a title such as "2412 0.12"
    far_off = (first > rest.max(axis=0) + 0.25 * np.ptp(x)).any()
    counts_both_sides = first[1] >= 2 and abs(first.sum() - len(rest)) <= 2 and x[0] < x.min() + _TURN * np.ptp(x)
    return blocks[0][1:] if far_off or counts_both_sides else blocks[0]


def _is_loop(points: np.ndarray) -> bool:
    return len(points) >= 5 and np.hypot(*(points[0] - points[-1])) < 0.25 * np.ptp(points, axis=0).max()


def _as_pairs(table: np.ndarray) -> np.ndarray:
    if table.shape[1] > 2:
        # Leave out a constant third coordinate, and row numbers.
        steps = np.diff(table, axis=0)
        table = table[:, ~((steps == 0).all(axis=0) | ((steps == 1).mean(axis=0) > 0.9))]
    width = table.shape[1]
    one_way = width > 2 and _passes(table[:, 0]) == 1
    if width == 2:
        return table
    if width == 3 and one_way:
        return _given(np.vstack([table[:, [0, 1]], table[:, [0, 2]]]))
    if width == 4 and one_way and _passes(table[:, 2]) == 1:
        return _given(np.vstack([table[:, :2], table[:, 2:]]))
    raise ValueError(
        "its columns are not x y, x y_upper y_lower, or x y x y. "
        "With a decimal comma, separate the columns by blanks or semicolons."
    )


def _given(points: np.ndarray) -> np.ndarray:
    return points[~np.isnan(points).any(axis=1)]


def _passes(x: np.ndarray) -> int:
    """Count the sweeps along the chord."""
    x = x[~np.isnan(x)]
    if not len(x):
        return 0
    least, count, direction, extreme = _TURN * np.ptp(x), 0, 0, x[0]
    for value in x.tolist():
        if (value - extreme) * direction > 0:
            extreme = value
        elif abs(value - extreme) > least:
            count, direction, extreme = count + 1, 1 if value > extreme else -1, value
    return count


def selig_order(points: np.ndarray) -> np.ndarray:
    """Return one element's points from the trailing edge over the top to the nose and back, where they are."""
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is too large to be a number.")
    if np.ptp(points[:, 1]) > 2 * np.ptp(points[:, 0]):
        raise ValueError("it is much taller than long. The first column must be x, along the chord.")
    passes = _passes(points[:, 0])
    if passes < 2:
        raise ValueError("it has only one surface, so the outline is open, like a cowl or a camber line.")
    steps = np.diff(points[:, 0])
    # Two surfaces that run the same way are joined by a jump over the whole chord.
    jump = int(np.argmax(-steps if points[-1, 0] > points[0, 0] else steps)) + 1
    one, other = points[:jump], points[jump:]
    if passes == 3 and _passes(one[:, 0]) == _passes(other[:, 0]) == 1:
        points = np.vstack([one[::-1], other] if one[0, 0] < one[-1, 0] else [one, other[::-1]])
    elif passes > 2:
        raise ValueError(
            "it runs along the chord more than twice, so it holds several elements or points out of order. "
            "Put a blank line between elements."
        )
    elif points[0, 0] < points[:, 0].mean():
        points = _from_the_left_end(points)
    points = _with_both_tails(_without_base(without_repeats(points)))
    if len(points) < 5:
        raise ValueError("an outline needs at least 5 distinct points.")
    points = anticlockwise(points)
    stations = np.linspace(0.02, 0.98, 97)
    thickness = np.subtract(*(_heights(side, stations) for side in _sides(unit_outline(points))))
    if thickness.min() < -_MOST_CROSSING:
        raise ValueError(f"its surfaces cross near x/c = {stations[thickness.argmin()]:.2f}. Look for a wrong sign.")
    return points


def _sides(outline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nose = np.argmin(outline[:, 0])
    return outline[nose::-1], outline[nose:]


def _heights(side: np.ndarray, stations: np.ndarray) -> np.ndarray:
    return np.interp(stations, np.maximum.accumulate(side[:, 0]), side[:, 1])


def _from_the_left_end(points: np.ndarray) -> np.ndarray:
    """Reorder a loop that starts at the nose, or mirror one that starts at a tail which points left."""
    x = points[:, 0]
    if abs(x[0] - x[-1]) < _TURN * np.ptp(x):
        right, left = abs(thickness_at(unit_outline(points * [-1, 1]), np.array([0.05, 0.95])))
        if right > 2 * left:
            return points * [-1, 1]
    at_tail = np.flatnonzero(x >= x.max() - 1e-4 * np.ptp(x))
    return np.vstack([points[at_tail[0] :: -1], points[: at_tail[-1] - 1 : -1]])


def _without_base(points: np.ndarray) -> np.ndarray:
    """Leave out the points that draw a blunt trailing edge shut."""
    chord = np.ptp(points[:, 0])
    for _ in range(2):
        while len(points) > 2 and _is_upright(points[1] - points[0], chord):
            points = points[1:]
        points = points[::-1]
    return points


def _is_upright(step: np.ndarray, chord: float) -> bool:
    return abs(step[0]) < min(0.2 * abs(step[1]), 1e-3 * chord)


def _with_both_tails(points: np.ndarray) -> np.ndarray:
    if points[0, 0] < points[-1, 0]:
        points = points[::-1]
    chord = np.ptp(points[:, 0])
    short, last_step = points[0, 0] - points[-1, 0], points[-1, 0] - points[-2, 0]
    slope_to_tail = abs(points[0, 1] - points[-1, 1]) / max(short, 1e-300)
    if 0.1 * last_step < short <= min(1.5 * last_step, _LONGEST_CLOSING_SIDE * chord) and slope_to_tail < 0.7:
        return np.vstack([points, points[:1]])  # a sharp edge that is listed only once
    if short > _MOST_OVERHANG * chord:
        raise ValueError(
            f"one surface stops at x/c = {1 - short / chord:.2f}, short of the trailing edge, "
            "so the file is truncated or the outline is open. Add the missing points."
        )
    return points
