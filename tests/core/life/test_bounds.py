import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import chdtri, gamma

from support.life_data import CENSORED, GEAR_SHIFTERS, covariance, log_likelihood
from waldwatch.core.life.analysis import analyse
from waldwatch.core.life.sample import make_sample

Z_90 = 1.6448536
ONE_FAILURE = ([500, 1000], [1, 0], [1, 9])
# For each figure, the scale that a value of it implies at a given shape.
SCALES = {
    "scale": lambda value, shape: value,
    "b10": lambda value, shape: value / (-math.log(0.9)) ** (1 / shape),
    "mean_life": lambda value, shape: value / gamma(1 + 1 / shape),
}


def deviance(analysis, data, parameters, low, high):
    """Twice the loss of log-likelihood at the best (shape, scale) = parameters(x)."""
    found = minimize_scalar(
        lambda x: -log_likelihood(*parameters(math.exp(x)), *data),
        bounds=(math.log(low), math.log(high)),
        options={"xatol": 1e-9},
    )
    return 2 * (log_likelihood(analysis.fit.shape, analysis.fit.scale, *data) + found.fun)


@pytest.mark.parametrize("data", [CENSORED, ONE_FAILURE])
@pytest.mark.parametrize("figure", SCALES)
def test_likelihood_ratio_bounds_lie_on_the_profile(data, figure):
    analysis = analyse(make_sample(*data))
    bounds = getattr(analysis.bounds("likelihood_ratio"), figure)
    assert bounds.lower < getattr(analysis.fit, figure) < bounds.upper
    for value in astuple(bounds):
        loss = deviance(analysis, data, lambda b, v=value: (b, SCALES[figure](v, b)), 0.05, 9)
        assert loss == pytest.approx(Z_90**2, rel=1e-4)


def test_likelihood_ratio_bounds_of_shape_and_reliability():
    analysis = analyse(make_sample(*CENSORED), confidence=0.95)
    for shape in astuple(analysis.bounds("likelihood_ratio").shape):
        loss = deviance(analysis, CENSORED, lambda scale, b=shape: (b, scale), 50, 1000)
        assert loss == pytest.approx(3.841459, rel=1e-5)
    bounds = analysis.predict(60).reliability_bounds["likelihood_ratio"]
    assert bounds.lower < bounds.upper
    for hazard in -np.log(astuple(bounds)):
        loss = deviance(analysis, CENSORED, lambda b, h=hazard: (b, 60 / h ** (1 / b)), 0.3, 9)
        assert loss == pytest.approx(3.841459, rel=1e-5)


def test_fisher_bounds_are_symmetric_in_the_logarithm():
    analysis = analyse(make_sample(*CENSORED))
    b, t = analysis.fit.shape, analysis.fit.scale
    errors = covariance(lambda *point: log_likelihood(*point, *CENSORED), np.array([b, t]))
    height = math.log(-math.log(0.9))
    gradients = {"shape": [1 / b, 0], "scale": [0, 1 / t], "b10": [-height / b**2, 1 / t]}
    for figure, gradient in gradients.items():
        factor = math.exp(Z_90 * math.sqrt(gradient @ errors @ gradient))
        value, bounds = getattr(analysis.fit, figure), getattr(analysis.bounds("fisher"), figure)
        assert astuple(bounds) == pytest.approx((value / factor, value * factor), rel=1e-5)


def test_bounds_for_a_fixed_shape():
    data = ([1000, 1000], [1, 0], [5, 495])
    analysis = analyse(make_sample(*data), shape=1)
    exact = analysis.bounds(analysis.preferred)
    assert astuple(exact.mean_life) == pytest.approx(
        (1e6 / chdtri(12, 0.05), 1e6 / chdtri(10, 0.95))
    )
    assert (exact.shape, analysis.phase_is_significant) == (None, False)
    assert analysis.bounds("fisher").scale.upper == pytest.approx(
        1e5 * math.exp(Z_90 / math.sqrt(5))
    )
    for scale in astuple(analysis.bounds("likelihood_ratio").scale):
        loss = log_likelihood(1, 1e5, *data) - log_likelihood(1, scale, *data)
        assert 2 * loss == pytest.approx(Z_90**2)


def test_weibayes_bound_is_that_of_a_success_run():
    analysis = analyse(make_sample([2], [False], [4]), shape=2, confidence=0.8)
    bounds = analysis.predict(1).reliability_bounds
    assert {kind: astuple(each) for kind, each in bounds.items()} == {
        "chi_squared": (pytest.approx(0.8660, abs=5e-5), 1)
    }
    assert "lower bounds" in analysis.warnings[0]


def test_field_bounds_move_with_the_line():
    own = analyse(make_sample(GEAR_SHIFTERS), shape=2)
    field = analyse(make_sample(GEAR_SHIFTERS), shape=2, production=1000)
    stretch = math.sqrt(math.log(0.5) / math.log(1 - 0.7 / (995 / 7 + 0.4)))
    assert field.bounds("fisher").b10.lower == pytest.approx(
        own.bounds("fisher").b10.lower * stretch
    )
    assert field.predict(1e5).units == 1000


def test_the_phase_is_significant_only_if_the_bounds_leave_out_one():
    assert analyse(make_sample(GEAR_SHIFTERS)).phase_is_significant
    assert not analyse(make_sample(*ONE_FAILURE)).phase_is_significant


def test_a_regression_far_from_the_likelihood_is_warned_of():
    sample = make_sample([10, 11, 12, 13, 14, 500], [1] * 5 + [0], [1] * 5 + [50])
    assert "outside the bounds" in analyse(sample, method="rry").warnings[0]
    assert analyse(sample).warnings == []
