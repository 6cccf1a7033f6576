"""A component whose outputs inform each other."""

from typing import Any

from openmdao_mfego import _citations
from openmdao_mfego._arrays import Floats
from openmdao_mfego.surrogates import NonseparableMultiResponseKriging
from openmdao_mfego.surrogates.multi_response import MultiResponseKriging

from .surrogate_comp import SurrogateComp


class MultiResponseSurrogateComp(SurrogateComp):
    """One surrogate of correlated outputs, from samples of one fidelity or several.

    It is used like MultiFidelitySurrogateComp, and its default model is NonseparableMultiResponseKriging.
    A sample need not hold every output.

    Inputs
    ------
    Those that you declare with `add_input`, in your units.

    Outputs
    -------
    Those that you declare with `add_output`, and for each its standard deviation `<name>_std`, in the same units.

    Examples
    --------
    >>> wing, alpha = MultiResponseSurrogateComp(), np.linspace(0.0, 10.0, 6)
    >>> _ = wing.add_input("alpha", units="deg"), wing.add_output("cl"), wing.add_output("twist", units="deg")
    >>> wing.add_data("solver", {"alpha": alpha, "cl": np.sin(alpha / 10), "twist": 2 * np.sin(alpha / 10)})
    >>> print(wing.correlation[0, 1].round(1))
    1.0

    References
    ----------
    Park, dissertation, 2019, chapter 3.
    """

    _default_surrogate = NonseparableMultiResponseKriging

    def initialize(self) -> None:
        super().initialize()
        self.cite = _citations.PARK + _citations.PARK_ARORA_CHOI

    @property
    def correlation(self) -> Floats:
        """The learned correlation between the outputs' entries, in the order declared."""
        model = self.surrogate
        if not isinstance(model, MultiResponseKriging):
            raise TypeError(f"{model.name} models each output on its own. Use a multi-response Kriging model.")
        return model.correlation

    @classmethod
    def _inherited(cls, surrogate: Any) -> Any:
        return (
            surrogate if isinstance(surrogate, MultiResponseKriging) else NonseparableMultiResponseKriging(noise="all")
        )
