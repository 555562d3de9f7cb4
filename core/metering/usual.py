"""The step that a steady series usually takes, so that a lost reading shows as a gap."""

from dataclasses import dataclass

from ..snapshot import stored

_AGREEING = 4
GAP = 1.5
# A pause shorter than this is the link's jitter.
SHORTEST_GAP_S = 5.0


@stored("usual")
@dataclass(slots=True)
class Usual:
    """`value` is 0 until a few steps in a row have agreed within a tenth."""

    value: float = 0.0
    last: float = 0.0
    agreeing: int = 0

    def note(self, step: float) -> bool:
        """Take the next step, and say whether it is a gap."""
        gap = 0.0 < self.value * GAP < step
        self.agreeing = self.agreeing + 1 if 0.9 * self.last < step < 1.1 * self.last else 1
        if self.agreeing >= _AGREEING:
            self.value = step
        self.last = step
        return gap
