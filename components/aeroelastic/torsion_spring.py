"""The elastic model of a wing section."""

from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego import _citations

from ..common import COMPLEX_STEP


class TorsionSpringComp(om.ExplicitComponent):
    """The twist at which a spring balances the air loads: K theta = M + L e, for a unit span.

    The lift acts at the quarter chord, a distance e ahead of the elastic axis.

    Inputs
    ------
    - `cl`: Lift coefficient.
    - `cm`: Moment coefficient about the quarter chord, nose up positive.
    - `rho` [kg/m**3]: Air density.
    - `velocity` [m/s]: Free-stream speed.
    - `chord` [m]: Chord length.
    - `elastic_axis`: Station of the spring, in chords from the nose.
    - `stiffness` [N/rad]: Spring constant for each unit of span.

    Outputs
    -------
    - `twist` [deg]: Elastic twist, nose up positive.

    Examples
    --------
    >>> prob = om.Problem()
    >>> spring = prob.model.add_subsystem("spring", TorsionSpringComp(), promotes=["*"])
    >>> prob.setup()["cl"], prob["cm"], prob["rho"], prob["velocity"] = 0.8, 0.0, 1.0, 10.0
    >>> prob["chord"], prob["elastic_axis"], prob["stiffness"] = 1.0, 0.5, 1000.0
    >>> prob.run_model()
    >>> prob.get_val("twist", units="rad")  # 40 N of lift, on an arm of 0.25 m
    array([0.01])

    References
    ----------
    Park, dissertation, 2019, eq. 5.3.
    """

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.PARK

    def setup(self) -> None:
        self.add_input("cl", 0.0, desc="Lift coefficient")
        self.add_input("cm", 0.0, desc="Moment coefficient about the quarter chord, nose up positive")
        self.add_input("rho", 1.225, units="kg/m**3", desc="Air density")
        self.add_input("velocity", 50.0, units="m/s", desc="Free-stream speed")
        self.add_input("chord", 1.0, units="m", desc="Chord length")
        self.add_input("elastic_axis", 0.4, desc="Station of the spring, in chords from the nose")
        self.add_input("stiffness", 1e4, units="N*m/rad/m", desc="Spring constant for each unit of span")
        self.add_output("twist", 0.0, units="deg", desc="Elastic twist, nose up positive")
        self.declare_partials("twist", "*", **COMPLEX_STEP)

    def compute(self, inputs: Any, outputs: Any) -> None:
        stiffness = inputs["stiffness"][0]
        if not stiffness.real > 0:
            raise om.AnalysisError(f"stiffness must be positive, not {stiffness.real:g}.")
        pressure = inputs["rho"] * inputs["velocity"] ** 2 / 2
        about_axis = inputs["cm"] + (inputs["elastic_axis"] - 0.25) * inputs["cl"]
        outputs["twist"] = pressure * inputs["chord"] ** 2 * about_axis / stiffness * 180 / np.pi
