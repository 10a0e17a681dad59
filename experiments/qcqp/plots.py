"""The panels of Figures 3 and 4: how a run's two bounds and its residual approach zero."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, NullFormatter

from experiments.harness.plots import BLACK, BLUE, ORANGE, VERMILION
from experiments.harness.record import Record
from experiments.harness.summaries import call_column
from papex_nb._toolkit import EPS, Floats

_DISTANCE = r"$|\mathrm{bound} - f^*|$"


def _size(errors: Floats, optimum: float) -> Floats:
    """Errors for a log axis: none is below the rounding of f*, and an infinite one is left out."""
    sizes = np.maximum(np.abs(errors), _rounding(optimum))
    return np.where(np.isfinite(sizes), sizes, np.nan)


def _rounding(optimum: float) -> float:
    return EPS * max(1.0, abs(optimum))


def plot_bounds(axes: Axes, record: Record, title: str) -> None:
    """Plot each bound's distance from f*, and mark where it lies on the wrong side."""
    assert record.history is not None
    optimum = record.row["reference_value"]
    steps = np.arange(1, len(record.history) + 1)
    upper, lower = record.history["upper"] - optimum, record.history["lower"] - optimum
    axes.semilogy(steps, _size(upper, optimum), color=BLUE, label="upper bound")
    axes.semilogy(steps, _size(lower, optimum), "--", color=ORANGE, label="lower bound")

    noise = 64 * _rounding(optimum)
    for errors, wrong, marker, color, label in (
        (lower, lower > noise, "^", VERMILION, "lower bound above $f^*$"),
        (upper, upper < -noise, ".", BLACK, "upper bound below $f^*$"),
    ):
        sizes = _size(errors[wrong], optimum)
        axes.semilogy(steps[wrong], sizes, marker, color=color, ms=3.5, mew=0, label=label)
    paper = record.settings["method"] == "paper"
    axes.set(title=title, xlabel="One-Step+ calls" if paper else "steps", ylabel=_DISTANCE)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def plot_bounds_in_color(axes: Axes, record: Record, label: str, color: str) -> None:
    """The same in one colour, for a panel that several runs share."""
    assert record.history is not None
    optimum, steps = record.row["reference_value"], np.arange(1, len(record.history) + 1)
    upper, lower = (_size(record.history[name] - optimum, optimum) for name in ("upper", "lower"))
    axes.semilogy(steps, upper, color=color, label=label)
    axes.semilogy(steps, lower, "--", color=color, lw=0.9)
    axes.set(xlabel="One-Step+ calls", ylabel=_DISTANCE)


def plot_residual(axes: Axes, record: Record, label: str, color: str, dashes: str) -> None:
    """Plot the best point's residual against oracle calls."""
    assert record.history is not None
    history, optimum = record.history, record.row["reference_value"]
    residual = np.maximum(history["fun"] - optimum, history["violation"]).clip(min=0)
    sizes = _size(residual, optimum)
    axes.loglog(history[call_column(record)], sizes, color=color, ls=dashes, label=label)
    axes.set(xlabel="oracle calls", ylabel="residual")
    axes.xaxis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure | SubFigure, columns: int) -> None:
    """One legend below all the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, markerscale=1.6)
