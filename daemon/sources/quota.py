"""One source's share of the inbox."""

import threading
import time

_REPORT_EVERY_S = 10.0


class Quota:
    """A limit on waiting messages, for a sender in the engine's own thread."""

    def __init__(self, messages: int, size: int) -> None:
        self._messages, self._size = messages, size
        self.full = False
        self._lock = threading.Lock()
        self._dropped = 0
        self._next_report = 0.0

    def take(self, size: int) -> None:
        self._messages -= 1
        self._size -= size
        self.full = self._messages <= 0 or self._size <= 0

    def give_back(self, size: int, messages: int = 1) -> None:
        self._messages += messages
        self._size += size
        self.full = self._messages <= 0 or self._size <= 0

    def drop(self) -> None:
        with self._lock:
            self._dropped += 1

    def drops_to_report(self) -> int:
        """Those not reported yet, but none while the last report is fresh."""
        if not self._dropped or time.monotonic() < self._next_report:
            return 0
        self._next_report = time.monotonic() + _REPORT_EVERY_S
        with self._lock:
            count, self._dropped = self._dropped, 0
        return count


class SharedQuota(Quota):
    """Any thread may take room, and the engine gives it back."""

    def __init__(self, messages: int, size: int) -> None:
        super().__init__(messages, size)
        self._room = threading.Condition(self._lock)
        self._waiting = False

    def wait_for_room(self, timeout_s: float) -> bool:
        with self._room:
            self._waiting = True
            self._room.wait_for(lambda: not self.full, timeout_s)
            self._waiting = False
            return not self.full

    def take(self, size: int) -> None:
        with self._lock:
            Quota.take(self, size)

    def give_back(self, size: int, messages: int = 1) -> None:
        with self._lock:
            Quota.give_back(self, size, messages)
            if self._waiting:
                self._room.notify()
