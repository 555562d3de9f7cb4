"""Driving a test's machine with plain values. Times are clock hours since the start."""

from waldwatch.core.inputs import Command, Message, Reading, Start, Tick
from waldwatch.core.machine import Machine
from waldwatch.core.plans.fixed import fixed_plan
from waldwatch.core.plans.wald import wald_plan
from waldwatch.core.spec import Spec

START = 1_772_000_000.0
WORKED_PLAN = wald_plan(2000, 500, 0.1, 0.1, max_exposure=7000, max_failures=9)
# Nothing that a test of counting sends can decide this one.
LONG_PLAN = fixed_plan(2e6, 1e6, 0.1, 0.1, max_failures=100)


def unix(hour):
    return START + hour * 3600


class Driven:
    """With `restarting`, the machine is stored and restored after every input."""

    def __init__(
        self, plan=WORKED_PLAN, *, clock="arrival", restarting=False, started=0, **settings
    ):
        settings = {"stations": 1, "replacement": True, "stale_after_s": 86400.0} | settings
        self.machine = Machine(Spec("lot", plan, **settings))
        self.clock, self.restarting, self.events = clock, restarting, []
        self.apply(Start(unix(started)))

    def apply(self, given):
        self.events += self.machine.apply(given)
        if self.restarting:
            self.machine = Machine.restore(self.machine.snapshot())
        return self

    def send(self, hour, station, hours, failures=0, *, arrives=None, **more):
        """One reading, taken at `hour`."""
        options = {key: more.pop(key) for key in ("retained", "pair_within_s") if key in more}
        reading = Reading(station, hours, failures, **{"time": unix(hour)} | more)
        at = unix(hour if arrives is None else arrives)
        return self.apply(Message(at, (reading,), self.clock, **options))

    def restart(self, hour):
        self.machine = Machine.restore(self.machine.snapshot())
        return self.apply(Start(unix(hour)))

    def tick(self, hour):
        return self.apply(Tick(unix(hour)))

    def act(self, hour, act, **more):
        return self.apply(Command(unix(hour), act, "tester", "for the test", **more))

    @property
    def state(self):
        return self.machine.state(analysis=False)

    @property
    def totals(self):
        return self.state.exposure, self.state.failures

    @property
    def decision(self):
        made = self.state.decision
        return made and (made.verdict, made.reason, round(made.exposure, 4), made.failures)

    def said(self, kind, code=None):
        return [e for e in self.events if e.type == kind and e.details.get("code") == code]


def lifetime(plan=LONG_PLAN, **settings):
    return Driven(plan, counters="from-first-reading", **settings)
