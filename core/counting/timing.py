"""When the hours of a step were run: in a pause, in an outage, before or after a failure."""

import math

from ..metering.limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample
from ..metering.meter import Step
from .station import Account

Pauses = list[tuple[float, float | None]]


def unpaused_share(
    pauses: Pauses, sample: MeterSample, since: float, start: int, gain: float, limits: MeterLimits
) -> float:
    """The share of the gain, since the arrival `since`, that cannot have been in a pause."""
    paused_s, heard_in_pause = 0.0, False
    for begin, end in reversed(pauses):
        if begin <= sample.arrival and (end is None or sample.arrival < end):
            return 0.0
        if end is not None and end <= since:
            break
        if end is not None and end <= sample.arrival:
            paused_s += end - max(begin, since)
            heard_in_pause = begin <= since
    if not paused_s or not gain:
        return 1.0
    if limits.rate == math.inf:
        return float(heard_in_pause)
    unpaused = max(0.0, sample.moment - start - paused_s * SECOND)
    return min(1.0, unpaused * limits.top_rate / gain)


def most_unpaused(pauses: Pauses, since: float, until: float, gain: float, rate: float) -> float:
    """The most of the gain that can have been run outside the pauses."""
    paused_s = sum(max(0.0, min(end or until, until) - max(begin, since)) for begin, end in pauses)
    outside_s = until - since - paused_s
    return min(gain, rate * outside_s * SECOND) if outside_s > 1e-6 else 0.0


def stopped_at(
    account: Account, start: int, sample: MeterSample, gain: float, limits: MeterLimits, timed: bool
) -> int:
    """A meter that stops with its unit ran at its usual pace until then, and not on and on."""
    pace = account.pace
    if timed or limits.rate < math.inf:
        pace = min(pace or limits.pace, limits.pace)
    elif not (sample.fresh or (limits.own_pace and sample.moment - start > REDELIVERY_S * SECOND)):
        pace = None  # Readings may be pasted at any speed.
    return start + round(min(gain / pace, sample.moment - start)) if pace else sample.moment


def backlog_moment(
    account: Account,
    start: int,
    sample: MeterSample,
    since: float,
    gain: float,
    pace: float,
    outage: bool,
) -> MeterSample:
    """A sample that is timed by its arrival, at its likely moment. The last one came `since`.

    After an unusually long wait, one that shows little running may head a backlog. It and the
    burst that follows are placed where the station's pace puts them, until a reading is live.
    While the station's interval is unknown, a wait is long if there was an `outage` in it.
    """
    waited_s = sample.arrival - since
    if not account.lagging and account.interval_s / 4.0 < waited_s <= 2.0 * account.interval_s:
        account.interval_s = waited_s
        return sample
    took = gain / (account.pace if account.pace and account.pace < pace else pace)
    if account.lagging:
        in_burst = waited_s * SECOND < max(took, account.interval_s * SECOND) / 2
        # A second outage may cut the backlog. Two long waits in a row are a slower station.
        cut_again = 0 < 2 * took < waited_s * SECOND and waited_s > 2 * account.interval_s
        lagging = in_burst or cut_again
        if took:
            account.interval_s = waited_s if cut_again else took / SECOND
    else:
        long_wait = 2 * account.interval_s < waited_s if account.interval_s else outage
        lagging = long_wait and 0 < 1.5 * took < sample.moment - start
        if lagging and not account.interval_s:
            account.interval_s = took / SECOND
    account.lagging = lagging
    if lagging:
        return sample.moved_to(min(sample.moment, start + round(took)))
    if waited_s > account.interval_s / 4:
        account.interval_s = min(waited_s, 2 * account.interval_s or waited_s)
    elif 0 < took < 2 * waited_s * SECOND:  # It is live, so the interval may stem from an outage.
        account.interval_s /= 2
    return sample


def hours_after_failure(account: Account, step: Step, limits: MeterLimits) -> float | None:
    """By the step's `failed_at`, if that is not left over from an earlier failure."""
    if step.sample.failed_at is None:
        return None
    after = limits.gain(step.sample.failed_at, step.sample.hours, math.inf)
    return None if after is not None and after > step.gain and account.counted_failures else after


def start_of_trial(start: int, moment: int, gain: float, trial: float) -> int:
    """Of the trial that ends a run of `gain` from `start` to the moment."""
    return moment - round((moment - start) * (min(1.0, trial / gain) if gain else 0.0))
