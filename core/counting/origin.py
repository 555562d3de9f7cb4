"""Where a station began whose first reading shows a meter that stopped at its failure.

Such a reading may be any age, so it does not say when the station ran. The station is taken to
have begun with the bench: at the earliest start of any, which may become known only later.
"""

from collections import deque
from heapq import heapify

from .bench import Bench
from .rules import SECOND

# Starts that differ by less are one, and moving the stations again would be wasted work.
_ROUNDING = SECOND // 100_000


def note_start(bench: Bench, index: int, *, stopped: bool) -> None:
    """Call it once a station's first reading is counted. What is judged cannot move."""
    path = bench.path
    if path.cursor is not None or index not in path.tracks:
        return
    start = path.tracks[index].points[0][0]
    earlier = bench.origin is None or start < bench.origin - _ROUNDING
    origin = bench.origin = start if bench.origin is None or earlier else bench.origin
    if stopped:
        bench.stopped_unheard.append(index)
    if bench.stopped_unheard and (stopped or earlier):
        _move_to(bench, origin)


def _move_to(bench: Bench, origin: int) -> None:
    path = bench.path
    shifts: dict[str | None, int] = {}
    for index in bench.stopped_unheard:
        track = path.tracks[index]
        shift = shifts[bench.stations[index].name] = max(0, track.points[0][0] - origin)
        track.points = deque((moment - shift, value) for moment, value in track.points)
    for failure in bench.failures:
        failure.moment -= shifts.get(failure.station, 0)
    path.marks = sorted(
        mark._replace(moment=mark.moment - shifts.get(bench.failures[mark.failure - 1].station, 0))
        for mark in path.marks
    )
    path.queue = [(track.points[0][0], index) for index, track in path.tracks.items()]
    heapify(path.queue)
    bench.looked_at = -1
