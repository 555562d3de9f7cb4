import pytest

from support.machines import LONG_PLAN, Driven, unix
from waldwatch.core.inputs import End, Message, Reading, Refused


def worked_example(**settings):
    test = Driven(stations=100, **settings)
    return test.send(9, None, 9, 1).send(15, None, 15, 2).send(30, None, 30, 2)


def three(**settings):
    test = Driven(stations=3, stale_after_s=36000, restarting=True, **settings)
    return test.send(0, "a", 0).send(0, "b", 0).send(0, "c", 0)


def run(test, names, first, last, failures=0):
    for hour in range(first, last + 1, 5):
        for name in names:
            test.send(hour, name, hour, failures)
        test.tick(hour)
    return test


def test_the_worked_example():
    test = worked_example()
    state = test.machine.state().to_json()
    expected = {"exposure": 3000, "failures": 2, "likelihood_ratio": 0.177744, "mtbf": 1500}
    expected |= {"failure_rate": 6.6667e-4, "accept_at": 3313.2089, "remaining_hours": 3.1321}
    assert {key: state[key] for key in expected} == pytest.approx(expected, rel=2e-5)
    assert (state["verdict"], state["pending"], state["waiting_for"]) == ("continue", None, [])
    assert state["true_risks"] == pytest.approx({"producer": 0.063956, "consumer": 0.110424}, 1e-5)
    assert state["mtbf_limits"]["lower"] == pytest.approx(476.5, abs=0.05)
    assert state["stations"]["running"] == 100
    forecast = state["forecast"]
    assert forecast["lower"]["accept_probability"] < forecast["upper"]["accept_probability"]
    test.send(35, None, 35, 2)
    assert test.decision == ("accept", "boundary", 3313.2089, 2)
    limits = test.machine.state().mtbf_limits
    assert (limits.lower, limits.upper) == pytest.approx((425.66, 6179.86), abs=0.01)
    kinds = ["continue", "failure", "continue", "failure", "continue", "accept"]
    assert [event.type for event in test.events] == kinds
    assert len({event.id for event in test.events}) == 6


def test_the_worked_example_without_replacement():
    state = worked_example(replacement=False).state
    assert (state.exposure, state.failure_rate) == pytest.approx((2964, 6.7476e-4), rel=1e-5)
    assert (state.stations["running"], state.stations["failed"]) == (98, 2)


def test_a_history_in_one_message_counts_in_its_order():
    history = (Reading(None, 1, 1), Reading(None, 2, 2), Reading(None, 30, 2))
    test = Driven(stations=100, max_rate=None).apply(Message(unix(0), history))
    assert test.decision == ("reject", "boundary", 200, 2)


def test_a_verdict_is_final_and_later_readings_still_count():
    test = worked_example().send(35, None, 35, 2).send(36, None, 36, 9)
    assert (test.decision, test.totals) == (("accept", "boundary", 3313.2089, 2), (3600, 9))


@pytest.mark.parametrize(
    ("last", "decision"),
    [
        ({"failures": 8}, ("accept", "max_exposure", 7000, 8)),
        ({"failures": 9, "failed_at": 70.5}, ("accept", "max_exposure", 7000, 8)),
        ({"failures": 9, "failed_at": 69.5}, ("reject", "max_failures", 6950, 9)),
        ({"failures": 9}, ("reject", "max_failures", 7100, 9)),
    ],
)
def test_truncation(last, decision):
    test = Driven(stations=100)
    for failures, hour in enumerate([9, 15, 25, 35, 45, 55, 62, 69], 1):
        test.send(hour, None, hour, failures)
    assert test.send(71, None, 71, **last).decision == decision


def test_a_failure_of_unknown_place_favours_neither_side():
    assert Driven().send(1400, "a", 1400).send(1500, "a", 1500, 1).decision is None
    exact = Driven().send(1400, "a", 1400).send(1500, "a", 1500, 1, failed_at=1470)
    assert exact.decision == ("accept", "boundary", 1464.8164, 0)
    assert Driven().send(10, "a", 10, 1).send(400, "a", 400, 2).decision is None
    exact = Driven().send(10, "a", 10, 1).send(400, "a", 400, 2, failed_at=380)
    assert exact.decision == ("reject", "boundary", 380, 2)


