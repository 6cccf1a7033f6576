"""Design problems whose cheap level has simpler physics or a coarser mesh, and is no edited copy of the reference.

Each optimum is the best of many local searches of the reference, which `race_optima.py` repeats. Each tolerance is at
most 1 % of the objective or 2 % of the gain over the baseline.
"""

from .core import PHYSICS
from .held_out import PHYSICS_HELD_OUT
from .wider import PHYSICS_WIDER

__all__ = ["PHYSICS", "PHYSICS_HELD_OUT", "PHYSICS_WIDER"]
