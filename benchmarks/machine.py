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


def milliseconds(work):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3)) * 1e3


def main():
    benches = {
        "1000 stations, 100 a message": Bench(1000),
        "10,000 stations": Bench(10_000),
        "one a message": Bench(1000, size=1),
        "on the rig's clock": Bench(1000, clock="rig"),
        "one station never heard": Bench(1000, absent=1),
        "success run": Bench(1000, plan=SuccessRunPlan(0.999, 0.9, 1000)),
        "life": Bench(1000, plan=LifePlan()),
        "500 readings a station older": (old := Bench(1000)),
        "decided": (decided := Bench(1000)),
    }
    for _ in range(50):
        old.run(10_000)
    decided.machine.apply(Command(START + 100, "abort", "benchmark", "to measure"))
    # In turn, so that a change in the computer's load falls on all alike.
    rounds = [[bench.run(10_000) for bench in benches.values()] for _ in range(7)]
    costs = [min(column) for column in zip(*rounds, strict=True)]
    print(f"{'':30}{'µs a reading':>13}{'ratio':>7}{'state ms':>10}{'snapshot ms':>13}{'kB':>7}")
    for (title, bench), cost in zip(benches.items(), costs, strict=True):
        machine = bench.machine
        print(
            f"{title:30}{cost:13.2f}{cost / costs[0]:7.2f}{milliseconds(machine.state):10.2f}"
            f"{milliseconds(machine.snapshot):13.1f}{len(machine.snapshot()) // 1000:7}"
        )


if __name__ == "__main__":
    main()
