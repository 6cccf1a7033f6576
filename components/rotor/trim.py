"""Set the collective pitch that gives a target thrust."""

from typing import Any

import openmdao.api as om
from openmdao.core.system import System

from ..secant_loop import set_secant_solvers
from .bemt import BEMTComp
from .thrust_balance import SETTINGS, ThrustBalance


class TrimmedRotor(om.Group):
    """A rotor whose collective pitch is set so that it gives `target_thrust`.

    A thrust that is out of reach is an AnalysisError.

    Inputs
    ------
    - `target_thrust` [N]: Thrust to reach.
    - The inputs of its rotor solver, but for the collective pitch.

    Outputs
    -------
    - `collective` [deg]: Added to the twist at every station.
    - The outputs of its rotor solver.

    Examples
    --------
    >>> prob = om.Problem()
    >>> rotor = prob.model.add_subsystem("rotor", TrimmedRotor(rotor=BEMTComp(num_blades=4)), promotes=["*"])
    >>> prob.setup()["target_thrust"] = 600.0
    >>> prob.run_model()
    >>> prob["thrust"].round(1)
    array([600.])
    """

    def initialize(self) -> None:
        declare, number = self.options.declare, (int, float)
        declare(
            "rotor",
            None,
            types=System,
            allow_none=True,
            recordable=False,
            desc="The rotor solver, or a FidelitySwitch of them. Default: BEMTComp().",
        )
        declare("num_nodes", None, types=int, allow_none=True, desc="Operating points. Default: the solver's, or 1.")
        declare("start", 4.0, types=number, desc="Collective, in deg, from which each search starts.")
        declare("max_collective", 45.0, types=number, lower=0, desc="Largest collective of either sign, in deg.")
        declare("tolerance", 1e-3, types=number, lower=0, desc="Relative miss accepted where no step improves on it.")
        declare("stop_within", 0.0, types=number, lower=0, desc="Relative miss that is not worth another run.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        set_secant_solvers(self, maxiter=60, atol=1e-14)

    def setup(self) -> None:
        if abs(self.options["start"]) > self.options["max_collective"]:
            raise ValueError(f"{self.msginfo}: start must lie within max_collective. Change one of them.")
        nodes = self.options["num_nodes"]
        rotor = self.options["rotor"] or BEMTComp(num_nodes=nodes or 1)
        nodes = nodes or dict(rotor.options.items()).get("num_nodes", 1)
        settings = {name: self.options[name] for name in SETTINGS}
        self.add_subsystem("rotor", rotor, promotes=["*"])
        self.add_subsystem("balance", ThrustBalance(num_nodes=nodes, **settings), promotes=["*"])
