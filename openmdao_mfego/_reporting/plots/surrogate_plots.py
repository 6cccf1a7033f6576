"""Plots of a surrogate fitted to the runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._reporting.findings import Findings, NothingToPlot, positions
from openmdao_mfego._reporting.payoff import correlation
from openmdao_mfego._reporting.plots.canvas import (
    BLUE,
    GREY,
    colour_of,
    draw_limits,
    grid,
    label,
    legend,
    shade_infeasible,
    text,
)
from openmdao_mfego._study.space import Variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SLICED, _RANKED, _SLICE_POINTS = 4, 15, 60


def tracking(findings: Findings) -> "Figure":
    sources = findings.stored.sources
    if len(sources) == 1:
        raise NothingToPlot("This study has no cheap source.")
    refit = findings.refit
    figure, axes = grid(1, len(refit.columns), height=2.2)
    for each, column in zip(axes.flat, refit.columns, strict=True):
        lines = 0
        for level, source in enumerate(sources[:-1]):
            cheap, reference, was_run = refit.against_reference(column, level)
            if not len(cheap):
                continue
            style = {"color": colour_of(level, len(sources)), "markersize": 4}
            each.plot(reference[was_run], cheap[was_run], "o", label=text(source.name, 14), **style)
            each.plot(reference[~was_run], cheap[~was_run], "o", fillstyle="none", **style)
            if np.isfinite(r := correlation(cheap, reference)):
                place = {"transform": each.transAxes, "va": "top", "fontsize": 8, "color": style["color"]}
                each.text(0.04, 0.98 - 0.08 * lines, f"r = {r:.3f}", **place)
                lines += 1
        _diagonal(each, refit.observed(column, len(sources) - 1)[1])
        each.set(xlabel=f"reference\n{label(findings.goals.responses[column], 26)}", ylabel="cheap source")
        each.xaxis.labelpad = 1
    legend(figure, *axes.flat)
    return figure


def leave_one_out(findings: Findings) -> "Figure":
    refit = findings.refit
    figure, axes = grid(1, len(refit.columns), height=2.2)
    for each, column in zip(axes.flat, refit.columns, strict=True):
        actual, predicted = refit.held_out(column)
        each.plot(actual, predicted, "o", color=BLUE, markersize=4)
        _diagonal(each, actual)
        explained = 1 - refit.relative_error(column) ** 2
        score = f"Q² = {explained:.3f}" if explained > -10 else "Q² < -10"
        each.text(0.04, 0.98, score, transform=each.transAxes, va="top", fontsize=8)
        each.set(xlabel=label(findings.goals.responses[column], 26), ylabel="predicted without that run")
    return figure


def slices(findings: Findings, variables: Sequence[str] | None = None) -> "Figure":
    refit, space, best = findings.refit, findings.space, findings.best
    assert best is not None
    chosen = (
        _ranked(findings, _SLICED) if variables is None else positions(variables, findings.history.x_names, "variables")
    )
    figure, axes = grid(len(refit.columns), len(chosen), height=1.5, gap=0.55)
    for panels, index in zip(axes.T, chosen, strict=True):
        variable = space.variables[index]
        is_log = space.frame.log[index]
        steps = (np.geomspace if is_log else np.linspace)(
            space.frame.low[index], space.frame.high[index], _SLICE_POINTS
        )
        along = np.unique(np.append(np.round(steps) if variable.integer else steps, best.x[index]))
        points = space.to_unit(np.where(np.arange(len(best.x)) == index, along[:, None], best.x))
        for each, column in zip(panels, refit.columns, strict=True):
            _draw_band(each, variable, along, refit.band(column, points))
            each.plot(best.x[index], best.responses[column], "k*", markersize=9, label="best design", clip_on=False)
            draw_limits(each.axhline, findings.goals.responses[column])
            each.set_xlabel(label(variable, 24))
            if is_log:
                each.set_xscale("log")
    for row, column in zip(axes, refit.columns, strict=True):
        row[0].set_ylabel(label(findings.goals.responses[column], 22))
        _share_range(row)
        for each in row[1:]:
            each.tick_params(labelleft=False)
        for each in row:
            shade_infeasible(each, findings.goals.responses[column])
    legend(figure, *axes[:, 0])
    return figure


def importance(findings: Findings) -> "Figure":
    refit, ranked = findings.refit, _ranked(findings, _RANKED)
    figure, axes = grid(1, len(refit.columns), height=0.4 + 0.24 * len(ranked), left=2.0, gap=0.35)
    for each, column, shares in zip(axes.flat, refit.columns, refit.importance.T, strict=True):
        each.barh(range(len(ranked)), shares[ranked], color=BLUE, height=0.65)
        each.set(xlim=(0, 1), ylim=(len(ranked) - 0.4, -0.6), xlabel="share of the variance", yticks=[])
        each.set_title(text(findings.goals.responses[column].name, 26), fontsize=9)
    axes[0, 0].set_yticks(range(len(ranked)), [text(findings.space.variables[index].name) for index in ranked])
    return figure


def _ranked(findings: Findings, count: int) -> list[int]:
    """The free variables that matter most to any response."""
    order = np.argsort(-findings.refit.importance.max(1), kind="stable")
    return order[(findings.space.upper > findings.space.lower)[order]][:count].tolist()


def _draw_band(axes: Any, variable: Variable, along: Floats, band: Floats) -> None:
    mean, *edges = band
    if variable.integer:
        axes.vlines(along, *edges, color=BLUE, alpha=0.25, linewidth=5, label="± 2 standard deviations")
    else:
        axes.fill_between(along, *edges, color=BLUE, alpha=0.2, linewidth=0, label="± 2 standard deviations")
    axes.plot(along, mean, "." if variable.integer else "-", color=BLUE, label="prediction")
    if variable.choices is not None:
        axes.set_xticks(along, [text(variable.value(number), 10) for number in along])


def _share_range(row: Any) -> None:
    """One scale lets the slopes be compared. A very wide band is cut off, or it would flatten them all."""
    means = np.concatenate([each.lines[0].get_ydata() for each in row])
    ends, margin = np.array([each.get_ylim() for each in row]), 0.5 * np.ptp(means) or np.inf
    for each in row:
        each.set_ylim(max(ends.min(), means.min() - margin), min(ends.max(), means.max() + margin))


def _diagonal(axes: Any, values: Floats) -> None:
    ends = [values.min(), values.max()]
    axes.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
