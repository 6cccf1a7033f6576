"""Plots of a study with several objectives."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from openmdao_mfego._reporting.findings import Findings, NothingToPlot
from openmdao_mfego._reporting.plots.canvas import BLUE, GREY, RED, grid, label, legend, text
from openmdao_mfego._study.history import ParetoFront

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAIRS, _AXES, _STEPS = 6, 12, 100


def front(findings: Findings) -> "Figure":
    designs, objectives = _front_of(findings), findings.goals.objectives
    pairs = list(combinations(range(len(objectives)), 2))[:_PAIRS]
    figure, axes = grid(1 + (len(pairs) > 3), min(len(pairs), 3), height=3.0)
    compromise = designs.compromise
    assert compromise is not None
    for each, pair in zip(axes.flat, pairs, strict=True):
        each.plot(*findings.values[findings.verified][:, pair].T, ".", color=GREY, label="dominated")
        each.plot(*designs.f[:, pair].T, "o", color=BLUE, markersize=5, label="front")
        each.plot(*compromise.f[list(pair)], "*", color=RED, markersize=13, label="compromise")
        each.set(xlabel=label(objectives[pair[0]]), ylabel=label(objectives[pair[1]]))
    legend(figure, axes[0, 0])
    return figure


def hypervolume(findings: Findings) -> "Figure":
    designs, history = _front_of(findings), findings.history
    sign = np.sign(findings.goals.scale[: findings.goals.n_objectives])
    span = np.where(np.ptp(designs.f, axis=0) > 0, np.ptp(designs.f, axis=0), np.abs(designs.f[0]) + 1.0)
    corner = sign * ((designs.f * sign).max(0) + 0.1 * span)
    rows = np.flatnonzero(findings.verified)
    shown = rows[np.unique(np.linspace(0, len(rows) - 1, _STEPS).round().astype(int))]
    so_far = (ParetoFront(findings.space, findings.goals, [history[k] for k in rows[rows <= last]]) for last in shown)
    volumes, cost = [each.hypervolume(corner) for each in so_far], np.cumsum(history.cost)
    figure, ((axes,),) = grid(1, 1)
    axes.step([*cost[shown], cost[-1]], [*volumes, volumes[-1]], where="post", color=BLUE)
    axes.set(xlabel="cost", ylabel="hypervolume", xlim=(0.0, None))
    axes.set_title(f"up to ({', '.join(f'{value:.4g}' for value in corner)})", fontsize=9)
    return figure


def parallel_coordinates(findings: Findings) -> "Figure":
    designs, space = _front_of(findings), findings.space
    best = designs.compromise
    assert best is not None
    free = np.flatnonzero(space.upper > space.lower)
    # Of many variables, those that move most along the front.
    moved = np.ptp(designs.x[:, free], axis=0) / (space.frame.high - space.frame.low)[free]
    shown = np.sort(free[np.argsort(-moved, kind="stable")[: max(_AXES - len(best.f), 1)]])
    variables = [space.variables[index] for index in shown]
    low, high = (
        np.append(space.frame.low[shown], designs.f.min(0)),
        np.append(space.frame.high[shown], designs.f.max(0)),
    )
    values = np.vstack([np.hstack([designs.x[:, shown], designs.f]), np.append(best.x[shown], best.f)])
    heights = np.divide(values - low, high - low, out=np.full(values.shape, 0.5), where=high > low)

    figure, ((axes,),) = grid(1, 1, height=3.0, left=0.4)
    figure.set_figwidth(min(max(1.3 * len(low), 5.0), 10.0))
    axes.plot(heights[:-1].T, color=BLUE, alpha=0.45, linewidth=1)
    axes.plot(heights[-1], color=RED, linewidth=2.5, label="compromise")
    axes.vlines(range(len(low)), 0, 1, color="black", linewidth=0.8)
    for place, ends in enumerate(zip(low, high, strict=True)):
        named = place < len(variables) and variables[place].choices is not None
        for end, height in zip(ends, (-0.06, 1.04), strict=True):
            written = text(variables[place].value(end), 12) if named else f"{end:.4g}"
            axes.text(place, height, written, ha="center", fontsize=8)
    names = [label(each, 16).replace(" [", "\n[") for each in (*variables, *findings.goals.objectives)]
    axes.set_xticks(range(len(low)), names)
    axes.set(ylim=(-0.1, 1.1), xlim=(-0.4, len(low) - 0.6), yticks=[])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    legend(figure, axes)
    return figure


def _front_of(findings: Findings) -> ParetoFront:
    if findings.goals.n_objectives == 1:
        raise NothingToPlot("This study has one objective, and so no front.")
    if not len(designs := findings.study.front):
        raise NothingToPlot("No feasible design has been verified yet.")
    return designs
