"""Runs the detector on one labelled recording, and notes its scores, time and memory."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import itertools
import re
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import Params, SpefParams
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import FoundBoxes, Score, at_iou50, score
from spef_emcc_ros.evaluation.sequences import labels_of
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.recordings.simulation import Mover, Scene

WINDOW_DTYPE = np.dtype([("t_end_us", np.int64), ("input", np.int64), ("kept", np.int64), ("seconds", float)])


@dataclass(frozen=True, eq=False)
class Measurement:
    score: Score  # under the dataset's protocol
    score_iou50: Score
    windows: np.ndarray  # WINDOW_DTYPE
    peak_memory_bytes: int | None

    @classmethod
    def pooled(cls, parts: Sequence[Measurement]) -> Measurement:
        return cls(
            Score.pooled([part.score for part in parts]),
            Score.pooled([part.score_iou50 for part in parts]),
            np.concatenate([part.windows for part in parts]),
            max(
                (part.peak_memory_bytes for part in parts if part.peak_memory_bytes is not None), default=None
            ),
        )

    def metrics(self) -> dict[str, float | None]:
        milliseconds = 1000 * self.windows["seconds"]
        return {
            "precision": self.score.precision,
            "recall": self.score.recall,
            "f1": self.score.f1,
            "mean_iou": self.score.mean_iou if self.score.tp else None,
            "f1_iou50": self.score_iou50.f1,
            "ap50": self.score_iou50.average_precision,
            "latency_mean_ms": float(milliseconds.mean()) if len(milliseconds) else None,
            "latency_p99_ms": float(np.percentile(milliseconds, 99)) if len(milliseconds) else None,
            "peak_memory_mb": None if self.peak_memory_bytes is None else self.peak_memory_bytes / 1e6,
            "kept": float(self.windows["kept"].sum() / max(self.windows["input"].sum(), 1)),
        }

    def counts(self) -> dict[str, int]:
        return {"tp": self.score.tp, "fp": self.score.fp, "fn": self.score.fn, "windows": len(self.windows)}


def measure(recording: Recording, params: Params, protocol: Protocol) -> Measurement:
    """A window's latency is the processor time from its events to its boxes; reading is left out."""
    labels = labels_of(recording)
    params = labels.align(params)
    _warm_up(params)
    paced, rows = _OneWindowAtATime(recording, params.spef), []

    def timed() -> Iterator[Detections]:
        start = paced.busy_seconds()
        for result in detections(paced, params):
            window = result.window
            rows.append(
                (window.t_end_us, window.input_count, len(window.events), paced.busy_seconds() - start)
            )
            yield result
            start = paced.busy_seconds()

    memory_before = _reset_peak_memory()
    found = FoundBoxes.collect(timed())
    memory = None if memory_before is None else max(_peak_memory() - memory_before, 0)
    main = score(labels, found, protocol)
    strict = main if protocol == at_iou50(protocol) else score(labels, found, at_iou50(protocol))
    return Measurement(main, strict, np.array(rows, WINDOW_DTYPE), memory)


class _OneWindowAtATime(Recording):
    """Cuts packets after the first event of each window, so that no packet brings the work of two."""

    def __init__(self, source: Recording, params: SpefParams) -> None:
        self.name, self.width, self.height = source.name, source.width, source.height
        self._source, self._params = source, params
        self._reading_seconds = 0.0
        self._open_window = 0

    def busy_seconds(self) -> float:
        return time.thread_time() - self._reading_seconds

    def packets(self) -> Iterator[Events]:
        return (item for item in self._paced(self._source.packets()) if isinstance(item, Events))

    def packets_and_motion(self) -> Iterator[Events | GyroSample | Lens]:
        return self._paced(self._source.packets_and_motion())

    def _paced(self, items: Iterator[Events | GyroSample | Lens]) -> Iterator[Events | GyroSample | Lens]:
        start = time.thread_time()
        for item in items:
            pieces = self._cut(item) if isinstance(item, Events) and len(item) else [item]
            self._reading_seconds += time.thread_time() - start
            yield from pieces
            start = time.thread_time()
        self._reading_seconds += time.thread_time() - start

    def _cut(self, events: Events) -> Sequence[Events | GyroSample | Lens]:
        window = (events.t - self._params.window_offset_us) // self._params.window_us
        opened = np.diff(np.maximum.accumulate(window), prepend=self._open_window)
        self._open_window = window.max()
        cuts = [0, *(np.flatnonzero(opened) + 1), len(events)]
        return [events[first:stop] for first, stop in itertools.pairwise(cuts) if first < stop]


@functools.lru_cache(maxsize=64)
def _warm_up(params: Params) -> None:
    """Load the kernels and libraries that `params` calls for, so that no window is charged for that."""
    scene = Scene(64, 48, 100_000, [Mover([0, 100_000], [(5, 5, 6, 6), (17, 5, 6, 6)])], noise_rate=100)
    everywhere = {"spef.roi": (0, 0, 0, 0), "spef.mask": (0, 0, 0, 0), "spef.window_us": 33333}
    everywhere |= {"spef.roi_shapes": "", "spef.mask_shapes": ""}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for filtered in (params.spef.enabled, False):
            list(detections(scene, params.updated(everywhere | {"spef.enabled": filtered})))


def _reset_peak_memory() -> int | None:
    """The resident bytes from which the peak now counts; None where the system is not Linux."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # or what an earlier run freed would hide what this one takes
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return None
    return _peak_memory()


def _peak_memory() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
