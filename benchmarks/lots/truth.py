"""A lot's true failures, and the verdict of its true path. It shares no code with the judge."""

import math
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

from scipy.stats import chi2

RISKS = {"producer_risk": 0.1, "consumer_risk": 0.1}
MTBFS = {"upper_mtbf": 2000, "lower_mtbf": 500} | RISKS
RUN = {"method": "success-run", "reliability": 0.8, "confidence": 0.8, "required_life": 300}
# Each plan's keys, and the mean lives of the lots that it meets.
PLANS = {
    "wald": (MTBFS | {"max_exposure": 7000, "max_failures": 9}, (400, 2500)),
    "fixed": (MTBFS | {"method": "fixed"}, (400, 2500)),
    "handbook": (MTBFS | {"method": "mil-hdbk-781"}, (400, 2500)),
    "least age": (MTBFS | {"min_unit_life": 400}, (800, 4000)),
    "wear-out": ({"shape": 2, "upper_life": 1200, "lower_life": 600} | RISKS, (450, 1200)),
    "pass/fail": ({"upper_reliability": 0.999, "lower_reliability": 0.996} | RISKS, (200, 1200)),
    "success run": (RUN, (500, 3000)),
    "allowed failure": (RUN | {"allowed_failures": 1}, (500, 3000)),
    "life": ({"method": "life", "max_failures": 4, "max_exposure": 3000}, (400, 2500)),
}
BREAKS = ("all", "one", "repair")


@cache
def _needed(reliability, confidence, allowed):
    return float(chi2.ppf(confidence, 2 * allowed + 2)) / -2 / math.log(reliability)


@dataclass
class Truth:
    """`failures` has each station's hours at its failures. All start at the time 0.

    `breaks` has, by station, the hours at which it stands still, and for how long.
    """

    keys: dict
    plan: object
    replacement: bool
    failures: list[list[float]]
    breaks: dict[int, list[tuple[float, float]]] = field(default_factory=dict)

    def time_of(self, station, hours):
        return hours + sum(lasts for at, lasts in self.breaks.get(station, ()) if at < hours)

    def hours_at(self, station, time):
        for at, lasts in self.breaks.get(station, ()):
            time = time if time <= at else max(at, time - lasts)
        return time

    def ages(self, time):
        """Those of the units that have failed by then, and of those that run."""
        failed, running = [], []
        for station, hours in enumerate(self.failures):
            past = [0.0, *(each for each in hours if self.time_of(station, each) <= time)]
            failed += [end - start for start, end in pairwise(past)]
            if self.replacement or len(past) == 1:
                running.append(max(0.0, self.hours_at(station, time) - past[-1]))
        return failed, running

    def score(self, time):
        life = self.keys.get("required_life", 1)
        shape = 2 if "required_life" in self.keys else self.keys.get("shape", 1)
        return sum((age / life) ** shape for ages in self.ages(time) for age in ages)

    def lines(self, failures):
        """The score that accepts with so many failures, and up to which the next one rejects."""
        keys = self.keys
        if "required_life" in keys:
            allowed = keys.get("allowed_failures", 0)
            needed = _needed(keys["reliability"], keys["confidence"], allowed)
            return needed, math.inf if failures >= allowed else -1
        if keys.get("method") == "life":
            return keys["max_exposure"], math.inf if failures + 1 >= keys["max_failures"] else -1
        accept, reject = self.plan.accept_at[failures], self.plan.reject_at[failures + 1]
        last = failures + 1 >= len(self.plan.accept_at)
        return accept or math.inf, math.inf if last else reject or -1

    def verdict(self):
        if self.keys.get("method") == "life":
            return "complete"
        in_order = sorted(
            (self.time_of(station, end), end - start)
            for station, hours in enumerate(self.failures)
            for start, end in pairwise([0.0, *hours])
        )
        # A trial that fails is not one that counts towards an accept.
        trial = 1 if "upper_reliability" in self.keys else 1e-9
        for count, (time, age) in enumerate(in_order):
            accept_at, reject_at = self.lines(count)
            old_enough = min(self.ages(time - trial)[1]) >= self.keys.get("min_unit_life", 0)
            if old_enough and self.score(time - trial) >= accept_at:
                return "accept"
            if age < self.keys.get("required_life", 0) or self.score(time) <= reject_at:
                return "reject"
        return "inconclusive"


def draw_breaks(rng, failures, length, together):
    """All stations stand still once, or one does, or each until its failed unit is replaced."""
    at, lasts = math.ceil(rng.uniform(0, 0.5) * length), math.ceil(rng.uniform(0, 0.3) * length)
    stations, kind = range(len(failures)), "all" if together else rng.choice(BREAKS)
    if kind == "repair":
        return {station: [(at, lasts // 3) for at in failures[station]] for station in stations}
    return {each: [(at, lasts)] for each in (stations if kind == "all" else [rng.choice(stations)])}


def draw_failures(rng, keys, mean, stations, replacement, until):
    shape = keys.get("shape", 2 if "required_life" in keys else 1)
    whole = "upper_reliability" in keys
    failures = []
    for _ in range(stations):
        times = []
        while not times or (replacement and times[-1] < until):
            life = max(1e-3, rng.weibullvariate(mean / math.gamma(1 + 1 / shape), shape))
            times.append((times[-1] if times else 0) + (math.ceil(life) if whole else life))
        failures.append(times)
    return failures
