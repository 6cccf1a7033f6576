"""Real-coded crossovers, as pymoo operators. Importing this module needs pymoo.

References
----------
Eshelman and Schaffer (1993), Real-coded genetic algorithms and interval-schemata.
Ono and Kobayashi (1997), A real-coded genetic algorithm for function optimization using unimodal normal
distribution crossover.
Ariyarit, dissertation, section 2.2.
"""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover

from openmdao_mfego._arrays import Floats


class _RealCrossover(Crossover):
    def offspring(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """(n_offsprings, matings, d) from (n_parents, matings, d), without regard to bounds."""
        raise NotImplementedError

    def _do(self, problem: Any, parents: Floats, *_: Any, random_state: Any = None, **__: Any) -> Floats:
        children = self.offspring(parents.astype(float), random_state)
        return np.clip(children, problem.xl, problem.xu) if problem.has_bounds() else children


class BLX(_RealCrossover):
    """Two mirrored children, uniform in the parents' box widened by `alpha` of its size on every side.

    Parameters
    ----------
    alpha : float, optional
        How far the children may lie outside the box.
    **options
        Those of pymoo's `Crossover`, such as `prob`.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> algorithm = NSGA2(crossover=BLX(alpha=0.3))
    """

    def __init__(self, alpha: float = 0.5, **options: Any) -> None:
        super().__init__(2, 2, **options)
        self.alpha = alpha

    def offspring(self, parents: Floats, rng: np.random.Generator) -> Floats:
        first, second = parents
        step = rng.uniform(-self.alpha, 1.0 + self.alpha, first.shape) * (second - first)
        return np.array([first + step, second - step])


class UNDX(_RealCrossover):
    """One child, normal about the midpoint of two parents. A third sets the spread across their line.

    Parameters
    ----------
    **options
        Those of pymoo's `Crossover`, such as `prob`.

    Examples
    --------
    >>> UNDX().n_parents
    3
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(3, 1, **options)

    def offspring(self, parents: Floats, rng: np.random.Generator) -> Floats:
        return _about_midpoint(parents[0], parents[1], parents[2:], rng)


class MMDX(_RealCrossover):
    """Four children of two pairs: two about each pair's midpoint, spread by the parents of the other pair.

    Parameters
    ----------
    **options
        Those of pymoo's `Crossover`, such as `prob`.

    Examples
    --------
    >>> MMDX().n_offsprings
    4
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(4, 4, **options)

    def offspring(self, parents: Floats, rng: np.random.Generator) -> Floats:
        pairs = parents[:2], parents[2:]
        return np.concatenate([_about_midpoint(own[0], own[1], other, rng) for own, other in (pairs, pairs[::-1])])


def _about_midpoint(first: Floats, second: Floats, others: Floats, rng: np.random.Generator) -> Floats:
    """A child for each of `others`. Two of them step along the parents' line in opposite senses."""
    line = second - first
    direction = line / np.maximum(np.linalg.norm(line, axis=-1, keepdims=True), 1e-300)

    def across(vectors: Floats) -> Floats:
        return vectors - (vectors * direction).sum(-1, keepdims=True) * direction

    distance = np.linalg.norm(across(others - first), axis=-1, keepdims=True)
    along = np.array([1.0, -1.0])[: len(others), None, None] * rng.normal(0.0, 0.5, (len(first), 1))
    aside = across(rng.normal(0.0, 0.35 / np.sqrt(first.shape[1]), others.shape))
    return 0.5 * (first + second) + along * line + distance * aside
