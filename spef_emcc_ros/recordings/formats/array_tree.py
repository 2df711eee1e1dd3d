"""The one rule that finds events in a tree of named arrays, be it HDF5, NumPy or MATLAB.

Events are sibling columns with telling names, an array with such fields, or a table of four columns.

Columns may share a prefix, and `xy` may hold two. A table is Nx4 or 4xN. Of several streams, `--topic` takes
the path or a part of it. Without it, one with a polarity goes before one without, and an ATIS's `EM` is
passed over.
"""

from __future__ import annotations

import math
import posixpath
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spef_emcc_ros.recordings.formats.columns import guessed_columns, named_columns, role_of
from spef_emcc_ros.recordings.formats.file_recording import BLOCK_EVENTS, some_of

_PAIR_NAMES = ("xy", "xys", "coords", "coordinates")
_BOX_NAMES = {"w", "h"}
_EXPOSURE_GROUPS = ("em", "aps")  # an ATIS's grey levels, stored like its events


class NoEventsError(ValueError):
    """The arrays are sound, and nothing in them looks like events."""


class Array(ABC):
    """A stored array. One that is a few rows of many columns is read as if it were transposed."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def is_wide(self) -> bool:
        return len(self.shape) == 2 and self.shape[0] <= 4 < self.shape[1]

    @property
    def length(self) -> int:
        return self.shape[self.is_wide] if self.shape else 1

    @property
    def columns(self) -> int:
        return self.shape[0] if self.is_wide else math.prod(self.shape[1:])

    @abstractmethod
    def blocks(self) -> Iterator[np.ndarray]:
        """`BLOCK_EVENTS` rows at a time, up to the end of the array or the cut of the file."""

    def first_block(self) -> np.ndarray:
        return next(self.blocks(), np.empty(0, self.dtype))


class LoadedArray(Array):
    def __init__(self, values: np.ndarray) -> None:
        self.shape, self.dtype = values.shape, values.dtype
        self._rows = np.atleast_1d(values.T if self.is_wide else values)

    def blocks(self) -> Iterator[np.ndarray]:
        return (self._rows[first : first + BLOCK_EVENTS] for first in range(0, self.length, BLOCK_EVENTS))


Tree = Mapping[str, Array]  # by path, with slashes


@dataclass(frozen=True, eq=False)
class EventTable:
    name: str
    sources: dict[str, tuple[Array, int | str]]  # by role: an array, and its column or field
    time_title: str = "t"

    @property
    def length(self) -> int:
        return self.sources["t"][0].length

    def blocks(self) -> Iterator[dict[str, np.ndarray]]:
        arrays = list({id(array): array for array, _ in self.sources.values()}.values())
        for blocks in zip(*(array.blocks() for array in arrays), strict=False):
            count = min(map(len, blocks))
            rows = {id(array): block[:count] for array, block in zip(arrays, blocks, strict=True)}
            if count:
                yield {role: _column(rows[id(array)], part) for role, (array, part) in self.sources.items()}


def _column(rows: np.ndarray, part: int | str) -> np.ndarray:
    return rows[part] if isinstance(part, str) else rows.reshape(len(rows), -1)[:, part]


def event_table(tree: Tree, topic: str | None) -> EventTable:
    """The only events in the tree, or those whose path is, or holds the parts of, `topic`."""
    faults: list[str] = []
    tables = [*_sibling_columns(tree, faults), *_arrays_of_fields(tree)]
    plain = {name: array for name, array in tree.items() if not tables or "event" in name.lower()}
    tables += _plain_tables(plain, faults)
    if not tables and faults:
        raise ValueError(faults[0])
    if not tables:
        held = some_of([f"{name} {array.dtype.names or array.shape}" for name, array in tree.items()])
        raise NoEventsError(
            f"it holds {held or 'no array'}, and no events: store them as arrays or fields "
            "named x, y, t and p, or as a table of those four columns"
        )
    if topic:
        chosen = [table for table in tables if table.name == topic.strip("/")] or [
            table for table in tables if f"/{topic.strip('/')}/" in f"/{table.name}/"
        ]
    else:
        chosen = [table for table in tables if _is_surely_events(table)] or tables
    if len(chosen) != 1:
        names = some_of([table.name or "/" for table in chosen or tables])
        unknown = f"--topic {topic} is not in it: " if not chosen else ""
        raise ValueError(f"{unknown}choose one of the event streams {names} with --topic")
    return chosen[0]


def holds_sibling_columns(tree: Tree) -> bool:
    faults: list[str] = []
    return bool(list(_sibling_columns(tree, faults)) or faults)


def numbers_near(tree: Tree, table: EventTable, name: str, count: int) -> list[int] | None:
    """The `count` whole numbers of that name beside the events, or in a group above them."""
    paths = {path.lower(): path for path in tree}
    parts = table.name.lower().split("/")
    for depth in range(len(parts), -1, -1):
        path = paths.get(posixpath.join("", *parts[:depth], name))
        if path is not None and math.prod(tree[path].shape) == count:
            values = tree[path].first_block().ravel()
            if values.dtype.kind not in "iuf" or len(values) != count or np.any(values % 1):
                raise ValueError(f"{path} must hold whole numbers")
            return [int(value) for value in values]
    return None


def _is_surely_events(table: EventTable) -> bool:
    return "p" in table.sources and posixpath.basename(table.name).lower() not in _EXPOSURE_GROUPS


def _sibling_columns(tree: Tree, faults: list[str]) -> Iterator[EventTable]:
    groups: dict[str, dict[str, Array]] = defaultdict(dict)
    for path, array in tree.items():
        group, title = _group_and_title(path)
        groups[group][title] = array
    for group, members in groups.items():
        columns: list[tuple[str, Array, int]] = []
        for title, array in members.items():
            if title.lower() in _PAIR_NAMES and array.columns == 2:
                columns += [("x", array, 0), ("y", array, 1)]
            elif role_of(title):
                columns.append((title, array, 0))
        if not {"x", "y", "t"} <= {role_of(title) for title, _, _ in columns}:
            continue
        length = next(array.length for title, array, _ in columns if role_of(title) == "x")
        if all(name in members and members[name].length == length > 1 for name in _BOX_NAMES):
            continue
        fitting = [column for column in columns if _is_column_of(length, *column[:2], members)]
        positions = named_columns([title for title, _, _ in fitting]) or {}
        if positions.keys() == {role_of(title) for title, _, _ in columns}:
            sources: dict[str, tuple[Array, int | str]] = {
                role: fitting[position][1:] for role, position in positions.items()
            }
            yield EventTable(group, sources, fitting[positions["t"]][0])
        else:
            shapes = {title: array.shape for title, array, _ in columns}
            faults.append(f"the arrays must be columns of one length, but their shapes are {shapes}")


def _is_column_of(length: int, title: str, array: Array, members: Tree) -> bool:
    is_half_a_pair = members.get(title) is not array
    return bool(array.shape) and array.length == length and (array.columns == 1 or is_half_a_pair)


def _group_and_title(path: str) -> tuple[str, str]:
    """A prefix counts as a group: `left_events_x` is `x` in `left_events`."""
    group, name = posixpath.split(path)
    for start in (0, *(match.end() for match in re.finditer("[_.]", name))):
        if role_of(name[start:]) or name[start:].lower() in _PAIR_NAMES:
            return (posixpath.join(group, name[: start - 1]) if start else group), name[start:]
    return group, name


def _arrays_of_fields(tree: Tree) -> Iterator[EventTable]:
    for path, array in tree.items():
        fields: Sequence[str] = array.dtype.names or ()
        if len(array.shape) == 1 and not set(fields) >= _BOX_NAMES and (positions := named_columns(fields)):
            sources: dict[str, tuple[Array, int | str]] = {
                role: (array, fields[position]) for role, position in positions.items()
            }
            yield EventTable(path, sources, fields[positions["t"]])


def _plain_tables(tree: Tree, faults: list[str]) -> Iterator[EventTable]:
    for path, array in tree.items():
        if len(array.shape) == 2 and array.columns == 4 and array.length and array.dtype.kind in "iuf":
            if not len(sample := array.first_block()):
                faults.append("the file is truncated, and no event in it is whole")
                continue
            try:
                positions = guessed_columns(sample)
            except ValueError as error:
                faults.append(f"in {path}, {error}")
            else:
                yield EventTable(path, {role: (array, position) for role, position in positions.items()})
