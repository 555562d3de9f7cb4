"""One lot from its seed: through a rig and a link into the machine, and against the truth."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

from waldwatch.config.test import TestConfig
from waldwatch.core.inputs import Message, Reading, Refused, Start, Tick
from waldwatch.core.machine import Machine

from .rigs import FAULTS, STYLES, Rig, found_late
from .truth import PLANS, Truth, draw_breaks, draw_failures

START = 1_772_000_000.0
# The bench runs on for so many readings of each station after the verdict.
RUNS_ON = 3
PAIR_WITHIN_S = 10.0
# With these styles a false count cannot occur, or a flag cannot stand.
COUNT_FAULTS = {"count spike", "false failure", "count dip", "count cleared"}
METER_FAULTS = {"zero", "spike", "small spike", "stuck", "hours restart", "reset", "rollback"}
METER_FAULTS |= {"swap", "false first"}
NOT_FOR = {
    "flag": COUNT_FAULTS,
    "at failures": COUNT_FAULTS,
    "gains": COUNT_FAULTS | METER_FAULTS | {"stuck flag", "fault code"},
}


@dataclass
class Outcome:
    """A lot is `traceless` if it had a fault that nothing in the readings could show."""

    seed: int
    plan: str
    rig: Rig
    true: str
    verdict: str
    caveats: list[str]
    exact: bool
    traceless: bool
    machine: Machine

    @property
    def waits(self):
        return self.verdict == "continue"

    @property
    def silently_wrong(self):
        return self.verdict not in ("continue", self.true) and not self.caveats


@cache
def spec_of(plan, stations, replacement, cycles):
    unit = "trials" if plan == "pass/fail" else "cycles" if cycles else "h"
    table = {"stations": [f"s{n}" for n in range(stations)], "replacement": replacement}
    table |= {"counters": "from-zero", "unit": unit, "plan": PLANS[plan][0]}
    return TestConfig.model_validate(table).spec("lot")


def longest_test(truth, stations):
    """The bench time at which a test with the most failures that it can have ends."""
    lines = truth.plan.accept_at if hasattr(truth.plan, "accept_at") else truth.lines(0)[:1]
    shape = 2 if "required_life" in truth.keys else truth.keys.get("shape", 1)
    return (max(filter(None, lines)) / stations) ** (1 / shape) * truth.keys.get("required_life", 1)


def run_lot(seed, faulty=True, afterwards=False, breaks=False):
    """With `afterwards`, the faults begin only well after the verdict of a sound test.

    With `breaks`, stations stand still for a time.
    """
    rng = random.Random(seed)
    plan, style = rng.choice(list(PLANS)), rng.choice(STYLES)
    (keys, means), trials = PLANS[plan], plan == "pass/fail"
    replacement = trials or rng.random() < 0.6
    # A whole rig does not say which unit failed, and that is a caveat of its own where age counts.
    by_age = "required_life" in keys or "shape" in keys or "min_unit_life" in keys
    replacement &= not (style == "whole rig" and by_age)
    stations = rng.randint(1, 4) if replacement else rng.randint(3, 6)
    spec = spec_of(plan, stations, replacement, rng.random() < 0.2)
    truth = Truth(keys, spec.plan, replacement, [])
    length = longest_test(truth, stations)
    interval, until = length * (0.03 if faulty else 0.01), 12 * length
    interval = max(1, round(interval)) if trials else interval
    truth.failures = draw_failures(rng, keys, rng.uniform(*means), stations, replacement, 3 * until)
    flags = style in ("flag", "at failures")
    chance = [rng.random() < 0.5 for _ in range(4)]
    rig = Rig(style, interval, flags or style == "on change" or chance[0], *chance[1:])
    rig.sends_failed_at &= style != "gains"
    rig.alone = style == "on change" and not chance[0]
    if faulty:
        others = NOT_FOR.get(style, {"stuck flag"})
        rig.faults = rng.sample([f for f in FAULTS if f not in others], rng.randint(1, 3))
        if style in ("count", "whole rig") and rig.sends_failed_at and rng.random() < 0.1:
            rig.faults[0] = "found late"
    if breaks:
        truth.breaks = draw_breaks(rng, truth.failures, length, together=style == "whole rig")
        rig.sleeps = rng.random() < 0.5
    spec = replace(spec, stale_after_s=3600 * interval * (25 if style == "at failures" else 5))
    first = replace(rig, faults=[]) if afterwards else rig
    for span in (1.5, 12):  # Most lots end early, and need no more readings than that.
        starts, until = (0, 0.4 * length), span * length
        machine, traceless, end = play(spec, truth, first, random.Random(seed), starts, until)
        if machine.verdict != "continue" or {"stuck", "silence"} & set(first.faults):
            break
    if afterwards and end is not None and not machine.state(analysis=False).decision.caveats:
        wait = 15 * interval * (10 if style == "at failures" else 1)
        rig.faults = [name for name in rig.faults if name != "false first"]
        starts, until = (end + wait, end + 2 * wait), end + 4 * wait
        machine, _, _ = play(spec, truth, rig, random.Random(seed), starts, until, stops=False)
    elif afterwards:
        return None
    decision = machine.state(analysis=False).decision
    caveats = [caveat.code for caveat in decision.caveats] if decision else []
    exact = rig.sends_failed_at and all(failure.exact for failure in machine.failures())
    return Outcome(
        seed, plan, rig, truth.verdict(), machine.verdict, caveats, exact, traceless, machine
    )


def with_faults(sent, spec, rig, rng, starts):
    for name in rig.faults:
        station = None if rig.style == "whole rig" else rng.randrange(spec.stations)
        if any(each.station == station for each in sent):
            fault = FAULTS.get(name, found_late)
            sent = fault(sent, station, rng.uniform(*starts), rig.interval, rng)
    return sent


def play(spec, truth, rig, rng, starts, until, stops=True):
    """The machine, whether a fault was traceless, and the time of the verdict."""
    true = rig.readings(truth, rng, until, spec.unit == "trials")
    sent = with_faults(true, spec, rig, rng, starts)
    machine, wire, decided = Machine(spec), Wire(rig, truth.replacement, true, sent), None
    machine.apply(Start(START))
    heard, told = Counter(), []
    for each in sorted(sent, key=lambda each: each.arrives):
        if decided is not None and stops:
            if each.arrives > decided + rig.interval * (40 if rig.style == "at failures" else 20):
                break
            if each.time > decided and heard[each.station] >= RUNS_ON:
                continue
            heard[each.station] += each.valid and not each.refused and each.time > decided
        at = START + each.arrives * 3600
        if each.restart and each.arrives > wire.restarted + rig.interval / 2:
            wire.restarted = each.arrives
            machine.apply(Start(at))
        while (due := machine.deadline) is not None and due + 0.01 < at:
            machine.apply(Tick(due + 0.01))
        for given in wire.inputs(each, at):
            machine.apply(given)
            told += [each] * has_count(given)
        if decided is None and machine.verdict != "continue":
            decided = each.arrives
    if rig.style == "on change" and heard:
        machine.apply(Tick(at + 2 * PAIR_WITHIN_S))  # The last reading waits for its other half.
    return machine, is_traceless(rig, truth, true, sent) or stays_false(true, told), decided


def has_count(given):
    reading = given.readings[0] if isinstance(given, Message) else None
    return bool(reading and reading.valid and reading.failures is not None)


def stays_false(true, told):
    """A false failure looks like a true one until its count falls while the hours go on."""
    counts = {(each.station, each.time): each.count for each in true}
    for false in (each for each in told if each.count == counts[each.station, each.time] + 1):
        later = (each for each in told if each.station == false.station and each.time > false.time)
        fall = next((each for each in later if each.count < false.count), None)
        if fall is None or fall.hours < false.hours:
            return True
    return False


def is_traceless(rig, truth, true, sent):
    """Whether the readings are those that a sound rig, with other failures or idle times, sends."""
    arrived = {(each.station, each.time): each for each in sent}
    for station in {each.station for each in true}:
        last, regular, lost = None, 0, False
        for real in (each for each in true if each.station == station):
            got = arrived.get((station, real.time))
            if got is None:
                # A message that comes out of turn leaves no gap when it is lost.
                flag = rig.style in ("flag", "at failures") and truth.replacement
                only_one = flag or rig.style in ("on change", "gains")
                lost |= bool(
                    only_one
                    and real.new
                    and rig.at_once
                    and not leaves_a_gap(rig, real, true, arrived)
                )
                continue
            # Nothing shows that a gain without a time is late.
            lost |= (
                rig.style == "gains"
                and not rig.sends_time
                and regular < 6
                and got.arrives > got.time
            )
            if got.refused or not got.valid:
                regular = 0 if regular < 6 else regular
                continue
            if lost or (last and _hides(rig, *last, real, got)):
                return True
            last, regular = (real, got), 0 if real.new and regular < 6 else regular + 1
    return False


def leaves_a_gap(rig, lost, true, arrived):
    """Whether the readings that came before and after it are further apart than is usual."""
    times = [e.time for e in true if e.station == lost.station and (e.station, e.time) in arrived]
    before = max((time for time in times if time < lost.time), default=0.0)
    after = min((time for time in times if time > lost.time), default=lost.time)
    return rig.style != "at failures" and after - before > 1.5 * rig.interval


def _hides(rig, real_before, before, real, got):
    """A counter falls back and passes its old value again, all between two readings."""
    run, failed = real.hours - real_before.hours, real.count - real_before.count
    slower = 0 <= got.hours - before.hours < run - 1e-6 and 0 < got.hours < real.hours
    fewer = failed > 0 and 0 <= got.count - before.count < failed
    return (slower and bool({"hours restart", "reset", "rollback"} & {*rig.faults})) or (
        fewer and bool({"reset", "count cleared", "count dip"} & {*rig.faults})
    )


class Wire:
    """Puts a reading into the rig's own form."""

    def __init__(self, rig, replacement, true, sent):
        self.rig, self.replacement, self.restarted = rig, replacement, -1e9
        self.told, self.gains, self.changed, last = set(), {}, {}, {}
        counts = {(each.station, each.time): each.count for each in sent}
        for each in true:  # The rig does not know what the link will lose, delay or repeat.
            key, (hours, count) = (each.station, each.time), last.get(each.station, (0.0, None))
            shown = counts.get(key, (count or 0) + each.new)
            self.gains[key], self.changed[key] = each.hours - hours, each.new or shown != count
            last[each.station] = each.hours, shown

    def inputs(self, each, at):
        rig, name = self.rig, None if each.station is None else f"s{each.station}"
        if each.refused:
            return [Refused(at, "rig", "not a number", name)]
        time = START + (each.time + each.clock_error) * 3600 if rig.sends_time else None
        reading = Reading(name, each.hours, each.count, time, each.failed_at, valid=each.valid)
        message = Message(at, (reading,), "rig" if rig.sends_time else "arrival")
        if rig.style in ("flag", "at failures"):
            flag = each.new > 0 or each.stuck_flag or (each.count > 0 and not self.replacement)
            failed_at = each.failed_at if flag else None
            parts = [reading._replace(failures=None, failed=flag, failed_at=failed_at)]
        elif rig.style == "gains":
            gain = self.gains[each.station, each.time]
            parts = [reading._replace(hours=gain, failures=each.new)]
            repeated = (each.station, each.time) in self.told
            self.told.add((each.station, each.time))
            message = message._replace(increments=True, repeated=repeated)
        elif rig.style == "on change":
            changed = self.changed[each.station, each.time]
            parts = [reading._replace(hours=None)] if changed else []
            if not (rig.alone and each.new):
                parts.append(reading._replace(failures=None, failed_at=None))
            message = message._replace(pair_within_s=PAIR_WITHIN_S)
        else:
            parts = [reading]
        return [message._replace(readings=(part,)) for part in parts]
