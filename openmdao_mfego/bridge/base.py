"""The part of the driver that overrides OpenMDAO's private methods."""

from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver, DriverResult, SaveOptResult

from openmdao_mfego.bridge.recording import CaseLog


class StudyDriver(Driver):
    """A driver whose `run` decides when each stage of the model runs, and what its cases say."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._cases = CaseLog()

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
