"""The model that guides the search wherever the user's own cannot."""

import warnings
from typing import Any

from openmdao_mfego.study.samples import Samples
from openmdao_mfego.surrogates.belief import Belief
from openmdao_mfego.surrogates.hierarchy import Settings
from openmdao_mfego.surrogates.tracking import CoKrigingModeller


class StandIn:
    """Co-Kriging beside the model called `name`. It gives the covariances, and everything if that fails to train."""

    def __init__(self, name: str) -> None:
        self._name, self._warned = name, False

    def fit(self, samples: Samples, state: dict[str, Any]) -> Belief:
        return CoKrigingModeller(Settings(noise="all")).fit(samples, state.setdefault("companion", {}))

    def announce(self, error: Exception) -> None:
        """Warn of the first failure only, as it may recur at every run."""
        if not self._warned:
            self._warned = True
            warnings.warn(f"{self._name} could not be trained ({error}). CoKriging stands in when so.", stacklevel=1)
