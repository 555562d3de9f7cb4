"""The machine's time for a reading, and how it grows with the bench and with the test's age.

python benchmarks/machine.py
"""

import time
import timeit

from waldwatch.core.inputs import Command, Message, Reading, Start
from waldwatch.core.machine import Machine
from waldwatch.core.plans.fixed import fixed_plan
from waldwatch.core.plans.lifetime import LifePlan, SuccessRunPlan
from waldwatch.core.spec import Spec

START, INTERVAL_S = 1_772_000_000.0, 10.0
PLAN = fixed_plan(2e8, 1e8, 0.1, 0.1)


class Bench:
    """Stations that report in turn, so many to a message."""

    def __init__(self, stations, size=100, clock="arrival", plan=PLAN, absent=0):
        self.machine = Machine(Spec("lot", plan, stations + absent, replacement=True))
        self.machine.apply(Start(START))
        self.names = [f"s{index}" for index in range(stations)]
        self.size, self.clock, self.sent = size, clock, 0
        self.run(10 * stations)

    def run(self, readings):
        """Microseconds for a reading."""
        stations, messages = len(self.names), []
        for first in range(self.sent, self.sent + readings, self.size):
            seconds = first / stations * INTERVAL_S
            batch = tuple(
                Reading(self.names[index % stations], seconds / 3600, 0, START + seconds)
                for index in range(first, first + self.size)
            )
            messages.append(Message(START + seconds, batch, self.clock))
        self.sent += readings
        began = time.process_time()
        for message in messages:
            self.machine.apply(message)
        return (time.process_time() - began) / readings * 1e6

    def best(self):
        return min(self.run(10_000) for _ in range(5))


def milliseconds(work):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3)) * 1e3


def main():
    bench = Bench(1000)
    base = bench.best()

    def show(title, other):
        cost = other.best()
        print(f"{title:34}{cost:6.2f} µs a reading, {cost / base:5.2f} times the first")

    print(f"{'1000 stations, 100 a message':34}{base:6.2f} µs a reading")
    large = Bench(10_000)
    show("10,000 stations", large)
    show("one a message", Bench(1000, size=1))
    show("on the rig's clock", Bench(1000, clock="rig"))
    show("one station never heard", Bench(1000, absent=1))
    run = Bench(1000, plan=SuccessRunPlan(0.999, 0.9, 1000))
    show("success run", run)
    size = len(bench.machine.snapshot())
    bench.run(300_000)
    show("six times as old", bench)
    print(f"{'its snapshot':34}{len(bench.machine.snapshot()) / size:6.2f} times as large")
    bench.machine.apply(Command(START + bench.sent / 100, "abort", "bench", "to measure"))
    show("decided", bench)
    life = Bench(1000, plan=LifePlan())
    for title, each in (("1000", bench), ("10,000", large), ("success run", run), ("life", life)):
        state, snapshot = milliseconds(each.machine.state), milliseconds(each.machine.snapshot)
        print(f"{title:14}state {state:7.2f} ms, snapshot {snapshot:7.2f} ms")


if __name__ == "__main__":
    main()
