"""Tell the errors that OpenMDAO raises for bad numbers, which fail one run, from those of a broken model."""

import re
import traceback

import numpy as np
import openmdao.api as om
from openmdao.components.interp_util.outofbounds_error import OutOfBoundsError

# OpenMDAO and SciPy raise plain RuntimeError and ValueError, so only the text shows the cause.
_BAD_NUMBERS = re.compile(r"singular|\bnans?\b|not full rank|identical rows|must have different signs", re.IGNORECASE)
_LIBRARIES = ("numpy", "scipy")


def is_numerical(error: BaseException) -> bool:
    """Whether OpenMDAO's own code, or NumPy or SciPy on its behalf, met a singular matrix, a NaN or a table's edge."""
    if isinstance(error, om.AnalysisError | OutOfBoundsError):
        return True
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = [package for module in modules if (package := module.partition(".")[0]) not in _LIBRARIES]
    if not packages or packages[-1] != "openmdao":
        return False
    by_text = isinstance(error, RuntimeError | ValueError) and _BAD_NUMBERS.search(str(error))
    return bool(by_text) or isinstance(error, np.linalg.LinAlgError | ArithmeticError)
