"""Every sequential plan is one table of boundaries."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """For each failure count r, the exposures that end the test.

    With r failures the test accepts on reaching `accept_at[r]`, for r = 0 … max_failures − 1.
    It rejects if the r-th failure comes at or before `reject_at[r]`, for r = 0 … max_failures.
    None means that there is no such boundary. `accept_at` ends with `max_exposure`, and so does
    `reject_at`: the last failure always rejects.

    The risks are the nominal ones, where the method has any.
    """

    method: str
    accept_at: tuple[float | None, ...]
    reject_at: tuple[float | None, ...]
    upper_mtbf: float
    lower_mtbf: float
    producer_risk: float | None = None
    consumer_risk: float | None = None

    @property
    def max_failures(self) -> int:
        return len(self.accept_at)

    @property
    def max_exposure(self) -> float:
        return self.accept_at[-1] or 0.0
