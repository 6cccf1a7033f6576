"""A component that predicts the reference fidelity from samples of several."""

from openmdao_mfego import _citations
from openmdao_mfego.surrogates import CoKriging

from .surrogate_comp import SurrogateComp


class MultiFidelitySurrogateComp(SurrogateComp):
    """A surrogate of named outputs, with their standard deviations and analytic partials.

    Declare the variables with `add_input` and `add_output`, then call `add_data` for each fidelity, lowest
    first. The option `surrogate` takes any model of `openmdao_mfego.surrogates` or of SMT; the default
    is CoKriging.

    Inputs
    ------
    Those that you declare with `add_input`, in your units.

    Outputs
    -------
    Those that you declare with `add_output`, and for each its standard deviation `<name>_std`, in the same units.

    Examples
    --------
    >>> polar = MultiFidelitySurrogateComp()
    >>> _ = polar.add_input("alpha", 5.0, units="deg"), polar.add_output("cl")
    >>> polar.add_data("panel", {"alpha": [0, 2, 4, 6, 8, 10], "cl": [0.0, 0.24, 0.48, 0.72, 0.96, 1.2]})
    >>> polar.add_data("tunnel", {"alpha": [0, 4, 10], "cl": [0.0, 0.4, 1.0]})
    >>> prob = om.Problem()
    >>> polar = prob.model.add_subsystem("polar", polar, promotes=["*"])
    >>> prob.setup().run_model()
    >>> prob["cl"].round(2)
    array([0.5])
    """

    _default_surrogate = CoKriging

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.KENNEDY
