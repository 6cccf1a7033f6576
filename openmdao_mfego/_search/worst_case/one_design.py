"""The worst cases of a function of the intervals alone, outside any study."""

from collections.abc import Callable, Sequence

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.worst_case.adversary import KrigingAdversary
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.risk.worst_case.joint import Effort, JointRuns, plain_samples
from openmdao_mfego._uncertainty.intervals import Box
from openmdao_mfego._uncertainty.measures import WorstCase
from openmdao_mfego._uncertainty.propagation import Risk
from openmdao_mfego._uncertainty.worst_risk import WorstRisk

# Runs the first of two sets of uncertain values that works, and returns those values and the responses.
Run = Callable[[Floats, Floats], tuple[Floats, Floats]]
_NO_DESIGN = np.empty(0)
# In spreads of a response. An optimizer that is given these worst cases needs them smooth.
_TOLERANCE = 1e-7


def worst_cases(box: Box, run: Run, wanted: Sequence[tuple[int, WorstCase]], scan: int | None) -> list[Risk]:
    """One for each of `wanted`: a response's place in the results, and its measure. `scan` is the least runs."""
    columns = [column for column, _ in wanted]
    signs = np.array([-1.0 if measure.tail == "left" else 1.0 for _, measure in wanted])
    goals = Goals([Objective("0")], [Constraint(str(k)) for k in range(1, len(wanted))])
    effort = Effort(_TOLERANCE, all_responses=True, cover=scan or box.thorough_scan)
    adversary, made = KrigingAdversary(), list[tuple[Floats, Floats]]()
    points, y = np.empty((0, box.dimension)), np.empty((0, len(wanted)))
    while found := adversary.next_run(
        runs := JointRuns(plain_samples(points, y, goals), box, signs), _NO_DESIGN, 0, effort
    ):
        values = box.values(found.point)
        made.append(result := run(values, box.values(box.beside(found.point))))
        if not np.array_equal(result[0], values):
            points, y = np.vstack([points, found.point]), np.vstack([y, np.full(len(wanted), np.nan)])
        points, y = np.vstack([points, box.points(result[0])]), np.vstack([y, result[1][columns]])
    return [
        WorstRisk(
            measure,
            box,
            [(each[0], each[1][column], each) for each in made],
            made,
            adversary.survey(runs, _NO_DESIGN, 0, k),
        )
        for k, (column, measure) in enumerate(wanted)
    ]
