"""An operator's acts. Each is checked before it changes anything."""

from .counting import doubts
from .counting.bench import Bench
from .counting.intake import Intake
from .counting.ledger import Ledger
from .counting.roster import Roster
from .counting.station import Station
from .errors import InputError
from .inputs import MAX_COUNTER, MAX_NAME_LENGTH, Command
from .judging.goal import NEARLY
from .judging.path import Track
from .judging.referee import Referee
from .text import number, plural

MAX_REASON_LENGTH = 2000
_MOST_FAILURES = 100_000
_ARGUMENTS = {
    "pause": (),
    "resume": ("station",),
    "suspend": ("station",),
    "fail": ("station", "hours"),
    "rebase": ("station", "hours", "failures"),
    "discount": ("failure",),
    "abort": (),
}


class Acts:
    def __init__(
        self, bench: Bench, roster: Roster, ledger: Ledger, intake: Intake, referee: Referee
    ) -> None:
        self._bench, self._roster, self._ledger = bench, roster, ledger
        self._intake, self._referee = intake, referee

    def check(self, command: Command) -> None:
        bench, act = self._bench, command.act
        if not 0 < len(command.reason.strip()) <= MAX_REASON_LENGTH:
            raise InputError(f"{act} needs a reason, of up to {MAX_REASON_LENGTH} characters")
        for key in ("station", "hours", "failure", "failures"):
            if getattr(command, key) is not None and key not in _ARGUMENTS[act]:
                raise InputError(f"{act} takes no {key}")
        if act == "discount":
            if not 1 <= (command.failure or 0) <= len(bench.failures):
                known = plural(len(bench.failures), "failure")
                raise InputError(f"name the failure by its number: the test has {known}")
            if bench.failures[(command.failure or 0) - 1].discounted:
                raise InputError(f"failure {command.failure} is discounted already")
        elif bench.decision:
            raise InputError(
                f"the test has ended ({bench.decision.verdict}): only discount is left"
            )
        elif act in ("pause", "resume") and command.station is None:
            if bench.paused == (act == "pause"):
                raise InputError(
                    f"the test is {'paused already' if bench.paused else 'not paused'}"
                )
        elif act != "abort":
            self._check_station(command)

    def perform(self, command: Command) -> None:
        bench, act, now = self._bench, command.act, self._bench.voice.now
        on_station = act in ("suspend", "fail", "rebase") or command.station is not None
        station = self._roster.get(command.station) if on_station else None
        target = f" {station.label}" if station else ""
        target += f" failure {command.failure}" if command.failure else ""
        bench.voice.say(
            "operator",
            f"{command.who}: {act}{target}. Reason: {command.reason}",
            **{key: getattr(command, key) for key in ("act", "who", "reason", "station")},
            **{key: getattr(command, key) for key in ("failure", "hours", "failures")},
        )
        if station:
            acts = {"suspend": self._suspend, "fail": self._fail, "rebase": self._rebase}
            acts.get(act, self._take_back)(station, command)
        elif act == "pause":
            bench.pauses.append((now, None))
        elif act == "resume":
            bench.pauses[-1] = (bench.pauses[-1][0], now)
            self._roster.watch_afresh()
        elif act == "abort":
            self._referee.decide("aborted", "operator", bench.exposure, bench.relevant_failures)
        else:
            failure = bench.failures[(command.failure or 0) - 1]
            failure.discounted = True
            bench.relevant_failures -= 1
            self._referee.rejudge(failure)

    def _check_station(self, command: Command) -> None:
        name, act = command.station, command.act
        station = self._roster.find(name)
        if station is None:
            if name is None:
                raise InputError(f"{act} needs a station")
            if not 0 < len(name) <= MAX_NAME_LENGTH:
                raise InputError(f"a station's name has 1 to {MAX_NAME_LENGTH} characters")
            self._roster.check_room(name)
        if act == "resume":
            if not (station and station.ended and station.units.running) or station.catching_up:
                raise InputError(f"station {name!r} was not suspended by an operator")
        elif station and station.ended:
            raise InputError(f"{station.label} is {station.ended} already")
        counted = station.units.hours if station else 0.0
        if command.hours is not None and not counted * NEARLY <= command.hours <= MAX_COUNTER:
            raise InputError(
                f"hours must be a number no less than the {number(counted, 12)} counted so far"
            )
        most = (
            _MOST_FAILURES
            if self._bench.spec.replacement
            else station.units.running
            if station
            else 1
        )
        if not 0 <= (command.failures or 0) <= most:
            raise InputError(f"failures must lie between 0 and {most}")

    def _suspend(self, station: Station, _: Command) -> None:
        if station.name is None and station.units.running > 1:
            station.units.retired.append((self._ledger.take_out(station, replace=False), 1))
        else:
            self._close_doubt(station)
            self._ledger.end(station, "suspended")

    def _take_back(self, station: Station, _: Command) -> None:
        self._roster.take_back(station)
        station.rebasing = True
        self._ledger.add_by_hand(station, 0.0)

    def _fail(self, station: Station, command: Command) -> None:
        absent = station.silent or station.meter is None
        if not self._bench.spec.replacement and station.units.running == 1:
            self._close_doubt(station)
        counted = station.units.hours
        track = self._add(station, command.hours, 1)
        # The rig's next reading may bring this failure too, and will bring these hours.
        station.failed_by_hand += 1
        station.hours_by_hand += station.units.hours - counted
        track.released |= absent

    def _rebase(self, station: Station, command: Command) -> None:
        if not self._close_doubt(station):
            if station.failures is None and station.hours is not None:
                station.failures = 0  # The operator vouches for a failure value never sent.
                if command.hours is None and not command.failures:
                    return
                station.rebasing = True
            else:
                station.rebasing = True
        self._add(station, command.hours, command.failures or 0)

    def _add(self, station: Station, hours: float | None, failures: int) -> Track:
        added = max(0.0, (hours or 0.0) - station.units.hours)
        track = self._ledger.add_by_hand(station, added)
        for _ in range(failures):
            self._ledger.fail(station, track, track.end, exact=True, by_hand=True)
        return track

    def _close_doubt(self, station: Station) -> bool:
        """Take the newest reading as the level, if there is a doubt."""
        meter = station.meter
        if meter is None or meter.doubt is None:
            return False
        doubt = meter.doubt
        meter.rebase(doubt.held[-1])
        doubts.announce(self._bench, station, doubt, self._intake.rules(station))
        return True
