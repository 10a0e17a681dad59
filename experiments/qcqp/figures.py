"""Figures 3 and 4."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.harness import plots
from experiments.harness.record import Record
from experiments.harness.summaries import stopped
from experiments.qcqp import runs as qcqp_runs
from experiments.qcqp.plots import add_legend, plot_bounds, plot_bounds_in_color, plot_residual

_COLORS = (plots.BLUE, plots.GREEN, plots.ORANGE, plots.PURPLE)


def small_figures(records: list[Record], size: tuple[int, int]) -> dict[str, Figure]:
    shown = [
        record
        for record in qcqp_runs.first_seed(records)
        if (record.settings["m"], record.settings["largest"]) == size and record.history is not None
    ]
    if not shown:
        return {}
    styles = {
        1: (plots.SKY, "-"),
        10: (plots.PURPLE, "--"),
        100: (plots.GREY, "-."),
        1000: (plots.BLACK, ":"),
        None: (plots.GREEN, "-"),
    }
    with plots.new_figure(height=5.2) as figure:
        *panels, together = figure.subplots(2, 3, sharey=True).flat
        for axes, record in zip(panels, shown, strict=False):
            mu1 = record.settings.get("mu1")
            label = "fast" if mu1 is None else rf"paper, $\hat\mu_1 = {mu1}$"
            plot_bounds(axes, record, label)
            plot_residual(together, record, label, *styles[mu1])
        for unused in panels[len(shown) :]:
            unused.remove()
        together.set_title("all runs")
        figure.suptitle(r"Small QCQP with $m = {}$ and $\kappa^+ = {}$".format(*size))
        add_legend(figure, columns=3)
    return {"figure_3": figure}


def active_figures(records: list[Record], bundle_size: int) -> dict[str, Figure]:
    """Figure 4, with the printed method alone, and the default method on the same instances."""
    shown = [run for run in qcqp_runs.first_seed(records) if run.history is not None]
    by_method = {
        method: [
            run
            for run in shown
            if qcqp_runs.method_name(run.settings) == method
            and run.settings.get("bundle_size", bundle_size) == bundle_size
        ]
        for method in ("paper", "fast")
    }
    drawings = {"figure_4": (_bounds, "paper"), "figure_4_default": (_residuals, "fast")}
    return {name: draw(by_method[m]) for name, (draw, m) in drawings.items() if by_method[m]}


def _label(run: Record) -> str:
    return "{active} of {m:,} active".format(**run.settings)


def _bounds(runs: list[Record]) -> Figure:
    with plots.new_figure(height=4.2) as figure:
        axes = figure.subplots()
        for run, color in zip(runs, _COLORS, strict=False):
            unfinished = "" if stopped(run) else ", not finished"
            plot_bounds_in_color(axes, run, _label(run) + unfinished, color)
        axes.plot([], [], color=plots.GREY, label="upper bound")
        axes.plot([], [], "--", color=plots.GREY, lw=0.9, label="lower bound")
        figure.suptitle("The paper's method on QCQPs with a controlled active set")
        add_legend(figure, columns=3)
    return figure


def _residuals(runs: list[Record]) -> Figure:
    with plots.new_figure(height=3.2) as figure:
        axes = figure.subplots()
        for run, color in zip(runs, _COLORS, strict=False):
            plot_residual(axes, run, _label(run), color, "-")
        axes.set_xscale("linear")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.suptitle("The default method on QCQPs with a controlled active set")
        add_legend(figure, columns=4)
    return figure
