"""One Weibull fit over several stress levels, by maximum likelihood."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from .bounds import Interval
from .checks import NoEstimateError, exp_or_inf, probability
from .distribution import paper_height
from .sample import Floats, Sample, as_column
from .stress_models import StressLine, StressModel, mildness
from .weibull import check_shape


@dataclass(frozen=True, eq=False)
class StressFit(StressLine):
    """`covariance` is that of (`log_scale`, `slope`, `shape`), from the observed information.

    All bounds are Fisher's, and two-sided.
    """

    covariance: Floats
    log_likelihood: float

    @property
    def slope_se(self) -> float:
        return math.sqrt(self.covariance[1, 1])

    @property
    def shape_se(self) -> float | None:
        """None for a fixed shape."""
        return math.sqrt(self.covariance[2, 2]) or None

    def slope_bounds(self, confidence: float) -> Interval:
        half = _z(confidence) * self.slope_se
        return Interval(self.slope - half, self.slope + half)

    def shape_bounds(self, confidence: float) -> Interval | None:
        if self.shape_se is None:
            return None
        factor = exp_or_inf(_z(confidence) * self.shape_se / self.shape)
        return Interval(self.shape / factor, self.shape * factor)

    def life_bounds(self, level: float, share_failed: float, confidence: float) -> Interval:
        """Bounds on the age by which that share has failed."""
        height, x = paper_height(share_failed), mildness(self.model, level) - self.centre
        gradient = np.array([1, x, -height / self.shape**2])
        half = _z(confidence) * math.sqrt(max(gradient @ self.covariance @ gradient, 0))
        centre = self.log_scale + self.slope * x + height / self.shape
        return Interval(exp_or_inf(centre - half), exp_or_inf(centre + half))


def fit_stress(
    sample: Sample, levels: ArrayLike, model: StressModel, *, shape: float | None = None
) -> StressFit:
    """`levels` has an entry for each row of the sample. Levels without a failure count too."""
    distinct, index = np.unique(as_column("levels", levels, len(sample.times)), return_inverse=True)
    x = np.array([mildness(model, level) for level in distinct.tolist()])[index]
    if len(np.unique(x[sample.failed])) < 2:
        raise NoEstimateError("no finite estimate: it takes failures at two or more stress levels")
    failing, y = sample.counts * sample.failed, np.log(sample.times)
    failures = float(failing.sum())
    centre, middle = float(failing @ x) / failures, float(failing @ y) / failures
    width = float(np.abs(x - centre).max())
    profile = _Profile(np.stack([y - middle, (centre - x) / width]), sample.counts, failures)
    point = profile.climb(None if shape is None else check_shape(shape))
    shape_now, tilt = float(point[0]), float(point[1])
    height, log_mean, mean, information = profile.at(point)
    # The errors of (b, g), and apart from them that of the intercept, carried over to (a, c, b).
    errors = np.zeros((3, 3))
    free = slice(0 if shape is None else 1, 2)
    errors[free, free], errors[2, 2] = np.linalg.inv(information[free, free]), 1 / failures
    carry = np.array(
        [
            [(mean[0] - log_mean / shape_now) / shape_now, mean[1] / shape_now, 1 / shape_now],
            [-tilt / (shape_now**2 * width), 1 / (shape_now * width), 0],
            [1, 0, 0],
        ]
    )
    return StressFit(
        model,
        shape_now,
        tilt / (shape_now * width),
        middle + log_mean / shape_now,
        centre,
        carry @ errors @ carry.T,
        height - failures * (middle + 1),
    )


@dataclass(frozen=True, eq=False)
class _Profile:
    """With the intercept at its best, the log-likelihood is r·ln b − r·ln(Σ w·e^(b·u + g·v)/r).

    The `terms` u and v are ln t and −x, measured from the failures' means, and g = b·c. It is
    concave in (b, g), so Newton's method with halved steps finds the maximum if there is one.
    """

    terms: Floats
    counts: Floats
    failures: float

    def at(self, point: Floats) -> tuple[float, float, Floats, Floats]:
        """The height, ln(Σ…/r), the weighted mean of the terms, and the information."""
        exponents = point @ self.terms
        weights = self.counts * np.exp(exponents - exponents.max())
        log_mean = float(exponents.max()) + math.log(weights.sum() / self.failures)
        weights /= weights.sum()
        mean = self.terms @ weights
        deviations = self.terms - mean[:, np.newaxis]
        spread = (deviations * weights) @ deviations.T + np.diag([point[0] ** -2, 0])
        height = self.failures * (math.log(point[0]) - log_mean)
        return height, log_mean, mean, self.failures * spread

    def climb(self, shape: float | None) -> Floats:
        free = slice(0 if shape is None else 1, 2)
        # From a shape this small, no single row outweighs the others.
        point = np.array([shape or 1 / max(float(np.ptp(self.terms[0])), 1.0), 0.0])
        for _ in range(300):
            height, _, mean, information = self.at(point)
            gradient = self.failures * (np.array([1 / point[0], 0]) - mean)
            damped = information + np.diag([0, 1e-12 * self.failures])
            step = np.zeros(2)
            step[free] = np.linalg.lstsq(damped[free, free], gradient[free], rcond=1e-30)[0]
            if 0 <= gradient @ step < 1e-13 * self.failures:
                if np.linalg.det(information) > 0:
                    return point + step
                break
            while point[0] + step[0] <= 0 or self.at(point + step)[0] < height:
                step /= 2
            point += step
            if point[0] > 1e5:
                break
        raise NoEstimateError(
            "no finite estimate, since the failures lie on one line without any scatter: "
            "test more units, or assume a shape"
        )


def _z(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - probability("confidence", confidence)) / 2)
