"""The design for the next reference run: the predicted optimum, unless another is expected to gain much more.

Expected improvement alone steps aside from the predicted optimum to gain variance, which costs runs when the model
is right.

References
----------
De Ath et al. (2021), Greed is good: exploration and exploitation trade-offs in Bayesian optimisation.
"""

import numpy as np

from openmdao_mfego import _constants as constants
from openmdao_mfego._search.auto.outlook import Outlook
from openmdao_mfego._search.auto.restarts import is_turn_to_polish
from openmdao_mfego._search.situation import Shortlist, Situation


class GreedyImprovement:
    def shortlist(self, situation: Situation) -> Shortlist:
        samples, outlook = situation.samples, situation.once(Outlook)
        points, values, optimum = outlook.candidates[0], outlook.log_improvement(), outlook.optimum
        peak = outlook.most_improving(points[1 + values[1:].argmax()])[None]
        points, values = np.vstack([points, peak]), np.append(values, outlook.log_improvement(peak))

        best = outlook.to_beat
        # Only a run within the limits can be the answer, however little others miss them by. So now and then, and at
        # the end, those others do not count.
        if optimum.is_feasible and (samples.remaining < 5 or samples.reference_runs % 4 == 0):
            best = max(best, situation.secured()[:, 0].min(initial=np.inf) / situation.spread[0])
        gain = min(best - optimum.merit, constants.PENALTY) * situation.chance_to_run(points[:1])[0]
        # No run follows the last that could use what it teaches.
        greed = constants.GREED ** (1 if samples.remaining >= 2 else 5)
        worth = np.inf if is_turn_to_polish(situation) else np.log(max(greed * gain, 1e-300))
        order = np.argsort(-np.append(worth, values[1:]), kind="stable")
        order = order[samples.is_new(points[order], samples.top)]
        values = np.maximum.accumulate(values[order][::-1])[::-1]
        return Shortlist(points[order], values + np.log(situation.spread[0]))
