"""A test's clock, and the events that it says."""

from dataclasses import dataclass, field
from typing import Any

from .events import Event, EventType

_REPEAT_AFTER_S = 60.0


@dataclass(slots=True)
class Voice:
    """`at` is the host's clock. `now` is steady: it is `at + offset`, and never goes back."""

    test: str
    started: float | None = None
    at: float = 0.0
    now: float = 0.0
    offset: float = 0.0
    said: int = 0
    hushed: dict[str, tuple[float, int]] = field(default_factory=dict[str, tuple[float, int]])
    events: list[Event] = field(default_factory=list[Event])

    def set_time(self, at: float) -> None:
        self.at = at
        if self.started is None:
            self.started = self.now = at
        self.now = max(self.now, at + self.offset)

    def say(self, kind: EventType, message: str, /, **details: Any) -> None:
        # The start is in the id, so that a later lot under the same name has other ids.
        self.said += 1
        name = f"{self.test}-{round((self.started or 0) * 1000):x}-{self.said}"
        self.events.append(Event(name, kind, self.test, self.at, message, details))

    def warn_sparingly(
        self,
        code: str,
        message: str,
        *,
        key: str = "",
        every_s: float = _REPEAT_AFTER_S,
        **details: Any,
    ) -> None:
        """Warn, unless that was just done. The next warning says how many were left out."""
        until, suppressed = self.hushed.get(code + key, (self.now, 0))
        if self.now < until:
            self.hushed[code + key] = (until, suppressed + 1)
            return
        self.hushed[code + key] = (self.now + every_s, 0)
        more = f" ({suppressed} more since the last warning.)" if suppressed else ""
        self.say("warning", message + more, code=code, suppressed=suppressed, **details)

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events
