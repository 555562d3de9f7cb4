"""The test's score over time: the sum of all stations' tracks, each linear between its points.

A cursor sweeps along the path as far as every open track is known, and drops the points that it
has passed. The score at the cursor is worked out only when it is asked for.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..snapshot import stored

# Lines are summed as integers of this scale. Adding and removing floats would drift.
_SCALE = 2.0**128
# For more moments than this, one pass over all points is cheaper than a search for each.
_FEW = 8
_FEW_TRACKS = 100


@stored("mark")
class Mark(NamedTuple):
    """A moment at which a failure starts to count against an accept, or for a reject, or both.

    A mark `just_after` its moment leaves the test to accept at that moment itself. One of no
    failure says that the units of so many stations have `matured`, or are young again.
    """

    moment: int
    just_after: bool
    failure: int
    accepting: bool
    rejecting: bool
    matured: int = 0
    may_have_matured: int = 0


@stored("track")
@dataclass(slots=True)
class Track:
    """One station's score over time.

    `points` starts with the segment under the cursor, whose line is `base + slope·moment`.
    The cursor does not wait for a track that is `released`, and has then `left` it behind. It stays
    before a gain that may yet be taken back: the track is `held_at` that moment.
    """

    points: deque[tuple[int, float]]
    base: int = 0
    slope: int = 0
    released: bool = False
    left: bool = False
    held_at: int | None = None

    @property
    def end(self) -> int:
        return self.points[-1][0]

    def value_at(self, moment: int) -> float:
        points = self.points
        if moment >= points[-1][0]:
            return points[-1][1]
        index = bisect_left(points, (moment, -math.inf))
        if index == 0:
            return points[0][1]
        (start, low), (end, high) = points[index - 1], points[index]
        return low + (high - low) * ((moment - start) / (end - start))


@stored("path")
@dataclass(slots=True)
class Path:
    """All tracks and marks. `queue` has the moments at which their present segments end, in order.

    `base` and `slope` are the sums of the tracks' lines. Those of the `outdated` are still to be
    renewed.
    """

    most_points: int
    tracks: dict[int, Track] = field(default_factory=dict[int, Track])
    queue: deque[tuple[int, int]] = field(default_factory=deque[tuple[int, int]])
    marks: list[Mark] = field(default_factory=list[Mark])
    cursor: int | None = None
    base: int = 0
    slope: int = 0
    total: float = 0.0
    outdated: dict[int, None] = field(default_factory=dict[int, None])

    def __post_init__(self) -> None:
        self.queue = deque(sorted(self.queue))  # Format 1 has a heap.

    @property
    def settled(self) -> float:
        """The score at the cursor."""
        return 0.0 if self.cursor is None else self._score_at(self.cursor)

    def value_at(self, moment: int) -> float:
        """The score, as far as it is known, at a moment past the cursor. It costs O(stations)."""
        return math.fsum(track.value_at(moment) for track in self.tracks.values())

    def least_value_at(self, moment: int, *, sure: bool) -> float:
        """A cheap lower bound of the score at any moment. If `sure`, without the held gains."""
        if self.cursor is None or moment < self.cursor:
            return 0.0
        if len(self.tracks) > _FEW_TRACKS:
            return self.settled
        ends = ((track, track.held_at if sure else None) for track in self.tracks.values())
        return math.fsum(track.value_at(min(moment, held or moment)) for track, held in ends)

    def values_at(self, moments: list[int]) -> list[float]:
        """`value_at` for many rising moments, in one pass over the points."""
        if len(moments) <= _FEW:
            return [self.value_at(moment) for moment in moments]
        bases, slopes = [0] * (len(moments) + 1), [0] * (len(moments) + 1)
        for track in self.tracks.values():
            begin, first = bisect_right(moments, track.points[0][0]), track.points[0][1]
            base, slope = int(first * _SCALE), 0
            bases[0] += base
            for (start, low), (end, high) in pairwise(track.points):
                if begin < len(moments) and moments[begin] <= end:
                    new_slope = int((high - low) / (end - start) * _SCALE)
                    new_base = int(low * _SCALE) - new_slope * start
                    bases[begin] += new_base - base
                    slopes[begin] += new_slope - slope
                    begin, base, slope = bisect_right(moments, end, begin), new_base, new_slope
            bases[begin] += int(track.points[-1][1] * _SCALE) - base
            slopes[begin] -= slope
        lines = zip(accumulate(bases), accumulate(slopes), moments, strict=False)
        return [(base + slope * moment) / _SCALE for base, slope, moment in lines]

    def marks_ahead(self) -> list[tuple[Mark, float]]:
        """The marks past the cursor, in order, each with the score that is known so far."""
        moments = sorted({mark.moment for mark in self.marks})
        scores = dict(zip(moments, self.values_at(moments), strict=True))
        return [(mark, scores[mark.moment]) for mark in sorted(self.marks)]

    def open(self, index: int, moment: int) -> Track:
        """The track, which starts or comes back at the moment. What is judged cannot change."""
        track = self.tracks.get(index)
        if track is None or track.left:
            if self.cursor is not None:
                moment = max(moment, self.cursor)
            end, value = track.points[-1] if track else (moment, 0.0)
            start = (max(moment, end), value)
            track = self.tracks[index] = Track(deque([start, start]), track.base if track else 0)
            insort(self.queue, (start[0], index))
        track.released = False
        return track

    def extend(self, track: Track, moment: int, gain: float) -> None:
        points = track.points
        end, value = points[-1]
        points.append((moment if moment > end else end + 1, value + gain))
        self.total += gain
        if len(points) > self.most_points:
            track.points = _thinned(points)

    def take_back(self, track: Track) -> None:
        """Remove all that the track has gained since it was held."""
        points, value = track.points, track.points[-1][1]
        while len(points) > 2 and track.held_at is not None and points[-1][0] > track.held_at:
            points.pop()
        self.total -= value - points[-1][1]
        track.held_at = None

    def mark(self, mark: Mark) -> None:
        heappush(self.marks, mark)

    def unmark(self, failure: int) -> None:
        self.marks = sorted(mark for mark in self.marks if mark.failure != failure)

    def release(self, index: int) -> None:
        if track := self.tracks.get(index):
            track.released = True

    def shift(self, tracks: dict[int, int], failures: dict[int, int]) -> None:
        """Move tracks, and the marks of failures, to earlier moments. Nothing is judged yet."""
        for index, shift in tracks.items():
            track = self.tracks[index]
            track.points = deque((moment - shift, value) for moment, value in track.points)
        self.marks = sorted(
            m._replace(moment=m.moment - failures.get(m.failure, 0)) for m in self.marks
        )
        self.queue = deque(sorted((t.points[0][0], index) for index, t in self.tracks.items()))

    def blocker(self) -> int | None:
        """The index of the track that the cursor waits for."""
        return self.queue[0][1] if self.queue else None

    def advance(self) -> Iterator[tuple[Mark, float]]:
        """Move the cursor as far as it goes, and give each mark that it passes with its score."""
        queue, marks, tracks, outdated = self.queue, self.marks, self.tracks, self.outdated
        while queue:
            moment, index = queue[0]
            while marks and marks[0].moment <= moment:
                mark = heappop(marks)
                yield mark, self._score_at(mark.moment)
            self.cursor = moment
            track = tracks[index]
            points = track.points
            if len(points) > 2:
                if track.held_at is not None and moment >= track.held_at and not track.released:
                    return
                points.popleft()
                queue.popleft()
                entry, outdated[index] = (points[1][0], index), None
                if queue and entry < queue[-1]:
                    insort(queue, entry)
                else:  # Stations that report in turn always come last.
                    queue.append(entry)
            elif track.released:
                queue.popleft()
                outdated.pop(index, None)
                self._set_line(track, int(points[1][1] * _SCALE), 0)
                track.left = True
            else:
                return

    def _score_at(self, moment: int) -> float:
        """At a moment that all tracks' present segments hold."""
        for track in map(self.tracks.__getitem__, self.outdated):
            (start, low), (end, high) = track.points[0], track.points[1]
            slope = int((high - low) / (end - start) * _SCALE)
            self._set_line(track, int(low * _SCALE) - slope * start, slope)
        self.outdated.clear()
        return (self.base + self.slope * moment) / _SCALE

    def _set_line(self, track: Track, base: int, slope: int) -> None:
        self.base += base - track.base
        self.slope += slope - track.slope
        track.base, track.slope = base, slope


def _thinned(points: deque[tuple[int, float]]) -> deque[tuple[int, float]]:
    """Drop the points that matter least, so that a cursor held for weeks costs no memory.

    A steady meter loses nothing by it. The first segment and the newest points stay.
    """
    kept = list(points)

    def bend(i: int) -> float:
        (start, low), (moment, value), (end, high) = kept[i - 1 : i + 2]
        return abs(value - low - (high - low) * ((moment - start) / (end - start)))

    candidates = sorted(range(2, len(kept) * 3 // 4, 2), key=bend)
    dropped = set(candidates[: len(candidates) * 2 // 3])
    return deque(point for i, point in enumerate(kept) if i not in dropped)
