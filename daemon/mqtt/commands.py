"""An operator's act over MQTT, and the answer to it."""

import json
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...drivers.mqtt.connection import Connection, Delivery
from ..journal.rows import Origin
from ..keeper import Keeper
from ..orders import Order, parse_order
from .topics import Topics


class Reply(NamedTuple):
    topic: str
    body: dict[str, Any]
    correlation: bytes | None

    def send(self, connection: Connection) -> None:
        text = json.dumps(self.body)
        connection.publish(self.topic, text, retain=False, correlation=self.correlation)


def obey(keeper: Keeper, delivery: Delivery, at: float, topics: Topics) -> Reply:
    """The answer goes to the test's own topic only: a sender must not choose where we publish."""
    order: Order | None = None
    try:
        order = parse_order(delivery.payload)
        if delivery.retained:
            raise InputError("a retained command is never obeyed: clear it, and send it plain")
        origin = Origin("mqtt", delivery.topic, delivery.packet, delivery.payload)
        events = keeper.tell(order.command(at, " (over MQTT)"), origin)
        body = {"ok": True, "events": [event.to_json() for event in events]}
    except InputError as error:
        body = {"ok": False, "error": str(error)}
    correlation = getattr(delivery.properties, "CorrelationData", None)
    head = {"id": order.id if order else None}
    return Reply(topics.of(keeper.test.id, "response"), head | body, correlation)
