"""Drawing results. Nothing here computes anything."""

from collections.abc import Sequence
from typing import Any

import control
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ._core.kernels import Array

Style = dict[str, Any]
_MOST_LEGEND_ENTRIES = 8


def titled(subject: str, name: str | None) -> str:
    """Return a title that names the system, if it has a name."""
    # Two dollar signs, as in "plant$sampled$reduced", would start mathtext.
    return subject if name is None else f"{subject} of " + name.replace("$", r"\$")


def singular_values(
    values: Array, floor: float, ax: Axes | None, title: str, style: Style
) -> control.ControlPlot:
    """Draw singular values against their index, above the rounding floor."""
    axes = _axes(ax)
    index = np.arange(1, len(values) + 1)
    lines = axes.plot(index, _for_log_scale(values, axes), **{"marker": ".", **style})
    if floor > 0:
        own = lines[0].get_color()
        lines.append(axes.axhline(floor, c=own, ls="--", lw=1, label="rounding floor"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _finish(axes, lines, title, "Index", "Hankel singular value")


def eigenvalues(
    time: Array, values: Array, floors: Array, ax: Axes | None, title: str, style: Style
) -> control.ControlPlot:
    """Draw each eigenvalue of a Gramian against the horizon; shade any noise."""
    axes = _axes(ax)
    order = np.argsort(time)
    curves = _for_log_scale(values[order], axes).T
    lines: list[Line2D] = []
    for k, curve in enumerate(curves):
        own = dict(style) if len(time) > 1 else {"marker": "o", **style}
        if "label" in style:  # one entry and one colour for the whole system
            if lines:
                own.update(label=None, color=own.pop("c", lines[0].get_color()))
        elif len(curves) <= _MOST_LEGEND_ENTRIES:
            own["label"] = rf"$\lambda_{k + 1}$"
        lines += axes.plot(time[order], curve, **own)
    if (curves < floors[order]).any():
        bottom = np.nanmin(curves)
        shade: Style = {
            "color": "0.5",
            "alpha": 0.2,
            "lw": 0,
            "label": "rounding level",
        }
        axes.fill_between(time[order], bottom, floors[order].clip(bottom), **shade)
    return _finish(axes, lines, title, "Horizon", "Eigenvalue")


def ellipses(
    horizons: Array,
    outlines: Sequence[Array],
    names: Sequence[str],
    ax: Axes | None,
    title: str,
    style: Style,
) -> control.ControlPlot:
    """Draw one outline for each horizon, in the plane of two named states."""
    axes = _axes(ax)
    lines, last = [], len(horizons) - 1
    listed = np.linspace(0, last, _MOST_LEGEND_ENTRIES).round()
    for k, (T, (x, y)) in enumerate(zip(horizons, outlines, strict=True)):
        own: Style = {"label": f"T = {T:g}" if k in listed else None}
        if last >= _MOST_LEGEND_ENTRIES and "c" not in style:  # the cycle would repeat
            own["color"] = plt.get_cmap("viridis")(k / last)
        lines += axes.plot(x, y, **own | style)
    return _finish(axes, lines, title, names[0], names[1])


def _axes(ax: Any) -> Axes:
    """Return the axes to draw in; python-control passes them around in arrays."""
    if ax is None:
        return plt.subplots(layout="constrained")[1]
    given = np.ravel(ax)
    if given.size != 1 or not isinstance(given[0], Axes):
        raise TypeError(f"ax must be a single matplotlib Axes; got {ax!r}")
    return given[0]


def _for_log_scale(values: Array, axes: Axes) -> Array:
    """Switch to a log scale if there is anything to show on it, leaving zeros out."""
    if not values.any():
        return values
    axes.set_yscale("log")
    return np.where(values > 0, values, np.nan)


def _finish(
    axes: Axes, lines: list[Line2D], title: str, xlabel: str, ylabel: str
) -> control.ControlPlot:
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.grid(True, alpha=0.3)
    legend = axes.legend() if axes.get_legend_handles_labels()[0] else None
    grid = np.empty((1, 1), object)
    grid[0, 0] = lines
    return control.ControlPlot(grid, np.array([[axes]]), axes.figure, legend=legend)
