"""The driver's options."""

from numbers import Integral, Real
from typing import Any

from openmdao.utils.options_dictionary import OptionsDictionary

from openmdao_mfego.methods import METHODS


def _positive(name: str, value: Any) -> None:
    if value is not None and not value > 0:
        raise ValueError(f"Option '{name}' must be a positive number, not {value!r}.")


def declare_options(options: OptionsDictionary) -> None:
    declare = options.declare
    declare(
        "budget",
        None,
        types=Real,
        check_valid=_positive,
        desc="Total cost allowed, in the unit of the fidelities' costs, initial design included. "
        "By default the cost of 20 reference runs and 10 more for each design variable, up to 200.",
    )
    declare("target", None, types=Real, desc="Stop once a feasible reference run has an objective this good.")
    declare("maxiter", None, types=Integral, check_valid=_positive, desc="Most runs of the reference fidelity.")
    declare(
        "tol",
        0.0,
        types=Real,
        lower=0.0,
        desc="Stop once the expected improvement of the scaled objective has stayed below this for several "
        "reference runs. Zero spends the whole budget.",
    )
    declare(
        "constraint_tol",
        1e-6,
        types=Real,
        lower=0.0,
        desc="Violation allowed for an inequality, in scaled units or relative to its limit, whichever is more.",
    )
    declare("equality_tol", 1e-4, types=Real, check_valid=_positive, desc="The same for an equality.")
    declare("seed", None, types=Integral, lower=0, desc="The same seed gives the same run. None draws one.")
    declare("disp", True, types=(bool, int), desc="Show progress. False is silent.")
    declare(
        "rerun_best",
        False,
        types=bool,
        desc="Run the best design again at the end, for components that keep files or other state outside "
        "their variables. Otherwise its variables are restored from memory at no cost.",
    )
    declare("method", "auto", values=tuple(METHODS), desc="A named choice of surrogate, infill and fidelity rule.")
    for part, description in [
        ("surrogate", "An SMT surrogate model, as a class or an instance, to replace the method's."),
        ("infill", "What chooses the next design, by name or as an object, to replace the method's."),
        ("fidelity_rule", "What chooses the next source, by name or as an object, to replace the method's."),
    ]:
        declare(part, None, recordable=False, desc=description)
    declare("optimizer", None, types=str, desc="No effect. Lets a script written for ScipyOptimizeDriver run.")
