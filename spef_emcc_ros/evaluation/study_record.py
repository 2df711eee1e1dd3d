"""What a study stores of itself, and whether a command may go on with it in a later release."""

from __future__ import annotations

import contextlib
import functools
import json
import warnings
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optuna.distributions import distribution_to_json, json_to_distribution

from spef_emcc_ros import core
from spef_emcc_ros.core.params import DECLARATIONS, Params
from spef_emcc_ros.evaluation.results import FORMAT_VERSION
from spef_emcc_ros.evaluation.scoring import FREQUENCY_WEIGHT
from spef_emcc_ros.evaluation.search_space import Space
from spef_emcc_ros.recordings.formats.file_recording import some_of

# What held for the studies that do not name it.
_YOUNGER_SETUP = {"lambda": FREQUENCY_WEIGHT, "start": None, "end": None}


@dataclass(frozen=True)
class Start:
    """The first trial's parameters: the user chose the values of `chosen`, and `preset` gave the rest."""

    params: Params
    preset: str
    chosen: Collection[str]


def new_record(start: Start, space: Space, setup: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "start": start.params.as_dict(),
        "preset": start.preset,
        "chosen": sorted(start.chosen),
        "space": {key: distribution_to_json(distribution) for key, distribution in space.items()},
        "setup": setup,
    }


def resumed(name: str, stored: Any, start: Start, setup: Mapping[str, Any]) -> tuple[Params, Space]:
    """The stored start and ranges. They hold, whatever the preset of that name has become."""
    if stored is None:
        raise ValueError(f"the study '{name}' was not made by spef-emcc tune: name another with --study")
    if stored["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"the study '{name}' has format {stored['format_version']}, which needs a newer release"
        )
    params = start.params.updated(still_valid(stored["start"]))
    before, now = params.as_dict(), start.params.as_dict()
    moved = [key for key in before if before[key] != now[key]]
    chosen = {*start.chosen, *stored.get("chosen", ())}
    changed = [key for key in moved if key in chosen or stored.get("preset", start.preset) != start.preset]
    given = json.loads(json.dumps(setup))
    changed += [key for key, value in (_YOUNGER_SETUP | stored["setup"]).items() if value != given.get(key)]
    if changed:
        raise ValueError(
            f"the study '{name}' was started with other settings ({', '.join(changed)}): "
            "repeat its command to resume it, or begin anew with another --out or --study"
        )
    if moved:
        warnings.warn(
            f"the study '{name}' keeps its own start values, where the preset {start.preset} now has others: "
            + some_of(moved),
            stacklevel=2,
        )
    return params, {
        key: json_to_distribution(text) for key, text in stored["space"].items() if key in DECLARATIONS
    }


def still_valid(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without the parameters, and the values, that have been retired."""
    valid = {}
    for key, value in values.items():
        with contextlib.suppress(KeyError, ValueError):
            valid[key] = DECLARATIONS[key].checked(key, value)
    return valid


@functools.cache
def detector_checksum() -> int:
    """Of the core's source. Scores under one checksum are comparable; others may or may not be."""
    sources = sorted(Path(core.__file__).parent.rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))
