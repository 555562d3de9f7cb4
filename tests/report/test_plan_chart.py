import numpy as np
import pytest

from support.sequential import WORKED
from waldwatch.core.plans.fixed import fixed_plan
from waldwatch.core.plans.named import named_plan
from waldwatch.core.plans.wald import wald_plan
from waldwatch.report.figure import ACCEPT, REJECT, new_figure
from waldwatch.report.plan_chart import BoundaryLabels, draw_boundaries, plan_figure


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_chart_of_the_worked_example():
    boundaries, acceptance, effort = map(lines, plan_figure(WORKED).axes)
    assert (boundaries["Accept"].get_color(), boundaries["Reject"].get_color()) == (ACCEPT, REJECT)
    assert pytest.approx([3313.2089, 2]) in boundaries["Accept"].get_xydata().tolist()
    assert boundaries["Reject"].get_xydata()[0] == pytest.approx([0, 1.585], abs=1e-3)
    assert boundaries["Truncation: T = 7000 h, r = 9"].get_xdata() == [7000, 7000]
    assert pytest.approx([500, 0.110424], abs=1e-6) in acceptance["Exact"].get_xydata().tolist()
    assert pytest.approx([500, 0.1]) in acceptance["Wald's approximation"].get_xydata().tolist()
    assert pytest.approx([2000, 2324.185]) in effort["Exact"].get_xydata().tolist()


@pytest.mark.parametrize(
    "plan",
    [
        WORKED,
        named_plan("VI-D", 1),
        fixed_plan(4, 1, 0.1, 0.1),
        wald_plan(4, 1, 0.1, 0.1, max_exposure=5),
    ],
)
def test_a_failure_lies_in_the_red_area_just_when_it_rejects(plan):
    axes = new_figure().add_subplot()
    draw_boundaries(axes, plan)
    exposures = np.linspace(0, plan.max_exposure, 50)[1:-1]
    heights = np.interp(exposures, *lines(axes)["Reject"].get_data())
    for failures, _, reject_at in plan.boundaries[1:]:
        assert list(failures >= heights) == list(exposures <= (reject_at or 0))


def test_a_report_brings_its_own_words_and_reach():
    axes = new_figure().add_subplot()
    labels = BoundaryLabels("Verlauf", "Prüfzeit", "Ausfälle", "Annahme", "Ablehnung", "Abbruch")
    draw_boundaries(axes, WORKED, unit="km", labels=labels, reach=(9000, 12))
    assert axes.get_legend_handles_labels()[1] == [
        "Ablehnung",
        "Annahme",
        "Abbruch: T = 7000 km, r = 9",
    ]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Prüfzeit T (km)", "Ausfälle r")
    assert axes.get_xlim()[1] > 9000
    assert axes.get_ylim()[1] > 12
