"""All that an infill, a fidelity rule or an infill optimizer of your own needs. docs/extending.md has examples."""

from openmdao_mfego._gp.posterior import Posterior, PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.acquisition.improvement import LogImprovement, value_to_beat
from openmdao_mfego._search.acquisition.optimum import predicted_optimum
from openmdao_mfego._search.failure_model import FailureModel
from openmdao_mfego._search.fidelity_rules import FidelityRule, PointwiseRule
from openmdao_mfego._search.optimizers.multistart import AcquisitionFunction, candidates, maximise
from openmdao_mfego._search.optimizers.task import Optimizer, Task
from openmdao_mfego._search.situation import Infill, Shortlist, Situation
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.samples import Samples, Suggestion

__all__ = [
    "AcquisitionFunction",
    "FailureModel",
    "FidelityRule",
    "Goals",
    "Infill",
    "LogImprovement",
    "Optimizer",
    "PointwiseRule",
    "Posterior",
    "PosteriorList",
    "Prediction",
    "Samples",
    "Shortlist",
    "Situation",
    "Suggestion",
    "Task",
    "candidates",
    "maximise",
    "predicted_optimum",
    "value_to_beat",
]
