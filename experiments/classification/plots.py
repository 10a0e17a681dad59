"""Figures 5 to 8: each method's residual against oracle calls, and the paper's two bounds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.classification.preparations import TITLES, preparation_of
from experiments.classification.runs import TRUE_ERROR, best_rls
from experiments.harness import plots
from experiments.harness.record import Record
from experiments.harness.summaries import accurate, call_column, calls
from experiments.qcqp.plots import add_legend, plot_bounds

_PAPER_STYLES = {1: (plots.SKY, "-"), 10: (plots.PURPLE, "--")}
_LEAST_RESIDUAL = 1e-10  # Reference values are no better, so a smaller residual is drawn here.
_REACH = 2  # The linear axis ends at this many times the calls of the paper's method.


def convergence_figures(
    titles: dict[str, tuple[str, str]], records: list[Record]
) -> dict[str, Figure]:
    """Draw each problem that has runs. `titles` gives a problem's file name and heading."""
    figures = {}
    for problem, (name, title) in titles.items():
        runs = [r for r in records if r.settings["problem"] == problem and _is_drawn(r)]
        if runs:
            figures[name] = _figure(title, runs)
    return figures


def _is_drawn(run: Record) -> bool:
    """Under its own stop rule the paper's method takes the same steps, so one curve serves."""
    repeats = run.settings["method"] == "paper" and run.settings["stop"] != TRUE_ERROR
    return run.history is not None and not repeats


def _figure(title: str, runs: list[Record]) -> Figure:
    as_printed = [run for run in runs if run.settings["method"] == "paper"]
    with plots.new_figure(height=5.8) as figure:
        halves = figure.add_gridspec(1, 2, width_ratios=[3, 2])
        left, right = (figure.add_subfigure(halves[side]) for side in range(2))
        near, whole = left.subplots(2, height_ratios=[3, 2])
        for axes in (whole, near):
            _plot_runs(axes, runs, all_calls=axes is whole)
        whole.set(xscale="log", title="All calls, on a log scale")
        near.set_title("Linear convergence is a straight line")
        if as_printed:
            near.set_xlim(0, min(near.get_xlim()[1], _REACH * max(map(calls, as_printed))))
        for place, run in enumerate(as_printed):
            plot_bounds(right.add_subplot(2, 1, place + 1), run, _paper_label(run))
        figure.suptitle(f"{title} (columns {TITLES[preparation_of(runs[0].settings)]})")
        add_legend(left, columns=2)
        if as_printed:
            add_legend(right, columns=1)
    return figure


def _paper_label(run: Record) -> str:
    return rf"paper, $\hat\mu_1 = {run.settings['mu1']}$"


def _plot_runs(axes: Axes, runs: list[Record], all_calls: bool) -> None:
    """The paper divides the calls of RLS by its workers. `all_calls` shows their sum too."""
    for run in runs:
        if run.settings["method"] == "paper":
            _plot_residual(axes, run, _paper_label(run), *_PAPER_STYLES[run.settings["mu1"]])
        elif run.settings["method"] == "fast":
            _plot_residual(axes, run, "fast", plots.GREEN, "-")
        elif run.settings["serial"] and all_calls:
            _plot_residual(axes, run, "serial RLS", plots.BLACK, "--")
    if (baseline := best_rls(runs)) is not None:
        workers = baseline.row["rls_k"] + 1
        label = rf"RLS, calls over $\tilde K + 1 = {workers}$"
        _plot_residual(axes, baseline, label, plots.GREY, "-.", workers)
        if all_calls:
            _plot_residual(axes, baseline, "RLS, all calls", plots.BLACK, "-")
    axes.axhline(runs[0].settings["tol"], color=plots.GREY, ls=":", lw=1, label="tolerance")
    axes.set(xlabel="oracle calls", ylabel=r"residual, $\max(f - f^*, G, 0)$")
    axes.plot([], [], "o", color=plots.GREY, ms=3.5, label="reached the tolerance")
    axes.plot([], [], "x", color=plots.GREY, ms=4, label="missed it")


def _plot_residual(
    axes: Axes, run: Record, label: str, color: str, dashes: str, workers: int = 1
) -> None:
    """A method's output stands until its next one, hence steps. A mark shows how it ended."""
    assert run.history is not None
    made = np.append(run.history[call_column(run)], calls(run)) / workers
    made = made.clip(min=1)  # No worker makes a fraction of its first call.
    residuals = np.maximum(
        run.history["fun"] - run.row["reference_value"], run.history["violation"]
    )
    residuals = np.append(residuals, run.row["residual"]).clip(min=_LEAST_RESIDUAL)
    axes.semilogy(made, residuals, color=color, ls=dashes, drawstyle="steps-post", label=label)
    marker, size = ("o", 3.5) if accurate(run) else ("x", 6)
    axes.semilogy(made[-1], residuals[-1], marker, color=color, ms=size, mew=1.5)
