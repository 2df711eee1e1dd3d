"""True boxes from FRED's text files and Prophesee's `_bbox.npy`, put on a grid of windows.

A label's time is taken as the end of its window; FRED's authors do not say which end they mean. The grid
comes from the label times, and labels off it are moved onto it with a warning. Boxes are clipped to the
sensor, and dropped if nothing is left. Prophesee's classes stay numbers.
"""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spef_emcc_ros.recordings.formats.columns import microseconds, name_and_unit, role_of
from spef_emcc_ros.recordings.formats.file_recording import Size, reading
from spef_emcc_ros.recordings.formats.numpy_files import StoredArray
from spef_emcc_ros.recordings.formats.text_rows import (
    cleaned,
    count_numbers,
    delimiter_of,
    is_comment,
    number,
    numbered_lines,
    split_row,
)
from spef_emcc_ros.recordings.recording import LABEL_DTYPE, Labels
from spef_emcc_ros.settings.text_files import has_legacy_bytes

FRAME_US = 33333
_MIN_WINDOW_US = 1000
_FRED_ORDER = ("t", "x1", "y1", "x2", "y2", "id", "class")
_ALIASES = {
    **{"xmin": "x1", "left": "x1", "x": "x1", "ymin": "y1", "top": "y1", "y": "y1"},
    **{"xmax": "x2", "right": "x2", "ymax": "y2", "bottom": "y2", "width": "w", "height": "h"},
    **{"trackid": "id", "objectid": "id", "track": "id"},
    **{"classid": "class", "classname": "class", "label": "class"},
}
_TIME_AND_COLON = re.compile(r'("?)([-+\d.,eE]+|[A-Za-z_]+)\s*:\s*(.*)')