def test_a_reject_waits_for_the_other_stations_hours():
    test = run(three(), "abc", 5, 125).send(128, "a", 128, 1).send(130, "b", 130, 1)
    assert (test.state.pending, test.state.waiting_for) == ("reject", ("a", "c"))
    test.send(131, "c", 131).send(131, "a", 131, 1)
    assert (test.state.verdict, test.state.pending) == ("continue", None)
    assert test.events[-1].type == "continue"


def test_a_reject_does_not_wait_for_a_silent_station():
    test = run(run(three(), "ab", 5, 20), "ab", 25, 30, failures=1)
    assert test.said("warning", "silent")[0].details["stations"] == ["c"]
    assert test.decision == ("reject", "boundary", 50, 2)


def test_after_an_outage_the_first_station_back_does_not_reject_alone():
    test = three().tick(11).send(200, "a", 200, 1).send(201, "a", 201, 2)
    assert (test.state.verdict, test.state.pending) == ("continue", "reject")
    assert test.send(202, "b", 202).send(202, "c", 202).state.pending is None


def test_an_accept_waits_for_a_silent_station_whose_failure_then_counts():
    test = run(three(), "ab", 5, 750)
    assert (test.state.pending, test.state.waiting_for) == ("accept", ("c",))
    test.send(751, "c", 751, 1, failed_at=3).tick(751)
    assert (test.state.verdict, test.state.pending) == ("continue", None)
    assert test.machine.failures()[0].exposure == pytest.approx(9)
    assert test.said("recovered", "silent")


@pytest.mark.parametrize("stations", [3, 4])
def test_on_silent_ignore(stations):
    test = Driven(stations=stations, stale_after_s=36000, on_silent="ignore").send(0, "c", 0)
    assert run(test, "ab", 5, 735).decision == ("accept", "boundary", 1464.8164, 0)


def test_stations_never_heard_from_are_silent_and_hold_an_accept_until_the_end():
    test = run(Driven(stations=3, stale_after_s=36000), "a", 5, 1500)
    assert test.said("warning", "silent")[0].details["count"] == 2
    assert test.state.waiting_for == ("(2 stations not heard from)",)
    assert test.apply(End(unix(1500))).state.verdict == "accept"


def test_the_end_does_not_accept_over_failures_in_doubt():
    test = Driven(stations=2).send(1, "a", 1).send(2, "a", 2, 3).send(1500, "b", 1500)
    state = test.apply(End(unix(1500))).state
    assert (state.verdict, state.waiting_for) == ("continue", ("a",))


def test_a_held_cursor_keeps_memory_bounded_and_places_exact():
    test = Driven(stations=2000, names=tuple(map(str, range(2000)))).send(0, "1", 0)
    for hour in range(1000):
        test.send(hour, "0", hour)
        if hour == 100:
            size = len(test.machine.snapshot())
    assert len(test.machine.snapshot()) < size + 1000
    test.send(1000, "1", 1000, 1, failed_at=123.5)
    assert test.machine.failures()[0].exposure == pytest.approx(247)


def test_no_unit_left_is_inconclusive():
    test = Driven(stations=2, replacement=False).send(0, "a", 0).send(0, "b", 0)
    test.send(500, "a", 500, 1, failed_at=400).send(500, "b", 500, 1, failed_at=450)
    assert test.decision == ("inconclusive", "exhausted", 850, 2)


def test_refusals_change_nothing_and_warn_sparingly():
    test = three().send(1, "d", 1)
    assert test.said("warning", "refused")[0].details["reason"].startswith("station 'd' is one too")
    for second in range(100):
        test.apply(Refused(unix(2) + second, "serial:COM3", "not JSON"))
    assert [e.details["suppressed"] for e in test.said("warning", "refused")] == [0, 0, 59]
    assert test.send(3, None, 3).totals == (0, 0)


