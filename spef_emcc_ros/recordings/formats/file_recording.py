"""What the readers of all file formats share: the sensor size, progress, and how faults are reported.

Unless the format or `--time-unit` fixes the unit of time, these give a warning: under 2000 events a second,
over 100 million, or over 150 a pixel; a length under 33 ms; and, at under 30,000 events a second, a length
over 5 minutes, steps that are all whole milliseconds, or numbered files of over a second each. Any format
warns when the first times are all equal, when time steps back by over 1 ms, and when most labels lie outside
the events' time.
"""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from spef_emcc_ros.codecs.buffers import Columns, on_sensor
from spef_emcc_ros.codecs.times import TimeWatch
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.recordings.formats.interleaving import Item, interleaved
from spef_emcc_ros.recordings.recording import Recording

Size = tuple[int, int]  # width, height
_SomeItem = TypeVar("_SomeItem", bound=Item)
BLOCK_EVENTS = 2**16
_BLOCK_BYTES = 2**17
_LARGEST_REAL_SIDE = 2048
_SCALED = "the coordinates may be scaled, as fixed-point ones are: divide them by their scale"


@dataclass(frozen=True)
class Choices:
    """What the user says of a recording, over what it says itself."""

    size: Size | None = None
    topic: str | None = None
    time_unit: str | None = None


class RecordingError(ValueError):
    """A fault whose message already names the file."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file, in our code or a library's, into one error that names it."""
    try:
        yield
    except (RecordingError, ImportError, FileNotFoundError, PermissionError, Warning):
        raise
    except ValueError as error:
        raise RecordingError(f"{path}: {error}") from error
    except Exception as error:  # the libraries raise all kinds on damaged files
        raise RecordingError(f"{path} cannot be read, and may be corrupt: {error!r}") from error


def some_of(names: Sequence[str], limit: int = 12) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")


class FileRecording(Recording):
    """`lens` and `gyroscope`, a maker of samples in order, take the place of any in a bag's topics."""

    format: str
    topic: str | None = None
    assumed_time_unit: str | None = None  # None where the format or the user fixes it
    shift_us = 0  # is taken off the stored times
    lens: Lens | None = None
    gyroscope: Callable[[], Iterator[GyroSample]] | None = None
    progress = 0.0  # the fraction of the file that the running pass has read

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.stem
        self.inputs = [path]  # every file that it is read from
        self._warned: set[str] = set()

    def packets(self) -> Iterator[Events]:
        return self._watched(self._read())

    def packets_and_motion(self) -> Iterator[Item]:
        if self.lens:
            yield self.lens
        items = self._packets_and_own_motion()
        with reading(self.path):
            yield from interleaved(items, self.gyroscope(), self._warn) if self.gyroscope else items

    def metavision_shift_us(self) -> int:
        """What Metavision subtracts from this file's times by default."""
        return 0

    def stored_packets(self) -> Iterator[Events]:
        """The packets on the file's own clock, for a look at its start."""
        return filter(len, self._read())

    @abstractmethod
    def _read(self) -> Iterator[Events]: ...

    def _packets_and_own_motion(self) -> Iterator[Item]:
        return self.packets()

    def _watched(self, items: Iterator[_SomeItem]) -> Iterator[_SomeItem]:
        """Without empty packets, and with a warning wherever the times cannot be right."""
        watch, count = TimeWatch(self.width * self.height, self.assumed_time_unit, "--time-unit"), 0
        with reading(self.path):
            for item in items:
                if isinstance(item, Events):
                    if not len(item):
                        continue
                    if self.shift_us:
                        item.t -= self.shift_us
                    count += len(item)
                    for doubt in watch.add(item.t):
                        self._warn(doubt)
                yield item
            if not count:
                raise ValueError(f"there are no events in it that lie on a {self.width}x{self.height} sensor")
        for doubt in watch.finish():
            self._warn(doubt)
        self._check_clock_of_labels(watch.first_us, watch.last_us)

    def _check_clock_of_labels(self, first_us: int, last_us: int) -> None:
        if self.labels and len(ends := self.labels.boxes["t_end_us"]) and first_us <= last_us:
            outside = int(((ends < first_us) | (ends > last_us + self.labels.window_us)).sum())
            if 2 * outside > len(ends):
                self._warn(
                    f"{outside} of its {len(ends)} labels ({ends[0]} to {ends[-1]} µs) lie outside its "
                    f"events' time ({first_us} to {last_us} µs): they may have another clock or unit"
                )

    def _word_blocks(self, start: int, word_bytes: int, is_main_pass: bool = True) -> Iterator[bytes]:
        """The file from `start` on, in whole words."""
        total = self.path.stat().st_size
        if total - start < word_bytes:
            raise ValueError("there are no events in it")
        with self.path.open("rb") as file:
            file.seek(start)
            while block := file.read(_BLOCK_BYTES):
                self.progress = file.tell() / total if is_main_pass else self.progress
                if len(block) % word_bytes:
                    self.warn_truncated()
                yield block[: len(block) // word_bytes * word_bytes]

    def _set_size(self, size: Size) -> None:
        check_sensor_size(*size)
        self.width, self.height = int(size[0]), int(size[1])

    def _measured_size(self, blocks: Iterator[Columns]) -> Size:
        width = height = 0
        for x, y, _, _ in blocks:
            if len(x):
                width, height = max(width, int(x.max()) + 1), max(height, int(y.max()) + 1)
        if not width or not height:
            raise ValueError("there are no events in it")
        span = f"no sensor size is stored, and the events span {width}x{height}"
        try:
            check_sensor_size(width, height)
        except ValueError:
            raise ValueError(f"{span}: give --size WxH if a few stray; or {_SCALED}") from None
        doubt = f"; no sensor is so large, and {_SCALED}" if max(width, height) > _LARGEST_REAL_SIDE else ""
        self._warn(f"{span}; --size sets another{doubt}")
        return width, height

    def _warn(self, message: str) -> None:
        """Once, however often the recording is read."""
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"{self.path}: {message}", stacklevel=2)

    def warn_truncated(self) -> None:
        self._warn("the file is truncated; only the events before the cut were read")

    def _report_losses(self, outside_events: int, unknown_words: int = 0, lost_messages: int = 0) -> None:
        if outside_events:
            self._warn(
                f"{outside_events} events were dropped: they lie outside the "
                f"{self.width}x{self.height} sensor, or their place or time is unknown"
            )
        if unknown_words:
            self._warn(
                f"{unknown_words} words of an unknown type were skipped; if many, the encoding is wrong"
            )
        if lost_messages:
            self._warn(f"{lost_messages} messages were lost before they were recorded")


class ColumnRecording(FileRecording):
    """A format that gives plain columns, which may stray off the sensor and may come without its size."""

    @abstractmethod
    def _blocks(self) -> Iterator[Columns]:
        """With t in whole microseconds."""

    def _read(self) -> Iterator[Events]:
        total = inside = 0
        for columns in self._blocks():
            events = on_sensor(*columns, self.width, self.height)
            total, inside = total + len(columns[0]), inside + len(events)
            yield events
        self._report_losses(total - inside)
        if total > 10 * inside:
            self._warn(f"nearly all events lie off the sensor: either its size is wrong, or {_SCALED}")

    def _set_or_measure_size(self, size: Size | None) -> None:
        self._set_size(size or self._measured_size(self._blocks()))
