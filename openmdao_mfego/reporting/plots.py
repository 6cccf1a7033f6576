"""The report's plots, each as a function that returns a matplotlib figure.

Unless `responses` names others, a plot shows up to four: the objectives, and then the constraints that bind most.
A plot for which the study has no data raises `NothingToPlot`, a `ValueError`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from openmdao_mfego._reporting.findings import Findings, JournalLike, NothingToPlot
from openmdao_mfego._reporting.plots import front_plots, run_plots, surrogate_plots
from openmdao_mfego._reporting.plots import run_plots as risk_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "NothingToPlot",
    "convergence",
    "distributions",
    "front",
    "hypervolume",
    "importance",
    "leave_one_out",
    "parallel_coordinates",
    "slices",
    "spending",
    "tracking",
]


def convergence(journal: JournalLike) -> "Figure":
    """The best verified value of the first objective, against cost.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> convergence("wing.jsonl").savefig("convergence.png")
    """
    return run_plots.convergence(Findings(journal))


def spending(journal: JournalLike) -> "Figure":
    """When each fidelity ran, which runs failed, and what each fidelity cost.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> spending("wing.jsonl").savefig("spending.png")
    """
    return run_plots.spending(Findings(journal))


def tracking(journal: JournalLike, responses: Sequence[str] | None = None) -> "Figure":
    """Each cheap source against the reference, at the reference's designs.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.
    responses : list of str, optional
        The objectives and constraints to show.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> tracking("wing.jsonl").savefig("tracking.png")
    """
    return surrogate_plots.tracking(Findings(journal, responses))


def leave_one_out(journal: JournalLike, responses: Sequence[str] | None = None) -> "Figure":
    """Each reference run against its prediction from all other runs.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.
    responses : list of str, optional
        The objectives and constraints to show.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> leave_one_out("wing.jsonl").savefig("leave_one_out.png")
    """
    return surrogate_plots.leave_one_out(Findings(journal, responses))


def slices(
    journal: JournalLike, responses: Sequence[str] | None = None, variables: Sequence[str] | None = None
) -> "Figure":
    """The surrogate and its uncertainty through the best design, by default along the four chief variables.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.
    responses : list of str, optional
        The objectives and constraints to show.
    variables : list of str, optional
        The design variables to slice along.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> slices("wing.jsonl").savefig("slices.png")
    """
    return surrogate_plots.slices(Findings(journal, responses), variables)


def importance(journal: JournalLike, responses: Sequence[str] | None = None) -> "Figure":
    """The total-effect Sobol indices of the surrogate.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.
    responses : list of str, optional
        The objectives and constraints to show.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> importance("wing.jsonl").savefig("importance.png")
    """
    return surrogate_plots.importance(Findings(journal, responses))


def distributions(journal: JournalLike, responses: Sequence[str] | None = None) -> "Figure":
    """Under uncertainty, the cumulative distribution of each response at the best design and at the first.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.
    responses : list of str, optional
        The objectives and constraints to show.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> distributions("wing.jsonl").savefig("distributions.png")
    """
    return risk_plots.distributions(Findings(journal, responses))


def front(journal: JournalLike) -> "Figure":
    """The verified front, for each pair of objectives.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> front("wing.jsonl").savefig("front.png")
    """
    return front_plots.front(Findings(journal))


def hypervolume(journal: JournalLike) -> "Figure":
    """The hypervolume of the verified front against cost, up to a tenth beyond the final front's worst values.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> hypervolume("wing.jsonl").savefig("hypervolume.png")
    """
    return front_plots.hypervolume(Findings(journal))


def parallel_coordinates(journal: JournalLike) -> "Figure":
    """The variables and objectives of each design on the front.

    Parameters
    ----------
    journal : path
        A journal, or what `read_journal` made of it.

    Returns
    -------
    Figure
        A new matplotlib figure.

    Examples
    --------
    >>> parallel_coordinates("wing.jsonl").savefig("parallel_coordinates.png")
    """
    return front_plots.parallel_coordinates(Findings(journal))
