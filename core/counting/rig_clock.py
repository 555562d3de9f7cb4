"""A station's own clock, which may be unset, may step, and may be ahead."""

from dataclasses import dataclass

from ..text import duration, iso_time
from .rules import SECOND

_YEAR_S = 365 * 86400.0
_YEAR_2000_S = 946_684_800.0
_TOLERANCE_S = 300.0


def is_unset(time: float, host_time: float) -> bool:
    return time < _YEAR_2000_S <= host_time or time > host_time + 10 * _YEAR_S


@dataclass(slots=True)
class RigClock:
    """`moment` is the rig's `time` plus an `offset` that takes out the steps seen so far."""

    time: float | None = None
    host_time: float = 0.0
    moment: int = 0
    offset: int = 0
    interval_s: float = 0.0

    def is_earlier(self, time: float | None, host_time: float) -> bool:
        """Whether the time is one that this clock has passed already."""
        if time is None or self.time is None or time > self.time:
            return False
        return is_unset(time, host_time) == is_unset(self.time, host_time)

    def start(self, time: float | None, host_time: float, present: int) -> str | None:
        """Take the first reading. `present` is the moment to assume. Returns a fault, if any."""
        self.time, self.host_time = time, host_time
        if time is None or is_unset(time, host_time):
            self.moment, self.offset = present, present - round((time or 0) * SECOND)
            return _describe(time, None, host_time)
        self.moment = round(time * SECOND)
        ahead = time - host_time
        return f"is {duration(ahead)} ahead of this computer's" if ahead > _TOLERANCE_S else None

    def read(self, time: float | None, host_time: float, run_s: float) -> str | None:
        """Take a reading whose life counter has run for `run_s`. Returns a fault, if any."""
        previous, waited = self.time, max(0.0, host_time - self.host_time)
        self.time, self.host_time = time, host_time
        if time is not None and previous is not None:
            elapsed = time - previous
            # A long interval may be a backlog or an idle station, but not if it ends in the future.
            leapt = time > host_time + _TOLERANCE_S and elapsed > 2 * max(waited, run_s) + 60
            if 0 <= elapsed < _YEAR_S and not leapt:
                self.moment = round(time * SECOND) + self.offset
                self.interval_s = elapsed or self.interval_s
                return None
        assumed = self.moment + round(max(waited, min(run_s, self.interval_s)) * SECOND)
        if time is not None:
            shown = round(time * SECOND)
            right = self.moment < shown and time <= host_time + _TOLERANCE_S
            assumed = shown if right and shown - assumed < _YEAR_S * SECOND else assumed
            self.offset = assumed - shown
        self.moment = assumed
        return _describe(time, previous, host_time)


def _describe(time: float | None, previous: float | None, host_time: float) -> str | None:
    if time is None:
        return "is missing from a reading"
    if is_unset(time, host_time):
        return f"shows {iso_time(time)[:10]}"
    if previous is None:
        return None
    return f"stepped {'forward' if time > previous else 'back'} by {duration(abs(time - previous))}"
