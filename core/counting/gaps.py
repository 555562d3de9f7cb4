"""Readings that were lost without notice, which only a gap among a station's others shows."""

from ..metering.limits import SECOND, MeterSample
from ..metering.meter import Step
from ..metering.waits import AGREEING, are_regular, lacking_readings, waits_of
from ..spec import Spec
from ..text import number, plural
from .guesses import Guess, Guesses
from .station import Station

_MOST_WAITS = 24


class Gaps:
    """For rigs of flags, of gains, and of a failure value that is sent only when it changes."""

    def __init__(self, spec: Spec, guesses: Guesses) -> None:
        self._spec, self._guesses = spec, guesses

    def look(
        self,
        station: Station,
        start: MeterSample | None,
        steps: list[Step],
        level: MeterSample,
        *,
        told: bool,
    ) -> None:
        """A reading has taken the meter by these steps from `start`, if any, to the `level`.

        It has `told` a failure value or not.
        Flags and gains are followed until their interval is known: then a gap shows at once.
        """
        counters = station.counters
        totals, kept = counters.totals, counters.waits
        forgets = totals or (counters.sends_flags and self._spec.replacement)
        known = forgets and (totals or counters).interval.value
        if (totals and not totals.of_gains) or (not kept and (known or (told and not forgets))):
            return
        code = "readings_lost" if totals else "missed_failure"
        if forgets or not told:
            kept += waits_of(start, steps, self._guesses.version)
            before = self._guesses.close(code, station.name, stands=False, stage="hindsight")
            if not are_regular(kept):
                self._note(station, level, code, before)
        regular = are_regular(kept[-1 - AGREEING :])
        if known or regular or len(kept) >= _MOST_WAITS or (told and not forgets):
            self._guesses.close(code, station.name, stands=True, stage="hindsight")
            kept[:] = kept[-AGREEING:] if regular and not known else []

    def _note(self, station: Station, level: MeterSample, code: str, before: Guess | None) -> None:
        """`before` is what the last look found. The path may have been judged past that since."""
        waits, of_gains = station.counters.waits, station.counters.totals is not None
        silence = self._spec.stale_after_s * SECOND
        lacking, gain, first = lacking_readings(waits, silence, of_gains=of_gains)
        if not lacking:
            return
        span = f"{number(level.hours, 9)} {self._spec.unit}"
        text = f"had left out {plural(lacking, 'reading')} by {span}, as its usual interval shows"
        ago = sum(wait.elapsed or 0 for wait in waits[first:])
        since = level.moment - ago if waits[first].elapsed else 0
        guess = self._guesses.about(
            station, code, text, since, lost=lacking * gain * of_gains, missing=lacking
        )
        if before and before.missing_failures == lacking:
            guess.score = before.score
        guess.lost_at, guess.last_lost_at = level.arrival - ago / SECOND, level.arrival
        self._guesses.add(guess, "hindsight")
