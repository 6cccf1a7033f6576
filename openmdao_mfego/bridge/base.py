"""The part of the driver that overrides OpenMDAO's private methods."""

from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver, DriverResult, SaveOptResult

from openmdao_mfego.bridge.pools import needs_recipe
from openmdao_mfego.bridge.recording import CaseLog
from openmdao_mfego.bridge.remote import Blueprints


class StudyDriver(Driver):
    """A driver whose `run` decides when each stage of the model runs, and what its cases say."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._cases = CaseLog()
        self._blueprints = Blueprints()

    def _setup_comm(self, comm: Any) -> Any:
        # This is the driver's last sight of the model before setup, after which it cannot be pickled.
        if needs_recipe(self.options) and self.options["model_factory"] is None:
            self._blueprints.take(self._problem().model)
        if comm.size == 1 or not self.options["run_parallel"]:
            return comm
        teams, spare = divmod(comm.size, self.options["procs_per_model"])
        if spare:
            raise RuntimeError(
                f"{comm.size} MPI processes cannot be shared out at procs_per_model={self.options['procs_per_model']}. "
                "Start a multiple of that number."
            )
        return comm.Split(comm.rank % teams)

    def _attached_problem(self) -> om.Problem:
        return self._problem()

    def _get_name(self) -> str:
        return "MFEGO"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return {**super()._get_recorder_metadata(case_name), **self._cases.metadata}

    def _run(self) -> DriverResult:
        # The base class would run the components ahead of the design variables here: before the options are
        # checked, and before a fidelity is set.
        with SaveOptResult(self):
            self.result.success = not self.run()
        return self.result
