"""Readings for tests of the daemon, and the figures that they must give."""

import pytest


def reading(hours, failures=0, station=None):
    return ({"station": station} if station else {}) | {"hours": hours, "failures": failures}


# The worked example: 100 stations, failures at 9 h and 15 h, and the bench at 30 h.
WORKED_READINGS = [reading(9.0, 1), reading(15.0, 2), reading(30.0, 2)]
ACCEPTING = reading(35.0, 2)
ACCEPT_AT = pytest.approx(3313.2089, abs=1e-4)


def assert_worked_state(state, *, replacement):
    assert (state["verdict"], state["pending"], state["decision"]) == ("continue", None, None)
    assert (state["failures"], state["waiting_for"], state["accept_at"]) == (2, [], ACCEPT_AT)
    if not replacement:
        assert state["exposure"] == 2964
        assert state["failure_rate"] == pytest.approx(6.7476e-4, rel=1e-4)
        return
    assert (state["exposure"], state["mtbf"]) == (3000, 1500)
    assert state["likelihood_ratio"] == pytest.approx(0.177744, rel=1e-5)
    assert state["failure_rate"] == pytest.approx(6.6667e-4, rel=1e-4)
    assert state["remaining_exposure"] == pytest.approx(313.2089, abs=1e-4)
    assert state["remaining_hours"] == pytest.approx(3.1321, abs=1e-4)


def messages(daemon, test="lot"):
    """The payloads in the journal."""
    return [row.origin.payload for row in daemon.inputs(test) if row.origin.payload is not None]
