"""What the daemon and a source of readings know of each other."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..core.errors import InputError
from ..core.inputs import Reading

MAX_MESSAGE_BYTES = 1 << 20


class RefusalError(InputError):
    """A message cannot be read. The text names the cause and the place in it."""


class Raw(NamedTuple):
    """A message as received. `refusal` is set where the line itself was at fault."""

    payload: bytes
    topic: str | None = None
    refusal: str | None = None


# Payload and topic in, readings out, with no memory between calls. It raises RefusalError and
# nothing else, and gives no readings for a message that rightly holds none.
Decoder = Callable[[bytes, str | None], tuple[Reading, ...]]


class Sink(Protocol):
    """Called from the source's own thread."""

    def message(self, raw: Raw) -> None: ...

    def link(self, up: bool, detail: str) -> None:
        """The link came up or went down. Called on changes, and on a first failure."""
        ...


class Source(Protocol):
    """A port that is read, and reopened, by a thread of its own."""

    def start(self) -> None: ...

    def stop(self) -> None:
        """Close the port and wait for the thread."""
        ...
