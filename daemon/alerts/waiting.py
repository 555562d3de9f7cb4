"""Waiting for the outbox and for blocking calls, without holding up the event loop."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from ...core.errors import StorageError
from ..board import Signal
from ..journal.rows import StoredEvent
from ..outbox import Outbox

T = TypeVar("T")

_REREAD_AFTER_S = 1.0

log = logging.getLogger(__name__)


def detached(call: Callable[[], T], name: str) -> Future[T]:
    """Start the call in a thread that, unlike an executor's, cannot keep the daemon from ending."""
    future = Future[T]()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, name=name, daemon=True).start()
    return future


class Reader:
    """The outbox, where a disk that cannot be read has nothing new for the time being."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._failing = False

    @property
    def patience_s(self) -> float | None:
        """How long to wait for news at most, before reading again."""
        return _REREAD_AFTER_S if self._failing else None

    async def after(self, seq: int) -> list[StoredEvent]:
        await asyncio.sleep(0)  # A long backlog must not starve the other tasks.
        try:
            events = self._outbox.after(seq, 100)
        except StorageError as error:
            if not self._failing:
                log.error("Events cannot be read for alerts: %s", error)
            self._failing = True
            return []
        self._failing = False
        return events


async def change(signal: Signal, version: int, *limits_s: float | None) -> None:
    """Wait until the signal has fired since `version`, or for the shortest of the limits."""
    with suppress(TimeoutError):
        async with asyncio.timeout(min((s for s in limits_s if s is not None), default=None)):
            await signal.after(version)
