"""Find the runs in which a cheap source converged to a false answer.

A lone result far from what the others predict may as well be a narrow basin. Only a run right beside it that
disagrees shows the source to be unstable. Rows are those of the model's process.
"""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Bools, Ints
from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior

# Leave-one-out errors in standard deviations. The first is for a model that false results have taught some noise.
SUSPECT, FALSE = 2.5, 4.0
# Runs this near in every coordinate should agree.
BESIDE = 0.025
# A level needs this many runs before they can outvote one.
LEAST_RUNS = 12
_LEAST_ERROR = 0.1  # in spreads of the response
_MOST_SHARE = 0.2


def outliers(model: CoKrigingPosterior, least_score: float) -> Ints:
    """The cheap rows that the others predict worst, each judged without those before it."""
    process, level = model.process, model.process.output
    open_rows = (level < len(model.scales) - 1) & (np.bincount(level)[level] >= LEAST_RUNS)
    found = np.empty(0, int)
    if not open_rows.any():
        return found
    precision = process.precision()
    pull, own, removed = precision @ process.y, precision.diagonal().copy(), np.empty((0, len(process.y)))
    for _ in range(int(_MOST_SHARE * open_rows.sum())):
        large = open_rows & (own > 0) & (np.abs(pull) > _LEAST_ERROR * own)
        scores = large * np.abs(pull) / np.sqrt(np.maximum(own, 1e-300))
        row = int(scores.argmax())
        if scores[row] < least_score:
            break
        # Dropping a row takes a term of rank one from the precision.
        term = (precision[row] - removed[:, row] @ removed) / np.sqrt(own[row])
        pull, own = pull - term * pull[row] / np.sqrt(own[row]), own - term**2
        removed, open_rows[row] = np.vstack([removed, term]), False
        found = np.append(found, row)
    # A sound run may have been blamed for a false neighbour that was dropped after it.
    return found[np.abs(process.held_out_errors([found])[0]) > _LEAST_ERROR] if len(found) else found


def runs_beside(model: CoKrigingPosterior, rows: Ints) -> Bools:
    """(len(rows), n): the runs of the same level that lie right beside each of `rows`, and are not among them."""
    x, level = model.process.x, model.process.output
    beside = (cdist(x[rows], x, "chebyshev") < BESIDE) & (level[rows, None] == level)
    beside[:, rows] = False
    return np.asarray(beside)


def is_unstable(model: CoKrigingPosterior) -> bool:
    """Whether a run beside some suspect sides with the prediction, and not with the suspect."""
    rows, y = outliers(model, SUSPECT), model.process.y
    beside = runs_beside(model, rows)
    if not beside.any():
        return False
    errors = model.process.held_out_errors([rows])[0][:, None]
    return bool((beside & ((y - y[rows, None]) * errors > 0.7 * errors**2)).any())
