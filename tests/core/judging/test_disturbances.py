"""Around one fault the time of a failure is open, and around two kinds the count is too.

The worked plan accepts at 1464.8, 2389.0 and 3313.2 h with 0, 1 and 2 failures. It rejects a second
failure up to 383.6 h, and a third up to 1307.8 h.
"""

import pytest

from support.machines import Driven
from waldwatch.core.counting.guesses import Guess, Guesses, GuessesState
from waldwatch.core.counting.path import Path
from waldwatch.core.format import RULES_VERSION


def bench(**settings):
    return Driven(restarting=True, **{"stale_after_s": 1e9} | settings)


def steadily(test, first, last, count=0, station="a", behind=0, step=10):
    for hour in range(first, last + 1, step):
        test.send(hour, station, hour - behind, count)
    return test


def outcome(test):
    return test.decision[0], [caveat.code for caveat in test.state.decision.caveats]


@pytest.mark.parametrize(("idle", "caveats"), [(0, []), (300, ["backlog"])])
def test_a_failure_in_a_gap_has_no_sure_time_if_the_station_idled_in_it(idle, caveats):
    # Had a idled only after its failure at 700 h, that came at 1400 h in all: before the accept.
    test = bench(stations=2, clock="rig")
    at = 1000 - idle
    for hour in range(0, 1101, 10):
        test.send(hour, "b", hour)
        if hour <= 400:
            test.send(hour, "a", hour)
    test.send(1100, "a", 1100 - idle, 1, failed_at=at)
    assert outcome(test) == ("accept", caveats)


@pytest.mark.parametrize(("clock", "fails_at"), [("arrival", 105), ("arrival", 111), ("rig", 105)])
def test_a_station_that_was_off_may_have_failed_after_the_others_ran_on(clock, fails_at):
    # a is off from 100 to 390 h. Its second failure then comes at 500 h in all, which is no reject.
    test = bench(stations=2, clock=clock)
    for hour in sorted([*range(0, 500, 10), 401]):
        test.send(hour, "b", hour)
        hours = hour if hour <= 100 else hour - 290
        count = (hours >= 50) + (hours >= fails_at)
        if not 100 < hour < 400:
            test.send(hour, "a", hours, count, failed_at=(None, 50, fails_at)[count])
    assert outcome(test)[0] == "reject"
    assert "backlog" in outcome(test)[1]


@pytest.mark.parametrize(("replacement", "fails_at"), [(True, 105), (True, 135), (False, 135)])
def test_a_failure_in_a_backlog_is_placed_by_its_hours(replacement, fails_at):
    test = bench(stations=2 if replacement else 3, replacement=replacement)
    first = {"a": 10} if replacement else {"c": 10}
    sent = []
    for hour in range(0, 500, 10):
        for name in "ab" if replacement else "abc":
            ats = [at for at in (first.get(name), fails_at * (name == "a")) if at and at <= hour]
            late = name == "a" and 100 < hour < 400
            sent.append((400 + hour / 1e6 - 0.001 if late else hour, hour, name, ats))
    for arrives, hour, name, ats in sorted(sent):
        test.send(hour, name, hour, len(ats), arrives=arrives, failed_at=max(ats, default=None))
    assert outcome(test) == ("reject", [])


@pytest.mark.parametrize("end", ["silence", "suspend"])
def test_a_reject_waits_for_a_backlog_to_show_only_while_it_can(end):
    test = bench(stations=2, stale_after_s=30 * 3600)
    for hour in range(0, 410, 10):
        test.send(hour, "b", hour)
        if hour <= 100:
            test.send(hour, "a", hour, int(hour >= 50), failed_at=50 * (hour >= 50) or None)
    test.send(400, "a", 110, 2, failed_at=105)
    assert (test.decision, test.state.waiting_for) == (None, ("a",))
    if end == "suspend":
        test.act(401, "suspend", station="a")
    else:
        steadily(test, 410, 440, station="b").tick(440)
    assert outcome(test) == ("reject", ["backlog"])


def test_a_small_step_of_the_rigs_clock_after_an_outage_is_not_fast_forwarding():
    test = bench(clock="rig").send(0, "a", 0).send(200, "a", 200, arrives=340)
    test.send(724, "a", 700, arrives=700)
    assert len(test.said("warning", "rig_clock")) == 1


