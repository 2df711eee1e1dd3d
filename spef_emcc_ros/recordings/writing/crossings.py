"""Writes a counter's crossings as a table that a spreadsheet opens unharmed."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from spef_emcc_ros.core.counting.borders import Crossing
from spef_emcc_ros.recordings.writing.staging import staged

_COLUMNS = ("time_s", "t_us", "name", "event", "track_id", "speed_px_s", "time_inside_s", "observed")
_TRUTH_OR_DATE = re.compile(
    r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]+", re.I
)


def write_crossings(
    path: Path, crossings: Iterable[Crossing], names: Collection[str], origin_us: int
) -> None:
    """`time_s` counts from `origin_us`. `names` are all that may occur."""
    if path.suffix.lower() != ".csv" and not (path.is_char_device() or path.is_fifo()):
        raise ValueError(f"cannot write {path}: end the name in .csv")
    # Excel takes a file for UTF-8 only with a mark, which other readers are better without.
    encoding = "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"
    with staged(path, overwrite=True) as partial, partial.open("w", encoding=encoding, newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for t_us, name, event, track_id, speed, time_inside_s, observed in crossings:
            time_s = _decimal((t_us - origin_us) / 1e6, 3)
            measures = _decimal(speed, 1), _decimal(time_inside_s, 3)
            table.writerow([time_s, t_us, _as_text(name), event, track_id, *measures, int(observed)])


def _decimal(value: float | None, places: int) -> str:
    return "" if value is None else f"{value:.{places}f}"


def _as_text(name: str) -> str:
    """With an apostrophe wherever a spreadsheet would see a formula, a number or a date."""
    name = re.sub(r";(?=\s*[-+=@])", ";'", name)  # some locales split cells at a semicolon
    return name if name[0].isalpha() and not _TRUTH_OR_DATE.fullmatch(name) else f"'{name}"
