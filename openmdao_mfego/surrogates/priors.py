"""The heavy-tailed prior that the Kriging models put on their hyper-parameters."""

import numpy as np

from openmdao_mfego.arrays import Floats

# Degrees of freedom: few, so that data can overrule the prior quickly.
_TAIL = 4.0


def student_penalty(offset: Floats, width: Floats) -> tuple[float, Floats]:
    """The negative log of the prior at `offset` from its centre, and its gradient."""
    reach = _TAIL * width**2
    return float(0.5 * (_TAIL + 1.0) * np.log1p(offset**2 / reach).sum()), (_TAIL + 1.0) * offset / (reach + offset**2)
