"""The level from which a station's meter counts, until it has believed a reading."""

import math

from ..inputs import Clock
from ..judging.goal import longest_run
from .bench import Bench
from .meter import Meter
from .rules import SECOND, Rules, Sample
from .station import Station


def start_meter(bench: Bench, station: Station, first: Sample, rules: Rules, clock: Clock) -> Meter:
    if bench.spec.counters == "from-first-reading" or station.rebasing:
        meter = Meter(first._replace(failures=station.first_failures or 0), unproven=True)
    else:
        meter = Meter(first)
        run = first.hours if _is_believable(bench, first, rules) else 0.0
        _reach_back(bench, meter, first, run, rules)
    _allow_a_backlog(bench, meter, first, rules, clock)
    return meter


def start_again(bench: Bench, meter: Meter, sample: Sample, rules: Rules, clock: Clock) -> None:
    """All readings so far are in doubt. One that breaks with them may be the first true one."""
    if meter.unproven or meter.doubt is None:
        return
    follows = meter.doubt.leads_to(sample, rules.slack, rules)
    if not follows and _is_believable(bench, sample, rules):
        _reach_back(bench, meter, sample, sample.hours, rules)
        _allow_a_backlog(bench, meter, sample, rules, clock)


def _reach_back(bench: Bench, meter: Meter, first: Sample, run: float, rules: Rules) -> None:
    """The meter stood at zero as long ago as the run took."""
    elapsed, since = round(run / rules.pace), first.arrival
    if bench.pauses and rules.rate < math.inf:
        # The run may lie on both sides of a pause, whose hours the ledger is to leave out.
        elapsed, since = max(elapsed, round(_watched(bench, first))), bench.voice.started or 0
    meter.level = Sample(first.moment - elapsed, since, 0.0, 0)
    meter.allowance.credit = max(0.0, run - rules.rate * (elapsed or 1))


def _allow_a_backlog(bench: Bench, meter: Meter, first: Sample, rules: Rules, clock: Clock) -> None:
    """The first reading may head a backlog as old as the test."""
    if clock == "arrival" and rules.rate < math.inf:
        unexplained = _watched(bench, first) - (first.moment - meter.level.moment)
        meter.allowance.credit += rules.rate * max(0, unexplained)


def _is_believable(bench: Bench, first: Sample, rules: Rules) -> bool:
    """The bench may have started before the daemon, but not by twice the longest test."""
    spec = bench.spec
    factor = spec.acceleration if isinstance(spec.acceleration, int | float) else 1.0
    longest = longest_run(spec.plan, spec.stations) / min(factor, 1.0)
    return first.hours <= max(2 * longest, rules.slack + rules.rate * (_watched(bench, first) + 1))


def _watched(bench: Bench, sample: Sample) -> float:
    """Nanoseconds from the test's start to the sample's arrival."""
    return (sample.arrival - (bench.voice.started or 0)) * SECOND
