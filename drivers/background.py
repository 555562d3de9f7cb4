"""Blocking calls that must hold up neither the event loop nor the program's end."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


async def in_background(call: Callable[[], T], discard: Callable[[T], object] | None = None) -> T:
    """Like `asyncio.to_thread`, whose threads Python would wait for at exit.

    If the caller is cancelled, the call runs on and its result goes to `discard`.
    """
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        if discard:
            future.add_done_callback(lambda done: done.exception() or discard(done.result()))
        raise
