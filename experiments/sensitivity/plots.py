"""The cliff: oracle calls against the bundle size and the number of active constraints."""

from statistics import median

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.harness import plots
from experiments.harness.record import Record
from experiments.harness.summaries import calls, grouped, stopped
from experiments.sensitivity.plan import CLIFF, of_part

_COLORS = (plots.SKY, plots.GREEN, plots.ORANGE, plots.PURPLE, plots.BLACK)


def _median_calls(runs: list[Record]) -> float:
    return median(map(calls, runs))


def _plot_cells(axes: Axes, runs: list[Record]) -> None:
    actives, sizes = (sorted({r.settings[key] for r in runs}) for key in ("active", "bundle_size"))
    medians = np.full((len(actives), len(sizes)), np.nan)
    for (active, size), cell in grouped(runs, "active", "bundle_size").items():
        row, column = actives.index(active), sizes.index(size)
        medians[row, column] = _median_calls(cell)
        words = f"{medians[row, column]:,.0f}\n{sum(map(stopped, cell))} of {len(cell)}"
        axes.text(column, row, words, ha="center", va="center", size=7.5)
    # The scale runs past the data, so that black text can be read on every cell.
    shades = LogNorm(np.nanmin(medians) / 1.2, 20 * np.nanmax(medians))
    axes.imshow(medians, "Oranges", shades, aspect="auto", origin="lower")
    edges = np.searchsorted(sizes, actives) - 0.5
    heights = np.repeat(np.arange(len(actives) + 1) - 0.5, 2)[1:-1]
    axes.plot(np.repeat(edges, 2), heights, color=plots.BLACK, lw=2, clip_on=False)
    axes.set_xticks(range(len(sizes)), sizes)
    axes.set_yticks(range(len(actives)), actives)
    axes.set(xlabel="bundle size $B$", ylabel="active constraints")
    axes.set_title(
        "Median oracle calls, and how many seeds stopped. "
        "Right of the line, $B$ is at least the active count."
    )
    axes.grid(visible=False)


def _plot_curves(axes: Axes, runs: list[Record]) -> None:
    for ((active,), group), color in zip(grouped(runs, "active").items(), _COLORS, strict=False):
        cells = grouped(group, "bundle_size")
        shares = [size / active for (size,) in cells]
        medians = list(map(_median_calls, cells.values()))
        axes.loglog(shares, medians, color=color, label=f"{active} active")
        for run in group:
            share, marker = run.settings["bundle_size"] / active, "." if stopped(run) else "x"
            axes.loglog(share, calls(run), marker, color=color, ms=4.5)
    axes.axvline(1, color=plots.GREY, ls=":", lw=1)
    axes.set(xlabel="$B$ over the active count", ylabel="oracle calls")
    marks = [
        Line2D([], [], marker=marker, ls="", color=plots.GREY, label=label)
        for marker, label in ((".", "a run that stopped"), ("x", "one that did not"))
    ]
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *marks], loc=(1.02, 0.1))


def figures(records: list[Record]) -> dict[str, Figure]:
    if not (runs := of_part(records, CLIFF)):
        return {}
    with plots.new_figure(height=5.6) as figure:
        halves = figure.add_gridspec(2, 1)
        _plot_cells(figure.add_subfigure(halves[0]).add_subplot(), runs)
        _plot_curves(figure.add_subfigure(halves[1]).add_subplot(), runs)
        figure.suptitle(
            "The paper's method on Table 3's instances with $m = {m}$, "
            "within {max_oracle_calls:,} evaluations".format(**runs[0].settings)
        )
    return {"sensitivity_cliff": figure}
