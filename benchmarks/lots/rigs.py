"""The ways in which a rig reports, and the faults of rig and link that are laid over them."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace

STYLES = ("count", "flag", "on change", "at failures", "whole rig", "gains")


@dataclass(frozen=True)
class Sent:
    """One reading, taken at a bench `time`, as it `arrives`. `refused` ones cannot be read."""

    time: float
    arrives: float
    station: int | None
    hours: float | None
    count: int | None
    failed_at: float | None
    # How many failures are new in it.
    new: int = 0
    stuck_flag: bool = False
    clock_error: float = 0.0
    refused: bool = False
    valid: bool = True
    restart: bool = False


@dataclass
class Rig:
    """It reports at each `interval`, and if `at_once` also at each failure.

    A count that is sent on change may come `alone`, with no hours. A rig that `sleeps` sends
    nothing while its station stands still.
    """

    style: str
    interval: float
    at_once: bool
    sends_failed_at: bool
    sends_time: bool
    meter_stops: bool
    alone: bool = False
    sleeps: bool = False
    faults: list[str] = field(default_factory=list)

    def readings(self, truth, rng, until, whole_numbers):
        stations = [sorted(t for times in truth.failures for t in times)]
        if self.style != "whole rig":
            stations = truth.failures
        sent = []
        for index, failures in enumerate(stations):
            times = [truth.time_of(index, hours) for hours in failures]
            phase = 1.0 if whole_numbers else rng.uniform(0.1, 1)
            ticks = [(phase + n) * self.interval for n in range(int(until / self.interval))]
            if self.style == "at failures":
                ticks = ticks[4::10]  # Only a sign of life now and then.
            if self.sleeps:
                ticks = [
                    t for t in ticks if truth.hours_at(index, t - 1e-6) < truth.hours_at(index, t)
                ]
            ticks = sorted({0.0, *ticks, *(t for t in times if self.at_once and t < until)})
            station, count = None if self.style == "whole rig" else index, 0
            stops = self.meter_stops and not truth.replacement and station is not None
            for time in ticks:
                past = failures[: bisect_right(times, time)]
                hours = past[-1] if time in times else truth.hours_at(index, time)
                hours = past[0] if stops and past else hours
                at = past[-1] if past and self.sends_failed_at else None
                sent.append(Sent(time, time, station, hours, len(past), at, len(past) - count))
                count = len(past)
        return sorted(sent, key=lambda each: each.time)


def _on_meter(change, lasting=None):
    """A fault that changes the readings of one station, from `start` on or for some readings."""

    def fault(sent, station, start, interval, rng):
        own = [each for each in sent if each.station == station]
        later = [each for each in own if each.time >= start]
        before = next((each for each in reversed(own) if each.time < start), own[0])
        before = replace(before, hours=min(before.hours, before.time), count=before.count % 255)
        hit = set(map(id, later[: rng.choice(lasting)] if lasting else later))
        return [change(each, before, interval) if id(each) in hit else each for each in sent]

    return fault


def _shift(each, hours=0.0, count=0):
    at = None if each.failed_at is None or each.failed_at + hours < 0 else each.failed_at + hours
    return replace(
        each, hours=max(0.0, each.hours + hours), count=max(0, each.count + count), failed_at=at
    )


def _on_link(change, lasting):
    """A fault that strikes one station's messages, or all, for a number of intervals."""

    def fault(sent, station, start, interval, rng):
        end, everyone = start + rng.choice(lasting) * interval, rng.random() < 0.5
        result = []
        for each in sent:
            hit = start <= each.time < end and (everyone or each.station == station)
            result += change(each, end, interval) if hit else [each]
        return result

    return fault


def _first_reading(hours):
    def fault(sent, station, start, interval, rng):
        first = next(each for each in sent if each.station == station)
        return [replace(each, hours=hours * interval) if each is first else each for each in sent]

    return fault


def found_late(sent, station, start, interval, rng):
    """A failure shows only two readings later, with its true `failed_at`."""
    own = [each for each in sent if each.station == station]
    for before, *unseen, shown in zip(own, own[1:], own[2:], own[3:], strict=False):
        if unseen[0].time >= start and before.count + 1 == unseen[0].count == shown.count:
            old = {"count": before.count, "failed_at": before.failed_at, "new": 0}
            changed = {id(each): replace(each, **old) for each in unseen}
            changed[id(shown)] = replace(shown, new=1)
            return [changed.get(id(each), each) for each in sent]
    return sent


def _held_until(each, end):
    return replace(each, arrives=end + (each.time - end) * 1e-6)


FAULTS = {
    "zero": _on_meter(lambda s, *_: replace(s, hours=0.0, count=0, failed_at=None), (1, 1, 3)),
    "spike": _on_meter(lambda s, *_: replace(s, hours=4294967.0), (1, 1, 3)),
    "small spike": _on_meter(lambda s, _, step: replace(s, hours=s.hours + 6 * step), (1,)),
    "stuck": _on_meter(lambda s, *_: replace(s, hours=65535.0)),
    "hours restart": _on_meter(lambda s, before, _: _shift(s, -before.hours)),
    "reset": _on_meter(lambda s, before, _: _shift(s, -before.hours, -before.count)),
    "rollback": _on_meter(lambda s, before, _: _shift(s, -before.hours / 2)),
    "swap": _on_meter(lambda s, *_: _shift(s, 50_000)),
    "count spike": _on_meter(lambda s, *_: replace(s, count=255), (1,)),
    "false failure": _on_meter(lambda s, *_: _shift(s, count=1), (1, 1, 2)),
    "count dip": _on_meter(lambda s, *_: _shift(s, count=-1), (1,)),
    "count cleared": _on_meter(lambda s, before, _: _shift(s, count=-before.count)),
    "stuck flag": _on_meter(lambda s, before, _: replace(s, stuck_flag=s.count > before.count)),
    "fault code": _on_meter(lambda s, *_: replace(s, refused=s.new > 0)),
    "marked bad": _on_meter(lambda s, *_: replace(s, valid=False), (1, 5)),
    "clock step": _on_meter(lambda s, *_: replace(s, clock_error=24.0)),
    "false first": _first_reading(150),
    "loss": _on_link(lambda *_: [], (1, 3, 10)),
    "silence": _on_link(lambda *_: [], (math.inf,)),
    "junk": _on_link(lambda s, *_: [replace(s, refused=True)], (1, 2)),
    "backlog": _on_link(lambda s, end, _: [_held_until(s, end)], (3, 10)),
    "late": _on_link(lambda s, end, step: [replace(s, arrives=s.time + 6.5 * step)], (1, 4)),
    "repeat": _on_link(lambda s, end, _: [s, _held_until(s, end)], (1, 4)),
    "slow repeat": _on_link(lambda s, _, step: [s, replace(s, arrives=s.time + 5.3 * step)], (4,)),
    "restart": _on_link(lambda s, end, _: [replace(_held_until(s, end), restart=True)], (1, 5)),
}
