"""Lines and zones, and what each notes of one track that comes near it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from spef_emcc_ros.core.shapes import Point, Points, contains, edges_of, turn

_CLEARANCE_PX = 3.0  # around a box, so that a speck too may tremble


class Crossing(NamedTuple):
    """A track's centre passed the line or zone called `name`, at `speed` px/s.

    `event` is "left_to_right", "right_to_left", "entry" or "exit". An exit has `time_inside_s`.
    `observed` is false where a track began or ended inside a zone, and so was not seen at its edge.
    """

    t_us: int
    name: str
    event: str
    track_id: int
    speed: float | None
    time_inside_s: float | None = None
    observed: bool = True


class Sighting(NamedTuple):
    """A track in one window."""

    t_us: int
    track_id: int
    centre: Point
    size: tuple[float, float]
    speed: float | None

    def towards(self, later: Sighting, share: float) -> Sighting:
        (x0, y0), (x1, y1) = self.centre, later.centre
        centre = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        return later._replace(t_us=self.t_us + round(share * (later.t_us - self.t_us)), centre=centre)

    def touches(self, a: Point, b: Point) -> bool:
        """Whether the box, with some clearance, meets the segment from `a` to `b`."""
        reach = [side / 2 + _CLEARANCE_PX for side in self.size]
        for centre, half, *ends in zip(self.centre, reach, a, b, strict=True):
            if centre + half < min(ends) or centre - half > max(ends):
                return False
        return abs(turn(a, b, self.centre)) <= reach[0] * abs(b[1] - a[1]) + reach[1] * abs(b[0] - a[0])


@dataclass
class LineWatch:
    """Counts a track as its centre crosses, and not again until its whole box has been across."""

    name: str
    ends: Points
    _is_right: bool | None = None
    _must_clear: bool = False

    def step(self, before: Sighting | None, now: Sighting) -> Iterator[Crossing]:
        a, b = self.ends
        side = turn(a, b, now.centre)
        if not side:
            return
        if before is not None and self._is_right is not None and (side > 0) != self._is_right:
            share = _share_to_crossing(before.centre, now.centre, a, b)
            if share is None:
                if turn(a, b, before.centre) * side > 0:
                    return  # it went back uncounted, and is still there
            elif self._must_clear:
                return
            else:
                self._must_clear, event = True, "left_to_right" if side > 0 else "right_to_left"
                yield Crossing(before.towards(now, share).t_us, self.name, event, now.track_id, now.speed)
        self._is_right = side > 0
        self._must_clear = self._must_clear and now.touches(a, b)

    def end(self, last: Sighting) -> Iterator[Crossing]:
        return iter(())


@dataclass
class ZoneWatch:
    """Counts a track as its centre passes the edge. While its box stays on the edge, the next one waits."""

    name: str
    corners: Points
    _entered_us: int | None = None
    _must_clear: bool = False
    _at_edge: Sighting | None = None  # where the centre last passed it

    def step(self, before: Sighting | None, now: Sighting) -> Iterator[Crossing]:
        if before is None:
            if contains(self.corners, now.centre):
                yield self._passed(now, observed=False)
            return
        edges = edges_of(self.corners)
        found = (_share_to_crossing(before.centre, now.centre, a, b) for a, b in edges)
        shares = sorted({share for share in found if share is not None})
        # A fast object can pass right through between two windows.
        for share, following in itertools.pairwise(shares):
            self._at_edge = before.towards(now, share)
            yield from self._look(before.towards(now, (share + following) / 2), edges)
        if shares:
            self._at_edge = before.towards(now, shares[-1])
        yield from self._look(now, edges)

    def end(self, last: Sighting) -> Iterator[Crossing]:
        if self._entered_us is not None:
            has_left = not contains(self.corners, last.centre)
            yield self._passed((has_left and self._at_edge) or last, observed=has_left)

    def _look(self, place: Sighting, edges: list[tuple[Point, Point]]) -> Iterator[Crossing]:
        has_passed = contains(self.corners, place.centre) != (self._entered_us is not None)
        if has_passed or self._must_clear:
            is_clear = not any(place.touches(a, b) for a, b in edges)
            if has_passed and (is_clear or not self._must_clear):
                yield self._passed(self._at_edge or place, observed=True)
            self._must_clear = not is_clear

    def _passed(self, place: Sighting, observed: bool) -> Crossing:
        entered_us, self._must_clear = self._entered_us, True
        self._entered_us = place.t_us if entered_us is None else None
        event, seconds = ("entry", None) if entered_us is None else ("exit", (place.t_us - entered_us) / 1e6)
        return Crossing(place.t_us, self.name, event, place.track_id, place.speed, seconds, observed)


def _share_to_crossing(start: Point, end: Point, a: Point, b: Point) -> float | None:
    """How far along the step from `start` to `end` it meets the segment from `a` to `b`; None if nowhere."""
    before, after = turn(a, b, start), turn(a, b, end)
    if before * after > 0 or math.isclose(before, after) or turn(start, end, a) * turn(start, end, b) > 0:
        return None
    return before / (before - after)
