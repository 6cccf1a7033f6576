"""Our models, and SMT's, inside OpenMDAO's own meta-model components."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openmdao.api as om

from openmdao_mfego._arrays import Floats
from openmdao_mfego.surrogates import CoKriging
from openmdao_mfego.surrogates._base import FidelityModel
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

from . import moments


class MetaModelSurrogate(om.MultiFiSurrogateModel):
    """An SMT model as the surrogate of MetaModelUnStructuredComp or MultiFiMetaModelUnStructuredComp.

    Parameters
    ----------
    surrogate : SurrogateModel or its class
        The model to copy and train. After training, `model` is that copy.

    Examples
    --------
    >>> meta = om.MultiFiMetaModelUnStructuredComp(nfi=2, default_surrogate=MetaModelSurrogate(HybridRBFKriging))
    """

    def __init__(self, surrogate: Any = CoKriging) -> None:
        super().__init__()
        self.model: FidelityModel = as_fidelity_model(surrogate)

    def train_multifi(self, x: Sequence[Floats], y: Sequence[Floats]) -> None:
        """Train a copy of the model.

        Parameters
        ----------
        x, y : list of arrays
            The inputs and the outputs of each fidelity, with the highest first, as OpenMDAO lists them.
        """
        self.model.training_points.clear()
        for level, (points, responses) in enumerate(zip(x[::-1], y[::-1], strict=True)):
            self.model.set_training_values(np.real(points), np.real(responses), name=level)
        self.model.train()
        self.trained = True

    def predict(self, x: Any) -> Any:
        """Predict the highest fidelity.

        Parameters
        ----------
        x : array
            One point.

        Returns
        -------
        ndarray, or a pair of them
            The mean and, if the model has one, its standard deviation, which OpenMDAO calls rmse.
        """
        super().predict(x)
        found = moments.values(self.model, np.atleast_2d(x), self.model.supports["variances"])
        return tuple(found) if len(found) == 2 else found[0]

    def linearize(self, x: Any) -> Floats:
        """Differentiate the mean.

        Parameters
        ----------
        x : array
            One point.

        Returns
        -------
        ndarray
            The Jacobian, with a row for each output.
        """
        return moments.slopes(self.model, np.atleast_2d(x))[0][0]
