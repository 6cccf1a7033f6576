"""Multi-fidelity Efficient Global Optimization for OpenMDAO."""

from pkgutil import extend_path

# Lets a checkout find `components` in an ordinary install, which it would otherwise shadow.
__path__ = extend_path(__path__, __name__)

from openmdao_mfego.asktell import AskTell
from openmdao_mfego.driver import MFEGODriver
from openmdao_mfego.study.goals import Constraint, Objective
from openmdao_mfego.study.journal_file import repair_journal
from openmdao_mfego.study.journal_lines import JournalError
from openmdao_mfego.study.journal_records import read_journal
from openmdao_mfego.study.space import Variable
from openmdao_mfego.uncertainty.measures import FailureProbability, Mean, MeanStd, Quantile, Superquantile

__all__ = [
    "AskTell",
    "Constraint",
    "FailureProbability",
    "JournalError",
    "MFEGODriver",
    "Mean",
    "MeanStd",
    "Objective",
    "Quantile",
    "Superquantile",
    "Variable",
    "read_journal",
    "repair_journal",
]