def test_a_meter_that_runs_on_after_its_failure_shows_that_the_failure_came_late():
    # It came at 300 h, which is 1200 h in all: before the accept line.
    test = bench(stations=4, replacement=False)
    for hour, hours, count in [(0, 0, 0), (590, 250, 0), (640, 300, 1), (770, 770, 1)]:
        test.send(hour, "a", hours, count, failed_at=300 * count or None)
        for name in "bcd":
            test.send(hour, name, hour)
    assert outcome(test) == ("accept", ["backlog"])


@pytest.mark.parametrize("scores", [(0, 1490), (1490, 0)])
def test_a_failure_is_as_early_as_any_guess_about_it_allows(scores):
    test = steadily(bench(), 0, 1400, step=100).send(1500, "a", 1500, 1, failed_at=1500)
    guesses = [Guess("backlog", "a", "It came late.", at, earlier_failures=(1,)) for at in scores]
    rejudging = test.machine._parts.referee.decider.rejudging("accept", 1464.8, None)
    assert [guess.score for guess in rejudging.rests_on(guesses)] == [0]


@pytest.mark.parametrize(("fails_at", "caveats"), [(780, ["backlog"]), (1100, [])])
def test_hours_in_a_gap_with_a_standstill_may_come_after_anothers_failure(fails_at, caveats):
    # a gains 300 h from 500 to 1000 h. At 780 h that may be only 80, and the sum 1360 h.
    test = bench(stations=2)
    for hour in range(0, 1201, 10):
        failed = hour >= fails_at
        test.send(hour, "b", hour, int(failed), failed_at=fails_at if failed else None)
        if not 500 < hour < 1000:
            test.send(hour, "a", hour if hour <= 500 else hour - 200)
    assert outcome(test) == ("accept", caveats)


def test_a_failure_soon_after_a_weekend_with_the_bench_off_is_placed_as_any_other():
    test = steadily(bench(stale_after_s=20 * 3600), 0, 100).tick(130)
    steadily(test, 160, 170, behind=60).send(180, "a", 120, 1, failed_at=115)
    steadily(test, 190, 430, 1, behind=60).send(440, "a", 380, 2, failed_at=380)
    assert outcome(test) == ("reject", [])


@pytest.mark.parametrize(("glitch_at", "caveats"), [(20, []), (180, ["irregular_readings"])])
def test_a_count_that_dips_beside_a_glitch_of_the_hours_may_have_been_false(glitch_at, caveats):
    test = bench()
    for hour in range(0, 310, 10):
        count = (hour >= 50) + (hour >= 300) - (hour == 200)
        at = 300 if count == 2 else 50 * count or None
        test.send(hour, "a", 65535 if hour == glitch_at else hour, count, failed_at=at)
    assert outcome(test) == ("reject", caveats)


def test_late_readings_that_fill_a_gap_are_one_fault_where_each_has_the_count():
    test = steadily(steadily(bench(), 0, 400), 500, 510, 1)
    for hours in range(410, 500, 10):
        test.send(hours, "a", hours, int(hours > 450), arrives=510 + hours / 1e4)
    assert outcome(steadily(test, 520, 2400, 1)) == ("accept", [])


def test_a_controller_that_boots_after_an_outage_hides_no_failure_of_a_count():
    test = steadily(steadily(bench(), 0, 200), 210, 400, 1).send(500, "a", 0, 0)
    assert outcome(steadily(test, 510, 2500, 1, behind=100)) == ("accept", [])


def test_a_count_that_travels_alone_among_late_readings_may_be_an_old_one():
    def send(hour, hours, count=None):
        test.send(hour, "a", hours, count, pair_within_s=1.0).tick(hour + 0.001)

    test = bench()
    for hour in [*range(0, 110, 10), 200]:
        send(hour, hour, {0: 0, 50: 1}.get(hour))
    send(201, 150, 2)
    send(210, 210)
    assert outcome(test) == ("reject", ["irregular_readings"])
    assert "act `discount`" in test.state.decision.caveats[0].message


@pytest.mark.parametrize(("first", "second", "both"), [(None, 5, None), (9, 5, 9), (5, 9, 9)])
def test_lost_hours_that_are_summed_hold_as_long_as_either(first, second, both):
    guesses = Guesses(GuessesState(), Path(32), [], bench().machine.spec, RULES_VERSION)
    for until in (first, second):
        guesses.add(Guess("backlog", "a", "It came late.", lost_life=10, until=until))
    assert [(guess.lost_life, guess.until) for guess in guesses.all()] == [(20, both)]
