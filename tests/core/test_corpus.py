"""Seeded inputs, with the events and states that each earlier version of the rules gave.

Version 1 is from db16455. Half its cases are simulated rigs with faults, and half are any inputs at
all. Version 2 is from 061818d, 3 from 4bf88f8, and 4 from 77335a2. They have lots of
benchmarks/verdicts.py, among them those that they got wrong. Never write a corpus anew: it is what
lets `verify` compute an old record again.
"""

import json
import lzma
from pathlib import Path

import pytest

from support.records import held_of, views_of
from waldwatch.core.errors import InputError
from waldwatch.core.machine import Machine
from waldwatch.core.spec import Spec
from waldwatch.journal.rows import decode

FIXTURES = Path(__file__).parents[1] / "fixtures"


def check(case, rules, *, restoring):
    machine = Machine(Spec.from_json(case["spec"]), rules=rules)
    for number, step in enumerate(case["steps"]):
        place = f"seed {case['seed']}, input {number}"
        try:
            events = [event.to_json() for event in machine.apply(decode(*step["input"]))]
        except InputError:
            events = None
        assert held_of(events, step["events"]) == step["events"], place
        assert machine.deadline == step["deadline"], place
        if "snapshot" in step:
            assert held_of(views_of(machine), step["views"]) == step["views"], place
            if restoring:
                machine = Machine.restore(step["snapshot"])


@pytest.mark.parametrize("restoring", [False, True], ids=["straight", "from old snapshots"])
@pytest.mark.parametrize(("rules", "count"), [(1, 200), (2, 100), (3, 70), (4, 60)])
def test_the_same_inputs_give_the_same_events_and_states(rules, count, restoring):
    with lzma.open(FIXTURES / f"corpus-{rules}.jsonl.xz", "rt") as lines:
        cases = [json.loads(line) for line in lines]
    assert len(cases) == count
    for case in cases:
        check(case, rules, restoring=restoring)
