"""Keep a co-Kriging model up to date through a study, at little cost a run."""

from dataclasses import asdict
from typing import Any

import numpy as np

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.study.samples import Samples
from openmdao_mfego.surrogates.belief import Belief
from openmdao_mfego.surrogates.hierarchy import Hierarchy, Hyperparameters, Settings, estimate
from openmdao_mfego.surrogates.thinning import thin

# Past this many points, the model keeps the best ones and a spread of the rest.
MAX_MODEL_POINTS = 2500


class CoKrigingModeller:
    """Re-estimates hyper-parameters only once a level's data have grown enough to move them."""

    uses_cheap_levels = True
    needs_nested_samples = False
    least_runs = 1

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def fit(self, samples: Samples, state: dict[str, Any]) -> Belief:
        posteriors = []
        for column, y in enumerate(samples.y.T):
            rows = np.flatnonzero(np.isfinite(y))
            merit = np.nan_to_num(samples.y[rows, 0], nan=np.inf)
            rows = rows[thin(samples.x[rows], samples.level[rows], MAX_MODEL_POINTS, merit)]
            data = samples.x[rows], samples.level[rows], y[rows]
            counts = np.bincount(samples.level[np.isfinite(y)], minlength=samples.top + 1)
            fit = self._hyperparameters(*data, counts, state.setdefault(str(column), {}))
            posteriors.append(Hierarchy.condition(*data, fit, self.settings))
        return Belief(posteriors)

    def _hyperparameters(
        self, x: Floats, level: Ints, y: Floats, counts: Ints, memory: dict[str, Any]
    ) -> Hyperparameters:
        previous = Hyperparameters(**memory["fit"]) if memory else None
        if previous is not None and not _grown(counts, memory["refined_at"], 1.1):
            return previous
        explore = previous is None or _grown(counts, memory["explored_at"], 1.35)
        fit = estimate(x, level, y, len(counts), self.settings, previous, explore)
        memory.update(fit=asdict(fit), refined_at=counts.tolist())
        if explore:
            memory["explored_at"] = counts.tolist()
        return fit


def _grown(counts: Ints, before: list[int], factor: float) -> bool:
    return bool((counts > factor * np.array(before)).any())
