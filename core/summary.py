"""The counted state as outsiders see it."""

import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from typing import get_args

from .counting.bench import Bench
from .errors import InputError
from .judging.goal import Goal, known_weight
from .judging.referee import Referee
from .life.success_run import shown_reliability
from .life.weibull import fit_weibull
from .numerics import find_root
from .plans.lifetime import LifePlan, SuccessRunPlan
from .plans.limits import exact_limits, running_limits
from .plans.risk import outlook, true_risks
from .plans.table import Plan
from .spec import MeasuredArrhenius
from .state import (
    Demonstration,
    FailureView,
    Forecast,
    Life,
    LifeFit,
    Outlook,
    State,
    StationView,
    Status,
)
from .text import iso_time

_URGENCY = ("doubt", "silent", "unheard", "failed", "suspended", "running")
_cached_outlook = lru_cache(maxsize=256)(outlook)


def state_of(bench: Bench, goal: Goal, referee: Referee, *, analysis: bool) -> State:
    spec, plan, decision = bench.spec, bench.spec.plan, bench.decision
    exposure = _tidy(math.fsum(station.units.exposure for station in bench.stations))
    failures = bench.relevant_failures
    crossing = None if decision else referee.pending()
    statuses = Counter(dict.fromkeys(get_args(Status), 0))
    statuses.update(station.status for station in bench.stations)
    statuses["silent" if bench.nameless_silent else "unheard"] += bench.nameless
    if bench.whole_rig:
        rig = bench.stations[0]
        statuses[rig.status] += rig.units.running - 1
        statuses["failed"] += 0 if spec.replacement else rig.counted_failures
        statuses["suspended"] += spec.stations - statuses.total()
    state = State(
        test=spec.id,
        method=plan.method,
        unit=spec.unit,
        verdict=decision.verdict if decision else "continue",
        pending=crossing and ("complete" if isinstance(plan, LifePlan) else crossing.verdict),
        waiting_for=referee.waiting_for(crossing) if crossing else (),
        paused=bench.paused,
        exposure=exposure,
        bench_exposure=_tidy(math.fsum(s.units.bench_exposure for s in bench.stations)),
        failures=failures,
        mtbf=exposure / failures if failures else None,
        failure_rate=failures / exposure if exposure else None,
        stations=dict(statuses),
        started=_time(bench.voice.started),
        updated=_time(bench.updated_at),
        decision=decision and replace(decision, exposure=_tidy(decision.exposure)),
    )
    if isinstance(plan, SuccessRunPlan):
        return _with_success_run(state, bench, plan, goal)
    state = _with_distance(state, bench, goal.accept_at(failures))
    if isinstance(plan, LifePlan):
        return replace(state, weibull=_fit(tuple(lives_of(bench))) if analysis else None)
    drift = 1 / plan.lower_mtbf - 1 / plan.upper_mtbf
    log_ratio = failures * math.log(plan.upper_mtbf / plan.lower_mtbf) - drift * exposure
    next_reject_at = plan.reject_at[failures + 1] if failures < plan.max_failures else None
    state = replace(
        state,
        likelihood_ratio=math.exp(log_ratio) if log_ratio < 700 else None,
        next_reject_at=next_reject_at,
    )
    return _with_analysis(state, bench, plan) if analysis else state


def stations_of(bench: Bench, most: int | None) -> list[StationView]:
    stations = bench.stations
    if most is not None and len(stations) > most:
        stations = sorted(stations, key=lambda station: _URGENCY.index(station.status))[:most]
    return [
        StationView(s.name, s.status, _tidy(s.units.hours), s.counted_failures, _time(s.heard_at))
        for s in stations
    ]


def failures_of(bench: Bench) -> list[FailureView]:
    on_path = not isinstance(bench.spec.plan, SuccessRunPlan)
    moments = sorted({f.moment for f in bench.failures if on_path and not f.placed})
    ahead = dict(zip(moments, bench.path.values_at(moments), strict=True))
    return [
        FailureView(
            number=f.number,
            station=f.station,
            time=iso_time(f.at),
            hours=_tidy(f.hours),
            age=_tidy(f.age),
            exposure=_tidy(f.exposure if f.placed else ahead.get(f.moment, f.exposure)),
            exact=f.exact,
            by_hand=f.by_hand,
            discounted=f.discounted,
        )
        for f in bench.failures
    ]


