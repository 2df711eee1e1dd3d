"""The beat: a thirtieth of a second of the sensor's clock, whatever the length of a window.

Maps are kept up once a beat, so that short windows neither pay for them nor change them.
"""

from __future__ import annotations

from spef_emcc_ros.core.jit.compiling import inner

BEAT_S = 1 / 30  # gains are stated for a step of this length
PAST_BEATS = 2  # SPEF counts their pixels too, beside those of this one
_LEAST_S = 0.8 * BEAT_S


@inner
def gain_in(seconds: float, each_beat: float) -> float:
    """The gain of a running mean for a step of `seconds`."""
    return 1 - (1 - min(each_beat, 1.0)) ** (seconds / BEAT_S)


class Beat:
    def __init__(self) -> None:
        self.seconds = 0.0  # since the last one

    def after(self, seconds: float) -> float:
        """The time since the last beat if one is due after a window this long, else 0."""
        self.seconds += seconds
        if self.seconds < _LEAST_S:
            return 0.0
        elapsed, self.seconds = self.seconds, 0.0
        return elapsed
