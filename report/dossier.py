"""All that a test's report says, as plain values."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.spec import Spec
from ..core.state import FailureView, Life, State


@dataclass(frozen=True)
class Doubt:
    """The event that opened a counter doubt, and the one that closed it."""

    opened: Mapping[str, Any]
    closed: Mapping[str, Any] | None


@dataclass(frozen=True)
class Dossier:
    """`events` are as published, oldest first, and `chain_head` is the hash of the last.

    `version` is the software that makes the report, `first_version` the one that began the test.
    """

    spec: Spec
    state: State
    failures: Sequence[FailureView]
    lives: Sequence[Life]
    events: Sequence[Mapping[str, Any]]
    info: Mapping[str, str]
    chain_head: str
    version: str
    first_version: str
    made_at: str

    def of_type(self, kind: str) -> list[Mapping[str, Any]]:
        return [event for event in self.events if event["type"] == kind]

    def doubts(self) -> list[Doubt]:
        closed = {e["doubt"]: e for e in self.of_type("recovered") if e["code"] == "counter_doubt"}
        opened = [e for e in self.of_type("warning") if e["code"] == "counter_doubt"]
        return [Doubt(event, closed.get(event["doubt"])) for event in opened]

    def other_warnings(self) -> Counter[str]:
        """How often each code was warned of, but for counter doubts."""
        return Counter(e["code"] for e in self.of_type("warning") if e["code"] != "counter_doubt")
