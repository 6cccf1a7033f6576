"""The coupled lift and twist of a wing section."""

from typing import Any

import openmdao.api as om
from openmdao.core.system import System

from openmdao_mfego import _citations

from ..airfoil.panel import PanelComp
from ..airfoil.points import DEFAULT_NUM_POINTS
from ..airfoil.solver import AirfoilSolver
from ..secant_loop import set_secant_solvers
from .torsion_spring import TorsionSpringComp
from .twist_balance import TwistBalance


class _Incidence(om.ExplicitComponent):
    def setup(self) -> None:
        self.add_input("alpha", 0.0, units="deg", desc="Angle of attack of the unloaded wing")
        self.add_input("twist", 0.0, units="deg", desc="Elastic twist, nose up positive")
        self.add_output("incidence", 0.0, units="deg", desc="Angle of attack that the flow sees")
        self.declare_partials("incidence", "*", val=1.0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["incidence"] = inputs["alpha"] + inputs["twist"]


class AeroelasticAirfoil(om.Group):
    """An airfoil on a torsion spring: the loads twist it, and the twist changes the loads.

    Static divergence is an AnalysisError.

    Inputs
    ------
    - `alpha` [deg]: Angle of attack of the unloaded wing.
    - The other inputs of the airfoil solver, and those of TorsionSpringComp but for its two coefficients.

    Outputs
    -------
    - `twist` [deg]: Elastic twist, nose up positive.
    - `incidence` [deg]: Angle of attack that the flow sees, which is the sum of the two.
    - The outputs of the airfoil solver.

    Examples
    --------
    >>> wing = AeroelasticAirfoil(aero=PanelComp())

    References
    ----------
    Park, dissertation, 2019, section 5.1.
    """

    def initialize(self) -> None:
        declare = self.options.declare
        declare(
            "aero",
            None,
            types=(System, type),
            allow_none=True,
            recordable=False,
            desc="The airfoil solver or a FidelitySwitch of them, or a solver's class. Default: PanelComp.",
        )
        declare("num_points", DEFAULT_NUM_POINTS, types=int, desc="Used when aero is a class or left out.")
        declare(
            "tolerance",
            None,
            types=(int, float),
            allow_none=True,
            lower=0,
            desc="Accepted imbalance of twist, in deg. By default the least that the solver resolves.",
        )
        declare("max_twist", 30.0, types=(int, float), lower=0, desc="More twist, in deg, is divergence.")
        self.cite = _citations.PARK

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        set_secant_solvers(self, maxiter=30, atol=1e-10)

    def setup(self) -> None:
        aero = self.options["aero"] or PanelComp
        if isinstance(aero, type):
            aero = aero(num_points=self.options["num_points"])
        balance = TwistBalance(max_twist=self.options["max_twist"])
        self.add_subsystem("angle", _Incidence(), promotes=["*"])
        self.add_subsystem("aero", aero, promotes_inputs=[("alpha", "incidence"), "*"], promotes_outputs=["*"])
        self.add_subsystem("spring", TorsionSpringComp(), promotes_inputs=["*"])
        self.add_subsystem("balance", balance, promotes_outputs=["twist"])
        self.connect("spring.twist", "balance.spring_twist")

    def configure(self) -> None:
        tolerance = self.options["tolerance"]
        if tolerance is None:
            solvers = self.aero.system_iter(include_self=True, typ=AirfoilSolver)
            tolerance = max((solver.angle_resolution for solver in solvers), default=AirfoilSolver.angle_resolution)
        self.balance.options["tolerance"] = tolerance
