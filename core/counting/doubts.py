"""What is said of a counter in doubt."""

import math

from ..text import number
from .bench import Bench
from .rules import HOUR, Rules, Sample
from .station import Station
from .suspect import Doubt, Outcome

_OUTCOMES: dict[Outcome, str] = {
    "glitch": "the old level is back, so that was a glitch",
    "restart": "the counter has restarted, and counts from zero",
    "adopted": "the new level is adopted: its gains count, and the jump does not",
    "confirmed": "the next reading bears the failures out",
    "operator": "an operator has ruled on it",
}
_PER_HOUR = {
    10: "tenths of an hour",
    60: "minutes",
    100: "hundredths of an hour",
    3600: "seconds",
    3_600_000: "milliseconds",
}


def announce(bench: Bench, station: Station, doubt: Doubt, rules: Rules) -> None:
    """Say that the doubt has opened or closed, unless that is said or it was a redelivery."""
    if doubt.quiet or station.ended:
        return
    previous, value = getattr(doubt.previous, doubt.counter), getattr(doubt.first, doubt.counter)
    setting, reason = _cause(bench, doubt, rules)
    opening = doubt.number is None
    if opening:
        bench.doubts = doubt.number = bench.doubts + 1
    details = {"code": "counter_doubt", "doubt": doubt.number, "station": station.name}
    details |= {"counter": doubt.counter, "previous": previous, "value": value, "setting": setting}
    change = (
        f"{station.title}: {doubt.counter} went from {number(previous, 9)} to {number(value, 9)}"
    )
    if opening:
        text = f"{change}, {reason}. Nothing of it counts, and the station holds a verdict back."
        bench.voice.say("warning", text, **details)
    if doubt.outcome:
        text = f"{change}; {_OUTCOMES[doubt.outcome]}."
        bench.voice.say("recovered", text, outcome=doubt.outcome, **details)


def check_unit(bench: Bench, station: Station, doubt: Doubt, sample: Sample) -> None:
    """A counter that keeps a well-known multiple of the clock's pace is in another unit."""
    per_unit, elapsed = bench.spec.hours_per_unit, sample.moment - doubt.first.moment
    if not per_unit or doubt.readings < 2 or elapsed <= 0 or doubt.quiet:
        return
    per_hour = (sample.hours - doubt.first.hours) * HOUR / elapsed
    for count, unit in _PER_HOUR.items():
        if count * per_unit > 5 and 0.8 < per_hour / count < 1.25:
            text = (
                f"{station.title} counts {number(per_hour * per_unit, 3)} times as fast as the "
                f"clock: it probably sends {unit}, which are read as {bench.spec.unit}. "
                "Set the source's `unit` or `scale`."
            )
            bench.voice.warn_sparingly("wrong_unit", text, every_s=3600, station=station.name)


def _cause(bench: Bench, doubt: Doubt, rules: Rules) -> tuple[str, str]:
    """The setting involved, and the reason in words."""
    previous, first = doubt.previous, doubt.first
    if doubt.counter == "failures":
        rise = first.failures - previous.failures
        if rise < 0:
            return "failure_wrap", "but a count cannot fall (unless failure_wrap is declared)"
        if rise > rules.limit:
            return "max_failures", "more than the test's whole failure limit: an operator must rule"
        return "stations", "more than one a station: the next reading must bear that out"
    if first.hours < previous.hours:
        return "wrap", "but a counter cannot fall (unless wrap is declared)"
    if previous.hours == 0 and previous.moment == first.moment:
        return "counters", 'too much for a test just begun (is it counters = "from-first-reading"?)'
    rate = number(bench.spec.max_rate or math.inf)
    return "max_rate", f"more than the clock allows at max_rate = {rate}"
