"""Logarithmic axes with plain figures as labels."""

# pyright: reportUnknownMemberType=false

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axis import Axis

# The finest of these that needs at most _MOST_TICKS labels is used.
_STEPS = ((1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_MOST_TICKS = 9


def check_drawable(low: float, high: float) -> None:
    if not 1e-100 < low <= high < 1e100:
        raise InputError("the chart cannot show figures below 1e-100 or above 1e100")


def label_log_axis(axis: Axis, low: float, high: float) -> None:
    """For an axis that is logarithmic from `low` to `high`."""
    from matplotlib.ticker import MaxNLocator, NullFormatter

    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks: list[float] = []
    for steps in _STEPS:
        ticks = [
            v for power in decades for step in steps if low <= (v := step * 10.0**power) <= high
        ]
        if len(ticks) <= _MOST_TICKS:
            break
    ticks = ticks[:: len(ticks) // (_MOST_TICKS + 1) + 1]
    if len(ticks) < 4 and high < 3 * low:
        ticks = [v for v in MaxNLocator(6).tick_values(low, high) if low <= v <= high]
    axis.set_ticks(ticks, [f"{v:,.9g}".replace(",", "\u202f") for v in ticks])
    axis.set_minor_formatter(NullFormatter())
