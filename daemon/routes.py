"""From a source's messages to its test."""

from collections.abc import Sequence

from ..config.sources import MqttSource, PortSource
from ..core.inputs import Message, Refused
from ..core.text import printable
from ..drivers.mapping import make_decoder, read_message
from ..drivers.source import MAX_MESSAGE_BYTES, Raw
from .journal.rows import Origin
from .journal.writer import Journal
from .keeper import Keeper


class Route:
    def __init__(self, keeper: Keeper, source: MqttSource | PortSource) -> None:
        self.keeper, self.source, self.label = keeper, source, source.label
        self._decoder = make_decoder(source, keeper.machine.spec.unit)
        self._pair_within_s = source.pair_within_s

    def take(self, at: float, raw: Raw, packet: int | None, retained: bool) -> bool:
        """Whether the message held anything for this test."""
        readings, refusal = read_message(self._decoder, raw)
        if not readings and refusal is None:
            return False
        keeper = self.keeper
        origin = Origin(self.label, raw.topic, packet, raw.payload[:MAX_MESSAGE_BYTES])
        keeper.live.counters.messages += 1
        if refusal is not None:
            refusal = printable(refusal)
            keeper.live.counters.refused += 1
            keeper.tell(Refused(at, self.label, refusal), origin, refusal)
        if readings:
            keeper.tell(
                Message(at, readings, self.source.clock, retained, self._pair_within_s), origin
            )
        return True


def deliver(
    journal: Journal,
    routes: Sequence[Route],
    at: float,
    raw: Raw,
    packet: int | None = None,
    retained: bool = False,
) -> None:
    """A message that holds nothing for any test is kept all the same, with the first."""
    taken = False
    for route in routes:
        taken |= route.take(at, raw, packet, retained)
    if routes and not taken:
        origin = Origin(routes[0].label, raw.topic, packet, raw.payload[:MAX_MESSAGE_BYTES])
        journal.add_input(routes[0].keeper.test, at, None, origin)
