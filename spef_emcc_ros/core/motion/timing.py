"""When exposures begin and end. They follow each other without a gap, and last about a beat."""

from __future__ import annotations

from typing import NamedTuple

from spef_emcc_ros.core.window import RawWindow
from spef_emcc_ros.core.windows.beat import BEAT_S

LEAD_US = 4000  # about as long as frames take to match


class Span(NamedTuple):
    start_us: int
    end_us: int
    is_split: bool  # into several windows

    @property
    def middle_us(self) -> int:
        return (self.start_us + self.end_us) // 2


def span_from(start_us: int, window: RawWindow, camera_moves: bool) -> Span:
    """The exposure that begins with `window`, or within it.

    While the camera moves, that of a single window ends `LEAD_US` early, so no box waits for the match.
    """
    window_us = window.t_end_us - window.t_start_us
    windows = max(round(1e6 * BEAT_S / window_us), 1)
    first_us = window.t_start_us if start_us == window.t_start_us else window.t_end_us
    return Span(
        start_us, first_us + windows * window_us - LEAD_US * (camera_moves and windows == 1), windows > 1
    )


def count_before(window: RawWindow, first: int, time_us: int) -> int:
    """The number of the window's events before `time_us` is reached, which is not before event `first`."""
    is_later = window.events.t[first:] >= time_us
    return first + (int(is_later.argmax()) if is_later.any() else len(is_later))
