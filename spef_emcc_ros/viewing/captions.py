"""What pictures and the viewer write beside a counter's lines and zones."""

from __future__ import annotations

from spef_emcc_ros.core.counting.counter import Counter
from spef_emcc_ros.core.shapes import Points


def captioned_shapes(counter: Counter, with_counts: bool = True) -> dict[str, Points]:
    """Each line and zone under its caption."""
    if not with_counts:
        return counter.lines | counter.zones
    totals = counter.totals()
    lines = {
        f"{name} L>R {counts['left_to_right']} R>L {counts['right_to_left']}": counter.lines[name]
        for name, counts in totals["lines"].items()
    }
    return lines | {
        f"{name} in {counts['entries']} out {counts['exits']}": counter.zones[name]
        for name, counts in totals["zones"].items()
    }
