"""Judge derivatives by the differences between runs that are already paid for.

Between two designs, a response changes by the step times a slope that it has somewhere on the way. Unless it has an
inflection there, that slope lies between those at the two ends, however curved, kinked or steep it is. So a change
well outside that range speaks against the derivatives, and one near its middle speaks for them. Ripples make
inflections, which is why a long step counts for little, unless the gradients at its ends are alike.
"""

import numpy as np

from openmdao_mfego._arrays import Bools, Floats, Growing

# A change agrees within the first share of itself, and contradicts beyond the second share of it or of the slopes.
_AGREES, _CONTRADICTS = 0.15, 0.25
# Three standard deviations of an error of 5 % in each entry of a gradient.
_GRADIENT_NOISE = 0.15
_ROUNDING = 1e-8
# A step of the unit cube counts in full up to this length, and beyond it by this power of its length.
_SHORT_STEP, _DECAY = 3e-3, -1 / 3
# Gradients are alike if they differ by less than this share of the smaller.
_ALIKE = 0.6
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
        # In one dimension, two gradients are too often alike by chance.
        alike = (np.linalg.norm(ends[1] - ends[0], axis=1) < _ALIKE * norms.min(0)) & (len(step) > 1)
        weight = np.where(alike, 1.0, min((length / _SHORT_STEP) ** _DECAY, 1.0))
        self._against += weight * (contradicts - _AGREEMENT * agrees)
        self._agreed += agrees
        self._log_sizes += np.where(agrees, np.log(size), 0.0)
        self.wrong |= self._against > _PROOF
