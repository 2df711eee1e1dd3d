"""The `% key value` lines that open Prophesee's files, and what they say of the sensor.

The size is the header's, or follows from its `system_ID`. EVT2.1's word order is chosen as in OpenEB 5.1: by
`endianness` in the `format` line, else by a line of that name, else it is `legacy` for Prophesee's systems
below `system_ID` 55 and `little` for the rest.
"""

from __future__ import annotations

import re
from pathlib import Path

from spef_emcc_ros.recordings.formats.file_recording import Size

_MAX_HEADER_BYTES = 2**20
_HEADER_LINE = re.compile(rb"% ([^\0-\x08\n\x0e-\x1f]*)\n")
_FIRST_LITTLE_SYSTEM_ID = 0x37
_SYSTEM_IDS = {
    (640, 480): (20, 21, 23, 25, 28, 29, 33, 34, 35, 40, 41, 52, 54, 151, 153, 161, 162),
    (1280, 720): (26, 30, 31, 32, 39, 46, 48, 49, 50, 53, 58, 154),
    (320, 320): (59, 64),
}


def read_header(path: Path) -> tuple[dict[str, str], int]:
    """The fields by lower-case key, and the position of the first byte after them."""
    with path.open("rb") as file:
        start = file.read(_MAX_HEADER_BYTES)
    fields: dict[str, str] = {}
    position = 0
    while "end" not in fields and (line := _HEADER_LINE.match(start, position)):
        key, _, value = line[1].decode("latin-1").strip().partition(" ")
        fields[key.lower()], position = value.strip(), line.end()
    return fields, position


def stated_size(fields: dict[str, str]) -> Size | None:
    """From a header's fields, or from the HDF5 attributes that copy them."""
    for source in (_format_options(fields), fields):
        if source.get("width", "").isdecimal() and source.get("height", "").isdecimal():
            return int(source["width"]), int(source["height"])
    if geometry := re.fullmatch(r"(\d+)x(\d+)", fields.get("geometry", "")):
        return int(geometry[1]), int(geometry[2])
    system_id = fields.get("system_id", "")
    return next((size for size, ids in _SYSTEM_IDS.items() if system_id in map(str, ids)), None)


def _format_options(fields: dict[str, str]) -> dict[str, str]:
    return dict(re.findall(r";\s*(\w+)=(\w+)", fields.get("format", "")))


def has_legacy_order(fields: dict[str, str]) -> bool:
    """Whether the halves of EVT2.1's words are swapped, as OpenEB 5.1 decides it."""
    if stated := _format_options(fields).get("endianness") or fields.get("endianness"):
        return stated == "legacy"
    named = [fields.get(f"{part}_integrator_name", "") for part in ("plugin", "camera")]
    integrators = set(named) if any(named) else {fields.get("integrator_name") or "Prophesee"}
    system_id = fields.get("system_id", "")
    return (
        integrators == {"Prophesee"}
        and system_id.isdecimal()
        and 0 < int(system_id) < _FIRST_LITTLE_SYSTEM_ID
    )
