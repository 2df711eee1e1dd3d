"""Scores SPEF alone: by MESR and, where events carry labels, by signal kept against noise removed."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spef_emcc_ros.core.params import Params
from spef_emcc_ros.evaluation import dv_filters
from spef_emcc_ros.evaluation.comparison import mean_of_known
from spef_emcc_ros.evaluation.mesr import Mesr
from spef_emcc_ros.evaluation.sequences import Source
from spef_emcc_ros.recordings.processing import filtered_windows
from spef_emcc_ros.recordings.recording import Recording


@dataclass(frozen=True, eq=False)
class Denoised:
    raw: float | None
    filtered: float | None
    events: int
    kept_events: int
    # For each filter, counts of (noise removed, noise kept, signal removed, signal kept).
    separation: dict[str, np.ndarray]


def denoise(params: Params, source: Source) -> Denoised:
    recording = source.open()
    is_signal = recording.signal_flags()
    raw, filtered = Mesr(recording.width), Mesr(recording.width)
    events, kept_events, accepted = 0, 0, []
    for window in filtered_windows(recording, params, keep_input=True):
        assert window.input is not None
        assert window.accepted is not None
        raw.add(window.input)
        filtered.add(window.events)
        events, kept_events = events + window.input_count, kept_events + len(window.events)
        if is_signal is not None:
            accepted.append(window.accepted)
    if not events:
        raise ValueError("it holds no events")
    separation = {}
    if is_signal is not None and len(is_signal) != events:
        warnings.warn(f"{source.name}: events were dropped, so their labels cannot be used", stacklevel=2)
    elif is_signal is not None:
        decisions = {"SPEF": np.concatenate(accepted)} | (
            _dv_decisions(recording) if dv_filters.is_installed() else {}
        )
        separation = {
            name: np.bincount(2 * is_signal + kept, minlength=4) for name, kept in decisions.items()
        }
    return Denoised(raw.value, filtered.value, events, kept_events, separation)


def summarise(results: Sequence[Denoised]) -> dict[str, Any]:
    """MESR is averaged over the sequences that have one; the fractions are pooled."""
    separation: dict[str, np.ndarray] = {}
    for result in results:
        for name, counts in result.separation.items():
            separation[name] = separation.get(name, 0) + counts
    return {
        "raw": mean_of_known(result.raw for result in results),
        "filtered": mean_of_known(result.filtered for result in results),
        "kept": sum(result.kept_events for result in results) / sum(result.events for result in results),
        "scored_raw": sum(result.raw is not None for result in results),
        "scored_filtered": sum(result.filtered is not None for result in results),
        "separation": {
            name: {"signal_kept": _share(counts[3], counts[2]), "noise_removed": _share(counts[0], counts[1])}
            for name, counts in separation.items()
        },
    }


def _share(part: int, rest: int) -> float | None:
    return float(part / (part + rest)) if part + rest else None


def _dv_decisions(recording: Recording) -> dict[str, np.ndarray]:
    filters = {
        name: make() for name, make in dv_filters.noise_filters(recording.width, recording.height).items()
    }
    decisions: dict[str, list[np.ndarray]] = {name: [] for name in filters}
    for store in dv_filters.event_stores(recording.packets()):
        events = list(store)
        for name, noise_filter in filters.items():
            decisions[name].append(np.fromiter(map(noise_filter.retain, events), bool, len(events)))
    return {f"dv {name}": np.concatenate(parts) for name, parts in decisions.items()}
