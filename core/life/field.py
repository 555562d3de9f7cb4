"""Sudden death for field failures: f failures are known out of N units built."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError
from .bounds import LogFigure, Region
from .checks import exp_in_range, whole
from .distribution import Weibull, paper_height
from .weibull import WeibullFit


@dataclass(frozen=True)
class FieldFailures:
    """Each failure stands as the first of a group of k = (N − f + 1)/(f + 1), the `group_size`.

    The population's line has the failures' slope, and passes through H = 0.7/(k + 0.4), the
    `share_failed`, at their `median_life`. `failures_scale` is that of the failures' own line.
    """

    production: int
    group_size: float
    share_failed: float
    median_life: float
    failures_scale: float

    @property
    def lift(self) -> float:
        """How far the failures' line lies above the population's on Weibull paper."""
        return paper_height(0.5) - paper_height(self.share_failed)

    def population(self, shape: float) -> Weibull:
        log_scale = math.log(self.failures_scale) + self.lift / shape
        return Weibull(shape, exp_in_range("the population's scale", log_scale))

    def population_region(self, failures_region: Region) -> Region:
        return _Lowered(failures_region, self.lift)


def field_failures(fit: WeibullFit, production: int) -> FieldFailures:
    """`fit` is that of the failures alone."""
    failures = fit.failures
    if failures != fit.units:
        raise InputError(
            "with a production figure, give only the failures. If the other units' ages are "
            "known, add them all as suspensions instead, which is more accurate"
        )
    # With k < 1 the population would fail sooner than its failures did.
    if whole("production", production, 1) < 2 * failures:
        raise InputError(f"production must be at least twice the {failures} failures")
    size = (production - failures + 1) / (failures + 1)
    return FieldFailures(production, size, 0.7 / (size + 0.4), fit.life(0.5), fit.scale)


class _Lowered(NamedTuple):
    region: Region
    lift: float

    def log_bounds(self, figure: LogFigure) -> tuple[float, float]:
        return self.region.log_bounds(
            lambda shape, log_scale: figure(shape, log_scale + self.lift / shape)
        )
