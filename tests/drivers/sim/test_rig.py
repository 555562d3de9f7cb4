import math
import statistics
from dataclasses import replace
from itertools import islice

import pytest

from waldwatch.core.errors import InputError
from waldwatch.core.inputs import Reading
from waldwatch.drivers.sim import Fault, Rig, with_faults
from waldwatch.drivers.sim.faults import KINDS


@pytest.mark.parametrize("shape", [0.7, 1, 3])
def test_lives_are_weibull_with_the_true_mean(shape):
    rig = Rig(500, stations=10_000, shape=shape, replacement=False)
    lives = [failure.hour for failure in rig.failures()]
    scale = 500 / math.gamma(1 + 1 / shape)
    assert len(lives) == 10_000
    assert statistics.fmean(lives) == pytest.approx(500, rel=0.05)
    assert statistics.median(lives) == pytest.approx(scale * math.log(2) ** (1 / shape), rel=0.06)


def test_with_replacement_failures_come_at_the_true_rate():
    last = list(islice(Rig(500).failures(), 10_000))[-1]
    assert last.exposure == 10 * last.hour == pytest.approx(500 * 10_000, rel=0.04)


def test_only_the_seed_and_the_bench_decide_the_failures():
    rig = Rig(50)
    other = replace(rig, report_every_h=7, whole_rig=True, failed_at=True)
    assert list(rig.failures(30)) == list(other.failures(30))
    assert list(rig.failures(30)) != list(replace(rig, seed=2).failures(30))


@pytest.mark.parametrize("replacement", [True, False])
@pytest.mark.parametrize("together", [True, False])
def test_the_readings_tell_the_truth(replacement, together):
    rig = Rig(40, 6, replacement=replacement, together=together, failed_at=True, rig_time=True)
    reports, truth = list(rig.reports(30, speed=60, start=1000)), list(rig.failures(30))
    last = {r.station: r for report in reports for r in report.readings}
    assert [report.hour for report in reports] == sorted(report.hour for report in reports)
    assert all(report.at == report.readings[0].time for report in reports)
    assert reports[-1].at == 1000 + 30 * 60
    assert sum(r.hours for r in last.values()) == pytest.approx(rig.exposure(30))
    assert sum(r.failures for r in last.values()) == len(truth) > 1
    for hour, station, exposure in truth:
        (reading,) = next(report for report in reports if report.hour == hour).readings
        assert (reading.station, reading.hours, reading.failed_at) == (station, hour, hour)
        assert exposure == pytest.approx(rig.exposure(hour))


def test_a_whole_rig_reports_the_bench_clock_and_the_total():
    rig = Rig(40, whole_rig=True, replacement=False, temp_c=85.0)
    total = len(list(rig.failures(30)))
    assert list(rig.reports(30))[-1].readings == (Reading(None, 30.0, total, temp_c=85.0),)


@pytest.mark.parametrize("keys", [{"mtbf": math.nan}, {"stations": 0}, {"report_every_h": 0}])
def test_an_impossible_rig(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))} must lie between"):
        Rig(**{"mtbf": 1} | keys)


def faulty(text):
    """One station at the hours 0 to 5, with one failure from hour 1."""
    reports = [
        report._replace(readings=(report.readings[0]._replace(failures=min(1, int(report.hour))),))
        for report in Rig(1e12, 1, rig_time=True).reports(5, start=360_000)
    ]
    return list(with_faults(reports, [Fault.parse(text)]))


FAULTS = {
    "zero@2+2": ("hours", [0, 1, 0, 0, 4, 5]),
    "spike@1.5": ("hours", [0, 1, 65535, 3, 4, 5]),
    "failure-spike@2": ("failures", [0, 1, 255, 1, 1, 1]),
    "failure-dip@2:s1": ("failures", [0, 1, 0, 1, 1, 1]),
    "reset@3": ("failures", [0, 1, 1, 0, 0, 0]),
    "restart@3": ("hours", [0, 1, 2, 1, 2, 3]),
    "rollback@5": ("hours", [0, 1, 2, 3, 4, 3]),
    "swap@4": ("hours", [0, 1, 2, 3, 5004, 5005]),
    "wrap@2.5": ("hours", [0, 1, 2, 0.5, 1.5, 0]),
    "seconds@4": ("hours", [0, 1, 2, 3, 14400, 18000]),
    "clock-1970@2+2": ("time", [100, 101, 1, 2, 104, 105]),
    "clock-forward@4": ("time", [100, 101, 102, 103, 128, 129]),
    "clock-back@4": ("time", [100, 101, 102, 103, 80, 81]),
    "silence@1+3": ("hours", [0, 4, 5]),
    "repeat@3": ("hours", [0, 1, 2, 3, 1, 2, 3, 4, 5]),
}


@pytest.mark.parametrize("text", FAULTS)
def test_faults(text):
    key, expected = FAULTS[text]
    values = [getattr(report.readings[0], key) for report in faulty(text)]
    assert [value / 3600 if key == "time" else value for value in values] == expected


def test_faults_of_the_link():
    assert {text.partition("@")[0] for text in FAULTS} | {"backlog", "junk"} == set(KINDS)
    assert [report.at / 3600 for report in faulty("backlog@1+3")] == [100, *[104] * 4, 105]
    assert [report.hour for report in faulty("junk@2") if report.junk] == [2] * 6


@pytest.mark.parametrize(
    "text", ["spike", "spike@x", "flood@1", "backlog@1", "junk@1:s1", "wrap@0"]
)
def test_a_bad_fault(text):
    with pytest.raises(InputError):
        Fault.parse(text)
