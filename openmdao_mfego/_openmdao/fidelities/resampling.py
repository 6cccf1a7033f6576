"""Carry an array with an entry for each node to a model with another number of nodes.

Nodes are taken to lie in order and evenly, with the same first and last in both models.
"""

import numpy as np

from openmdao_mfego._arrays import Floats, Ints

Shape = tuple[int, ...]

# Of an array's range. If a trip to the other nodes and back misses it by more, those nodes cannot show it.
_MOST_LOST, _ROUNDING = 0.5, 1e-12


def resampled(values: Floats, shape: Shape) -> Floats:
    """By linear interpolation along each axis."""
    old, new = _aligned(np.shape(values), shape)
    values = np.reshape(values, old)
    for axis, (have, want) in enumerate(zip(old, new, strict=True)):
        if have != want:
            places = _places(have, want)
            below, above = (values.take(side(places).astype(int), axis) for side in (np.floor, np.ceil))
            share = (places % 1).reshape([-1] + [1] * (len(old) - axis - 1))
            with np.errstate(invalid="ignore"):
                values = np.where(below == above, below, below + share * (above - below))
    return values.reshape(shape)


def why_a_guess(values: Floats, shape: Shape, exactly: bool) -> str | None:
    """Why resampling might not keep what the array says. With `exactly`, it must keep all of it."""
    if (values == values.flat[0]).all():
        return None
    old, new = _aligned(np.shape(values), shape)
    varying = [np.diff(values.reshape(old), axis=axis).any() for axis in range(len(old)) if old[axis] != new[axis]]
    if len(old) == 1 and max(np.squeeze(values).ndim, len([size for size in shape if size > 1])) > 1:
        return "the axes do not correspond"
    if sum(varying) > 1:
        return "it varies along more than one of the axes that differ"
    if any(varying) and min(min(pair) for pair in zip(old, new, strict=True) if pair[0] != pair[1]) == 1:
        return "one node cannot show how it varies"
    if exactly:
        ends = tuple(size if size == want else 2 for size, want in zip(old, new, strict=True))
        straight = resampled(resampled(values.reshape(old), ends), np.shape(values))
        is_straight = np.abs(straight - values).max() <= _ROUNDING * np.abs(values).max()
        return None if is_straight else "the reference's values would be interpolated"
    lost = np.abs(resampled(resampled(values, shape), np.shape(values)) - values).max()
    return None if lost <= _MOST_LOST * np.ptp(values) else "those nodes would miss its jumps or peaks"


def is_the_same_at_every_node(values: Floats, other: Shape) -> bool:
    """Whether nothing varies along the axes on which `other` differs. NaN equals NaN."""
    shape, other = _aligned(np.shape(values), other)
    first = np.reshape(values, shape)[tuple(slice(None if a == b else 1) for a, b in zip(shape, other, strict=True))]
    return np.array_equal(np.broadcast_to(first, shape), np.reshape(values, shape), equal_nan=True)


def nearest_entries(shape: Shape, other: Shape) -> Ints:
    """For each entry of an array of `shape`, flat, the flat index of the nearest in an array of shape `other`."""
    shape, other = _aligned(shape, other)
    axes = [np.round(_places(have, want)).astype(int) for want, have in zip(shape, other, strict=True)]
    return np.ravel_multi_index(np.meshgrid(*axes, indexing="ij"), other).ravel()


def end_entries(shape: Shape, other: Shape) -> Ints:
    """Flat indices into `shape` of the entries that both arrays have: the first and last on axes that differ."""
    shape, other = _aligned(shape, other)
    axes = [
        np.arange(size) if size == have else np.unique([0, size - 1]) for size, have in zip(shape, other, strict=True)
    ]
    return np.ravel_multi_index(np.meshgrid(*axes, indexing="ij"), shape).ravel()


def _places(have: int, want: int) -> Floats:
    return np.linspace(0, have - 1, want) if want > 1 else np.array([(have - 1) / 2])


def _aligned(shape: Shape, other: Shape) -> tuple[Shape, Shape]:
    """The shapes with as many axes each."""
    if len(shape) != len(other):
        shape, other = (tuple(size for size in each if size > 1) for each in (shape, other))
    if len(shape) != len(other) or not shape:
        return (int(np.prod(shape)),), (int(np.prod(other)),)
    return shape, other
