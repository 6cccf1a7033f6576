"""Keep OpenMDAO from asking for partials that no one will use."""

from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver


class DerivativeFreeDriver(Driver):
    """OpenMDAO warns, whatever the driver, that responses without partials "cannot be impacted" by the design.

    The step of `final_setup` that does so falls between the two calls below. It is run as usual, but shown no
    responses, which it needs only for that warning.
    """

    def _update_voi_meta(self, model: om.Group, responses: Any, desvars: Any) -> Any:
        model._update_dataflow_graph = lambda _: type(model)._update_dataflow_graph(model, {})
        return super()._update_voi_meta(model, responses, desvars)

    def _setup_driver(self, problem: om.Problem) -> None:
        vars(problem.model).pop("_update_dataflow_graph", None)
        super()._setup_driver(problem)
