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
    """

    _default_surrogate = CoKriging

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.KENNEDY
