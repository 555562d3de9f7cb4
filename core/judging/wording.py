"""The referee's events, in words that read well on a phone."""

from ..counting.bench import Bench
from ..plans.lifetime import SuccessRunPlan
from ..plans.table import Plan
from ..state import Decision
from ..text import number, plural
from .goal import Goal

_REASONS = {
    "max_exposure": "the limit of exposure was reached",
    "max_failures": "the limit of failures was reached",
    "exhausted": "no unit is left to run",
    "early_failure": "a unit failed before the required life",
    "max_life": "every unit has failed or reached the limit of life",
    "operator": "an operator ended the test",
}


def say_continue(bench: Bench, goal: Goal) -> None:
    failures = bench.relevant_failures
    boundary = goal.accept_at(failures) if isinstance(bench.spec.plan, Plan) else None
    text = f"Continue: {_totals(bench, bench.exposure, failures)}."
    if boundary is not None and boundary <= goal.max_score:
        text += f" It accepts at {number(boundary)} {bench.spec.unit} if nothing more fails."
    bench.voice.say(
        "continue", text, exposure=bench.exposure, failures=failures, accept_at=boundary
    )


def reason_of(decision: Decision, *, success_run: bool) -> str:
    if success_run and decision.verdict == "accept":
        return "the reliability is shown"
    return _REASONS.get(decision.reason, f"the {decision.verdict} line was crossed")


def say_decision(bench: Bench, decision: Decision) -> None:
    why = reason_of(decision, success_run=isinstance(bench.spec.plan, SuccessRunPlan))
    totals = _totals(bench, decision.exposure, decision.failures)
    bench.voice.say(
        decision.verdict,
        f"{decision.verdict.capitalize()}: {why}, with {totals}.",
        verdict=decision.verdict,
        reason=decision.reason,
        exposure=decision.exposure,
        failures=decision.failures,
    )


def say_revised(bench: Bench, previous: Decision) -> None:
    totals = _totals(bench, bench.exposure, bench.relevant_failures)
    bench.voice.say(
        "revised",
        f"The verdict {previous.verdict} is withdrawn, as a failure was discounted. Now {totals}.",
        previous=previous,
        verdict="continue",
        exposure=bench.exposure,
        failures=bench.relevant_failures,
    )


def say_trend(bench: Bench, statistic: float) -> None:
    kind = "ever sooner, as in wear-out" if statistic > 0 else "ever later, as early failures do"
    text = (
        f"The failures come {kind} (Laplace statistic {number(statistic, 3)}). The plan assumes a "
        "constant failure rate, so its risks may not hold. The verdict is not affected."
    )
    bench.voice.say("warning", text, code="trend", statistic=statistic)


def _totals(bench: Bench, exposure: float, failures: int) -> str:
    return f"{plural(failures, 'failure')} in {number(exposure)} {bench.spec.unit} of exposure"