def lives_of(bench: Bench) -> list[Life]:
    """A discounted failure is a suspension. A unit that has not run says nothing."""
    lives = [Life(f.station, _tidy(f.age), not f.discounted) for f in bench.failures]
    for station in bench.stations:
        for age, count in station.units.retired + station.units.ages():
            lives.append(Life(station.name, _tidy(min(age, station.max_age or age)), False, count))
    return [life for life in lives if life.time > 0 or life.failed]


def _with_distance(state: State, bench: Bench, accept_at: float) -> State:
    if accept_at == math.inf:
        return state
    remaining = None if state.decision else max(0.0, accept_at - state.exposure)
    return replace(
        state,
        accept_at=accept_at,
        remaining_exposure=remaining,
        remaining_hours=_bench_hours(bench, remaining),
    )


def _with_analysis(state: State, bench: Bench, plan: Plan) -> State:
    decision, forecast = state.decision, None
    if decision and decision.verdict in ("accept", "reject"):
        exposure = min(decision.exposure, plan.max_exposure)
        limits = exact_limits(plan, decision.verdict, exposure, decision.failures)
    else:
        limits = running_limits(state.exposure, state.failures)
    if not decision:

        def at(mtbf: float) -> Outlook:
            probability, remaining = _cached_outlook(plan, state.exposure, state.failures, mtbf)
            return Outlook(mtbf, probability, remaining, _bench_hours(bench, remaining))

        estimate = at(state.mtbf) if state.mtbf else None
        forecast = Forecast(at(plan.upper_mtbf), at(plan.lower_mtbf), estimate)
    return replace(state, true_risks=true_risks(plan), mtbf_limits=limits, forecast=forecast)


def _with_success_run(state: State, bench: Bench, plan: SuccessRunPlan, goal: Goal) -> State:
    weight, failures = bench.path.total, max(state.failures, plan.allowed_failures)
    shown = shown_reliability(weight + known_weight(plan), plan.confidence, failures)
    demonstration = Demonstration(
        shown, plan.reliability, plan.confidence, plan.required_life, plan.allowed_failures
    )
    state = replace(state, success_run=demonstration)
    ages = [age for s in bench.stations if not s.ended for age in s.units.ages()]
    ages += [(0.0, bench.nameless)] if bench.nameless else []
    missing = goal.accept_at(state.failures) - weight
    if state.decision or not ages or missing == math.inf:
        return state

    def gained(further: float) -> float:
        return sum(n * (plan.weight(age + further) - plan.weight(age)) for age, n in ages)

    further = 0.0
    if missing > 0:
        further = plan.required_life
        while gained(further) < missing:
            further *= 2
            if further > 1e6 * plan.required_life:
                return state
        further = find_root(lambda x: gained(x) - missing, 0.0, further)
    remaining = further * sum(count for _, count in ages)
    return replace(
        state,
        accept_at=state.exposure + remaining,
        remaining_exposure=remaining,
        remaining_hours=_bench_hours(bench, remaining),
    )


@lru_cache(maxsize=8)
def _fit(lives: tuple[Life, ...]) -> LifeFit | None:
    used = [life for life in lives if life.time > 0]
    try:
        fit = fit_weibull(
            [life.time for life in used],
            [life.failed for life in used],
            [life.count for life in used],
        )
    except InputError:
        return None
    return LifeFit(fit.shape, fit.scale, fit.b10, fit.mean_life)


def _bench_hours(bench: Bench, exposure: float | None) -> float | None:
    """How long the units that run now take for this exposure, on the clock."""
    spec = bench.spec
    running = [station for station in bench.stations if not station.ended]
    if isinstance(spec.acceleration, MeasuredArrhenius):
        pace = sum(s.units.running * (s.factor or 1.0) for s in running) + bench.nameless
    else:
        pace = (sum(s.units.running for s in running) + bench.nameless) * spec.acceleration
    hours_per_unit = spec.hours_per_unit or (spec.max_rate and 1 / spec.max_rate)
    if exposure is None or not pace or not hours_per_unit:
        return None
    return exposure / pace * hours_per_unit


def _tidy(value: float) -> float:
    """Without the rounding errors that sums leave in the last digits."""
    return float(f"{value:.13g}")


def _time(at: float | None) -> str | None:
    return None if at is None else iso_time(at)
