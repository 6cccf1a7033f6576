"""Judge derivatives by the differences between runs that are already paid for.

Between two designs, a response changes by the step times a slope that it has somewhere on the way. Unless it has an
inflection there, that slope lies between those at the two ends, however curved, kinked or steep it is. So a change
well outside that range speaks against the derivatives, and one near its middle speaks for them. Ripples make
inflections, which is why a long step counts for little, unless the gradients at its ends are alike.
A wrong factor may stay within the range, but shows as the same ratio of change to mean slope on steps of any shape.
"""

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Growing

# A change agrees within the first share of itself, and contradicts beyond the second share of it or of the slopes.
_AGREES, _CONTRADICTS = 0.15, 0.25
# Three standard deviations of an error of 5 % in each entry of a gradient.
_GRADIENT_NOISE = 0.15
_ROUNDING = 1e-8
# A step of the unit cube counts in full up to the first length, and ever less up to the second.
_SHORT_STEP, _LONG_STEP = 2e-3, 0.15
# Two ratios are the same within this share, and two steps have another shape if their bends differ by the second.
_SAME_RATIO, _OTHER_BEND = 0.03, 0.2
# Gradients are alike if they differ by less than this share of the smaller. With few variables that happens by
# chance, and counts in full only within the second share.
_ALIKE, _MUCH_ALIKE, _MANY = 0.6, 0.1, 4
# Derivatives are wrong at this weight of contradictions, less so many times the weight of agreements.
_PROOF, _AGREEMENT = 3.0, 2.0
# Contradictions this much smaller than the changes that have agreed come from noise in the values.
_NOISE_FLOOR = 0.3


class Evidence:
    """Of one source. Each Jacobian is compared with the nearest earlier one whose `discrete` axes are the same."""

    def __init__(self, n_responses: int, discrete: Bools) -> None:
        self._discrete = discrete
        self._points, self._known = Growing(len(discrete)), list[tuple[Floats, Floats]]()
        self._against, self._agreed, self._log_sizes = np.zeros((3, n_responses))
        self._ratio, self._bend = np.full((2, n_responses), np.nan)  # of the latest step
        self.wrong = np.zeros(n_responses, bool)

    def add(self, point: Floats, y: Floats, jacobian: Floats) -> None:
        steps = point - self._points.rows
        lengths = np.linalg.norm(steps, axis=1)
        lengths[steps[:, self._discrete].any(1)] = np.inf
        if len(lengths) and lengths.min() == 0:
            return
        if len(lengths) and np.isfinite(lengths.min()):
            before, earlier = self._known[nearest := int(lengths.argmin())]
            with np.errstate(all="ignore"):
                self._weigh(steps[nearest], before, earlier, y, jacobian)
        self._points.extend([point])
        self._known.append((y, jacobian))

    def _weigh(self, step: Floats, y0: Floats, jacobian0: Floats, y1: Floats, jacobian1: Floats) -> None:
        """An entry that is NaN, along a coordinate that has moved, leaves its response without a verdict."""
        ends, step = np.array([jacobian0[:, step != 0], jacobian1[:, step != 0]]), step[step != 0]
        change, slopes, norms = y1 - y0, ends @ step, np.linalg.norm(ends, axis=2)
        length, size = np.linalg.norm(step), np.maximum(np.abs(change), np.abs(slopes).max(0))
        noise = np.maximum(norms * length / np.sqrt(len(step)), np.linalg.norm(ends * step, axis=2)).max(0)
        outside = np.maximum(slopes.min(0) - change, change - slopes.max(0))
        contradicts = outside > np.maximum(_CONTRADICTS * size, _GRADIENT_NOISE * noise) + _ROUNDING * np.abs(y1)
        contradicts &= (self._agreed < 2) | (size > _NOISE_FLOOR * np.exp(self._log_sizes / self._agreed))
        agrees = np.abs(change - slopes.mean(0)) < _AGREES * np.abs(change)
        apart = np.linalg.norm(ends[1] - ends[0], axis=1) / norms.min(0)
        likeness = np.where(apart < _MUCH_ALIKE, len(step) > 1, (apart < _ALIKE) * min(len(step) / _MANY, 1.0) ** 2)
        shortness = np.clip(np.log(length / _LONG_STEP) / np.log(_SHORT_STEP / _LONG_STEP), 0.0, 1.0)
        weight = np.maximum(likeness, shortness)
        repeats = self._repeats_ratio(change / slopes.mean(0), np.abs(np.diff(slopes, axis=0)[0] / slopes.sum(0)))
        self._against += np.maximum(weight * contradicts, repeats) - _AGREEMENT * weight * agrees
        self._agreed += agrees
        self._log_sizes += np.where(agrees, np.log(size), 0.0)
        self.wrong |= self._against > _PROOF

    def _repeats_ratio(self, ratio: Floats, bend: Floats) -> Bools:
        """Whether a ratio far from 1 is that of the step before, although the slope changed otherwise along that."""
        is_same = np.abs(ratio - self._ratio) < _SAME_RATIO * np.abs(ratio)
        is_other_shape = np.abs(bend - self._bend) > _OTHER_BEND * np.maximum(bend, self._bend).clip(0.1)
        self._ratio, self._bend = ratio, bend
        return np.asarray(is_same & is_other_shape & (np.abs(ratio - 1) > _CONTRADICTS * np.maximum(np.abs(ratio), 1)))
