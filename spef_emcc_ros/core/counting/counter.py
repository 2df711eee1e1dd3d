"""Counts tracks at lines and in zones. The command `count` and `counter_node` both run this."""

from __future__ import annotations

import math
import numbers
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from spef_emcc_ros.core.counting.borders import Crossing, LineWatch, Sighting, ZoneWatch
from spef_emcc_ros.core.shapes import Points, contains, edges_of, line_from, polygon_from

if TYPE_CHECKING:
    from spef_emcc_ros.core.boxes import Box

DEFAULT_MEMORY_S = 2.25
_SPEED_SPAN_US = 250_000  # a box's centre jitters too much from one window to the next


@dataclass
class _Track:
    watches: list[LineWatch | ZoneWatch]
    recent: deque[Sighting] = field(default_factory=deque)


class Counter:
    """Counts tracked boxes at `lines` and in `zones`, each a mapping from a name to points in pixels.

    Left and right are those of one who walks from a line's first point to its second, as seen in the image.
    A track that is unseen for longer than `memory_s` has ended, and so left its zones.
    """

    def __init__(
        self,
        lines: Mapping[str, Any] | None = None,
        zones: Mapping[str, Any] | None = None,
        *,
        memory_s: float = DEFAULT_MEMORY_S,
    ) -> None:
        self.lines = _checked("line", lines or {}, line_from)
        self.zones = _checked("zone", zones or {}, polygon_from)
        if shared := self.lines.keys() & self.zones.keys():
            raise ValueError(f"'{min(shared)}' names both a line and a zone")
        if not isinstance(memory_s, numbers.Real) or not 0 < memory_s < math.inf:
            raise ValueError(f"memory_s must be a number of seconds above 0, got {memory_s!r}")
        self.memory_s: float = float(memory_s)
        self.reset()

    def reset(self) -> None:
        """Forget all tracks, and count from zero."""
        self._counts = {name: {"left_to_right": 0, "right_to_left": 0} for name in self.lines}
        self._counts |= {name: {"entry": 0, "exit": 0} for name in self.zones}
        self._seconds_inside = dict.fromkeys(self.zones, 0.0)
        self._tracks: dict[int, _Track] = {}
        self._now_us: int | None = None

    def check_size(self, width: int, height: int) -> None:
        """Raise for a line or a zone that lies wholly off a sensor of this size."""
        view = Sighting(0, 0, (width / 2, height / 2), (width, height), None)
        for name, points in (self.lines | self.zones).items():
            if not any(view.touches(a, b) for a, b in edges_of(points)) and not contains(points, view.centre):
                kind = "line" if name in self.lines else "zone"
                raise ValueError(f"{kind} '{name}' lies outside the {width}x{height} sensor")

    def update(self, t_us: int, boxes: Iterable[Box]) -> list[Crossing]:
        """Take one window's boxes, even if there are none, and return the crossings that they settle."""
        by_id = _by_id(boxes)
        memory_us = 1e6 * self.memory_s
        if self._now_us is not None and 0 <= self._now_us - t_us <= memory_us:
            t_us = self._now_us  # a live stamp may step back a little; a longer step is a new start
        self._now_us, crossings = t_us, []
        for track_id, track in list(self._tracks.items()):
            if abs(t_us - track.recent[-1].t_us) > memory_us:
                del self._tracks[track_id]
                crossings += [crossing for watch in track.watches for crossing in watch.end(track.recent[-1])]
        for track_id, box in by_id.items():
            crossings += self._follow(t_us, track_id, box)
        for crossing in crossings:
            self._counts[crossing.name][crossing.event] += 1
            if crossing.time_inside_s is not None:
                self._seconds_inside[crossing.name] += crossing.time_inside_s
        return sorted(crossings, key=lambda crossing: crossing.t_us)

    def totals(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The counts so far, under "lines" and "zones" and then by name."""
        zones = {}
        for name, seconds in self._seconds_inside.items():
            entries, exits = self._counts[name]["entry"], self._counts[name]["exit"]
            zones[name] = {
                "entries": entries,
                "exits": exits,
                "inside": entries - exits,
                "mean_time_inside_s": round(seconds / exits, 3) if exits else None,
            }
        return {"lines": {name: dict(self._counts[name]) for name in self.lines}, "zones": zones}

    def _follow(self, t_us: int, track_id: int, box: Box) -> Iterator[Crossing]:
        if track_id not in self._tracks:
            lines = (LineWatch(name, ends) for name, ends in self.lines.items())
            zones = (ZoneWatch(name, corners) for name, corners in self.zones.items())
            self._tracks[track_id] = _Track([*lines, *zones])
        track, centre = self._tracks[track_id], (box.x + box.w / 2, box.y + box.h / 2)
        recent, speed = track.recent, None
        while len(recent) > 1 and not 0 < t_us - recent[0].t_us <= _SPEED_SPAN_US:
            recent.popleft()
        if recent and t_us > recent[0].t_us:
            speed = 1e6 * math.dist(centre, recent[0].centre) / (t_us - recent[0].t_us)
        before, now = recent[-1] if recent else None, Sighting(t_us, track_id, centre, (box.w, box.h), speed)
        recent.append(now)
        for watch in track.watches:
            yield from watch.step(before, now)


def _by_id(boxes: Iterable[Box]) -> dict[int, Box]:
    by_id = {}
    for box in boxes:
        if box.track_id is None:
            raise ValueError("counting needs boxes with track ids: set tracker.enabled to true")
        if box.track_id in by_id:
            raise ValueError(f"two boxes of one window have the track id {box.track_id}")
        by_id[box.track_id] = box
    return by_id


def _checked(kind: str, shapes: Mapping[str, Any], read: Callable[[Any], Points]) -> dict[str, Points]:
    if not isinstance(shapes, Mapping):
        raise ValueError(f"{kind}s must map each name to its points, got {shapes!r}")
    checked = {}
    for name, given in shapes.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"{kind} {name!r}: a name must be printable text")
        try:
            checked[name] = read(given)
        except ValueError as error:
            raise ValueError(f"{kind} '{name}': {error}") from None
    return checked
