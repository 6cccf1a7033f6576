"""One self-contained HTML page about a study."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from openmdao_mfego._files import replace_text
from openmdao_mfego._reporting import answer, tables
from openmdao_mfego._reporting.findings import Findings, JournalLike, NothingToPlot
from openmdao_mfego._reporting.markup import Html, document, image, note, tag
from openmdao_mfego._reporting.plots import front_plots, run_plots, surrogate_plots
from openmdao_mfego._reporting.plots import run_plots as risk_plots
from openmdao_mfego._reporting.plots.canvas import figure_class
from openmdao_mfego._study.journal.lines import is_journal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Part = Callable[[Findings], Iterable[Html]]
Draw = Callable[[Findings], "Figure"]


def write_report(
    journal: JournalLike, path: str | os.PathLike[str], *, plots: bool = True, message: str | None = None
) -> Path:
    """Write the report of a finished or running study, and return its path.

    Parameters
    ----------
    journal : path
        The study's journal, or what `read_journal` made of it.
    path : path
        The HTML file to write.
    plots : bool, optional
        False leaves out the plots and all that needs a surrogate, and takes no time.
    message : str, optional
        The verdict, in place of the one that the journal gives.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> page = write_report("wing.jsonl", "wing.html")
    """
    path, findings = Path(path).expanduser(), Findings(journal)
    _check_target(path)
    body = [tag("h1", "Optimization report"), note(findings.stored.path.name), *answer.verdict(findings, message)]
    why_not = _why_matplotlib_is_missing() if plots else "The plots were left out."
    if why_not:
        body.append(note(f"{why_not} `openmdao mfego_report JOURNAL` draws the page again, with its plots."))
    for title, parts in _sections(findings, draws=not why_not, fits=plots):
        # Parts that lack the same thing say so once.
        if content := list(dict.fromkeys(html for part in parts for html in _rendered(part, findings, title))):
            body.append(tag("section", tag("h2", title), *content))
    replace_text(path, document(f"Optimization report: {findings.stored.path.name}", *body))
    return path


def _why_matplotlib_is_missing() -> str | None:
    try:
        figure_class()
    except ImportError as error:
        return f"{error}."
    return None


def _sections(findings: Findings, draws: bool, fits: bool) -> Iterator[tuple[str, list[Part]]]:
    def plot(draw: Draw, caption: str) -> list[Part]:
        return [lambda findings: [image(_svg(draw, findings), caption), note(caption)]] if draws else []

    several = findings.goals.n_objectives > 1
    yield "Compromise design" if several else "Best design", [answer.best_design, answer.constraints, tables.noise]
    yield "What the limits cost", [tables.limits]
    if findings.uncertain:
        caption = "The distribution of each response. Unless the runs were plain samples, it is a local surrogate's."
        if any(risk.at for risks in findings.stored.risks.values() for risk in risks.values()):
            caption = "The intervals allow any distribution between these two curves, which come from the surrogate."
        yield "Under uncertainty", [tables.risks, *plot(risk_plots.distributions, caption)]
    if several:
        front = plot(front_plots.front, "The feasible reference runs.")
        lines = plot(front_plots.parallel_coordinates, "One line for each design on the front.")
        yield "Front", [*front, *lines, tables.front_designs]
        yield "Progress", plot(front_plots.hypervolume, "The volume that the verified front dominates, against cost.")
    else:
        yield "Progress", plot(run_plots.convergence, "The best verified value against the cost of all sources.")
    yield "Runs and cost", [tables.accounts, *plot(run_plots.spending, "When each source ran, and what it cost.")]
    if fits and len(findings.stored.sources) > 1:
        caption = (
            "Each cheap source against the reference, at the reference's designs, and their correlation r. Filled "
            "marks are runs of the cheap source, and open ones its surrogate. An offset from the line does no harm; "
            "scatter does."
        )
        yield "Cheap sources", [tables.worth, *plot(surrogate_plots.tracking, caption)]
    caption = (
        "Co-Kriging, fitted for this page, predicts each reference run from all others. Q² is 1 if it does "
        "so perfectly, and 0 if no better than their mean. It says little of regions without reference runs."
    )
    slices = plot(surrogate_plots.slices, "Slices through the best design, along the variables that matter most.")
    yield "Surrogate", [*plot(surrogate_plots.leave_one_out, caption), *slices]
    caption = (
        "The share of each response's variance within the bounds that involves each variable (total-effect Sobol "
        "indices). They come from the surrogate, and are only as good as it is."
    )
    yield "Which variables matter", plot(surrogate_plots.importance, caption)
    yield "Failed runs", [tables.failures]


def _rendered(part: Part, findings: Findings, title: str) -> list[Html]:
    """One part that cannot be made must not take the page with it."""
    try:
        with warnings.catch_warnings():
            # Matplotlib warns of glyphs that its own font lacks, though the browser draws the text.
            warnings.simplefilter("ignore")
            return list(part(findings))
    except NothingToPlot as reason:
        return [note(str(reason))]
    except Exception as error:
        warnings.warn(f"A part of '{title}' is missing from the report: {error!r}", stacklevel=1)
        return [note(f"A part could not be drawn: {error!r}")]


def _svg(draw: Draw, findings: Findings) -> bytes:
    from matplotlib import style

    # The user's own settings, such as TeX for all text, are for the user's plots.
    with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "mfego"}]):
        draw(findings).savefig(buffer := BytesIO(), format="svg", metadata={"Date": None})
    return buffer.getvalue()


def _check_target(path: Path) -> None:
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"The report cannot be written to '{path}'. Name a file in a folder that exists.")
    with suppress(FileNotFoundError), path.open("rb") as file:
        if is_journal(file.read(400)):
            raise ValueError(f"'{path}' is a journal, and is left as it is. Give the report another name.")