def test_a_trend_warns_once_and_decides_nothing():
    test = Driven(LONG_PLAN)
    for failures in range(1, 31):
        hour = 1000 * failures**0.2
        test.send(hour, "a", hour, failures)
    assert len(test.said("warning", "trend")) == 1
    assert test.decision is None


def test_of_two_failures_in_one_reading_the_earlier_favours_neither_side():
    def rig():
        return Driven(stations=100, replacement=False).send(1, None, 1)

    # Had the earlier come at 1 h, the later would reject: 1 + 99 × 3.85 = 382.15 < 383.58.
    assert rig().send(5, None, 5, 2, failed_at=3.85).decision is None
    # Had it come at 15 h, the test would have accepted at 14.65 h.
    test = rig().send(16, None, 16, 2, failed_at=15)
    assert test.decision is None
    assert [failure.exact for failure in test.machine.failures()] == [False, True]


def test_a_failure_from_a_stretch_that_is_judged_already_loses_no_hours():
    test = Driven(stations=2, clock="rig").send(0, "a", 0).send(10, "a", 10).send(10, "b", 10)
    test.act(20, "fail", station="a", hours=10).send(30, "b", 30)
    test.act(30, "rebase", station="a", hours=30).send(20, "a", 20, 1, arrives=30)
    assert test.send(25, "a", 25, 2, failed_at=22, arrives=30).totals == (65, 2)


def test_many_failures_beyond_a_held_cursor_are_placed_and_judged():
    test = Driven(LONG_PLAN, stations=4).send(0, "silent", 0)
    for hour in range(0, 201, 10):
        test.send(hour, "a", hour, hour // 10, failed_at=hour - 3 if hour else None)
        test.send(hour, "half", hour / 2)
        if hour <= 100:
            test.send(hour, "stops", hour)
    places = [1.5 * hour + min(hour, 100) for hour in range(7, 200, 10)]
    assert [failure.exposure for failure in test.machine.failures()] == pytest.approx(places)


def test_the_end_does_not_accept_over_a_failure_on_a_restarted_meter():
    test = Driven(stations=2, counters="from-first-reading").send(0, "a", 900, 5).send(0, "b", 0)
    test.send(1, "a", 0.5, 0).send(2, "a", 1.5, 1).send(1500, "b", 1500)
    assert test.apply(End(unix(1500))).state.waiting_for == ("a",)


@pytest.mark.parametrize(
    ("pace", "settings"), [(1, {}), (0.5, {}), (2, {"hours_per_unit": None, "max_rate": None})]
)
def test_a_meter_that_stopped_at_its_failure_is_placed_by_its_pace(pace, settings):
    test = Driven(stations=10, replacement=False, clock="rig", **settings)
    for hour in (0, 0.5, 800):
        for index in range(10):
            failed_at = (index + 1) * pace if index < 2 and hour > 2 else None
            hours = failed_at or hour * pace
            test.send(hour, f"s{index}", hours, int(bool(failed_at)), failed_at=failed_at)
    assert test.decision == ("reject", "boundary", (1 + 9 * 2) * pace, 2)


def test_of_many_stations_those_that_need_attention_are_shown():
    test = Driven(stations=4, names=tuple("abcd")).send(1, "a", 1).send(1, "b", 1)
    machine = test.send(1, "d", 1).send(2, "d", 65535).machine
    assert [station.name for station in machine.stations(3)] == ["d", "c", "a"]
    assert [station.name for station in machine.stations(4)] == ["a", "b", "c", "d"]


@pytest.mark.parametrize("clock", ["rig", "arrival"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("hours", "settings"), [([20], {}), ([0, 20], {"unit": "cycles", "hours_per_unit": None})]
)
def test_a_meter_that_stopped_before_it_was_seen_to_run(hours, settings, order, clock):
    test = Driven(stations=100, replacement=False, clock=clock, **settings)
    for hour in hours:
        for index in range(100)[::order]:
            failed_at = index + 1 if index < 2 and hour else None
            test.send(
                hour, f"s{index}", failed_at or hour, int(bool(failed_at)), failed_at=failed_at
            )
    assert test.decision == ("reject", "boundary", 1 + 99 * 2, 2)
