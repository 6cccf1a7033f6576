"""The local surrogate: one response over the uncertain inputs, at one design.

It averages Gaussian processes with fixed priors, each weighted by its evidence. An optimiser of hyper-parameters
would jump between optima from one design to the next; this average is a smooth function of the data.

With a cheaper fidelity the response is rho times that one's surrogate plus a discrepancy, as in Kennedy and
O'Hagan (2000). Some members hold rho at one, some learn it, and some ignore the cheap runs.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import helmert
from scipy.special import softmax

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._uncertainty.priors import Prior

_NUGGET = 1e-11
# A noise variance, relative to that of the response, and how likely it is.
_NOISES = [(0.0, 1.0), (1e-5, 0.05), (1e-3, 0.03), (3e-2, 0.01)]
# Ways to use a trend: the prior mean of rho, the variances of the discrepancy and of rho, and the odds.
_ALONE = [(0.0, 1.0, 0.0, 1.0)]
_WITH_RIDGE = [*_ALONE, (0.0, 1.0, 0.02, 0.3)]
_WITH_CHEAP = [
    (0.0, 1.0, 0.0, 0.03),
    (1.0, 1.0, 0.0, 1.0),
    (1.0, 1.0, 1.0, 1.0),
    (1.0, 1e-3, 1.0, 1.0),
    (1.0, 0.0, 1.0, 1.0),
]
_NEGLIGIBLE = 1e-12
_RIDGE_STEPS = 4
_ANCHORS = 64
# The sizes of terms that no run shows: as in a product that scatters by a tenth, a mild saturation, and a kink.
_PRODUCTS, _POWERS, _KINKS = 0.05, 0.015, 0.15
_CHUNK = 1 << 14
_CACHED_NUMBERS = 1 << 23


class Grid:
    """The coordinates at which surrogates are evaluated. Runs repeat from design to design, so it keeps its work."""

    def __init__(self, points: Floats, priors: Sequence[Prior]) -> None:
        self.points, self.priors = points, priors
        self._kept: dict[tuple[int, bytes], Floats] = {}

    def times(self, prior: int, nodes: Floats, coefficients: Floats) -> Floats:
        """The covariance of every point with `nodes`, times `coefficients`."""
        key = prior, nodes.tobytes()
        if key in self._kept:
            return self._kept[key] @ coefficients
        covariance = self.priors[prior].covariance
        chunks = (covariance(self.points[k : k + _CHUNK], nodes) for k in range(0, len(self.points), _CHUNK))
        if sum(each.size for each in self._kept.values()) + len(self.points) * len(nodes) > _CACHED_NUMBERS:
            return np.concatenate([chunk @ coefficients for chunk in chunks])
        self._kept[key] = np.vstack(list(chunks))
        return self._kept[key] @ coefficients

    @cached_property
    def anchors(self) -> Ints:
        """Rows that span the body and the tails."""
        by_radius = np.argsort(-np.linalg.norm(self.points, axis=1), kind="stable")
        ranks = np.geomspace(1, len(by_radius) // 2, _ANCHORS // 2).astype(int) - 1
        return np.unique(np.r_[np.arange(_ANCHORS // 2), by_radius[ranks]])


class LocalModel:
    """Fitted to `values` (n,) at `nodes` (n, d). `cheap` is a cheaper surrogate, at the nodes and on the grid."""

    def __init__(self, grid: Grid, nodes: Floats, values: Floats, cheap: tuple[Floats, Floats] | None = None) -> None:
        count, dimension = nodes.shape
        self._grid, self._nodes, self._centre = grid, nodes, values[0] + (values - values[0]).mean()
        # Runs along the axes alone cannot tell noise from curvature, nor show how inputs interact.
        has_spare = count > 2 * dimension + 1
        if cheap is not None and np.ptp(cheap[1]) > 1e-12 * np.abs(cheap[1]).max():
            couplings, at_nodes, on_grid = _WITH_CHEAP, cheap[0][:, None], cheap[1][:, None]
        elif has_spare and dimension > 1:
            couplings, (at_nodes, on_grid) = _WITH_RIDGE, _ridge(nodes, values - self._centre, grid.points)
        else:
            couplings, at_nodes, on_grid = _ALONE, np.zeros((count, 1)), np.zeros((len(grid.points), 1))
        self._values, self._is_lean = values, not has_spare and couplings is _ALONE
        self._trend_at_nodes, self._trend = at_nodes - at_nodes.mean(0), on_grid - at_nodes.mean(0)
        choices = product(enumerate(grid.priors), _NOISES if has_spare else _NOISES[:1], couplings)
        members = [(k, n[0], *c[:3], each.odds * n[1] * c[3]) for (k, each), n, c in choices]
        prior, noise, self._rho, size, self._rho_variance, odds = np.array(members).T
        self._prior = prior.astype(int)
        self._rho_variance /= self._trend[:, 0].var() or 1.0

        # Contrasts remove the unknown constant.
        self._contrasts = contrasts = helmert(count)
        self._covariances = np.array([each.covariance(nodes, nodes) for each in grid.priors])
        blocks = contrasts @ self._covariances @ contrasts.T
        self._size = size / (np.trace(blocks, axis1=1, axis2=2) / (count - 1))[self._prior]
        trend = contrasts @ self._trend_at_nodes
        matrices = self._size[:, None, None] * blocks[self._prior]
        matrices += self._rho_variance[:, None, None] * (trend @ trend.T)
        matrices += (size * noise + _NUGGET)[:, None, None] * np.eye(count - 1)
        self._factors = np.linalg.cholesky(matrices)
        residuals = contrasts @ (values - self._centre) - self._rho[:, None] * trend[:, 0]
        white = np.linalg.solve(self._factors, residuals[:, :, None])
        self._coefficients = np.linalg.solve(self._factors.swapaxes(1, 2), white)[:, :, 0] @ contrasts
        self._variance = (white**2).sum((1, 2)) / (count - 1)
        misfit = np.log(self._variance + (1e-14 * np.ptp(values)) ** 2 + 1e-300)
        volume = np.log(np.diagonal(self._factors, axis1=1, axis2=2)).sum(1)
        evidence = -volume - 0.5 * (count - 1) * misfit
        self._weights = softmax(np.log(odds) + evidence)
        # With many inputs the runs are sparse, and the evidence is too sure of a smooth member. For the doubt it is
        # tempered, which leaves the rougher ones a say.
        self._tempered = softmax(np.log(odds) + evidence / (2 * dimension - 1))

    def mean(self) -> Floats:
        """On the grid."""
        return self._mean(self._weights)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, len(grid)) functions that the runs leave possible."""
        levels = (np.arange(count) + rng.random()) / count
        members = np.minimum(np.searchsorted(np.cumsum(self._tempered), levels), len(self._weights) - 1)
        parts = []
        for member, repeats in zip(*np.unique(members, return_counts=True), strict=True):
            mean = self._mean(np.eye(1, len(self._weights), member)[0])
            parts.append(mean + self._deviations(member, rng.standard_normal((_ANCHORS, repeats))).T)
        if not self._is_lean:
            return np.vstack(parts)
        unseen = _unseen(self._nodes, self._values, self._grid.points)
        return np.vstack(parts) + rng.standard_normal((count, len(unseen))) @ unseen

    def _mean(self, weights: Floats) -> Floats:
        grid = self._grid
        rho = weights @ (self._rho[:, None] + self._rho_variance[:, None] * (self._coefficients @ self._trend_at_nodes))
        found = self._trend @ rho
        for prior in np.unique(self._prior[weights > _NEGLIGIBLE]).tolist():
            coefficients = (weights * self._size * (self._prior == prior)) @ self._coefficients
            found += grid.times(prior, self._nodes, coefficients) - self._covariances[prior].mean(0) @ coefficients
        return self._centre + found

    def _deviations(self, member: int, normals: Floats) -> Floats:
        """Draws from a member's posterior at the anchors, carried to the grid by its covariance."""
        grid, prior, size = self._grid, self._prior[member], self._size[member]
        rows = grid.anchors
        points, trend = np.vstack([self._nodes, grid.points[rows]]), np.r_[self._trend_at_nodes, self._trend[rows]]
        joint = size * grid.priors[prior].covariance(points, points)
        joint += self._rho_variance[member] * (trend @ trend.T)
        count = len(self._nodes)
        # The columns of `errors` weigh the response at nodes and anchors into the surrogate's error at each anchor.
        whiten = np.linalg.solve(self._factors[member], self._contrasts)
        towards = joint[:count, count:] - joint[:count, :count].mean(1, keepdims=True)
        errors = np.vstack([-1.0 / count - whiten.T @ (whiten @ towards), np.eye(len(rows))])
        variances, axes = np.linalg.eigh(errors.T @ joint @ errors)
        kept = variances > 1e-13 * np.abs(joint).max()
        mix = errors @ (axes[:, kept] / np.sqrt(variances[kept])) @ normals[: kept.sum()]
        at_nodes = joint[:count] @ mix
        correction = whiten.T @ (whiten @ at_nodes)
        mix[:count] -= correction
        found = size * grid.times(prior, points, mix) + self._rho_variance[member] * (self._trend @ (trend.T @ mix))
        offset = at_nodes.mean(0) - joint[:count, :count].mean(0) @ correction
        return np.asarray(np.sqrt(self._variance[member]) * (found - offset))


