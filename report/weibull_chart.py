"""Weibull paper: the failures, the fitted line and its confidence band."""

# pyright: reportUnknownMemberType=false

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..core.life.analysis import Analysis
from ..core.life.bounds import BoundsKind, height_at
from ..core.life.distribution import Weibull, paper_height
from ..core.life.ranks import plotting_points
from ..core.life.sample import Floats
from ..core.life.weibull import Method
from ..core.text import number
from .figure import ACCENT, DATA, INK, MUTED, add_legend, new_figure, style_axes
from .log_axes import check_drawable, label_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHOD_NAMES: dict[Method, str] = {
    "mle": "maximum likelihood",
    "rry": "rank regression on Y",
    "rrx": "rank regression on X",
}
BOUNDS_NAMES: dict[BoundsKind, str] = {
    "fisher": "Fisher",
    "likelihood_ratio": "likelihood ratio",
    "chi_squared": "χ²",
}

_SMALL_SHARES = [step * 10.0**power for power in range(-17, -1) for step in (1, 2, 5)]
_SHARES = [*_SMALL_SHARES, 0.1, 0.2, 0.3, 0.5, 0.632, 0.8, 0.9, 0.99, 0.9999]
_MOST_MARKERS = 1500


def weibull_chart(analysis: Analysis, *, unit: str | None = None, title: str = "") -> Figure:
    figure = new_figure(8.0, 6.0)
    draw_weibull(figure.add_subplot(), analysis, unit=unit, title=title)
    return figure


def draw_weibull(
    axes: Axes, analysis: Analysis, *, unit: str | None = None, title: str = ""
) -> None:
    """The ordinate is ln(−ln(1 − F)), labelled with F."""
    fit, life, sample = analysis.fit, analysis.life, analysis.sample
    points = plotting_points(sample, analysis.positions)
    marked = [float(age) for age in (*points.times[:1], sample.times.max())]
    # Reach out to B10, the figure most often read off, unless it is far from the data.
    b10 = min(max(life.b10, min(marked) / 100), max(marked) * 100)
    low, high = min(*marked, b10) / 1.6, max(*marked, b10) * 1.6
    check_drawable(low, high)
    ages = np.geomspace(low, high, 80)
    line = _heights(life, ages)
    bottom = min(max(min(line[0], -3.0), -9.0), points.heights.min(initial=0) - 0.4)
    if analysis.field:
        bottom = min(bottom, paper_height(analysis.field.share_failed) - 1.5)
    top = max(paper_height(0.99), points.heights.max(initial=0)) + 0.15

    style_axes(
        axes,
        f"Weibull plot: {title}" if title else "Weibull plot",
        f"Age ({unit})" if unit else "Age",
        "Share failed (%)",
    )
    axes.set(xscale="log", xlim=(low, high), ylim=(bottom, top))
    label_log_axis(axes.xaxis, low, high)
    _label_shares(axes, bottom, top)
    if fit.failures:
        shown = _thinned(len(points.times))
        label = f"Failures ({fit.failures})"
        axes.plot(points.times[shown], points.heights[shown], "o", color=INK, ms=4, label=label)
    if len(suspended := np.unique(sample.times[~sample.failed])):
        ticks = suspended[_thinned(len(suspended))]
        label = f"Suspensions ({fit.units - fit.failures})"
        foot = np.full(len(ticks), bottom + 0.015 * (top - bottom))
        axes.plot(ticks, foot, "|", color=ACCENT, ms=9, mew=1.4, label=label)
    if field := analysis.field:
        axes.plot(ages, _heights(fit, ages), "--", color=MUTED, lw=1.2, label="The failures alone")
        heights = [paper_height(0.5), paper_height(field.share_failed)]
        axes.plot([field.median_life] * 2, heights, ":o", color=ACCENT, ms=4, label="Median life")
    axes.plot(ages, line, color=DATA, lw=1.8, zorder=1.9, label=_line_label(analysis))
    _draw_band(axes, analysis, ages, bottom, top)
    add_legend(axes, "lower right" if analysis.field else "upper left")


def _heights(life: Weibull, ages: Floats) -> Floats:
    return life.shape * (np.log(ages) - math.log(life.scale))


def _thinned(count: int) -> list[int]:
    """All indices, or for very many, the two tails and an even choice between them."""
    tail = range(min(count, _MOST_MARKERS // 5))
    return sorted({*tail, *(count - 1 - i for i in tail), *range(0, count, count // 900 + 1)})


def _label_shares(axes: Axes, bottom: float, top: float) -> None:
    ticks: dict[float, str] = {}
    # Round shares first, then whatever fits between them.
    for share in sorted(_SHARES, key=lambda share: f"{share:e}"[:4] not in ("1.00", "6.32")):
        height = paper_height(share)
        if bottom <= height <= top and all(abs(height - h) > (top - bottom) / 28 for h in ticks):
            ticks[height] = f"{100 * share:.4g}"
    axes.set_yticks(list(ticks), list(ticks.values()))


def _line_label(analysis: Analysis) -> str:
    fit, life = analysis.fit, analysis.life
    name = METHOD_NAMES[fit.method] if fit.failures else "Weibayes, a bound at 63.2%"
    name = f"all {analysis.field.production} units" if analysis.field else name
    shape = number(life.shape, 3) + (" (fixed)" if fit.shape_fixed else "")
    return (
        f"{name[0].upper()}{name[1:]}\n"
        f"shape {shape}, scale {number(life.scale, 4)}, B10 {number(life.b10, 4)}"
    )


def _draw_band(axes: Axes, analysis: Analysis, ages: Floats, bottom: float, top: float) -> None:
    region = analysis.regions[analysis.preferred]
    edges = [region.log_bounds(height_at(age)) for age in ages]
    lower, upper = np.clip(np.array(edges), bottom - 100, top + 100).T
    label = f"{100 * analysis.confidence:g}% confidence band ({BOUNDS_NAMES[analysis.preferred]})"
    axes.fill_between(ages, lower, upper, color=DATA, alpha=0.15, lw=0, label=label)
