"""A gyroscope's samples as a table of text, on the events' clock.

Rates are rad/s, unless their titles say `deg`. They are called `gx`, `wx`, `gyro_x` or `angular_velocity.x`,
and other columns are ignored. Four columns need no header. The time's unit is its title's, else the one that
puts the samples 0.1 to 100 ms apart.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from spef_emcc_ros.codecs.times import UNITS_US
from spef_emcc_ros.core.camera import GyroSample
from spef_emcc_ros.recordings.formats.columns import name_and_unit, role_of
from spef_emcc_ros.recordings.formats.file_recording import reading
from spef_emcc_ros.recordings.formats.text_rows import (
    cleaned,
    count_numbers,
    delimiter_of,
    is_comment,
    number,
    numbered_lines,
    split_row,
)

_RATE_TITLE = re.compile(r"(?:g|w|omega|gyr|gyro|gyroscope|angularvelocity|wrss)?([xyz])(rad\w*|deg\w*|dps)?")
_MIN_STEP_US, _MAX_STEP_US = 100, 100_000  # just one unit puts the samples this far apart
_FIRST_ROWS = 50
_HEADER = "name the columns t_us, gx, gy and gz in a header"


def gyro_samples(path: Path, unnamed: Sequence[int] | None = None) -> Iterator[GyroSample]:
    """In rad/s, unless the titles say deg. `unnamed` are the columns of t, x, y and z without a header."""
    with reading(path):
        table = _Table(unnamed)
        rows = table.rows(path)
        if not (start := list(itertools.islice(rows, _FIRST_ROWS))):
            raise ValueError(f"it holds no samples of a gyroscope: {_HEADER}")
        unit_us = UNITS_US[table.unit or _unit_of([row[0] for row in start])]
        for t, x, y, z in itertools.chain(start, rows):
            yield GyroSample(round(t * unit_us), x, y, z)


class _Table:
    def __init__(self, unnamed: Sequence[int] | None) -> None:
        self.unit: str | None = None
        self._columns, self._width = unnamed, max(unnamed) + 1 if unnamed else 4
        self._scales = [1.0] * 4
        self._foreign_titles: list[str] = []

    def rows(self, path: Path) -> Iterator[list[float]]:
        has_begun, delimiter = False, None
        for line_number, line in numbered_lines(path):
            text = cleaned(line)
            delimiter = delimiter if has_begun else delimiter_of(text)
            cells = split_row(text, delimiter)
            if not has_begun and (is_comment(text) or count_numbers(cells) < max(3, len(cells) // 2)):
                self._note_titles(text.lstrip("#%/ "))
            elif cells and not is_comment(cells[0]):
                has_begun = True
                try:
                    yield self._row(cells)
                except ValueError as error:
                    raise ValueError(f"line {line_number} ({line.strip()[:80]!r}): {error}") from None

    def _note_titles(self, line: str) -> None:
        titles = split_row(line, next((mark for mark in ";\t|," if mark in line), None))
        rates = [
            _RATE_TITLE.fullmatch(re.sub(r"[\W_]", "", title.lower().replace("°", "deg"))) for title in titles
        ]
        # A bare x yields to gx, since it may be a position.
        found = sorted((len(match[0]) > 1, position, match) for position, match in enumerate(rates) if match)
        axes = {match[1]: (position, match[2] or "") for _, position, match in found}
        times = [position for position, title in enumerate(titles) if role_of(title) == "t"]
        if len(axes) == 3 and len(times) == 1:
            self._columns, self._width = [times[0], *(axes[axis][0] for axis in "xyz")], len(titles)
            self._scales = [1.0, *(math.pi / 180 if axes[axis][1][:1] == "d" else 1.0 for axis in "xyz")]
            self.unit = name_and_unit(titles[times[0]])[1]
        elif len(titles) >= 4 and (axes or times):
            self._foreign_titles = titles

    def _row(self, cells: list[str]) -> list[float]:
        if self._foreign_titles and not self._columns:
            raise ValueError(f"the columns {', '.join(self._foreign_titles)} are not understood: {_HEADER}")
        columns = self._columns or range(4)
        if not max(columns) < len(cells) <= self._width:
            hint = "are there decimal commas?" if self._columns else _HEADER
            raise ValueError(f"expected {self._width} fields, but found {len(cells)}; {hint}")
        row = []
        for column, scale in zip(columns, self._scales, strict=True):
            if (value := number(cells[column])) is None:
                raise ValueError(
                    f"{cells[column][:40]!r} is not a plain number, without thousands separators"
                )
            row.append(value * scale)
        if abs(row[0]) > 2**63 or (self.unit in ("us", "ns") and row[0] % 1):
            raise ValueError(f"{row[0]} is not a time in whole units: drop any thousands separator")
        return row


def _unit_of(times: list[float]) -> str:
    step = np.median(np.diff(times)) if len(times) > 1 else 0
    for unit, unit_us in UNITS_US.items():
        if _MIN_STEP_US <= step * unit_us < _MAX_STEP_US:
            return unit
    raise ValueError("the unit of its times is unclear: name the column t_s, t_ms, t_us or t_ns")
