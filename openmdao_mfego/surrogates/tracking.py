"""Keep a co-Kriging model up to date through a study, at little cost a run."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Ints
from openmdao_mfego.study.samples import Samples
from openmdao_mfego.surrogates.belief import Belief
from openmdao_mfego.surrogates.hierarchy import MAX_LIKELIHOOD_POINTS, Hierarchy, Hyperparameters, Settings, estimate
from openmdao_mfego.surrogates.thinning import thin
from openmdao_mfego.surrogates.warping import Warp

# Past this many points, the model keeps the best ones and a spread of the rest.
MAX_MODEL_POINTS = 2500
# By how much a level's data must grow before the hyper-parameters are refined, and searched for afresh.
_REFINE_GROWTH, _EXPLORE_GROWTH = 1.12, 1.5
# How much likelier, as a logarithm, warped values must be to be preferred.
_WARP_MARGIN = 3.0


class CoKrigingModeller:
    """Re-estimates hyper-parameters only once a level's data have grown enough to move them.

    Beyond what `CoKriging` does alone, it models how cheap levels are distorted, and warps steep responses.
    """

    uses_cheap_levels = True
    needs_nested_samples = False
    least_runs = 1

    def __init__(self, settings: Settings) -> None:
        self.settings = replace(settings, distortion=True)

    def fit(self, samples: Samples, state: dict[str, Any]) -> Belief:
        posteriors = []
        merit = np.nan_to_num(samples.y[:, 0], nan=np.inf)
        for column, y in enumerate(samples.y.T):
            memory, warp = state.setdefault(str(column), {}), Warp.of(samples, column)
            self._update(samples, column, warp, memory)
            rows = np.flatnonzero(np.isfinite(y))
            rows = rows[thin(samples.x[rows], samples.level[rows], MAX_MODEL_POINTS, merit[rows])]
            values, fit = warp.apply(y, memory["width"])[0][rows], Hyperparameters(**memory["fit"])
            posteriors.append(Hierarchy.condition(samples.x[rows], samples.level[rows], values, fit, self.settings))
        return Belief(posteriors)

    def _update(self, samples: Samples, column: int, warp: Warp, memory: dict[str, Any]) -> None:
        y = samples.y[:, column]
        rows = np.flatnonzero(np.isfinite(y))
        counts = np.bincount(samples.level[rows], minlength=samples.top + 1)
        if memory and not _grown(counts, memory["refined_at"], _REFINE_GROWTH):
            return
        explore = not memory or _grown(counts, memory["explored_at"], _EXPLORE_GROWTH)
        rows = rows[thin(samples.x[rows], samples.level[rows], MAX_LIKELIHOOD_POINTS)]
        previous, current = Hyperparameters(**memory["fit"]) if memory else None, memory.get("width")
        widths = [current]
        if explore and 1:
            other = None if current else warp.width_to_try(y, 10 * samples.dimension)
            widths += [other] if other != current else []
        fits = []
        for width in widths:
            values, log_slopes = warp.apply(y, width)
            start = previous if width == current else None
            fit = estimate(
                samples.x[rows], samples.level[rows], values[rows], len(counts), self.settings, start, explore
            )
            fits.append((fit.loss - log_slopes[rows].sum() + _WARP_MARGIN * bool(width), width, fit))
        _, width, fit = min(fits, key=lambda found: found[0])
        memory.update(fit=asdict(fit), width=width, refined_at=counts.tolist())
        if explore:
            memory["explored_at"] = counts.tolist()


def _grown(counts: Ints, before: list[int], factor: float) -> bool:
    return bool((counts > factor * np.array(before)).any())
