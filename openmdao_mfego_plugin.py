"""The report and the command, as OpenMDAO's plugin system sees them.

OpenMDAO loads this for every Problem and every `openmdao` command. It stands outside the package, and imports
that late, so that a script which does not use the driver does not wait for SMT to load.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

REPORT = "mfego"


def register_report() -> None:
    from openmdao.utils import reports_system

    report = reports_system.register_report(REPORT, _report, "What MFEGODriver did", "MFEGODriver", "_run", "post")
    # OpenMDAO would write it once, and leave it stale after a second run_driver.
    report.hooks[0][1]["ncalls"] = None
    reports_system._default_reports.append(REPORT)


def _report(driver: Any) -> None:
    # Hooks go by the problem's name, and so outlive it.
    if driver._problem()._has_active_report(REPORT):
        from openmdao_mfego._openmdao.records.report import report_on

        report_on(driver)


def report_command() -> tuple[Callable[[ArgumentParser], None], Callable[[Namespace, list[str]], None], str]:
    return _add_arguments, _draw, "Draw the report of a finished or running MFEGO study from its journal."


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("journal", type=Path, help="The study's journal.")
    parser.add_argument("-o", "--outfile", type=Path, help="The page to write. By default, JOURNAL with .html added.")


def _draw(options: Namespace, user_args: list[str]) -> None:
    from openmdao_mfego import JournalError
    from openmdao_mfego._reporting.page import write_report

    try:
        print(write_report(options.journal, options.outfile or f"{options.journal}.html"))
    except (JournalError, OSError, ValueError) as error:
        raise SystemExit(f"mfego_report: {error}") from None
