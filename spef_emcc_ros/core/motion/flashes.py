"""A change of light makes most of the view fire one way. No flow explains that, and no map foretells it."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.window import RawWindow, Rectangle, View
from spef_emcc_ros.core.windows.beat import gain_in

_TILES_ACROSS, _SAMPLE = 4, 500
_TIMES_USUAL, _LEAST_SHARE = 2, 0.1  # the latter of the pixels: a shutter's burst does no harm
_GAIN = 0.3  # of the usual rate, for a beat
_LONGEST_S, _CALM_S = 0.2, 0.1  # what lasts is no flash, nor is a strobe: it leaves no time to recover


class Flashes:
    def __init__(self) -> None:
        self._usual_hz = self._calm_s = self._lasting_s = 0.0

    def is_in(self, window: RawWindow, view: View, rectangle: Rectangle) -> bool:
        """Whether one polarity's excess, in most of the `rectangle`, is far more than it usually fires."""
        seconds, count = (window.t_end_us - window.t_start_us) / 1e6, len(window.events.t)
        (left, top, right, bottom), usual = rectangle, self._usual_hz * seconds or count
        least = max(_TIMES_USUAL * usual, _LEAST_SHARE * (right - left) * (bottom - top))
        self._usual_hz = (usual + gain_in(seconds, _GAIN) * (min(count, least) - usual)) / seconds
        has_burst = count > least and _common_excess(view.sift(window.events), rectangle) > least
        self._calm_s = 0.0 if has_burst else self._calm_s + seconds
        if self._calm_s < _CALM_S and (has_burst or self._lasting_s):
            self._lasting_s += seconds
        else:
            self._lasting_s = 0.0
        return has_burst and self._lasting_s - seconds < _LONGEST_S


def _common_excess(events: Events, rectangle: Rectangle) -> float:
    """ON less OFF events or the reverse, if all tiles were like the median one."""
    (left, top, right, bottom), stride = rectangle, len(events) // _SAMPLE + 1
    x, y, signs = events.x[::stride], events.y[::stride], 2.0 * events.p[::stride] - 1
    excess = np.histogram2d(x, y, _TILES_ACROSS, ((left, right), (top, bottom)), weights=signs)[0]
    return abs(float(np.median(excess))) * excess.size * stride
