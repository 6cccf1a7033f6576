"""Plots of the runs themselves and, under uncertainty, of their distributions."""

from typing import TYPE_CHECKING

import numpy as np

from openmdao_mfego._reporting.findings import Findings, NothingToPlot
from openmdao_mfego._reporting.plots.canvas import BLUE, GREY, RED, colour_of, draw_limits, grid, label, legend, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def convergence(findings: Findings) -> "Figure":
    history, objective, verified = findings.history, findings.goals.objectives[0], findings.verified
    ordinary = np.isfinite(findings.values[:, 0])
    reference, verified = (history.fidelity == findings.reference) & ordinary, verified & ordinary
    if not reference.any():
        raise NothingToPlot(f"No run of '{findings.reference}' has succeeded yet.")
    cost, f, sign = np.cumsum(history.cost), history.f[:, 0], np.sign(objective.scale)
    best = sign * np.minimum.accumulate(sign * f[verified])
    denoised = findings.study.denoised
    figure, axes = grid(1, 2 if verified.any() else 1)
    for each in axes.flat:
        if verified.any():
            steps = np.append(cost[verified], cost[-1]), np.append(best, best[-1])
            each.step(*steps, where="post", color=BLUE, label="luckiest run" if denoised else "best verified")
            each.plot(cost[verified], f[verified], "o", color=BLUE, markersize=4, label="feasible reference run")
        if (others := reference & ~verified).any():
            each.plot(cost[others], f[others], "o", color=GREY, markersize=4, fillstyle="none", label="infeasible")
        if denoised:
            value, error = denoised.values[0], 2 * denoised.errors[0]
            each.errorbar(cost[-1], value, error, fmt="*", color=RED, capsize=3, label="estimate, two standard errors")
        each.set(xlabel="cost", ylabel=label(objective))
        each.set_xlim(left=0.0)
    if verified.any():
        # The first runs are often so poor that they hide the rest.
        reach = np.quantile(np.abs(f[reference] - best[-1]), 0.5) or 0.01 * abs(best[-1]) or 1.0
        axes[0, 1].set(ylim=sorted(best[-1] + sign * reach * np.array([-0.25, 1.1])))
        axes[0, 1].set_title("close-up", fontsize=9, loc="left", x=0.03, y=0.9)
    legend(figure, axes[0, 0])
    return figure


def spending(findings: Findings) -> "Figure":
    runs = findings.stored.model_runs
    if runs.given.all():
        raise NothingToPlot("No run has finished yet.")
    accounts = [(level, each) for level, each in enumerate(findings.accounts) if each.source.runnable]
    names = [text(each.source.name, 14) for _, each in accounts]
    colours = [colour_of(level, len(findings.accounts)) for level, _ in accounts]
    figure, ((order, total),) = grid(1, 2, height=0.6 + 0.35 * len(accounts), left=1.2, gap=1.2)
    cost = np.cumsum(runs.cost)
    for row, (_, account) in enumerate(accounts):
        made = (runs.fidelity == account.source.name) & ~runs.given
        good, failed = cost[made & runs.success], cost[made & ~runs.success]
        order.plot(good, np.full(len(good), row), "|", color=colours[row], markersize=12)
        if len(failed):
            order.plot(failed, np.full(len(failed), row), "x", color=RED, label="failed")
    bars = total.barh(range(len(accounts)), [each.cost for _, each in accounts], color=colours, height=0.6)
    total.bar_label(bars, [f"{each.runs} run{'s' * (each.runs != 1)}" for _, each in accounts], padding=4, fontsize=8)
    total.margins(x=0.2)
    for axes, name in [(order, "cost so far, as each run ended"), (total, "cost in all")]:
        axes.set_yticks(range(len(accounts)), names)
        axes.set(xlabel=name, ylim=(-0.6, len(accounts) - 0.4))
    legend(figure, order)
    return figure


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
        if risk.least_quantiles is not None:
            each.step(risk.least_quantiles, risk.levels, color=GREY, where="mid", label="plausibility")
            each.step(risk.quantiles, risk.levels, color=BLUE, where="mid", label="belief")
        else:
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
