"""The units of a life counter."""

from fractions import Fraction

_HOURS = {
    name: Fraction(seconds) / 3600
    for names, seconds in {
        "ms millisecond milliseconds": Fraction(1, 1000),
        "s sec second seconds": 1,
        "min minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86400,
    }.items()
    for name in names.split()
}
_METRES = {"m": Fraction(1), "km": Fraction(1000), "mi": Fraction("1609.344")}


def hours_per_unit(unit: str) -> float | None:
    """The clock hours in one unit, or None where it is no time, as with cycles or km."""
    hours = _HOURS.get(unit.lower())
    return None if hours is None else float(hours)


def conversion(source: str, target: str) -> Fraction:
    """How many of `target` make one of `source`. Exact, so that 36000 s are 10 h to the bit."""
    old, new = source.lower(), target.lower()
    if old == new:
        return Fraction(1)
    for sizes in (_HOURS, _METRES):
        if old in sizes and new in sizes:
            return sizes[old] / sizes[new]
    raise ValueError(
        f'the source\'s unit "{source}" cannot be converted to the test\'s "{target}": '
        "times are ms, s, min, h and d, lengths are m, km and mi, and anything else takes `scale`"
    )
