"""The problems on which the driver races its peers."""

from .airfoil import XFOIL_DRAG
from .core import CORE
from .problem import Problem
from .wider import HELD_OUT, WIDER

SETS = {"core": CORE, "wider": WIDER, "held-out": HELD_OUT, "xfoil": [XFOIL_DRAG]}

__all__ = ["SETS", "Problem"]
