"""The Kriging family, as SMT surrogate models."""

from openmdao_mfego.surrogates import _storage, _wrapped
from openmdao_mfego.surrogates.calibrated import CalibratedKriging
from openmdao_mfego.surrogates.cokriging import CoKriging
from openmdao_mfego.surrogates.fused import FusedKriging
from openmdao_mfego.surrogates.hybrid import HybridRBFKriging
from openmdao_mfego.surrogates.markov import MarkovFieldRegression
from openmdao_mfego.surrogates.multi_response import NonseparableMultiResponseKriging, SeparableMultiResponseKriging

__all__ = [
    "CalibratedKriging",
    "CoKriging",
    "FusedKriging",
    "HybridRBFKriging",
    "MarkovFieldRegression",
    "NonseparableMultiResponseKriging",
    "SeparableMultiResponseKriging",
]

_storage.OWN_MODELS.update({name: globals()[name] for name in __all__})
_storage.WRAPPERS.append(_wrapped.WrappedModel)
