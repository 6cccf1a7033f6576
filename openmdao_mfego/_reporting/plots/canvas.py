"""What all plots share: the figure, the colours, and labels made from users' names."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, RED, GREY = "#0072b2", "#d55e00", "#8a8f98"
_CHEAP = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9")
_PAGE_WIDTH = 10.0


def colour_of(level: int, count: int) -> str:
    return BLUE if level == count - 1 else _CHEAP[level % len(_CHEAP)]


def figure_class() -> "type[Figure]":
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it with: pip install matplotlib") from error
    return Figure


def grid(rows: int, columns: int, height: float = 2.4, left: float = 0.95, gap: float = 0.95) -> tuple["Figure", Any]:
    """A figure and its 2-D array of axes. Sizes are inches; matplotlib's automatic layout would double the time."""
    top, bottom, right, between = 0.45, 0.55, 0.25, 0.7
    width = min((_PAGE_WIDTH - left - right - gap * (columns - 1)) / columns, 6.5 if columns == 1 else 3.9)
    size = left + right + columns * width + (columns - 1) * gap, top + bottom + rows * height + (rows - 1) * between
    figure = figure_class()(figsize=size)
    figure.set_layout_engine("none")
    margins = {
        "left": left / size[0],
        "right": 1 - right / size[0],
        "bottom": bottom / size[1],
        "top": 1 - top / size[1],
    }
    spacing = {"wspace": gap / width, "hspace": between / height}
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins | spacing)
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=8)
        each.locator_params(nbins=4 if width < 2.5 else 6)
        for axis in (each.xaxis, each.yaxis):
            axis.label.set_size(9)
            axis.set_major_formatter(partial(_tick, axis))
    return figure, axes


def _tick(axis: Any, value: float, _: Any) -> str:
    """Each tick has its own exponent. One for the whole axis would be printed over the label or the legend."""
    low, high = axis.get_view_interval()
    if abs(value) < 1e-9 * abs(high - low):
        return "0"
    if 1e-3 <= max(abs(low), abs(high)) < 1e5:
        return np.format_float_positional(value, 10, fractional=False, trim="-")
    return np.format_float_scientific(float(f"{value:.10g}"), trim="-", exp_digits=1).replace("+", "")


def legend(figure: "Figure", *axes: Any) -> None:
    """One row above the plots, with each label once."""
    entries = {name: mark for each in axes for mark, name in zip(*each.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="upper right", ncols=6, frameon=False, fontsize=8)


def text(name: Any, longest: int = 30) -> str:
    """Matplotlib would read $...$ as mathematics, and leave a name that starts with _ out of a legend."""
    plain = "".join(character if character.isprintable() else " " for character in str(name))
    plain = plain if len(plain) <= longest else "…" + plain[1 - longest :]
    return " " * plain.startswith("_") + plain.replace("$", r"\$")


def label(quantity: Any, longest: int = 30) -> str:
    return text(quantity.name, longest) + (f" [{text(quantity.units)}]" if quantity.units else "")


def draw_limits(draw_line: Any, goal: Any) -> None:
    for limit in {getattr(goal, "lower", np.inf), getattr(goal, "upper", np.inf)}:
        if np.isfinite(limit):
            draw_line(limit, color=RED, linewidth=1, linestyle="--", label="limit")


def shade_infeasible(axes: Any, goal: Any) -> None:
    """Tint what lies beyond a constraint's limits, within the vertical range that the axes have."""
    bottom, top = axes.get_ylim()
    for start, end in [(bottom, getattr(goal, "lower", -np.inf)), (getattr(goal, "upper", np.inf), top)]:
        if start < end:
            axes.axhspan(start, end, color=RED, alpha=0.08, linewidth=0, zorder=0, label="infeasible")
    axes.set_ylim(bottom, top)
