"""What a node tells of its state: log lines that do not flood, and /diagnostics.

ERROR: a wrong type, a missing message package, reliability that does not match, a bad message, many words or
events that make no sense, time that stands still, or a lens for another resolution. WARN: no publisher or
event for 3 s; messages lost or shed, events overflowed, outputs skipped or windows uncompensated in that
second; lag over half of `max_lag_s`; a view that moves while `motion.enabled` is false; a gyroscope that is
set aside. A disabled node says so at level OK.

Each cause is logged at most once in 30 s, and input that stops after 10 s. `fraction_kept` is of up to 20
windows in that second.
"""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from spef_emcc_ros.nodes.outputs.messages import make_header

_LOG_PERIOD_S = 30.0
# Totals since the start. Where there is advice, growth is a warning.
_COUNTERS = {
    "messages": "",
    "input_events": "",
    "windows": "",
    "lost_messages": "Messages were lost on the way here: use the DDS profile config/fastdds.xml in the "
    "driver and the nodes, or lower the camera's event rate",
    "shed_messages": "",
    "shed_events": "Overloaded, so input that waited longer than max_lag_s was dropped: lower the camera's "
    "event rate, by its biases, its region of interest or its rate control",
    "shed_windows": "Clustering cannot keep up, so windows that waited longer than max_lag_s were dropped: "
    "filter harder, or choose a faster emcc.method",
    "bad_messages": "",
    "unknown_words": "",
    "outside_events": "",
    "late_events": "",
    "stray_events": "",
    "overflow_events": "Events were dropped because a window held more than spef.max_window_events",
    "skipped_windows": "",
    "restarts": "",
    "incomplete_windows": "",
    "skipped_outputs": "Images or clouds were skipped, since they took too long to publish: lower "
    "debug_image_max_hz or debug_image_max_width, or watch fewer topics",
    "uncompensated_windows": "The camera moves, but its motion could not be told from the events, so nothing "
    "was looked for: it may be too fast, or the scene too near",
}
# A few are normal. Over this share of the period's events, the input is not what it claims to be.
_MAX_SHARES = {
    "foreign_words": (
        0.05,
        "Many words are unknown: the packets' bytes are not in the encoding that they name",
    ),
    "outside_events": (
        0.25,
        "Many events lie off the sensor or lack a time: the sensor's size is wrong, or the packets' bytes "
        "are not in the encoding that they name",
    ),
    "stray_events": (0.1, "Many events lie far from their neighbours in time: check the driver's encoding"),
}
_MIN_SUSPICIOUS_COUNT = 20


class Health:
    """Gathers what happened since the last `publish()`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._totals: Counter[str] = Counter()
        self._logged_at: dict[str, float] = {}
        self._lag_s = 0.0
        self.frame_id = ""
        self._start_period()

    def count(self, name: str, amount: int = 1) -> None:
        if amount:
            self._recent[name] += amount

    def spent(self, stage: str, seconds: float) -> None:
        self._stage_s[stage] += seconds

    def waited(self, seconds: float) -> None:
        self._lag_s = max(self._lag_s, seconds)

    def note(self, kind: str, text: str, level: bytes = DiagnosticStatus.WARN) -> None:
        """Raise this period's level, without a line in the log."""
        self._problems[kind] = level, text

    def problem(self, kind: str, text: str, level: bytes = DiagnosticStatus.WARN, once: bool = False) -> None:
        """Raise this period's level, and log `text` unless this kind of problem was logged lately.

        With `once`, it is never logged again.
        """
        self.note(kind, text, level)
        now = time.monotonic()
        if now - self._logged_at.get(kind, -_LOG_PERIOD_S) < _LOG_PERIOD_S:
            return
        self._logged_at[kind] = math.inf if once else now
        if level == DiagnosticStatus.ERROR:
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)

    def error(self, kind: str, text: str) -> None:
        self.problem(kind, text, DiagnosticStatus.ERROR)

    def publish(self, max_lag_s: float, state: str = "OK") -> None:
        """`state` is the message while nothing is wrong."""
        event_count = self._recent["input_events"] + self._recent["outside_events"]
        for name, (share, text) in _MAX_SHARES.items():
            if self._recent[name] > max(share * event_count, _MIN_SUSPICIOUS_COUNT):
                self.error(name, text)
        for name, advice in _COUNTERS.items():
            if advice and self._recent[name]:
                self.problem(name, advice)
        if self._lag_s > max_lag_s / 2:
            self._problems.setdefault("lag", (DiagnosticStatus.WARN, "Input waits over half of max_lag_s"))
        self._totals.update(self._recent)
        problems = sorted(self._problems.copy().values(), reverse=True) or [(DiagnosticStatus.OK, state)]
        status = DiagnosticStatus(
            level=problems[0][0],
            name=self._node.get_fully_qualified_name(),
            message=". ".join(text for _, text in problems),
            hardware_id=self.frame_id,
            values=[KeyValue(key=key, value=value) for key, value in self._values().items()],
        )
        header = make_header(self._node.get_clock().now().nanoseconds, "")
        self._publisher.publish(DiagnosticArray(header=header, status=[status]))
        self._start_period()

    def _values(self) -> dict[str, str]:
        recent, seconds = self._recent, max(time.monotonic() - self._since, 1e-3)
        return {
            "input_rate_ev_s": f"{recent['input_events'] / seconds:.0f}",
            "fraction_kept": f"{recent['kept_events'] / max(recent['windowed_events'], 1):.4f}",
            "lag_ms": f"{1e3 * self._lag_s:.1f}",
            **{
                f"{stage}_ms_per_window": f"{1e3 * spent / max(recent['windows'], 1):.3f}"
                for stage, spent in sorted(self._stage_s.items())
            },
            **{name: str(self._totals[name]) for name in _COUNTERS},
        }

    def _start_period(self) -> None:
        self._since = time.monotonic()
        self._recent: Counter[str] = Counter()
        self._stage_s: defaultdict[str, float] = defaultdict(float)
        self._problems: dict[str, tuple[bytes, str]] = {}
        self._lag_s = 0.0
