"""The options by which commands take counting lines and zones."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spef_emcc_ros.core.counting.counter import Counter
    from spef_emcc_ros.core.window import Detections
    from spef_emcc_ros.recordings.formats.file_recording import FileRecording


def add_zone_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("lines and zones, in pixels").add_argument
    add("--line", metavar="NAME=X1,Y1,X2,Y2", action="append", default=[], help="a counting line; repeats")
    add(
        "--zone", metavar="NAME=X1,Y1,X2,Y2,X3,Y3,...", action="append", default=[], help="a polygon; repeats"
    )
    add("--zones-file", metavar="FILE", type=Path, help="lines and zones as YAML, as the nodes take them")


def counter_from(args: argparse.Namespace, recording: FileRecording) -> Counter:
    """With the file's lines and zones and those of the options, which may be none at all."""
    from spef_emcc_ros.core.counting.counter import Counter
    from spef_emcc_ros.settings.zone_files import load_counter

    base = load_counter(args.zones_file) if args.zones_file else Counter()
    lines, zones = _added(base.lines, "line", args.line), _added(base.zones, "zone", args.zone)
    counter = Counter(lines, zones, memory_s=base.memory_s)
    counter.check_size(recording.width, recording.height)
    return counter


def counted(results: Iterator[Detections], counter: Counter) -> Iterator[Detections]:
    """`results`, each once `counter` has seen it, for a command that only shows the totals."""
    for result in results:
        if counter.lines or counter.zones:
            counter.update(result.t_end_us, result.boxes)
        yield result


def _added(known: dict, kind: str, texts: list[str]) -> dict[str, object]:
    shapes = dict(known)
    for text in texts:
        name, _, points = (part.strip() for part in text.rpartition("="))
        if not name:
            raise ValueError(f"--{kind} {text}: a name must come first, as in --{kind} gate={points}")
        if name in shapes:
            raise ValueError(f"{kind} '{name}' is given twice")
        shapes[name] = points
    return shapes
