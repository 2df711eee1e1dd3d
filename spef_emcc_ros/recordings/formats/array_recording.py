"""The events in a tree of arrays, with the sensor size and the time offset that are stored near them.

Beside the events or in a group above, the size is `width` and `height`, `resolution`, `sensor_resolution`,
`sensor_size` or `calib/resolution`; else an extra pass measures it. `t_offset` is added to the times, in
their unit. In a MATLAB file whose least x and y are both 1, pixels are taken to count from 1, with a
warning.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from spef_emcc_ros.codecs.buffers import Columns
from spef_emcc_ros.recordings.formats.array_tree import Tree, event_table, numbers_near
from spef_emcc_ros.recordings.formats.columns import (
    event_columns,
    guessed_time_unit,
    microseconds,
    name_and_unit,
)
from spef_emcc_ros.recordings.formats.file_recording import Choices, ColumnRecording, Size

_SIZE_NAMES = ("resolution", "sensor_resolution", "sensor_size", "calib/resolution")
NAMES_OF_FACTS = ("width", "height", "t_offset", *_SIZE_NAMES)


class ArrayRecording(ColumnRecording):
    """`trees` are the parts of one recording, in order. `is_matlab` allows for pixels that count from 1.

    `usual_unit` is that of the tool which seems to have written them.
    """

    def __init__(
        self,
        path: Path,
        trees: Sequence[Tree],
        choices: Choices,
        *,
        is_matlab: bool = False,
        usual_unit: str | None = None,
    ) -> None:
        super().__init__(path)
        self._tables = [event_table(tree, choices.topic) for tree in trees]
        tree, table, self._length = trees[0], self._tables[0], sum(table.length for table in self._tables)
        self.topic = table.name if choices.topic else None
        if (sample := next(self._stored_blocks(), None)) is None:
            cut = "the file is truncated, and no event in it is whole"
            raise ValueError(cut if self._length else "there are no events in it")
        unit = choices.time_unit or name_and_unit(table.time_title)[1] or usual_unit
        self._unit = unit or guessed_time_unit(sample["t"], self._length)
        self.assumed_time_unit = None if choices.time_unit else self._unit
        offset = numbers_near(tree, table, "t_offset", 1) or [0]
        self._offset_us = int(microseconds(np.array(offset), self._unit)[0])
        self._first_pixel = 0
        if is_matlab and self._counts_from_one():
            self._first_pixel = 1
            self._warn("its x and y start at 1, as MATLAB counts, and were moved to start at 0")
        if "p" not in table.sources:
            self._warn("no column is named p or polarity, so every event is taken as ON")
        self._set_or_measure_size(choices.size or self._stored_size(tree, sample["y"]))

    def _stored_blocks(self) -> Iterator[dict[str, np.ndarray]]:
        return (block for table in self._tables for block in table.blocks())

    def _blocks(self) -> Iterator[Columns]:
        done = 0
        for x, y, t, p in event_columns(self._stored_blocks(), self._unit, self._warn):
            done += len(t)
            self.progress = done / self._length
            if self._first_pixel:
                x, y = x - 1, y - 1
            yield x, y, t + self._offset_us if self._offset_us else t, p
        if done < self._length:
            self.warn_truncated()

    def _counts_from_one(self) -> bool:
        corners = np.array([(x.min(), y.min()) for x, y, _, _ in self._blocks()])
        return corners.min(0).tolist() == [1, 1]

    def _stored_size(self, tree: Tree, first_rows: np.ndarray) -> Size | None:
        width, height = (numbers_near(tree, self._tables[0], name, 1) for name in ("width", "height"))
        if width and height:
            return width[0], height[0]
        for name in _SIZE_NAMES:
            if sides := numbers_near(tree, self._tables[0], name, 2):
                # Tools differ on the order. Sensors are wider than high, unless the events were turned.
                short, long = sorted(sides)
                return (short, long) if np.mean(first_rows >= short) > 0.01 else (long, short)
        return None
