"""Multi-fidelity Efficient Global Optimization for OpenMDAO."""

from pkgutil import extend_path

# Lets a checkout find `components` in an ordinary install, which it would otherwise shadow.
__path__ = extend_path(__path__, __name__)

from openmdao_mfego import _moved
from openmdao_mfego._study.goals import Constraint, Objective
from openmdao_mfego._study.journal.file import repair_journal
from openmdao_mfego._study.journal.lines import JournalError
from openmdao_mfego._study.journal.records import read_journal
from openmdao_mfego._study.space import Variable
from openmdao_mfego._uncertainty.intervals import Interval
from openmdao_mfego._uncertainty.measures import FailureProbability, Mean, MeanStd, Quantile, Superquantile, WorstCase
from openmdao_mfego.asktell import AskTell
from openmdao_mfego.driver import MFEGODriver

__version__ = "0.2.0"
__getattr__ = _moved.old_submodules(__name__)

__all__ = [
    "AskTell",
    "Constraint",
    "FailureProbability",
    "Interval",
    "JournalError",
    "MFEGODriver",
    "Mean",
    "MeanStd",
    "Objective",
    "Quantile",
    "Superquantile",
    "Variable",
    "WorstCase",
    "read_journal",
    "repair_journal",
]