def _unseen(nodes: Floats, values: Floats, points: Floats) -> Floats:
    """(3, len(points)): terms that vanish at three runs along each axis, sized by the effects that those show.

    They are the products of the inputs in pairs, and their third and fourth powers.
    """
    steps, away = nodes - nodes[0], points - nodes[0]
    slopes, bends = np.split(np.linalg.lstsq(np.hstack([steps, steps**2]), values - values[0], rcond=None)[0], 2)
    effects = away * slopes
    products = (effects.sum(1) ** 2 - (effects**2).sum(1)) / (np.linalg.norm(slopes) or 1.0)
    cubes = away * (away - steps.min(0)) * (away - steps.max(0))
    fourth = (away * cubes) @ (_POWERS * np.abs(slopes) + _KINKS * np.abs(bends))
    return np.array([_PRODUCTS * products, _POWERS * cubes @ slopes, fourth])


def _ridge(nodes: Floats, values: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Powers of the direction along which the response varies, at nodes and points.

    Products and powers of the inputs are nearly functions of that one direction, which gives their interactions.
    """
    values, powers = values / (np.ptp(values) or 1.0), np.arange(4)
    direction = np.linalg.lstsq(nodes - nodes.mean(0), values, rcond=None)[0]
    for _ in range(_RIDGE_STEPS):
        # Damped Gauss-Newton steps for a cubic in that direction.
        direction /= np.linalg.norm(direction) or 1.0
        basis = (nodes @ direction)[:, None] ** powers
        cubic = np.linalg.lstsq(basis, values, rcond=None)[0]
        jacobian = np.hstack([(basis[:, :-1] @ (powers * cubic)[1:])[:, None] * nodes, basis])
        damping = np.diag(np.r_[np.full(len(direction), 0.1), np.full(len(powers), 1e-6)] ** 2)
        step = np.linalg.solve(jacobian.T @ jacobian + damping, jacobian.T @ (values - basis @ cubic))
        direction += step[: len(direction)]
    direction /= np.linalg.norm(direction) or 1.0
    along = np.vstack([nodes, points]) @ direction
    terms = along[:, None] * np.column_stack([along, 0.2 * along**2])
    return terms[: len(nodes)], terms[len(nodes) :]
