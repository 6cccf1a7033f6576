"""A component that predicts the reference fidelity from samples of several."""

from openmdao_mfego.surrogates import CoKriging

from .surrogate_comp import SurrogateComp


class MultiFidelitySurrogateComp(SurrogateComp):
    """A surrogate of named outputs, with their standard deviations and analytic partials.

    Declare the variables with `add_input` and `add_output`, then call `add_data` for each fidelity, lowest
    first. The option `surrogate` takes any model of `openmdao_mfego.surrogates` or of SMT; the default
    is CoKriging.
    """

    _default_surrogate = CoKriging
