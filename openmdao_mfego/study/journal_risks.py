"""The distributions at the best design, in the form that a journal keeps for the report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from openmdao_mfego.arrays import Floats
from openmdao_mfego.study.journal_lines import Record
from openmdao_mfego.study.study import Study
from openmdao_mfego.study.uncertain_study import UncertainStudy

# Close together in the tails, where risks look.
_LEVELS = ndtr(np.linspace(-3.5, 3.5, 57))
# A standard error takes dozens of draws from the local surrogate.
_ERRORS_KEPT = 8


@dataclass(frozen=True)
class StoredRisk:
    """One risk of the response named `response`, whose distribution has `quantiles` at `levels`."""

    response: str
    measure: str
    value: float
    error: float | None
    levels: Floats
    quantiles: Floats


def risks_record(study: Study, with_errors: bool) -> Record | None:
    """None unless the study is uncertain, and has a best design."""
    if not isinstance(study, UncertainStudy) or (best := study.best) is None or best.given:
        return None
    goals, found = study.uncertainty.risks, study.risks_at(best)
    risks = {
        criterion.goal.name: {
            "response": goals.plain.responses[criterion.column].name,
            "measure": repr(risk.measure),
            "value": float(risk.value),
            "error": risk.error if with_errors and place < _ERRORS_KEPT else None,
            "quantiles": np.quantile(risk.samples, _LEVELS).tolist(),
        }
        for place, criterion in enumerate(goals.criteria)
        for risk in [found[criterion.goal.name]]
    }
    return {"number": best.number, "levels": _LEVELS.tolist(), "risks": risks}


def risks_in(records: Sequence[Record]) -> dict[int, dict[str, StoredRisk]]:
    """By the number of the evaluation, and then by the name of the objective or constraint."""

    def stored(risk: Record, levels: Floats) -> StoredRisk:
        error = None if risk["error"] is None else float(risk["error"])
        quantiles = np.array(risk["quantiles"], float).reshape(levels.shape)
        return StoredRisk(str(risk["response"]), str(risk["measure"]), float(risk["value"]), error, levels, quantiles)

    return {
        int(record["number"]): {
            name: stored(risk, np.array(record["levels"], float)) for name, risk in record["risks"].items()
        }
        for record in records
        if record["type"] == "risks"
    }
