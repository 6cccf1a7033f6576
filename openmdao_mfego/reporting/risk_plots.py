"""Plots of a study under uncertainty."""

from typing import TYPE_CHECKING

import numpy as np

from openmdao_mfego.reporting.canvas import BLUE, GREY, draw_limits, grid, label, legend
from openmdao_mfego.reporting.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def distributions(findings: Findings) -> "Figure":
    at_best, runs = findings.risks, findings.stored.model_runs
    first = next(iter(findings.stored.risks.values()))
    responses = {each.name: each for each in runs.goals.responses}
    # The two tails of a range are two constraints on one response.
    shown = {at_best[name].response: name for name in (findings.goals.responses[k].name for k in findings.columns)}
    assert findings.best is not None
    own = runs.success & (runs.fidelity == findings.reference) & (runs.x == findings.best.x).all(1)
    values = dict(zip(responses, np.hstack([runs.f, runs.g])[own].T, strict=True))

    figure, axes = grid(1, len(shown))
    for each, (response, name) in zip(axes.flat, shown.items(), strict=True):
        risk = at_best[name]
        if first is not at_best and name in first:
            each.plot(first[name].quantiles, first[name].levels, color=GREY, label="first verified design")
        each.plot(risk.quantiles, risk.levels, color=BLUE, label="best design")
        each.plot(values[response], np.zeros(own.sum()), "|", color=BLUE, markersize=9, label="its runs")
        if not risk.measure.startswith("FailureProbability"):
            each.axvline(risk.value, color="black", linewidth=1, linestyle=":", label="its risk")
        draw_limits(each.axvline, responses[response])
        each.set(xlabel=label(responses[response], 26), ylabel="probability of less")
    legend(figure, *axes.flat)
    return figure
