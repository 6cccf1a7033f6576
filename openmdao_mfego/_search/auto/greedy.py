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
from openmdao_mfego._search.situation import Shortlist, Situation


class GreedyImprovement:
    def shortlist(self, situation: Situation) -> Shortlist:
        samples, outlook = situation.samples, situation.once(Outlook)
        points = outlook.candidates[0]
        values = outlook.log_value(points, *outlook.at_candidates, -1, outlook.to_beat)
        peak = outlook.most_improving(points[1 + values[1:].argmax()])[None]
        points = np.vstack([points, peak])
        values = np.append(values, outlook.log_value(peak, *outlook.moments(peak), -1, outlook.to_beat))

        # Only a run within the limits can be the answer, however little the others miss them by.
        secured = situation.secured()[:, 0].min(initial=np.inf) / situation.spread[0]
        missed = secured > outlook.to_beat and outlook.is_feasible and constants.SECURE and (samples.remaining < 5 or samples.reference_runs % constants.SECURE == 0)
        gain = (min(secured, outlook.least + 1.0) if missed else outlook.to_beat) - outlook.least
        # No run follows the last that could use what it teaches.
        greed = constants.GREED ** (1 if samples.remaining >= 2 else 5)
        ranks = values.copy()
        ranks[0] = np.log(max(greed * gain * situation.chance_to_run(points[:1])[0], 1e-300))
        order = np.argsort(-ranks, kind="stable")
        order = order[samples.is_new(points[order], samples.top)]
        return Shortlist(points[order], np.maximum.accumulate(values[order][::-1])[::-1] + np.log(situation.spread[0]))
