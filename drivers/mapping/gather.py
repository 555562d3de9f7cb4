"""Several readings in one message: a bad one is refused, and the others still count.

That is safe because a verdict waits for the station whose reading was refused. Refusing them all
would let one broken sensor silence a whole bench.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ...core.inputs import Reading
from ..source import RefusalError

# Beyond this the message is taken for junk, so that refusing it stays cheap.
MAX_REFUSED = 1000

_Item = TypeVar("_Item")


class PartialRefusalError(RefusalError):
    """Part of a message cannot be read. `readings` are those that could."""

    def __init__(self, reason: str, readings: tuple[Reading, ...] = ()) -> None:
        super().__init__(reason)
        self.readings = readings


def gather(
    items: Iterable[_Item], read: Callable[[_Item], Reading | None], *, numbered: bool = True
) -> tuple[Reading, ...]:
    """Read each item. `read` gives None for one that is meant for someone else."""
    readings: list[Reading] = []
    reason, refused = "", 0
    for number, item in enumerate(items, 1):
        try:
            reading = read(item)
        except RefusalError as error:
            reason = reason or (f"reading {number}: {error}" if numbered else str(error))
            refused += 1
            if refused > MAX_REFUSED:
                raise RefusalError(f"over {MAX_REFUSED} readings are bad; {reason}") from None
        else:
            if reading is not None:
                readings.append(reading)
    if not refused:
        return tuple(readings)
    if refused > 1:
        reason += f" (and {refused - 1} more)"
    raise PartialRefusalError(reason, tuple(readings)) if readings else RefusalError(reason)
