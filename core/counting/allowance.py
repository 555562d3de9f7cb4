"""How far a counter may rise without outrunning the clock."""

from dataclasses import dataclass

from .rules import SECOND, Rules

# A backlog must be drained within this much listening. A gap counts as a minute at most.
_PERIOD = 900 * SECOND
_GAP = 60 * SECOND


@dataclass(slots=True)
class Allowance:
    """Time earns credit and counted hours spend it.

    What an outage earned stays while its backlog arrives. Credit that lay unused for a whole
    period lapses, or a station that idled for a month could jump by a month.
    """

    credit: float = 0.0
    unused: float = 0.0
    listened: int = 0

    def after(self, elapsed: int, rules: Rules) -> float:
        """What may be gained in `elapsed` nanoseconds since the last believed reading."""
        return rules.slack + self.credit + rules.rate * (elapsed or 1)

    def spend(self, gain: float, elapsed: int, rules: Rules) -> None:
        credit = self.credit + rules.rate * (elapsed or 1) - gain
        if credit > 1e300:
            return
        if credit < self.unused:
            self.unused = credit
        self.listened += elapsed if elapsed < _GAP else _GAP
        if self.listened > _PERIOD:
            self.unused = credit = credit - max(self.unused, 0.0)
            self.listened = 0
        self.credit = credit
