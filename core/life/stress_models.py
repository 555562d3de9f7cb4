"""Life against stress: a common shape b, and ln T = a + c·x, with x a function of the level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..errors import InputError
from .acceleration import coldness
from .checks import exp_in_range, positive
from .distribution import Weibull
from .weibull import check_shape

StressModel = Literal["arrhenius", "power-law"]


def mildness(model: StressModel, level: float) -> float:
    """x: 1/(k_B·T) for a temperature in °C, or −ln of any other stress."""
    if model == "arrhenius":
        return coldness(level)
    return -math.log(positive("stress", level))


@dataclass(frozen=True, eq=False)
class StressLine:
    """`slope` is c: the activation energy in eV, or the power law's exponent.

    `log_scale` is ln T at x = `centre`.
    """

    model: StressModel
    shape: float
    slope: float
    log_scale: float
    centre: float

    @property
    def hazard_slope(self) -> float:
        """The slope that the ratio of hazards at equal age gives. It must not scale time."""
        return self.slope * self.shape

    def life_at(self, level: float) -> Weibull:
        log_scale = self.log_scale + self.slope * (mildness(self.model, level) - self.centre)
        return Weibull(self.shape, exp_in_range(f"the life at {level:g}", log_scale))

    def factor(self, field_level: float, test_level: float) -> float:
        gap = mildness(self.model, field_level) - mildness(self.model, test_level)
        return exp_in_range("the acceleration factor", self.slope * gap)


class KnownLevel(NamedTuple):
    """A Weibull fit at a temperature in °C, or at another stress."""

    level: float
    life: Weibull


@dataclass(frozen=True, eq=False)
class TwoLevels(StressLine):
    """Both ratios are the harsher level's acceleration over the milder one."""

    life_ratio: float
    hazard_ratio: float
    shapes_agree: bool


def compare_levels(model: StressModel, levels: Sequence[KnownLevel]) -> TwoLevels:
    """The line through two fits, with their mean shape.

    Without the data there is no test of the shapes: they agree if they are within 20%.
    """
    if len(levels) != 2:
        raise InputError(f"give the fits of exactly two levels, not {len(levels)}")
    mild, harsh = sorted(levels, key=lambda known: known.level)
    centre = mildness(model, mild.level)
    if not (gap := centre - mildness(model, harsh.level)):
        raise InputError("the two levels must differ")
    low, high = sorted(check_shape(known.life.shape) for known in levels)
    shape, log_scale = (low + high) / 2, math.log(mild.life.scale)
    log_ratio = log_scale - math.log(harsh.life.scale)
    return TwoLevels(
        model,
        shape,
        log_ratio / gap,
        log_scale,
        centre,
        life_ratio=exp_in_range("the ratio of lives", log_ratio),
        hazard_ratio=exp_in_range("the ratio of hazards", shape * log_ratio),
        shapes_agree=high <= 1.2 * low,
    )