def make_labels(
    boxes: np.ndarray, dataset: str, size: Size, window_us: int = 0, times: np.ndarray | None = None
) -> Labels:
    """Sorted, clipped to the sensor, and on the grid that most of their times, or of `times`, share."""
    if not all(np.isfinite(boxes[name]).all() for name in "xywh"):
        raise ValueError("a box holds NaN or infinity")
    boxes = boxes[np.argsort(boxes["t_end_us"], kind="stable")]
    times = np.unique(boxes["t_end_us"] if times is None else times)
    window_us = window_us or _period_us(times)
    residues, counts = np.unique(times % window_us, return_counts=True)
    offset_us = int(residues[counts.argmax()]) if len(times) else 0
    errors = (boxes["t_end_us"] - offset_us + window_us // 2) % window_us - window_us // 2
    if np.abs(errors).max(initial=0) > 1:
        warnings.warn(
            f"{np.count_nonzero(errors)} labels lie off the {window_us} µs grid, by up to "
            f"{np.abs(errors).max()} µs, and were moved to the nearest window",
            stacklevel=2,
        )
    boxes["t_end_us"] -= errors
    for corner, side, limit in (("x", "w", size[0]), ("y", "h", size[1])):
        first, last = boxes[corner].clip(0, limit), (boxes[corner] + boxes[side]).clip(0, limit)
        boxes[corner], boxes[side] = first, last - first
    return Labels(boxes[(boxes["w"] > 0) & (boxes["h"] > 0)], dataset, window_us, offset_us)


def _period_us(times: np.ndarray) -> int:
    steps = np.diff(times)
    if not np.any(steps % FRAME_US):
        return FRAME_US
    # A divisor far below the shortest step is the rounding of the times, and not their period.
    if (exact := int(np.gcd.reduce(steps))) >= max(_MIN_WINDOW_US, steps.min() / 2):
        return exact
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    return max(_MIN_WINDOW_US, round(steps[np.abs(steps - typical) <= typical / 2].mean()))


def read_labels(path: Path, size: Size) -> Labels:
    """A `_bbox.npy`, FRED's text, or a table with a header, such as the CSV that `detect` writes."""
    return (_read_bbox_npy if path.suffix == ".npy" else _read_coordinates)(path, size)


def _read_bbox_npy(path: Path, size: Size) -> Labels:
    with reading(path):
        stored = StoredArray(path)
        fields = stored.dtype.names or ()
        time_field = "t" if "t" in fields else "ts"
        if not {time_field, *"xywh"} <= set(fields):
            raise ValueError(f"expected boxes with the fields t, x, y, w and h, but found {fields or 'none'}")
        rows = np.concatenate([np.empty(0, stored.dtype), *stored.blocks()])
        if len(rows) < stored.shape[0]:
            warnings.warn(
                f"{path}: the file is truncated; only the boxes before the cut were read", stacklevel=2
            )
        boxes = np.zeros(len(rows), LABEL_DTYPE)
        boxes["t_end_us"], boxes["track_id"] = microseconds(rows[time_field], "us"), -1
        same = {name: name for name in "xywh"}
        for field, name in {**same, "object_id": "track_id", "track_id": "track_id"}.items():
            if field in fields:
                boxes[name] = rows[field]
        if "class_id" in fields:  # numbers, since two sets of classes share the file names
            boxes["class_name"] = rows["class_id"].astype(str)
        return make_labels(boxes, "etram", size)


def _read_coordinates(path: Path, size: Size) -> Labels:
    """Lines of `t: x1, y1, x2, y2[, id[, class]]`, or a table of those, in any order under a header."""
    with reading(path):
        order: list[str] = list(_FRED_ORDER)
        rows: list[tuple[Any, ...]] = []
        unit, titles = None, 0
        for line_number, line in numbered_lines(path):
            cells = _label_cells(cleaned(line))
            names = ["t" if role_of(cell) == "t" else name_and_unit(cell)[0] for cell in cells]
            names = [_ALIASES.get(name, name) for name in names]
            if {"t", "x1", "y1"} <= set(names):
                order, unit = names, name_and_unit(cells[names.index("t")])[1]
            elif not cells or is_comment(cleaned(line)):
                continue
            elif not rows and count_numbers(cells) < 4:
                titles += 1
            else:
                try:
                    rows.append(_label_row(order, cells))
                except ValueError as error:
                    if line.endswith("\n") or not rows:
                        raise ValueError(f"line {line_number} ({line.strip()[:80]!r}): {error}") from None
                    warnings.warn(f"{path}: the last line is incomplete, and was left out", stacklevel=2)
        if titles and not rows:
            raise ValueError("no line has the form 't: x1, y1, x2, y2'")
        if not rows:
            warnings.warn(f"{path} holds no labels", stacklevel=2)
        if not all(row[-1].isascii() for row in rows) and has_legacy_bytes(path):
            warnings.warn(f"{path}: class names were read as Windows-1252; save it as UTF-8", stacklevel=2)
        boxes = np.array([(0, *row[1:], False) for row in rows], LABEL_DTYPE)
        t = np.array([row[0] for row in rows], np.float64)
        boxes["t_end_us"] = _unrounded(microseconds(t, unit or _label_unit(t)))
        return make_labels(boxes, "fred", size)


def _unrounded(t: np.ndarray) -> np.ndarray:
    """FRED's grid, if these times are that grid saved with fewer digits."""
    resolution_us = np.gcd.reduce(t, initial=1000)
    on_grid = (t + FRAME_US // 2) // FRAME_US * FRAME_US
    return on_grid if np.all(2 * np.abs(t - on_grid) <= resolution_us) else t


def _label_cells(line: str) -> list[str]:
    if not (match := _TIME_AND_COLON.fullmatch(line)):
        return split_row(line, delimiter_of(line))
    quote, time, rest = match.groups()
    rest = rest.replace('"', "", 1) if quote else rest
    if re.match(r"[-+\d.,]+,\s", rest) and '"' not in rest:
        # FRED's own commas and spaces, between which there may be decimal commas.
        return [time, *map(str.strip, re.split(r",\s+" if "," in time else ",", rest.strip(", ")))]
    return [time, *split_row(rest, delimiter_of(rest))]


def _label_row(order: list[str], cells: list[str]) -> tuple[float, float, float, float, float, int, str]:
    if len(cells) > len(order):
        raise ValueError(f"expected at most the fields {', '.join(order)}; are there decimal commas?")
    texts = dict(zip(order, cells, strict=False))
    if "class" not in texts and number(texts.get("id", "0")) is None:
        texts["class"] = texts.pop("id")

    def value(name: str) -> float:
        if (found := number(texts.get(name, ""))) is None:
            raise ValueError(f"{name} is missing, or not a plain number without thousands separators")
        return found

    x, y = value("x1"), value("y1")
    w, h = (value("w"), value("h")) if "w" in order else (value("x2") - x, value("y2") - y)
    if w < 0 or h < 0:
        raise ValueError(
            "the box has a negative size; if these are not corners, name the columns in a header"
        )
    return value("t"), x, y, w, h, int(value("id")) if texts.get("id") else -1, texts.get("class", "")


def _label_unit(t: np.ndarray) -> str:
    """Labels come at a video's rate, so the steps between them tell the unit."""
    steps = np.diff(np.unique(t))
    step = steps.min() if len(steps) else t.max(initial=0) / 1000
    if step >= _MIN_WINDOW_US or (len(steps) == 0 and t.max(initial=0) >= FRAME_US):
        return "ns" if step >= 1000 * _MIN_WINDOW_US and np.any(t % FRAME_US) else "us"
    if step > 10:
        raise ValueError(
            f"the unit of times {step:g} apart is ambiguous: add a header with t_s, t_ms or t_us"
        )
    return "s"
