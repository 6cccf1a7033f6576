"""The test problems of the papers, as OpenMDAO models. docs/test-problems.md lists them."""

from openmdao_mfego.problems import ariyarit, korondi, lam, minmax, park
from openmdao_mfego.problems.model import AnalyticModel

__all__ = ["AnalyticModel", "ariyarit", "korondi", "lam", "minmax", "park"]
