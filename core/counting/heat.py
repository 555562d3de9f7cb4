"""The acceleration that a station has earned by the temperature that the rig reports."""

from ..life.acceleration import arrhenius
from ..spec import MeasuredArrhenius
from ..text import number
from .bench import Bench
from .rules import Sample
from .station import Station


def earned_factor(
    bench: Bench, station: Station, sample: Sample, run_s: float, model: MeasuredArrhenius
) -> float:
    """The mean of the factors at this sample and the one before, over a run of `run_s`."""
    temp_c, stale_after_s = sample.temp_c, bench.spec.stale_after_s
    for apart in (station.temp_c, bench.chamber_temp_c):
        if temp_c is None and apart and sample.arrival - apart[1] <= stale_after_s:
            temp_c = apart[0]
    previous, station.factor = station.factor, 1.0
    if temp_c is None:
        fault, earned = "sends no temperature", 1.0
    elif not model.min_temp_c <= temp_c <= model.max_temp_c:
        limits = f"{number(model.min_temp_c)} to {number(model.max_temp_c)} °C"
        fault, earned = f"reports {number(temp_c)} °C, outside {limits}", 1.0
    else:
        factor = arrhenius(model.activation_energy_ev, model.field_temp_c, temp_c)
        station.factor, earned = factor, (factor + (previous or factor)) / 2
        if run_s <= stale_after_s:
            return earned
        fault, earned = "ran for longer than stale_after with no temperature", min(earned, 1.0)
    if run_s:
        text = f"{station.title} {fault}. Those hours earn no acceleration."
        bench.voice.warn_sparingly("temperature", text, every_s=3600, station=station.name)
    return earned
