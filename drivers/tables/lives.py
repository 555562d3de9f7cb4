"""Tables of unit lives, for Weibull analysis, success runs and accelerated tests."""

from ...core.errors import InputError
from ...core.life.sample import Sample, make_sample
from .columns import Column
from .quantities import (
    FAILED_NAMES,
    NEUTRAL_NAMES,
    SUSPENDED_NAMES,
    failed_flags,
    positives,
    require_rows,
    whole_numbers,
)
from .statuses import look_like_statuses
from .table import Table

_TALLIES = ("failures", "ausfaelle")

LIFE_COLUMNS = (
    Column(
        "time",
        "the age at failure or suspension",
        "time times life lifetime age hours runtime operatingtime operatinghours testtime duration "
        "timetofailure failuretime ttf cycles cyclestofailure km mileage miles distance | t",
        "laufzeit lebensdauer ausfallzeit betriebszeit betriebsstunden stunden pruefzeit "
        "pruefdauer dauer alter zyklen lastwechsel lastspiele schaltspiele schaltzyklen "
        "schaltungen laufleistung laufstrecke kilometer | zeit",
        required=True,
    ),
    Column(
        "failed",
        "whether the unit failed",
        f"{FAILED_NAMES[0]} | {SUSPENDED_NAMES[0]} | event {_TALLIES[0]} {NEUTRAL_NAMES[0]}",
        f"{FAILED_NAMES[1]} | {SUSPENDED_NAMES[1]} | ereignis {_TALLIES[1]} {NEUTRAL_NAMES[1]}",
    ),
    Column(
        "count",
        "the number of units in the row",
        "count counts quantity qty numberofunits numberstate | units freq frequency n",
        "anzahl stueck stueckzahl menge haeufigkeit anzahlprueflinge anzahlteile | prueflinge",
    ),
)
ACCELERATION = Column(
    "acceleration",
    "the row's acceleration factor",
    "acceleration accelerationfactor af kappa κ | factor",
    "raffung raffungsfaktor beschleunigung beschleunigungsfaktor | faktor",
)
STRESS = Column(
    "stress",
    "the stress, for a power law",
    "stress deltak deltat δt load voltage pressure amplitude swing",
    "belastung last spannung druck temperaturhub hub",
)


def sample_of(table: Table, failed_by_default: bool = True) -> Sample:
    """A row of the sample for each row of the table."""
    require_rows(table)
    times = positives(table, "time")
    counts = whole_numbers(table, "count")
    counts = table.filled("count", counts) if set(counts) != {None} else [1.0] * len(table)
    if 0 in counts:
        raise table.error(counts.index(0), "count", "must be 1 or more; delete the row")
    return make_sample(times, _failed(table, counts, failed_by_default), counts)


def _failed(table: Table, counts: list[float], default: bool) -> list[bool]:
    named = "failed" in table.options.columns
    if not (match := table.match("failed")):
        for name, cells in table.unused().items():
            if not named and look_like_statuses(cells):
                raise InputError(
                    f"{table.source}: the column {name!r} may say which units failed: give "
                    f"--failed-column {name!r} if it does, or else --failed-column none"
                )
        return [default] * len(table)
    hint = "; if an empty cell means no failure, name the entry that means one with --failed-value"
    failed = table.filled("failed", failed_flags(table), hint)
    if match.name in _TALLIES and not named:
        for index, count in enumerate(counts):
            if failed[index] and count > 1:
                raise table.error(
                    index,
                    "failed",
                    f"one unit or all {count:.0f} may have failed: give failed and suspended "
                    f"units rows of their own, or --failed-column {table.name('failed')!r} for all",
                )
    return failed
