"""The ways in which the sources here are made imperfect."""

import zlib

import numpy as np

from .problem import Analysis


def chance(x: np.ndarray) -> np.random.Generator:
    """Random numbers that depend on the design alone, as a solver's numerical noise does."""
    return np.random.default_rng(zlib.crc32(np.ascontiguousarray(x, float).tobytes()))


def pair(cost: float, cheap: Analysis, reference: Analysis) -> list[tuple[float, Analysis]]:
    return [(cost, cheap), (1.0, reference)]


def noisy(analysis: Analysis, size: float) -> Analysis:
    return lambda x: np.asarray(analysis(x)) + size * chance(x).standard_normal()


def unstable(analysis: Analysis, size: float) -> Analysis:
    """One run in ten converges to a false answer."""
    return lambda x: np.asarray(analysis(x)) + size * chance(x).choice([-1, 0, 1], p=[0.05, 0.9, 0.05])


def failing(analysis: Analysis, fails: Analysis) -> Analysis:
    return lambda x: np.nan if fails(x) else analysis(x)


def biased(analysis: Analysis, gain: float, *sizes: float) -> Analysis:
    """A gain, and a smooth error of the given size in each response."""

    def cheap(x: np.ndarray) -> np.ndarray:
        phase = np.sin(np.arange(1, len(x) + 1)) @ x / (1 + 0.3 * np.abs(x).max())
        return gain * np.asarray(analysis(x)) + np.array(sizes) * np.sin(phase + np.arange(len(sizes)))

    return cheap
