"""Writes boxes in the format that a path's suffix names."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.recordings.writing.staging import ArraySpool, names_a_bag, staged

_BBOX_DTYPE = np.dtype(
    {
        "names": ["t", "x", "y", "w", "h", "class_id", "track_id", "class_confidence"],
        "formats": ["<i8", "<f4", "<f4", "<f4", "<f4", "<u4", "<u4", "<f4"],
        "itemsize": 40,
    }
)


def write_detections(
    path: Path,
    results: Iterable[Detections],
    overwrite_bag: bool,
    velocity: bool = False,
    contact: bool = False,
) -> None:
    suffix = ".csv" if path.is_char_device() or path.is_fifo() else path.suffix.lower()
    is_bag = suffix != ".csv" and names_a_bag(path, (".csv", ".txt", ".npy"))
    if (velocity or contact) and suffix != ".csv":
        raise ValueError(
            f"{'--velocity' if velocity else '--contact'} adds columns to a CSV, and {path} is none"
        )
    with staged(path, overwrite_bag or not is_bag) as partial:
        if is_bag:
            from spef_emcc_ros.recordings.writing.bags import write_detection_bag

            write_detection_bag(partial, results)
        elif suffix == ".npy":
            _write_bbox_npy(partial, results)
        else:
            with partial.open("w") as file:
                file.writelines(
                    csv_lines(results, velocity, contact) if suffix == ".csv" else _mot_lines(results)
                )


def csv_lines(results: Iterable[Detections], velocity: bool = False, contact: bool = False) -> Iterator[str]:
    added = ",vx,vy,predicted" * velocity + ",time_to_contact_s,position_sd,velocity_sd" * contact
    yield f"t_start_us,t_end_us,x,y,w,h,score,track_id{added}\n"
    for result in results:
        for box in result.boxes:
            cells = [
                result.t_start_us,
                result.t_end_us,
                box.x,
                box.y,
                box.w,
                box.h,
                f"{box.score:.6f}",
                box.track_id,
            ]
            if velocity:
                cells += [None if speed is None else f"{speed:.2f}" for speed in (box.vx, box.vy)]
                cells.append(int(box.predicted))
            if contact:
                cells.append(f"{box.time_to_contact_s:.4f}")
                cells += [None if sd is None else f"{sd:.2f}" for sd in (box.position_sd, box.velocity_sd)]
            yield ",".join("" if cell is None else str(cell) for cell in cells) + "\n"


def _mot_lines(results: Iterable[Detections]) -> Iterator[str]:
    """MOTChallenge counts frames and pixels from 1. The windows of a long silence count, though skipped."""
    frame, end_us = 0, None
    for result in results:
        silence_us = 0 if end_us is None else max(result.t_start_us - end_us, 0)
        frame, end_us = frame + 1 + silence_us // (result.t_end_us - result.t_start_us), result.t_end_us
        for box in result.boxes:
            track_id = -1 if box.track_id is None else box.track_id
            yield f"{frame},{track_id},{box.x + 1},{box.y + 1},{box.w},{box.h},{box.score:.6f},-1,-1,-1\n"


def _write_bbox_npy(path: Path, results: Iterable[Detections]) -> None:
    with tempfile.TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
        spool = ArraySpool(_BBOX_DTYPE, scratch)
        for result in results:
            rows = np.zeros(len(result.boxes), _BBOX_DTYPE)  # the padding too
            for i, box in enumerate(result.boxes):
                rows[i] = result.t_end_us, box.x, box.y, box.w, box.h, 0, box.track_id or 0, box.score
            spool.add(rows)
        spool.write_npy(file)
