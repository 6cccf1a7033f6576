"""The problems on which the driver races its peers."""

from .airfoil import XFOIL_DRAG
from .core import CORE
from .held_out import HELD_OUT
from .physics import PHYSICS, PHYSICS_HELD_OUT, PHYSICS_WIDER
from .problem import Problem
from .wider import WIDER

SETS = {
    "core": CORE,
    "wider": WIDER,
    "held-out": HELD_OUT,
    "xfoil": [XFOIL_DRAG],
    "physics": PHYSICS,
    "physics-wider": PHYSICS_WIDER,
    "physics-held-out": PHYSICS_HELD_OUT,
}

__all__ = ["SETS", "Problem"]
