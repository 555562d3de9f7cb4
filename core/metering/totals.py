"""Counters for a rig that has none: it sends gains, or only whether it runs.

Such values are not cumulative, so a lost or repeated message matters. Hours are never invented:
what may have run unseen is reported, and not counted.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..inputs import Reading
from ..snapshot import stored
from ..text import duration
from .usual import GAP, SHORTEST_GAP_S, Usual

_MOST_TIMES = 64
# A gain that comes so many times faster than the station runs is from a backlog.
_HASTY = 4


class Loss(NamedTuple):
    """What a total may lack, or hold twice. `seconds` is the time that nobody saw."""

    evidence: str
    seconds: float = 0.0
    hours: float = 0.0
    missing_failures: int = 0
    false_failures: int = 0
    may_be_made_up: bool = False
    late_s: float = 0.0


@stored("totals")
@dataclass(slots=True)
class Totals:
    """The sums so far. `time` is that of the newest reading, and `times` those seen lately.

    A station that is `running` has been so since `time`, unless it may have said otherwise while
    nobody listened: `blind`. A rig that reports at a steady `interval` shows such a loss itself.
    """

    hours: float = 0.0
    failures: int = 0
    time: float | None = None
    times: list[float] = field(default_factory=list[float])
    interval: Usual = field(default_factory=Usual)
    running: bool = False
    blind: bool = False
    of_gains: bool = False
    # The gains that the last gap lacks. They may yet come late, or in a burst.
    owed: int = 0
    # Whether that is still to be hoped for.
    hoping: bool = False
    # The failure flag that came with the newest gain.
    flag: bool = False

    def add_gains(
        self, reading: Reading, time: float, timed: bool, repeated: bool, per_second: float
    ) -> tuple[Reading | None, Loss | None]:
        """The reading with totals in place of its gains. Only a rig's time shows a repeat.

        The station gains about so much `per_second`, or 0 if that is not to be used.
        """
        if timed:
            # Hours and failures of one time may come apart.
            key = time if reading.hours is not None else -time
            if key in self.times:
                return None, None
            self.times[:] = [*self.times[1 - _MOST_TIMES :], key]
        late_s = max(0.0, self.time - time) if timed and self.time is not None else 0.0
        hours, failures, stands, loss = reading.hours or 0.0, reading.failures or 0, False, None
        if reading.failures is None and reading.failed is not None:
            stands = reading.failed and self.flag and not late_s
            failures = int(reading.failed and not stands)
            self.flag = self.flag if late_s else reading.failed
        if repeated and not timed:
            text = "sent a gain that may be a repeat: its failures are counted, and its hours not"
            hours, loss = 0.0, Loss(text, hours=hours, false_failures=failures)
        elif reading.hours is not None:
            # A failure that is sent out of turn comes soon, too, but makes up for nothing.
            live = failures > 0 and hours < _HASTY * per_second * (time - (self.time or time))
            loss = self._note_time(time, live)
        if stands:
            loss = loss or Loss("kept its failure flag set, which may be a further failure")
            loss = loss._replace(missing_failures=loss.missing_failures + 1, may_be_made_up=False)
        self.hours, self.failures = self.hours + hours, self.failures + failures
        summed = reading._replace(failures=self.failures, failed=None)
        if late_s:
            text = "sent a gain out of order, which was missing from the totals until then"
            late = summed._replace(hours=None, time=self.time) if failures else None
            return late, Loss(text, 0.0, hours, failures, late_s=late_s)
        return summed._replace(hours=None if reading.hours is None else self.hours), loss

    def add_running(
        self, reading: Reading, time: float, per_second: float
    ) -> tuple[Reading | None, Loss | None]:
        """The reading with the time run so far as its hours."""
        elapsed, loss = time - (time if self.time is None else self.time), None
        if elapsed < 0:
            late = Loss(
                "sent a reading out of order",
                -elapsed,
                0.0,
                int(bool(reading.failed)),
                late_s=-elapsed,
            )
            return None, None if time in self.times else late
        gap = elapsed > 0 and self.interval.note(elapsed) and elapsed > SHORTEST_GAP_S
        if gap or (self.blind and not self.interval.value):
            loss = Loss(f"may have run for {duration(elapsed)} in which it was not heard", elapsed)
        elif self.running:
            self.hours += elapsed * per_second
        self.running = self.running if reading.running is None else reading.running
        self.times[:] = [*self.times[1 - _MOST_TIMES :], time]
        self.time, self.blind = time, False
        return reading._replace(hours=self.hours), loss

    def _note_time(self, time: float, live: bool) -> Loss | None:
        elapsed = time - (time if self.time is None else self.time)
        self.time = max(time, self.time or time)
        # A station that was lost from sight is held against its last interval, if need be.
        usual, self.blind = self.interval.value or self.interval.last * self.blind, False
        if self.owed and (elapsed < 0 or (self.hoping and elapsed < usual / 10 and not live)):
            self.owed -= 1
            return None
        self.hoping = False
        gap = elapsed >= 0 and (self.interval.note(elapsed) or 0 < 2 * GAP * usual < elapsed)
        if not gap or elapsed < SHORTEST_GAP_S:
            return None
        self.owed, self.hoping = round(elapsed / usual) - 1, True
        text = f"sent no gain for {duration(elapsed)}, so a message may be lost"
        return Loss(text, elapsed - usual, missing_failures=self.owed, may_be_made_up=True)
