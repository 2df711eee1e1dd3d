"""E-MLB's mean event structural ratio (Ding et al. 2023), and the conditions in that dataset's paths."""

from __future__ import annotations

import re
import statistics
from pathlib import Path

import numpy as np

from spef_emcc_ros.core.events import Events

SLICE_EVENTS = 30_000
_REFERENCE_EVENTS = 20_000


class Mesr:
    """Takes a stream in packets of any size. Events after the last whole slice are left out."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._waiting = np.empty(0, np.int64)
        self._ratios: list[float] = []

    def add(self, events: Events) -> None:
        pixels = np.append(self._waiting, events.y.astype(np.int64) * self._width + events.x)
        whole = len(pixels) - len(pixels) % SLICE_EVENTS
        self._ratios += map(_structural_ratio, pixels[:whole].reshape(-1, SLICE_EVENTS))
        self._waiting = pixels[whole:]

    @property
    def value(self) -> float | None:
        """None until there is a whole slice."""
        return statistics.fmean(self._ratios) if self._ratios else None


def condition_of(path: Path) -> tuple[str, int] | None:
    """("day" or "night", the ND level) for a file of E-MLB, whose nd00 is the paper's ND1."""
    periods = re.findall(r"\b([DN])[-_]END\b", path.as_posix(), re.IGNORECASE)
    levels = re.findall(r"(?<![a-z])nd(\d+)", path.as_posix(), re.IGNORECASE)
    if not periods or not levels:
        return None
    return "day" if periods[-1].upper() == "D" else "night", max(int(levels[-1]), 1)


def _structural_ratio(pixels: np.ndarray) -> float:
    counts = np.unique(pixels, return_counts=True)[1]
    contrast = (counts * (counts - 1)).sum() / (SLICE_EVENTS * (SLICE_EVENTS - 1))
    # The area that a sample of the reference size would cover; pixels without events add nothing.
    area = (1 - (1 - _REFERENCE_EVENTS / SLICE_EVENTS) ** counts).sum()
    return float(np.sqrt(contrast * area))
