"""Finds a dataset's sequences, chooses among them, and runs a task on each without losing the rest."""

from __future__ import annotations

import dataclasses
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from spef_emcc_ros.evaluation.matching import Protocol, protocol_of
from spef_emcc_ros.evaluation.workers import Workers
from spef_emcc_ros.recordings.datasets.layouts import find_recordings, find_sequences, fred_split
from spef_emcc_ros.recordings.excerpt import excerpt
from spef_emcc_ros.recordings.formats.file_recording import FileRecording
from spef_emcc_ros.recordings.opening import add_labels, open_recording
from spef_emcc_ros.recordings.recording import Labels, Recording

Result = TypeVar("Result")
_NAME_OF_A_SPLIT = re.compile(r"(train|val|test)(_h5|_day|_night)?(_\d+)?(_td)?")


@dataclass(frozen=True)
class Source:
    """All that a worker, here or on another host, needs to open one sequence."""

    name: str
    path: Path
    split: str | None = None
    opening: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # for `open_recording`
    span: tuple[float | None, float | None] = (None, None)  # for `excerpt`
    labels: Path | None = None
    only_labelled: bool = False
    size_filter: bool = False
    window_us: int | None = None  # shorter than the time between labels; only the labelled windows then count

    def open(self) -> FileRecording:
        recording = open_recording(self.path, **self.opening)
        if self.labels:
            add_labels(recording, self.labels, expect_shifted=bool(recording.shift_us))
        return excerpt(recording, *self.span)

    def open_labelled(self) -> tuple[Recording, Protocol]:
        recording = self.open()
        labels = labels_of(recording)
        window_us = self.window_us or labels.window_us
        if labels.window_us % window_us:
            raise ValueError(f"spef.window_us must divide the {labels.window_us} µs between its labels")
        if not self.window_us and labels.are_sparse:
            warnings.warn(
                f"{self.name}: the labels, and so the windows, are {window_us} µs apart; "
                "--set spef.window_us makes the windows shorter",
                stacklevel=2,
            )
        recording.labels = dataclasses.replace(labels, window_us=window_us)
        return recording, dataclasses.replace(
            protocol_of(labels.dataset),
            only_labelled=self.only_labelled or window_us != labels.window_us,
            size_filter=self.size_filter,
        )


def labels_of(recording: Recording) -> Labels:
    if recording.labels is None:
        raise ValueError("it has no labels: give their file with --labels")
    return recording.labels


def find_sources(root: Path, *, unlabelled: bool = False, **options: Any) -> list[Source]:
    """The sequences at or under `root`, named by their paths in it. `options` are fields of `Source`."""
    root = Path(os.path.abspath(root))
    paths = find_recordings(root)
    if not paths:
        raise ValueError(f"{root} holds no recording")
    if options.get("labels") and len(paths) > 1:
        raise ValueError(f"--labels goes with one recording, but {root} holds {len(paths)}")
    if options.get("opening", {}).get("gyro") and len(paths) > 1:
        raise ValueError(f"--gyro goes with one recording, but {root} holds {len(paths)}")
    if len(paths) > 1 and not unlabelled:
        labelled = find_sequences(root)
        if len(labelled) < len(paths):
            warnings.warn(f"{len(paths) - len(labelled)} recordings in {root} have no labels", stacklevel=2)
        paths = labelled
    names = [path.name if path == root else path.relative_to(root).as_posix() for path in paths]
    return [
        Source(name, path, _split_of(path, root), **options) for name, path in zip(names, paths, strict=True)
    ]


def default_split(sources: Sequence[Source], preferred: Sequence[str]) -> str | None:
    """The first of `preferred` that is present, where the sources belong to more than one split."""
    present = {source.split for source in sources}
    if len(present) < 2 or None in present:
        return None
    return next((split for split in preferred if split in present), None)


def select_sources(
    sources: Sequence[Source], split: str | None, names: Sequence[str] | None, limit: int | None
) -> list[Source]:
    chosen = [source for source in sources if split is None or source.split == split]
    if not chosen:
        raise ValueError(f"none of the {len(sources)} sequences belongs to the {split} split")
    if names:
        known = {alias for source in chosen for alias in _aliases(source)}
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"no sequence is named {', '.join(unknown)}; the first is {chosen[0].name}")
        chosen = [source for source in chosen if _aliases(source).intersection(names)]
    count = min(limit or len(chosen), len(chosen))
    return [chosen[index * len(chosen) // count] for index in range(count)]


def run_on_each(
    task: Callable[[Source], Result], sources: Sequence[Source], workers: Workers
) -> tuple[dict[str, Result], dict[str, str]]:
    """The results by name, and the reason for each sequence that has none."""
    results, failed = {}, {}
    for source, outcome in zip(sources, workers.map(task, sources), strict=True):
        for message in outcome.warnings:
            warnings.warn(message, stacklevel=2)
        if outcome.error is None:
            results[source.name] = outcome.value
        else:
            failed[source.name] = outcome.error
    if not results:
        name, reason = next(iter(failed.items()))
        raise ValueError(("all sequences failed; " if len(failed) > 1 else "") + f"{name}: {reason}")
    for name, reason in failed.items():
        warnings.warn(f"left out {name}: {reason}", stacklevel=2)
    return results, failed


def _aliases(source: Source) -> set[str]:
    return {source.name, source.path.name, source.path.stem}


def _split_of(path: Path, root: Path) -> str | None:
    """As the sequence or the folders down from `root` are named, and failing that by FRED's list."""
    for name in reversed(path.relative_to(root.parent).parts):
        if match := _NAME_OF_A_SPLIT.fullmatch(Path(name).stem):
            return match[1]
    return fred_split(path)
