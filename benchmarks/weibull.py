"""Time a censored Weibull fit with standard errors against other libraries, in one run.

    pip install -r benchmarks/requirements.txt
    python benchmarks/weibull.py

Each library fits the same seeded sample, of which about 40% is suspended. A time is the best of
several calls after one to warm up. scipy gives no standard errors, so it has less to do.
Exits with 1 if a library's fit differs from ours, or if ours is not 10 times the fastest's speed.
"""

import sys
import time
import warnings
from importlib.metadata import version

import numpy as np

from waldwatch.core.life.weibull import fit_weibull

SIZES = (100, 100_000)
TARGET = 10


def by_waldwatch(times, failed):
    fit = fit_weibull(times, failed)
    return fit.shape, fit.scale, fit.shape_se


def by_reliability(times, failed):
    from reliability.Fitters import Fit_Weibull_2P

    fit = Fit_Weibull_2P(
        failures=times[failed],
        right_censored=times[~failed],
        show_probability_plot=False,
        print_results=False,
    )
    return fit.beta, fit.alpha, fit.beta_SE


def by_surpyval(times, failed):
    from surpyval import Weibull

    fit = Weibull.fit(x=times, c=(~failed).astype(int))
    return fit.beta, fit.alpha, np.sqrt(fit.hess_inv[1, 1])


def by_lifelines(times, failed):
    from lifelines import WeibullFitter

    fit = WeibullFitter().fit(times, failed)
    return fit.rho_, fit.lambda_, np.sqrt(fit.variance_matrix_.loc["rho_", "rho_"])


def by_scipy(times, failed):
    from scipy.stats import CensoredData, weibull_min

    shape, _, scale = weibull_min.fit(CensoredData.right_censored(times, ~failed), floc=0)
    return shape, scale


PEERS = {
    "reliability": by_reliability,
    "surpyval": by_surpyval,
    "lifelines": by_lifelines,
    "scipy": by_scipy,
}


def sample(rows):
    rng = np.random.default_rng(781)
    lives, ends = 1000 * rng.weibull(2, rows), rng.uniform(1, 2200, rows)
    return np.minimum(lives, ends), lives <= ends


def best_seconds(fit, data):
    """The fit's result, and the best time of at least 5 calls that take at least a second."""
    result, seconds = fit(*data), []
    while len(seconds) < 5 or sum(seconds) < 1:
        start = time.perf_counter()
        fit(*data)
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def compare(rows):
    data = sample(rows)
    ours, our_seconds = best_seconds(by_waldwatch, data)
    print(f"\n{rows:,} rows\n  {'waldwatch':20}{1000 * our_seconds:10.3f} ms")
    ratios, agreed = [], True
    for name, fit in PEERS.items():
        theirs, seconds = best_seconds(fit, data)
        same = np.allclose(theirs, ours[: len(theirs)], rtol=1e-3, atol=0)
        agreed &= same
        ratios.append(seconds / our_seconds)
        remark = "" if same else f"  DIFFERS: {theirs} against {ours}"
        print(
            f"  {name + ' ' + version(name):20}{1000 * seconds:10.3f} ms{ratios[-1]:8.0f}×{remark}"
        )
    print(f"  {min(ratios):.1f} times as fast as the fastest (target: {TARGET})")
    return agreed and min(ratios) >= TARGET


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = [compare(rows) for rows in SIZES]
    sys.exit(0 if all(results) else 1)
