"""Attempts to reach one receiver, and the pauses between them."""

import asyncio
import logging
import time
from concurrent.futures import Future
from functools import partial

from ...config.alerts import AlertConfig
from ...drivers.alerts import Alert, send
from .waiting import detached

# From the start of one attempt to the start of the next. The last one repeats.
RETRY_AFTER_S = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
GIVE_UP_AFTER_S = 50.0

_MOST_HANGING = 8
_NO_ANSWER = "the receiver did not answer in time"

log = logging.getLogger(__name__)


class Courier:
    def __init__(self, config: AlertConfig, label: str) -> None:
        self._config, self._label = config, label
        self._calls: list[Future[str | None]] = []
        self._failures = 0
        self._why: str | None = None

    async def attempt(self, alert: Alert) -> bool:
        """Whether it was delivered. If not, this returns when it is time to try again."""
        started = time.monotonic()
        why, before = await self._send(alert), self._why
        self._why = why
        if why is None:
            self._failures = 0
            log.info("Alert sent to %s: %s", self._label, alert.title)
            return True
        if why != before:
            log.warning("An alert to %s failed and will be tried again: %s.", self._label, why)
        pause_s = RETRY_AFTER_S[min(self._failures, len(RETRY_AFTER_S) - 1)]
        self._failures += 1
        await asyncio.sleep(started + pause_s - time.monotonic())
        return False

    async def _send(self, alert: Alert) -> str | None:
        # A thread cannot be stopped, so a receiver that holds them all gets no more.
        self._calls = [call for call in self._calls if not call.done()]
        if len(self._calls) >= _MOST_HANGING:
            return _NO_ANSWER
        try:
            self._calls.append(detached(partial(send, self._config, alert), self._label))
            async with asyncio.timeout(GIVE_UP_AFTER_S):
                return await asyncio.wrap_future(self._calls[-1])
        except TimeoutError:
            return _NO_ANSWER
        except Exception as error:  # Its text may quote the URL.
            return f"Apprise raised {type(error).__name__}"
