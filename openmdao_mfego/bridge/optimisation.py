"""Drive a study with a problem's analyses, from the first run to the final state of the model."""

from openmdao.core.driver import Driver

from openmdao_mfego.bridge.analysis import Analyses, Outcome
from openmdao_mfego.bridge.recording import CaseLog
from openmdao_mfego.bridge.state import ModelState
from openmdao_mfego.reporting.progress import Progress
from openmdao_mfego.study.records import Evaluation
from openmdao_mfego.study.study import Study


class Optimisation:
    def __init__(self, driver: Driver, study: Study, analyses: Analyses, cases: CaseLog) -> None:
        self._driver, self._study, self._analyses, self._cases = driver, study, analyses, cases
        self._best_state: ModelState | None = None
        self._last_run: Evaluation | None = None

    def run(self) -> None:
        with Progress(self._study, enabled=bool(self._driver.options["disp"])) as progress:
            while proposal := self._study.ask():
                with self._cases.case(self._driver, proposal):
                    outcome = self._counted(self._analyses.run(proposal.x, proposal.fidelity))
                    evaluation = self._study.tell(proposal, outcome.responses, outcome.failure, outcome.seconds)
                    self._cases.finished(evaluation)
                    state = outcome.state if evaluation.success else None
                    self._analyses.show(evaluation.x, evaluation.fidelity, evaluation.responses, state)
                self._last_run = evaluation
                if evaluation is self._study.best:
                    self._best_state = state
                progress.update(evaluation)
        self._leave_at_best()

    def _leave_at_best(self) -> None:
        best, state = self._study.best, self._best_state
        if best is None:
            self._analyses.rewind()
            return
        if state is None or (self._driver.options["rerun_best"] and best is not self._last_run):
            state = self._counted(self._analyses.run(best.x, best.fidelity)).state or state
        self._analyses.settle(best.x, best.fidelity, best.responses, state)

    def _counted(self, outcome: Outcome) -> Outcome:
        self._driver.result.model_evals += 1
        self._driver.result.model_time += outcome.seconds
        return outcome
