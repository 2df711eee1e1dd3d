"""Text as editors and spreadsheets save it: the one decoder for events, labels and parameters."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import TextIO

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_BYTES = "spef_emcc_ros.legacy_bytes"


def open_text(path: Path) -> TextIO:
    """UTF-8, UTF-16 or UTF-32, with any line ends.

    Bytes that are none of these are read as Windows-1252. Whatever the real code page, numbers and
    parameter names are ASCII and come through unharmed.
    """
    with path.open("rb") as file:
        encoding = _encoding_of(file.read(256))
    return path.open(encoding=encoding, errors=_LEGACY_BYTES if encoding == "utf-8-sig" else "replace")


def has_legacy_bytes(path: Path) -> bool:
    """Whether `open_text` must guess a code page. For small files."""
    data = path.read_bytes()
    return _encoding_of(data[:256]) == "utf-8-sig" and data.decode(errors="ignore").encode() != data


def looks_like_text(start: bytes) -> bool:
    """Whether a file's first bytes are lines of mostly ASCII, in an encoding that `open_text` reads."""
    text = start.decode(_encoding_of(start[:256]), "replace")
    return not re.search(r"[\0-\x08\x0e-\x19]", text) and 2 * len(text.encode("ascii", "ignore")) > len(text)


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII character.
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return "utf-8-sig"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_BYTES, _as_windows_1252)
