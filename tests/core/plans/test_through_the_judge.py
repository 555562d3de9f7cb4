"""Seeded lots run through the real machine, against each method's exact figures."""

import pytest

from support.sequential import WORKED, agrees, simulate
from waldwatch.core.inputs import Message, Reading
from waldwatch.core.machine import Machine
from waldwatch.core.plans.contract import table_plan
from waldwatch.core.plans.fixed import fixed_plan
from waldwatch.core.plans.named import named_plan
from waldwatch.core.plans.optimal import optimal_plan
from waldwatch.core.plans.risk import performance
from waldwatch.core.plans.table import Boundary
from waldwatch.core.plans.wald import handbook_plan, wald_plan
from waldwatch.core.spec import Spec

ASKED = (2000, 500, 0.1, 0.1)
STATIONS = 10
ROWS = [(0, 900, None), (1, 1500, 100), (2, 1500, 800), (3, None, None)]
PLANS = {
    "wald": WORKED,
    "wald-haertler": wald_plan(*ASKED),
    "mil-hdbk-781": handbook_plan(*ASKED),
    "fixed": fixed_plan(*ASKED),
    "optimal": optimal_plan(*ASKED),
    "named": named_plan("V-D", 500),
    "table": table_plan(2000, 500, boundaries=[Boundary(*row) for row in ROWS]),
}


def judge(plan, failure_exposures):
    machine = Machine(Spec("lot", plan, STATIONS, replacement=True))
    for count, exposure in enumerate(failure_exposures, 1):
        hours = exposure / STATIONS
        reading = Reading(None, hours, count, failed_at=hours)
        machine.apply(Message(float(count), (reading,), clock="none"))
        if machine.verdict != "continue":
            break
    return machine.state(analysis=False).decision


@pytest.mark.parametrize("side", ["upper_mtbf", "lower_mtbf"])
@pytest.mark.parametrize("name", PLANS)
def test_the_judge_runs_at_the_exact_risks(name, side):
    plan = PLANS[name]
    exact = performance(plan, getattr(plan, side))
    runs = simulate(plan, exact.mtbf, 2000, seed=4)
    decisions = [judge(plan, times) for times in runs.times.tolist()]
    accepted = [decision.verdict == "accept" for decision in decisions]
    exposures = [decision.exposure for decision in decisions]
    assert agrees(accepted, exact.accept_probability)
    assert agrees(exposures, exact.expected_exposure)
    # So few lots pin a risk only loosely, so each lot must also end as the table says.
    assert accepted == runs.accepted.tolist()
    assert exposures == pytest.approx(runs.exposure.tolist())
    assert [decision.failures for decision in decisions] == runs.failures.tolist()
