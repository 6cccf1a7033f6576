"""Put the report among OpenMDAO's, once a run has ended."""

import warnings
from pathlib import Path
from typing import Any

from openmdao_mfego._reporting.page import write_report
from openmdao_mfego._study.journal.records import JournalContents, risks_in, risks_record
from openmdao_mfego._study.study import Study

REPORT_FILE = "mfego_report.html"


def report_on(driver: Any) -> None:
    """The result is complete by now. Nothing that goes wrong here may keep it from the caller."""
    problem, result, study = driver._problem(), driver.result, driver._study
    if problem.comm.rank != 0:
        return
    try:
        journal, path = result.journal or _unstored(study), Path(problem.get_reports_dir()) / REPORT_FILE
        # The tables take no time, so they are there even if the plots are interrupted.
        write_report(journal, path, plots=False, message=result.message)
        # After a signal the user is waiting, or the scheduler is about to kill the job.
        if not result.interrupted:
            write_report(journal, path, message=result.message)
    except (Exception, KeyboardInterrupt) as error:
        with warnings.catch_warnings():
            warnings.simplefilter("always")  # even where warnings are errors
            warnings.warn(f"The MFEGO report was not finished ({error!r}). The result is not affected.", stacklevel=1)


def _unstored(study: Study) -> JournalContents:
    record = risks_record(study, with_errors=True)
    risks = risks_in([{"type": "risks", **record}] if record else [])
    return JournalContents(
        path=Path(),
        space=study.space,
        goals=study.goals,
        sources=study.sources,
        budget=study.budget,
        seed=study.seed,
        history=study.history,
        pending=study.pending,
        stop_reason=study.stop_reason,
        model_runs=study.runs,
        risks=risks,
        fault=study.fault,
        converged=study.converged,
    )
