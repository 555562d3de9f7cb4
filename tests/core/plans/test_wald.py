import math

import pytest

from support.sequential import WORKED
from waldwatch.core.errors import InputError
from waldwatch.core.numerics import chi2_quantile
from waldwatch.core.plans.fixed import fixed_plan
from waldwatch.core.plans.hypotheses import Hypotheses
from waldwatch.core.plans.risk import longest_exposure, true_risks
from waldwatch.core.plans.wald import Lines, five_points, handbook_plan, wald_plan

ASKED = (2000, 500, 0.1, 0.1)


def test_lines_of_the_worked_example():
    lines = Lines.of(Hypotheses(*ASKED))
    assert lines.slope == pytest.approx(924.1962, abs=1e-4)
    assert (lines.accept_offset, lines.reject_offset) == pytest.approx(
        (1464.8164, 1464.8164), abs=1e-4
    )


@pytest.mark.parametrize(
    ("alpha", "beta", "a", "b"), [(0.1, 0.1, 9, 1 / 9), (0.05, 0.2, 16, 4 / 19)]
)
def test_the_boundaries_lie_where_the_likelihood_ratio_is_a_and_b(alpha, beta, a, b):
    plan = wald_plan(2000, 500, alpha, beta)
    assert 4**3 * math.exp(-0.0015 * plan.reject_at[3]) == pytest.approx(a)
    assert 4**3 * math.exp(-0.0015 * plan.accept_at[3]) == pytest.approx(b)


def test_table_of_the_worked_example():
    assert WORKED.accept_at[2] == pytest.approx(3313.2089, abs=1e-4)
    assert WORKED.accept_at[6:] == (7000, 7000, 7000)
    assert WORKED.reject_at[:3] == (None, None, pytest.approx(2 * 924.1962 - 1464.8164, abs=1e-3))
    assert WORKED.boundaries[-1] == (9, None, 7000)


def test_the_fixed_count_is_the_first_whose_chi2_ratio_is_within_d():
    ratios = [21.854, 7.314, 4.829, 3.829, 3.286]
    for count, ratio in enumerate(ratios, 1):
        assert chi2_quantile(0.9, 2 * count) / chi2_quantile(0.1, 2 * count) == pytest.approx(
            ratio, abs=1e-3
        )
        assert Hypotheses(ratio + 0.001, 1, 0.1, 0.1).fixed_failures == count
        assert Hypotheses(ratio - 0.001, 1, 0.1, 0.1).fixed_failures == count + 1


@pytest.mark.parametrize(
    ("plan", "failures", "exposure"),
    [
        (wald_plan(*ASKED), 9, 9782.58),
        (wald_plan(*ASKED, truncation="epstein"), 12, 11090.35),
        (wald_plan(*ASKED, max_failures=5), 5, 1464.8164 + 5 * 924.1962),
        (wald_plan(*ASKED, max_exposure=5000), 9, 5000),
        (wald_plan(100, 1, 0.1, 0.1), 3, math.log(9 * 100**3) / 0.99),
        (fixed_plan(*ASKED), 4, 3340.39),
        (fixed_plan(*ASKED, max_failures=1), 1, 500 * math.log(10)),
        (fixed_plan(*ASKED, max_exposure=3340), 3, 3340),
        (fixed_plan(*ASKED, max_exposure=3341), 4, 3341),
    ],
)
def test_default_limits(plan, failures, exposure):
    assert (plan.max_failures, plan.max_exposure) == (failures, pytest.approx(exposure, abs=0.005))


def test_a_limit_never_moves_an_accept_later():
    plan = wald_plan(*ASKED)
    assert plan.accept_at[8] == longest_exposure(plan) == pytest.approx(1464.8164 + 8 * 924.1962)


def test_walds_five_points():
    points = five_points(Hypotheses(*ASKED))
    assert [p.mtbf for p in points] == pytest.approx([0, 500, 924.1962, 2000, math.inf])
    assert [p.accept_probability for p in points] == pytest.approx([0, 0.1, 0.5, 0.9, 1])
    assert [p.expected_failures for p in points] == pytest.approx(
        [1.585, 2.763, 2.512, 1.089, 0], abs=5e-4
    )
    hours = [p.expected_exposure / 100 for p in points]
    assert hours == pytest.approx([0, 13.81, 23.22, 21.79, 14.65], abs=5e-3)


def test_walds_approximation_meets_unequal_risks():
    _, lower, _, upper, _ = five_points(Hypotheses(3, 1, 0.05, 0.2))
    assert (lower.accept_probability, upper.accept_probability) == pytest.approx((0.2, 0.95))


def test_handbook_example():
    lines = Lines.of(Hypotheses(200, 100, 0.1, 0.1), handbook=True)
    assert -lines.accept_offset / lines.slope == pytest.approx(-3.17, abs=5e-3)
    assert lines.reject_offset / lines.slope == pytest.approx(2.75, abs=5e-3)
    assert 1 / lines.slope == pytest.approx(0.00721, abs=5e-6)
    plan = handbook_plan(200, 100, 0.1, 0.1)
    assert (plan.max_failures, round(plan.max_exposure)) == (15, 2060)
    risks = true_risks(plan)
    assert (risks.producer, risks.consumer) == pytest.approx((0.127881, 0.114789), abs=5e-7)


@pytest.mark.parametrize("build", [wald_plan, handbook_plan, fixed_plan])
@pytest.mark.parametrize(
    ("asked", "limits", "message"),
    [
        ((500, 500, 0.1, 0.1), {}, "upper_mtbf: .* must be greater"),
        ((1.02, 1, 0.1, 0.1), {}, "more than 2500 failures: move them further apart"),
        ((1 + 1e-9, 1, 0.1, 0.1), {"max_failures": 5}, "further apart"),
        ((1e9, 1, 0.1, 0.1), {}, "at most 1000000 times"),
        ((math.inf, 1, 0.1, 0.1), {}, "upper_mtbf: inf must lie"),
        ((2, math.nan, 0.1, 0.1), {}, "lower_mtbf: nan must lie"),
        ((2, 1, 0.5, 0.5), {}, "add up to 1"),
        ((2, 1, 0, 0.1), {}, "producer_risk: 0 must be at least"),
        (ASKED, {"max_failures": 0}, "max_failures: 0 must lie between 1 and 2500"),
        (ASKED, {"max_exposure": -1}, "max_exposure: -1 must lie"),
    ],
)
def test_bad_arguments_say_what_to_change(build, asked, limits, message):
    with pytest.raises(InputError, match=message):
        build(*asked, **limits)
