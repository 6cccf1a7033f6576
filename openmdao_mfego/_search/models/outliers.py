"""Find the runs in which a cheap source converged to a false answer."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.cokriging.level import Level, Parameters
from openmdao_mfego._gp.cokriging.model import observations

# Runs this near in every coordinate should agree.
_BESIDE = 0.03


def may_hold_false_results(level: Level) -> bool:
    """They show as noise, or as lengths far too short, with which the model passes through them."""
    parameters, length = level.parameters, constants.LENGTH[0] * np.sqrt(level.sites.x.shape[1])
    is_noisy = parameters.noise[0] * level.variance[0] > (0.01 * level.spread[0]) ** 2
    return bool(is_noisy or parameters.correlation.axes.diagonal().max() > 7.0 / length)


def false_results(x: Floats, y: Floats, parameters: Parameters) -> Ints:
    """The rows whose objective `y` (n,) the others disown, up to a fifth of them.

    A result that is better than predicted may be a narrow basin. It is believed until there is a run right beside it,
    which the search is drawn to make.
    """
    kept, correlation, length = np.arange(len(x)), parameters.correlation, constants.LENGTH[0] * np.sqrt(x.shape[1])
    # Lengths this short have been bent to pass through the false results, which would then look true.
    if correlation.axes.diagonal().max() > 1.5 / length:
        smooth = replace(correlation, axes=np.eye(x.shape[1]) / length)
        parameters = parameters._replace(correlation=smooth, noise=np.maximum(parameters.noise, 0.1))
    for _ in range(5 * (len(x) >= 12)):
        regression = Level(observations(x[kept], y[kept, None]), None).regression(parameters)
        errors, variances = (each[:, 0] for each in regression.held_out_errors())
        tested = np.sort(cdist(x[kept], x[kept], "chebyshev"), axis=1)[:, 1] < _BESIDE
        scores = np.abs(errors) / np.sqrt(variances)
        # False results inflate the deviation, but not the median of the errors.
        scores *= (np.abs(errors) > 0.1 * y.std()) / np.clip(1.5 * np.median(scores), 0.5, 1.0)
        # The worst results hide the others, and cast blame on their neighbours, so only a few go at a time.
        worst = np.argsort(-scores * (tested | (errors < 0)))[: max(len(x) // 25, 1)]
        worst = worst[
            (scores[worst] > max(constants.FALSE_SCORE, 0.7 * scores[worst[0]])) & (tested | (errors < 0))[worst]
        ]
        if not len(worst):
            break
        kept = np.delete(kept, worst)
    return np.setdiff1d(np.arange(len(x)), kept)
