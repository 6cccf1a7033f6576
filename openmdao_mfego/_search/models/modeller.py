"""What the search asks of a surrogate."""

from typing import Any, Protocol

from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._study.samples import Samples


class Modeller(Protocol):
    """Turns samples into a posterior, keeping in `state` (JSON data) whatever the next fit can reuse.

    It may also have `check(samples)`, which is called from the first run on, to warn of what `fit` will find.
    """

    uses_cheap_levels: bool
    uses_jacobians: bool
    needs_nested_samples: bool
    least_runs: int  # successful runs of a level, before it can be modelled

    def fit(self, samples: Samples, state: dict[str, Any]) -> PosteriorList: ...
