"""The folder in which a run leaves its results, with the parameters that gave them."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Of results.json, of `--json` and of stored studies. Fields may be added; a change of meaning raises it.
FORMAT_VERSION = 1
_FILE_NAME = "results.json"


@contextlib.contextmanager
def results_folder(folder: Path | None, command: str) -> Iterator[Path]:
    """Made before the run, which may take hours, and removed again if the run leaves nothing in it."""
    if folder is None:
        stem = f"results/{command}-{time.strftime('%Y%m%d-%H%M%S')}"
        folder = Path(stem if not Path(stem).exists() else f"{stem}-{os.getpid()}")
    if (folder / _FILE_NAME).exists():
        raise ValueError(f"{folder} already holds results: name another folder with --out")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield folder
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def to_json(report: dict[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **report}, indent=2, allow_nan=False)


def save_report(folder: Path, report: dict[str, Any], text: str) -> None:
    (folder / _FILE_NAME).write_text(to_json(report) + "\n", encoding="utf-8")
    (folder / "results.md").write_text(text + "\n", encoding="utf-8")
