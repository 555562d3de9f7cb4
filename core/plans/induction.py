"""The test of least cost when each risk has a price, by backward induction.

Exposure t is in lower MTBFs. A path with r failures has the density f1 = e^(−t) at the lower MTBF
and f0 = d^(−r)·e^(−t/d) at the upper. Running costs (f0 + f1)/2 per unit of t, rejecting costs
μ0·f0, and accepting μ1·f1. Weighted like this, the cost of going on with r failures is a plain
integral over the next row:

    W(t, r) = μ1·f1(a) + ∫ from t to a of ((f0 + f1)/2 + W(u, r + 1)) du

The accept boundary a is where the integrand reaches μ1·f1, and the reject boundary is where W
reaches μ0·f0. Both lie between grid points, so they move smoothly with the prices. Costs are kept
as logarithms, since they span hundreds of orders of magnitude.
"""

import math
from typing import NamedTuple

import numpy as np

from .walk import Floats

_GRID = np.linspace(0.0, 1.0, 400)


class _Row(NamedTuple):
    """The stretch in which a test with some count goes on, and ln W along it."""

    exposures: Floats
    log_costs: Floats


def cheapest_boundaries(
    ratio: float, log_prices: tuple[float, float], horizon: float, max_failures: int
) -> tuple[list[float], list[float]]:
    """The accept and the reject boundary from r = 0, for d = `ratio` and ln μ0, ln μ1."""
    log_mu0, log_mu1 = log_prices
    log_d, k = math.log(ratio), 1 - 1 / ratio
    # Above this ln(f1/f0), going on until an accept is possible costs more than rejecting.
    hopeless = max(log_mu0 - log_mu1 + k, log_mu0 + math.log(4))
    # The most failures with which accepting at the horizon is cheaper than rejecting.
    last = math.floor((log_mu0 - log_mu1 + k * horizon) / log_d)

    def log_f0(t: Floats, r: int) -> Floats:
        return -r * log_d - t / ratio

    def log_integrand(t: Floats, r: int, above: _Row | None) -> Floats:
        after_failure = log_mu0 + log_f0(t, r + 1)
        if above is not None:
            going_on = np.interp(t, above.exposures, above.log_costs)
            after_failure = np.where(t < above.exposures[0], after_failure, going_on)
        return np.logaddexp(np.logaddexp(log_f0(t, r), -t) - math.log(2), after_failure)

    rows: list[_Row] = []
    for r in range(max(0, min(last, max_failures - 1)), -1, -1):
        above = rows[-1] if rows else None
        # Beyond this exposure, running alone costs more than accepting.
        latest = max(1e-9, (r * log_d + log_mu1 + math.log(2)) / k)
        end = min(latest, float(above.exposures[-1]) if above else horizon)
        start = max(0.0, min((r * log_d - hopeless) / k, end - 1))

        t = start + (end - start) * _GRID
        waste = log_integrand(t, r, above) - (log_mu1 - t)
        accept = max(float(np.interp(0.0, waste, t)), float(t[1]))

        t = start + (accept - start) * _GRID
        pieces = _log_integrals(log_integrand(t, r, above), float(t[1] - t[0]))
        log_costs = np.logaddexp.accumulate(np.append(pieces, log_mu1 - accept)[::-1])[::-1]

        log_reject = log_mu0 + log_f0(t, r)
        reject = float(np.interp(0.0, log_reject - log_costs, t))
        exposures = np.append(reject, t[t > reject])
        rows.append(_Row(exposures, np.interp(exposures, t, log_costs)))
    rows.reverse()
    accept_at = [float(row.exposures[-1]) for row in rows]
    return accept_at, np.maximum.accumulate([row.exposures[0] for row in rows]).tolist()


def _log_integrals(logs: Floats, step: float) -> Floats:
    """ln of the integral over each grid step, exact where the integrand is an exponential."""
    rise = np.abs(np.diff(logs)) + 1e-300
    return np.maximum(logs[:-1], logs[1:]) + np.log(-np.expm1(-rise) / rise * step)
