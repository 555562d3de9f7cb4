import math

import pytest

from waldwatch.core.errors import InputError
from waldwatch.core.plans.contract import table_plan
from waldwatch.core.plans.named import named_plan
from waldwatch.core.plans.risk import true_risks
from waldwatch.core.plans.table import Boundary

VI_D = [(0, 2.67, None), (1, 4.32, None), (2, 4.5, 0.36), (3, None, None)]


@pytest.mark.parametrize(
    ("name", "ratio", "producer", "consumer", "first_reject", "limits"),
    [
        ("I-D", 1.5, 11.13, 11.97, 6, (41, 4950)),
        ("II-D", 1.5, 22.70, 23.20, 3, (19, 2190)),
        ("III-D", 2, 12.83, 12.82, 3, (16, 2060)),
        ("IV-D", 2, 22.31, 22.50, 2, (8, 974)),
        ("V-D", 3, 11.11, 10.94, 2, (7, 1035)),
        ("VI-D", 3, 18.25, 19.26, 2, (3, 450)),
        ("VII-D", 1.5, 31.92, 32.16, 3, (6, 680)),
        ("VIII-D", 2, 29.28, 29.94, 3, (3, 450)),
    ],
)
def test_named_plans(name, ratio, producer, consumer, first_reject, limits):
    plan = named_plan(name, 100)
    risks = true_risks(plan)
    assert (plan.method, plan.upper_mtbf) == (name, 100 * ratio)
    assert (100 * risks.producer, 100 * risks.consumer) == pytest.approx(
        (producer, consumer), abs=0.005
    )
    assert plan.reject_at.count(None) == first_reject
    assert (plan.max_failures, plan.max_exposure) == limits


def test_a_scaled_table_has_round_boundaries():
    plan = table_plan(300, 100, boundaries=[Boundary(*row) for row in VI_D], scale=100)
    assert (plan.accept_at, plan.reject_at) == ((267, 432, 450), (None, None, 36, 450))
    assert named_plan("III-D", 100).accept_at[0] == 440


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({1: (2, 4.32, None)}, "row 2 must be for 1 failures, not for 2"),
        ({0: (0, 2.67, 0.1)}, "at 0 failures a test cannot reject"),
        ({1: (1, None, None)}, "at 1 failures accept_at is missing"),
        ({3: (3, 5, None)}, "a row for 4 without accept_at"),
        ({1: (1, 2, None)}, "at 1 failures accept_at falls from 2.67 to 2"),
        ({1: (1, 4.32, 0.5)}, "at 2 failures reject_at falls from 0.5 to 0.36"),
        ({1: (1, 4.32, 0.1), 2: (2, 4.5, None)}, "at 2 failures reject_at is missing"),
        ({2: (2, 4.5, 36)}, r"reject_at \(36\) exceeds accept_at \(4.5\)"),
        ({3: (3, None, 4)}, "always rejects: set its reject_at to 4.5"),
        ({1: (1, math.nan, None), 2: (2, 4.5, -1)}, "1 failures accept_at must .*; .* reject_at"),
    ],
)
def test_a_faulty_table_names_the_row(changes, message):
    rows = [Boundary(*changes.get(index, row)) for index, row in enumerate(VI_D)]
    with pytest.raises(InputError, match=message):
        table_plan(3, 1, boundaries=rows)


def test_a_table_needs_rows():
    with pytest.raises(InputError, match="give 2 to 2501 rows"):
        table_plan(3, 1, boundaries=[])
