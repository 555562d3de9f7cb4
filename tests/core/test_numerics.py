import math

import pytest
from scipy.special import gammaincinv

from waldwatch.core.numerics import chi2_quantile, find_root


@pytest.mark.parametrize("dof", [2, 4, 18, 200, 20_000, 2_000_000])
@pytest.mark.parametrize("p", [1e-12, 0.001, 0.1, 0.5, 0.9, 0.999999])
def test_chi2_quantile_agrees_with_scipy(p, dof):
    assert chi2_quantile(p, dof) == pytest.approx(2 * gammaincinv(dof / 2, p), rel=1e-9)


@pytest.mark.parametrize(
    ("function", "low", "high", "root"),
    [
        (lambda x: x * x - 2, 0, 10, math.sqrt(2)),
        (lambda x: 2 - x * x, 10, 0, math.sqrt(2)),
        (lambda x: math.exp(x) - 1e-30, -200, 300, math.log(1e-30)),
        (lambda x: math.tanh(50 * (x - 3)), -1000, 1000, 3),
        (lambda x: -math.inf if x < 1 else x - 2, 0, 5, 2),
    ],
)
def test_find_root(function, low, high, root):
    assert find_root(function, low, high) == pytest.approx(root, rel=1e-11)


def test_find_root_needs_a_bracket():
    with pytest.raises(ValueError, match="same sign"):
        find_root(math.exp, 0, 1)
