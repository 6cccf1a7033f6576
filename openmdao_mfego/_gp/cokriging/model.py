"""The posterior of several responses at several levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.cokriging.correlation import Sites
from openmdao_mfego._gp.cokriging.estimation import parameters_of
from openmdao_mfego._gp.cokriging.level import Level, Observations
from openmdao_mfego._gp.fit import Settings
from openmdao_mfego._gp.posterior import Posterior, PosteriorList
from openmdao_mfego._gp.process import Prediction

# Gives `theta` for a level, from its number, the level itself and `theta` of the level below.
Estimator = Callable[[int, Level, Floats | None], Floats]
# Correlations held at a time while predicting, which bounds the memory.
_BATCH = 2_000_000


def observations(x: Floats, y: Floats, slopes: Floats | None = None, missing: Bools | None = None) -> Observations:
    """From values (n, responses), and derivatives (g, d, responses) at the first g points that are NaN if unknown."""
    slopes = np.empty((0, x.shape[1], y.shape[1])) if slopes is None else slopes
    missing = np.zeros(x.shape[1], bool) if missing is None else missing
    known = np.isfinite(slopes).all(2) & ~missing
    return Observations(Sites(x, known), np.vstack([y, slopes[known]]), missing)


@dataclass(frozen=True)
class Stack:
    """Responses that share their correlations. `levels` holds the top one, and those below that have observations."""

    levels: dict[int, Level]

    @classmethod
    def fit(cls, seen: dict[int, Observations], top: int, settings: Settings, estimator: Estimator) -> "Stack":
        levels: dict[int, Level] = {}
        level = theta = None
        for number in sorted(seen):
            level = Level(seen[number], level)
            theta = estimator(number, level, theta)
            levels[number] = level.condition(parameters_of(theta, level, settings, number == top))
        assert level is not None
        # Until the reference has a result, the level below it stands in.
        return cls(levels if top in levels else {**dict(list(levels.items())[:-1]), top: level})

    def at(self, number: int) -> Level:
        """A level without observations is taken to be the next above it."""
        return self._anchored[max(self.levels) if number == -1 else min(k for k in self.levels if k >= number)]

    @cached_property
    def _anchored(self) -> dict[int, Level]:
        """Each level on a fantasy of those below, in which they have run its designs: it has taken up their errors."""
        found, stack = {}, self
        for count, (number, level) in enumerate(self.levels.items()):
            lower = list(self.levels)[:count]
            stack = stack.fantasize(np.tile(level.sites.x, (count, 1)), np.repeat(lower, len(level.sites.x)), False)
            found[number] = stack.levels[number]
        return found

    def fantasize(self, x: Floats, numbers: Ints, repeats: bool = True) -> "Stack":
        levels, below = {}, None
        for number, level in self.levels.items():
            points = x[numbers == number]
            if len(points) and not repeats:
                varies = ~level.missing
                points = points[cdist(points[:, varies], level.sites.x[:, varies], "chebyshev").min(1) > 1e-7]
            below = levels[number] = level.fantasize(points, below, exact=not repeats)
        return Stack(levels)

    def of(self, columns: Ints) -> "Stack":
        part = Stack({number: level.of(columns) for number, level in self._anchored.items()})
        vars(part)["_anchored"] = part.levels
        return part

    def shifts(self, x: Floats, runs: Floats, number: int) -> Floats:
        shared = np.zeros((len(x), len(runs), len(self.at(-1).variance)))
        if number not in self.levels:
            return shared
        chain = dict(zip(self.levels, self._chain(), strict=True))
        level = chain[number]
        variance = np.sum(level.predict(runs)[1], axis=0)[:, 0]
        variance += (level.parameters.noise[0] + 1e-10) * level.variance
        for k, each in chain.items():
            shared = shared * each.gain ** (1 + (k <= number)) if each.below else shared
            shared = shared + each.covariance(x, runs) if k <= number else shared
        return shared / np.sqrt(variance)

    def _chain(self) -> list[Level]:
        chain = [self.at(-1)]
        while chain[0].below is not None:
            chain.insert(0, chain[0].below)
        return chain


class CoKrigingPosterior(PosteriorList):
    """Stacks that hold the responses in `columns`, which together are all."""

    def __init__(self, stacks: Sequence[Stack], columns: Sequence[Ints], n_levels: int) -> None:
        self.stacks, self._columns, self._n_levels = list(stacks), list(columns), n_levels
        self._order = np.argsort(np.concatenate(columns))
        self._fantasy: tuple[Any, Any] = None, None

    @cached_property
    def posteriors(self) -> list[Posterior]:  # type: ignore[override]
        return [_Response(self, column) for column in range(len(self._order))]

    @property
    def loss(self) -> Floats:
        """(responses,): the negative log evidence."""
        losses = [sum(level.fitted.loss for level in stack.levels.values()) for stack in self.stacks]
        return np.concatenate(losses)[self._order]

    @property
    def sites(self) -> Floats:
        return np.vstack([level.sites.x for stack in self.stacks for level in stack.levels.values()])

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self._gathered(x, False, lambda stack, part: stack.at(level).mean(part))[:, 0]

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        def moments(stack: Stack, part: Floats) -> Floats:
            mean, variances = stack.at(level).predict(part, gradients)
            return np.stack([mean, sum(variances)], axis=1)

        jets = self._gathered(x, gradients, moments)
        return Prediction(*jets[:, :, 0].swapaxes(0, 1), *jets[:, :, 1:].transpose(1, 0, 3, 2)[: 2 * gradients])

    def without_doubt(self, x: Floats) -> Prediction:
        jets = self._gathered(x, True, lambda stack, part: stack.at(-1).mean(part, True)).swapaxes(1, 2)
        return Prediction(jets[..., 0], 0.0 * jets[..., 0], jets[..., 1:], 0.0 * jets[..., 1:])

    def learnable(self, x: Floats, n_levels: int) -> tuple[Floats, Floats]:
        def moments(stack: Stack, part: Floats) -> Floats:
            mean, variances = stack.at(-1).predict(part)
            parts = np.zeros((len(part), n_levels, mean.shape[2]))
            parts[:, list(stack.levels)] = np.concatenate(variances, axis=1)
            parts = parts.cumsum(1)
            for number, level in list(stack.levels.items())[:-1]:
                noise = level.parameters.noise[0] * level.variance + 1e-300
                parts[:, number] *= parts[:, number] / (parts[:, number] + noise)
            return np.concatenate([mean, parts], axis=1)

        found = self._gathered(x, False, moments)
        return found[:, 0], found[:, 1:].swapaxes(0, 1)

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        parts = [stack.shifts(x, runs, level % self._n_levels) for stack in self.stacks]
        return np.concatenate(parts, axis=-1)[..., self._order]

    def fantasize(self, x: Floats, level: Ints) -> "CoKrigingPosterior":
        # Each of `posteriors` may ask in turn.
        if len(x) and self._fantasy[0] != (key := (x.tobytes(), level.tobytes())):
            stacks = [stack.fantasize(x, level % self._n_levels) for stack in self.stacks]
            self._fantasy = key, CoKrigingPosterior(stacks, self._columns, self._n_levels)
        return self._fantasy[1] if len(x) else self

    def of(self, columns: Ints) -> "CoKrigingPosterior":
        """It serves the predictions and `shifts`, but cannot fantasize."""
        if len(columns) == len(self._order):
            return self
        stacks, places = [], []
        for stack, own in zip(self.stacks, self._columns, strict=True):
            if (wanted := np.isin(own, columns)).any():
                stacks.append(stack.of(np.flatnonzero(wanted)))
                places.append(own[wanted])
        return CoKrigingPosterior(stacks, places, self._n_levels)

    def held_out(self, column: int) -> Floats:
        """(2, n): a response's values at the top level, and the prediction of each from all other runs."""
        stack, own = next(pair for pair in zip(self.stacks, self._columns, strict=True) if column in pair[1])
        level, place = stack.at(-1), int(np.flatnonzero(own == column)[0])
        n = len(level.sites.x)
        return level.table[:n, place, :2].sum(1) + np.outer([0.0, 1.0], level.held_out_errors(np.arange(n), place))

    def _gathered(self, x: Floats, gradients: bool, ask: Callable[[Stack, Floats], Floats]) -> Floats:
        rows = max(len(level.table) for stack in self.stacks for level in stack.levels.values())
        size = max(_BATCH // ((rows + len(self._order)) * (1 + x.shape[1]) ** (1 + gradients)), 1)
        parts = [x[start : start + size] for start in range(0, max(len(x), 1), size)]
        answers = [np.concatenate([ask(stack, part) for stack in self.stacks], axis=-1) for part in parts]
        return np.concatenate(answers)[..., self._order]


@dataclass(frozen=True)
class _Response(Posterior):
    """One of the responses, for the parts that read them one by one."""

    whole: CoKrigingPosterior
    column: int

    def mean(self, x: Floats, level: int = -1) -> Floats:
        return self._own.mean(x, level)[:, 0]

    def predict(self, x: Floats, level: int = -1, gradients: bool = False) -> Prediction:
        return Prediction(*(field[:, 0] for field in self._own.predict(x, gradients, level)[: 2 + 2 * gradients]))

    def shifts(self, x: Floats, runs: Floats, level: int) -> Floats:
        return self._own.shifts(x, runs, level)[..., 0]

    def fantasize(self, x: Floats, level: Ints) -> "_Response":
        return replace(self, whole=self.whole.fantasize(x, level))

    @cached_property
    def _own(self) -> CoKrigingPosterior:
        return self.whole.of(np.array([self.column]))
