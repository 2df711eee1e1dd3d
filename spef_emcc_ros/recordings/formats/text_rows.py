"""Lines of text into cells and numbers, however a spreadsheet or a locale wrote them.

It takes UTF-8, UTF-16 and UTF-32, any line ends, title rows, comments and decimal commas. Commas,
semicolons, tabs, bars or spaces separate the cells.
"""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path

from spef_emcc_ros.settings.text_files import open_text

MAX_LINE_CHARACTERS = 4096
_BLOCK_CHARACTERS = 2**19
# Not a spreadsheet's error, such as #N/A, #DIV/0! or #NAME?, which stands where a number should.
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/\d]+[!?])|%|//|```")
_WORDS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_LOOK_ALIKES = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)


def line_blocks(path: Path) -> Iterator[tuple[int, str, float]]:
    """Runs of whole lines: the number of the first, their text, and the fraction of the file read."""
    total, line_number = path.stat().st_size, 1
    with open_text(path) as file:
        while text := file.read(_BLOCK_CHARACTERS):
            rest = file.readline(MAX_LINE_CHARACTERS)
            if len(rest) == MAX_LINE_CHARACTERS or "\0" in text[:MAX_LINE_CHARACTERS]:
                raise ValueError("this is not a text file of short lines")
            yield line_number, text + rest, file.buffer.tell() / total
            line_number += text.count("\n") + rest.count("\n")


def split_lines(text: str) -> list[str]:
    """Each with its line end, which only the last line of a file can lack."""
    *lines, last = text.split("\n")
    return [f"{line}\n" for line in lines] + ([last] if last else [])


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    for first, text, _ in line_blocks(path):
        yield from enumerate(split_lines(text), first)


def cleaned(line: str) -> str:
    return (line if line.isascii() and "\x1a" not in line else line.translate(_LOOK_ALIKES)).strip(" \n")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def delimiter_of(line: str) -> str | None:
    """The one that yields the most numbers. None stands for runs of spaces, which also occur within cells."""
    yields: dict[str | None, int] = {
        delimiter: count_numbers(split_row(line, delimiter))
        for delimiter in ";\t|,"
        if delimiter in line.strip()
    }
    if max(yields.values(), default=0) < 3:
        yields[None] = count_numbers(split_row(line, None))
    return max(yields, key=yields.__getitem__)


def count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def split_row(line: str, delimiter: str | None) -> list[str]:
    """Trimmed and unquoted, without the empty cells at the end."""
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return _WORDS.get(cell.lower())
    return value if math.isfinite(value) else None
