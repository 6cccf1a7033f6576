"""Keep a co-Kriging model up to date through a study, at little cost a run."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Ints
from openmdao_mfego._gp.autoregressive.model import (
    MAX_LIKELIHOOD_POINTS,
    SMOOTH_KERNEL,
    CoKrigingPosterior,
    Hyperparameters,
    Settings,
)
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._search.models.model_selection import ModelSelection
from openmdao_mfego._study.samples import Samples

# Past this many points, the model keeps the best ones and a spread of the rest.
MAX_MODEL_POINTS = 2500
# By how much a level's data must grow before the hyper-parameters are refined, before false results are looked
# for, and before the hyper-parameters are searched for afresh.
_REFINE_GROWTH, _SCREEN_GROWTH, _EXPLORE_GROWTH = 1.12, 1.25, 1.7
# Cheap levels that are favoured by more than these log odds are not questioned again until the next fresh search.
_DOUBT = 1.5


class CoKrigingModeller:
    """Re-estimates hyper-parameters only once a level's data have grown enough to move them.

    Beyond what `CoKriging` does alone, it models how cheap levels are distorted, warps steep responses, drops
    false results, and ignores cheap levels that tell nothing.
    """

    uses_cheap_levels = True
    needs_nested_samples = False
    least_runs = 1

    def __init__(self, settings: Settings) -> None:
        self.settings = replace(settings, distortion=True)

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        return PosteriorList(
            [self._posterior(samples, j, state.setdefault(str(j), {})) for j in range(samples.y.shape[1])]
        )

    def fit_afresh(self, samples: Samples, state: dict[str, Any]) -> PosteriorList:
        """For all of a study at once. It takes two passes, as only the first tells what there is to distort."""
        state.clear()
        self.fit(samples, state)
        for memory in state.values():
            memory["refined_at"] = 0
        return self.fit(samples, state)

    def is_rough(self, state: dict[str, Any]) -> bool:
        """Whether the latest fit found a response that one smooth model does not suit everywhere."""
        return any(each["width"] or _in_use(each).kernel != SMOOTH_KERNEL for each in state.values())

    def _posterior(self, samples: Samples, column: int, memory: dict[str, Any]) -> CoKrigingPosterior:
        levels = samples.levels_with(column)
        if len(levels) <= samples.top:
            return self._posterior(samples.of_levels(levels), column, memory).among(levels, samples.top + 1)
        counts = np.bincount(samples.level[np.isfinite(samples.y[:, column])], minlength=samples.top + 1)
        merit = np.nan_to_num(samples.y[:, 0], nan=np.inf)
        observations = ModelSelection(samples, column, self.settings, MAX_MODEL_POINTS, merit)
        if memory and not observations.suits(_in_use(memory)):
            memory.clear()  # The study was resumed with another trend, or a level has turned out to lack this response.
        if not memory or _grown(counts, memory["refined_at"], _REFINE_GROWTH):
            fewer = ModelSelection(samples, column, self.settings, MAX_LIKELIHOOD_POINTS)
            memory.update(_refitted(fewer, counts, memory))
        return observations.posterior(_in_use(memory), memory["width"], _believed(observations, memory))


def _refitted(observations: ModelSelection, counts: Ints, memory: dict[str, Any]) -> dict[str, Any]:
    """The new memory. The old is left as it is, in case Ctrl-C cuts this short."""
    memory = dict(memory)
    explore = not memory or _grown(counts, memory["explored_at"], _EXPLORE_GROWTH)
    previous = Hyperparameters(**memory["fit"]) if memory else None
    best = observations.explain(memory.get("width"), _believed(observations, memory), previous, explore)
    if explore:
        best, memory["explored_at"] = observations.with_other_warp(best), counts.tolist()
    if _grown(counts[:-1], memory.get("screened_at", 0), _SCREEN_GROWTH) and (screened := observations.screened(best)):
        best, memory["screened_at"] = screened, counts[:-1].tolist()
    unrelated = observations.unrelated(best) if explore or memory.get("in_doubt", True) else None
    if unrelated:
        memory["in_doubt"] = bool(unrelated.loss < best.fit.loss + _DOUBT)
    memory.update(
        fit=asdict(best.fit),
        width=best.width,
        refined_at=counts.tolist(),
        unstable=len(best.believed) < len(observations.rows),
        unrelated=asdict(unrelated) if unrelated and unrelated.loss < best.fit.loss else None,
    )
    return memory


def _believed(observations: ModelSelection, memory: dict[str, Any]) -> Ints:
    if not memory.get("unstable"):
        return observations.rows
    return observations.believable(Hyperparameters(**memory["fit"]), memory["width"])


def _in_use(memory: dict[str, Any]) -> Hyperparameters:
    """The joint fit is kept up even while it is not used, so that a cheap level can come back."""
    return Hyperparameters(**(memory.get("unrelated") or memory["fit"]))


def _grown(counts: Ints, before: list[int] | int, factor: float) -> bool:
    return bool((counts > factor * np.array(before)).any())
