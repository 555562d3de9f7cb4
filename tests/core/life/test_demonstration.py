import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from waldwatch.core.errors import InputError
from waldwatch.core.life.demonstration import Demonstration, Run
from waldwatch.core.life.success_run import prior_weight, required_weight, shown_reliability

MIXED = Demonstration([Run(10, 1.0), Run(20, 0.7), Run(40, 0.62)])


def test_mixed_runs_and_their_sensitivity_to_the_shape():
    shown = {other.shape: other.reliability(0.9) for other in MIXED.nearby_shapes()}
    assert shown == pytest.approx({1.5: 0.9457, 2: 0.9366, 2.5: 0.9268}, abs=5e-5)
    assert "60 of the units" in MIXED.warnings[0]


def test_further_testing():
    further = [1e5 * MIXED.life_ratio_needed(0.95, 0.9, units) for units in (1, 2, 3, 4)]
    assert further == pytest.approx([311_682, 220_392.5, 179_949.7, 155_841], abs=0.5)
    assert MIXED.life_ratio_needed(0.9, 0.9, 1) == MIXED.units_needed(0.9, 0.9, 1) == 0


def test_four_units_at_twice_the_life_do_not_show_90_percent():
    solve = Demonstration().solve
    assert solve(confidence=0.9, units=4, life_ratio=2) == pytest.approx(0.8660, abs=5e-5)
    assert solve(reliability=0.9, confidence=0.9, life_ratio=2) == 6
    assert solve(reliability=0.9, confidence=0.9, units=4) == pytest.approx(2.3374, abs=5e-5)
    assert solve(reliability=0.9, units=4, life_ratio=2) == pytest.approx(1 - 0.9**16)


def test_prior_knowledge():
    test = Demonstration([Run(4, 2)], prior=prior_weight(0.9, 0.5))
    assert test.reliability(0.9) == pytest.approx(0.89495, abs=5e-6)


def test_one_failure():
    assert Demonstration([Run(7, 2.3)], failures=1).reliability(0.9) == pytest.approx(
        0.90029, abs=5e-6
    )


def test_nothing_is_shown_without_testing():
    assert (shown_reliability(0, 0.9), shown_reliability(math.inf, 0.9)) == (0, 1)
    assert required_weight(0.9, 0.9) == pytest.approx(math.log(0.1) / math.log(0.9))


@given(st.floats(0.5, 0.99), st.integers(3, 200), st.floats(1, 5), st.integers(0, 3))
def test_each_solution_inverts_the_others(confidence, units, ratio, failures):
    def solve(**known):
        return Demonstration(shape=1.7, failures=failures).solve(acceleration=1.5, **known)

    shown = solve(confidence=confidence, units=units, life_ratio=ratio)
    assert solve(reliability=shown, units=units, life_ratio=ratio) == pytest.approx(confidence)
    assert solve(reliability=shown, confidence=confidence, units=units) == pytest.approx(ratio)
    assert solve(reliability=shown, confidence=confidence, life_ratio=ratio) == units


def test_a_failure_before_the_required_life_is_never_allowable():
    test = Demonstration(failures=1)
    with pytest.raises(InputError, match="never allowable"):
        test.solve(confidence=0.9, units=100, life_ratio=0.9)
    with pytest.raises(InputError, match="never allowable"):
        test.solve(reliability=0.9, confidence=0.9, life_ratio=0.9)
    assert test.solve(reliability=0.9, confidence=0.9, units=1000, acceleration=4) == pytest.approx(
        0.25
    )


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"confidence": 90, "units": 4, "life_ratio": 1}, "write 0.9 for 90%"),
        ({"reliability": 1, "confidence": 0.9, "units": 4}, "reliability"),
        ({"reliability": math.nan, "units": 4, "life_ratio": 1}, "reliability"),
        ({"confidence": 0.9, "units": 0, "life_ratio": 1}, "units"),
        ({"confidence": 0.9, "units": 4, "life_ratio": -1}, "life_ratio"),
        ({"confidence": 0.9, "units": 4, "life_ratio": 1e300}, "too large"),
        ({"reliability": 0.9, "confidence": 0.9, "life_ratio": 1e-100}, "units"),
        ({"reliability": 0.9, "confidence": 0.9}, "give three"),
        ({"reliability": 0.9, "confidence": 0.9, "units": 4, "life_ratio": 1}, "give three"),
    ],
)
def test_bad_figures(known, message):
    with pytest.raises(InputError, match=message):
        Demonstration().solve(**known)
