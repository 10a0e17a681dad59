"""Calls beside the bounds, and the comparisons that have no bound of their own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from scipy import stats

from experiments.harness import plots
from experiments.harness.record import Record
from experiments.harness.summaries import calls
from experiments.rates.bounds import LIPSCHITZ_FACTOR
from experiments.rates.fits import Series, collect, lipschitz_share
from experiments.rates.sweeps import FAMILIES, IDEALIZED, RESTARTED, enough_cuts
from experiments.rates.tables import GUESSES


class Panel(NamedTuple):
    quantity: str
    label: str
    variants: Sequence[str]


_COLORS = (plots.BLUE, plots.VERMILION, plots.GREEN, plots.PURPLE)
_CONDITION = r"condition number $L / \mu^*$"
_CUTS = ("enough cuts", "too few cuts", "too few cuts, to 0.01")
_BOUND_PANELS = (
    Panel("condition", _CONDITION, (*FAMILIES, IDEALIZED)),
    Panel("digits", r"digits, $\log_{10}(1 / \varepsilon)$", (*FAMILIES, IDEALIZED)),
    Panel("certificate digits", "digits of the certificate", ("smooth",)),
    Panel("multipliers", r"multipliers' norm $\|\lambda^*\|_1$", ("smooth",)),
    Panel("mu* / mu1", r"first growth guess, $\mu^* / \hat\mu_1$", ("too small",)),
    Panel("mu1 / mu*", r"first growth guess, $\hat\mu_1 / \mu^*$", ("too large", "near rounding")),
)
_PIECE_PANELS = (
    Panel("active constraints", "active constraints", _CUTS),
    Panel("objective pieces", "pieces of the objective", _CUTS),
    Panel(
        "1 / eps",
        r"$1 / \varepsilon$, with $B = 4$",
        ("8 active constraints", "8 objective pieces"),
    ),
    Panel("slack constraints", "slack constraints, with $B = 4$", ("cuts for the active",)),
    Panel("bundle size", "$B$, with 8 active constraints", ("spare cuts",)),
)
_WIDTH = 8.4
_MOST_TICKS, _LONGEST_TICK = 5, 9999
_BOUND_LINE = Line2D([], [], color=plots.GREY, linestyle="--", label="bound, with O(1) = 1")


def _dots(
    axes: Axes, runs: Sequence[Record], x: Sequence[float], y: Sequence[float], color: str
) -> None:
    finished = np.array([run.row["finished"] for run in runs], dtype=bool)
    across, up = np.array(x), np.array(y)
    axes.plot(across[finished], up[finished], ".", color=color, markersize=3, alpha=0.5)
    axes.plot(across[~finished], up[~finished], "^", color=color, markersize=4, fillstyle="none")


def _draw(axes: Axes, series: Series, color: str, label: str) -> None:
    across = list(series.values) * len(series.by_seed)
    _dots(axes, series.runs, across, series.calls.ravel().tolist(), color)
    # A mean of counts that are only lower bounds would draw our budget, and not the method.
    means = np.where(series.unfinished.any(axis=0), np.nan, stats.gmean(series.calls))
    axes.plot(series.values, means, color=color, label=label)


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower left", bbox_to_anchor=(-0.02, 1), fontsize=7, handlelength=1.2,
        borderaxespad=0.1, labelspacing=0.2,
    )  # fmt: skip


def _log_axes(axes: Axes, label: str, values: Sequence[float] = ()) -> None:
    """Span whole decades, and tick a few short values by name."""
    axes.set(xscale="log", yscale="log", xlabel=label)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    if 0 < len(values) <= _MOST_TICKS and max(values) <= _LONGEST_TICK:
        axes.set_xticks(values, [f"{value:,}" for value in values])
    _legend(axes)


def _key(figure: Figure, *more: Line2D) -> None:
    grey = plots.GREY
    handles = [
        Line2D([], [], color=grey, marker=".", linestyle="", label="one run"),
        Line2D([], [], color=grey, marker="^", linestyle="", fillstyle="none", label="unfinished"),
        Line2D([], [], color=grey, label="geometric mean"),
        *more,
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def _panel(axes: Axes, panel: Panel, found: dict[str, Series]) -> None:
    named = (found.get(f"{panel.quantity}: {variant}") for variant in panel.variants)
    present = [(series, color) for series, color in zip(named, _COLORS, strict=False) if series]
    if not present:
        axes.set_axis_off()
        return
    linear = present[0][0].sweep.counts_digits
    # On linear axes the bound would flatten the calls, so its O(1) is the least that covers them.
    scale = max(series.largest_share for series, _ in present) if linear else 1.0
    for series, color in present:
        unit = " a digit" if linear else ""
        _draw(axes, series, color, f"{series.sweep.variant}: {series.slope_text()}{unit}")
        if series.sweep.exponent is not None:
            bound = scale * stats.gmean(series.column("bound"))
            axes.plot(series.values, bound, "--", color=color, linewidth=0.9)
    values = sorted({value for series, _ in present for value in series.values})
    if linear:
        axes.set(xlabel=panel.label, xticks=values, ylim=(0, None))
        axes.text(0.04, 0.92, f"here O(1) = {scale:.2f}", transform=axes.transAxes, fontsize=7)
        _legend(axes)
    else:
        _log_axes(axes, panel.label, values)


def _compare(axes: Axes, found: dict[str, Series], labels: dict[str, str], across: str) -> None:
    present = [name for name in labels if name in found]
    if not present:
        axes.set_axis_off()
        return
    for name, color in zip(labels, _COLORS, strict=False):
        if name in found:
            _draw(axes, found[name], color, labels[name])
    _log_axes(axes, across, found[present[0]].values)


def _sweeps_figure(found: dict[str, Series], title: str, panels: Sequence[Panel]) -> Figure:
    """Six panels. One that `panels` leaves free sets the two models side by side."""
    with plots.new_figure(_WIDTH, 6.2) as figure:
        grid = list(figure.subplots(2, 3).flat)
        for axes, panel in zip(grid, panels, strict=False):
            _panel(axes, panel, found)
        for axes in grid[len(panels) :]:
            labels = {f"bundle size: {m}": f"{m} model" for m in ("separate", "combined")}
            _compare(axes, found, labels, f"$B$, in {IDEALIZED}")
        figure.suptitle(f"{title}, with each slope and its interval")
        figure.supylabel("oracle calls")
        _key(figure, _BOUND_LINE)
    return figure


def _scatter(
    axes: Axes, records: list[Record], x: Callable[[Record], float], y: Callable[[Record], float]
) -> None:
    for method, color in ((IDEALIZED, plots.BLUE), (RESTARTED, plots.VERMILION)):
        runs = [run for run in records if run.settings["method"] == method]
        _dots(axes, runs, list(map(x, runs)), list(map(y, runs)), color)
        axes.plot([], [], ".", color=color, label=method)


def _cuts_a_piece(run: Record) -> float:
    """Counted against the pieces that meet at the optimum."""
    return run.settings["bundle_size"] / enough_cuts(run.settings | {"slack_constraints": 0})


def _comparisons_figure(records: list[Record], found: dict[str, Series]) -> Figure:
    own_model = [run for run in records if run.settings.get("model") != "combined"]
    with plots.new_figure(_WIDTH, 3.5) as figure:
        price, lipschitz, trajectory = figure.subplots(1, 3)
        guesses = {name: f"{RESTARTED}, {text}" for name, text in GUESSES.items()}
        _compare(price, found, {f"condition: {IDEALIZED}": IDEALIZED} | guesses, _CONDITION)
        price.set_ylabel("oracle calls")

        # An L_avg of 0 has no place on a logarithmic axis.
        _scatter(
            lipschitz, list(filter(lipschitz_share, own_model)), _cuts_a_piece, lipschitz_share
        )
        proved = [1, max(2.0, *map(_cuts_a_piece, records))], [LIPSCHITZ_FACTOR] * 2
        lipschitz.plot(*proved, "--", color=plots.BLACK, label="the bound of Proposition 3.2")
        lipschitz.set_ylabel(r"$L_\mathrm{avg} / (L_f + \gamma L_\mathcal{G})$")
        _log_axes(lipschitz, "$B$ over the active pieces", (0.25, 0.5, 1, 2, 4))

        _scatter(trajectory, own_model, lambda run: run.row["trajectory_bound"], calls)
        ends = min(map(calls, records)), max(map(calls, records))
        trajectory.plot(ends, ends, "--", color=plots.BLACK, label="calls equal to the bound")
        trajectory.set_ylabel("oracle calls")
        _log_axes(trajectory, r"bound in the run's own $L_\mathrm{avg}$")
        _key(figure)
    return figure


def figures(records: list[Record]) -> dict[str, Figure]:
    if not (found := collect(records)):
        return {}
    return {
        "rates_bounds": _sweeps_figure(found, "Calls beside the paper's bounds", _BOUND_PANELS),
        "rates_pieces": _sweeps_figure(found, "Calls against pieces and cuts", _PIECE_PANELS),
        "rates_comparisons": _comparisons_figure(records, found),
    }
