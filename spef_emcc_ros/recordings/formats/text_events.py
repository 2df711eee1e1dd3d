"""Events as CSV or other text, one to a line.

The sensor's size comes from a line above the events, or else is measured.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spef_emcc_ros.codecs.buffers import Columns
from spef_emcc_ros.recordings.formats.columns import (
    UNIT_WORDS,
    event_columns,
    guessed_columns,
    guessed_time_unit,
    name_and_unit,
    named_columns,
)
from spef_emcc_ros.recordings.formats.file_recording import Choices, ColumnRecording, Size
from spef_emcc_ros.recordings.formats.text_rows import (
    cleaned,
    count_numbers,
    delimiter_of,
    is_comment,
    line_blocks,
    number,
    split_lines,
    split_row,
)

_SIZE_LINES = (
    re.compile(r"^(\d+)[ ,;\t]+(\d+)[,;\t]*$"),
    re.compile(r"(?:geometry|size|resolution)\W+(\d+)\s*[x,]\s*(\d+)", re.IGNORECASE),
    re.compile(r"x@(\d+)\Wy@(\d+)"),  # faery's header
)
_UNIT_IN_A_COMMENT = re.compile(  # such as v2e's "time (float s)"
    rf"\b(?:t|ts|time|timestamp)s?(?:\s*[(\[]\s*(?:float |in )?| (?:is |are )?in )({'|'.join(UNIT_WORDS)})\b"
)


class TextRecording(ColumnRecording):
    format = "text"

    def __init__(self, path: Path, choices: Choices) -> None:
        super().__init__(path)
        self._stated_size: Size | None = None
        self._stated_unit: str | None = None
        self._titles: list[str] = []
        self._first_line = self._read_preamble()
        named = named_columns(self._titles)
        self._used = list(named.values()) if named else list(range(self._width))
        sample = next(self._tables())
        self._positions = named or guessed_columns(sample)
        unit = (
            choices.time_unit or (named and name_and_unit(self._titles[named["t"]])[1]) or self._stated_unit
        )
        self._unit = unit or guessed_time_unit(
            sample[:, self._positions["t"]], int(len(sample) / self.progress)
        )
        self.assumed_time_unit = None if choices.time_unit else self._unit
        if "p" not in self._positions:
            self._warn("no column is named p or polarity, so every event is taken as ON")
        self._set_or_measure_size(choices.size or self._stated_size)

    def _read_preamble(self) -> int:
        """Note what the lines above the events say, and return the number of the first event's line."""
        _, text, _ = next(line_blocks(self.path), (1, "", 1.0))
        above: list[str] = []
        has_header = False
        for line in map(cleaned, split_lines(text)):
            self._delimiter = delimiter_of(line)
            cells = split_row(line, self._delimiter)
            # A title may hold numbers too, such as a date.
            needed = 2 if has_header else max(3, len(cells) - 1)
            if count_numbers(cells) >= needed and len(cells) >= 3 and not is_comment(line):
                break
            above.append(line)
            has_header = has_header or bool(named_columns(cells))
        else:
            raise ValueError("found no line with an event's x, y and t")
        self._width = len(cells)
        for line in above:
            self._note(line)
        return len(above) + 1

    def _note(self, line: str) -> None:
        for pattern in _SIZE_LINES:
            if match := pattern.search(line):
                self._stated_size = int(match[1]), int(match[2])
        if match := _UNIT_IN_A_COMMENT.search(line.casefold()):
            self._stated_unit = UNIT_WORDS[match[1]]
        line = line.lstrip("#%/ ")
        delimiter = self._delimiter if self._delimiter and self._delimiter in line else delimiter_of(line)
        titles = split_row(line if delimiter else re.sub(r"\s+([(\[])", r"\1", line), delimiter)
        if named_columns(titles):
            self._titles, self._width = titles, len(titles)
        elif self._stated_unit or self._titles:
            return
        elif len(titles) == self._width and {"x", "y"} <= set(map(str.lower, titles)):
            raise ValueError(f"none of the columns {', '.join(titles)} is named as the time: call it t")

    def _blocks(self) -> Iterator[Columns]:
        blocks = ({role: table[:, i] for role, i in self._positions.items()} for table in self._tables())
        return event_columns(blocks, self._unit, self._warn)

    def _tables(self) -> Iterator[np.ndarray]:
        for first, text, progress in line_blocks(self.path):
            self.progress = progress
            if first == 1:
                first, text = self._first_line, text.split("\n", self._first_line - 1)[-1]
            table = self._plain_table(text) if text.endswith("\n") else None
            yield self._table_by_lines(first, text) if table is None else table

    def _plain_table(self, text: str) -> np.ndarray | None:
        """numpy's fast reader, for a block in which nothing is unusual."""
        if self._delimiter != ",":
            text = text.replace(",", ".")
        try:
            lines = text.split("\n")
            table = (
                np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2) if text.strip() else None
            )
        except ValueError:
            return None
        return table if table is not None and table.shape[1] == self._width else None

    def _table_by_lines(self, first: int, text: str) -> np.ndarray:
        rows: list[list[float]] = []
        for line_number, line in enumerate(split_lines(text), first):
            cells = split_row(cleaned(line), self._delimiter)
            if not cells or cells == self._titles or is_comment(cells[0]):
                continue
            is_cut = not line.endswith("\n") and bool(rows)
            try:
                row = self._row(cells)
            except ValueError as error:
                if not is_cut:
                    raise ValueError(f"line {line_number} ({line.strip()[:80]!r}): {error}") from None
            else:
                # A cut in the last number leaves a smaller one; a time, unlike a polarity, gives that away.
                if not (is_cut and rows[-1][-1] not in (-1, 0, 1) and _lost_digits(rows, row)):
                    rows.append(row)
                    continue
            self.warn_truncated()
        return np.array(rows, np.float64).reshape(-1, self._width)

    def _row(self, cells: list[str]) -> list[float]:
        if not max(self._used) < len(cells) <= self._width:
            hint = "; a decimal comma needs another delimiter" if len(cells) > self._width else ""
            raise ValueError(f"expected {self._width} fields, but found {len(cells)}{hint}")
        row = [0.0] * self._width
        for position in self._used:
            if (value := number(cells[position])) is None:
                raise ValueError(
                    f"{cells[position][:40]!r} is not a plain number, without thousands separators"
                )
            row[position] = value
        return row


def _lost_digits(rows: list[list[float]], last_row: list[float]) -> bool:
    column = [row[-1] for row in rows[-20:]]
    return len(column) > 3 and column == sorted(column) and last_row[-1] < column[-1]
