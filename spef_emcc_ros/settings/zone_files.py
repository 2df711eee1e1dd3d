"""The YAML file of counting lines and zones, which the commands and the nodes all read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from spef_emcc_ros.core.counting.counter import DEFAULT_MEMORY_S, Counter
from spef_emcc_ros.settings.text_files import open_text

_SECTIONS = ("lines", "zones", "memory_s")


def load_counter(path: str | Path) -> Counter:
    """A counter for the `lines` and `zones` in a YAML file."""
    path = Path(path).expanduser()
    try:
        with open_text(path) as file:
            text = file.read().replace("\N{NO-BREAK SPACE}", " ")
        return _counter_from(_plain(yaml.compose(text, yaml.BaseLoader)))
    except (yaml.YAMLError, RecursionError) as error:
        reason = " ".join(str(error).split()).replace('"<unicode string>", ', "")
        raise ValueError(f"{path} is not valid YAML: {reason}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _counter_from(document: Any) -> Counter:
    if not isinstance(document, dict):
        raise ValueError("expected 'lines:' or 'zones:', and indented below it 'NAME: [X1, Y1, X2, Y2, ...]'")
    if unknown := [key for key in document if key not in _SECTIONS]:
        raise ValueError(f"unknown section '{unknown[0]}'; the sections are {', '.join(_SECTIONS)}")
    try:
        memory_s = float(document.get("memory_s", DEFAULT_MEMORY_S))
    except (TypeError, ValueError):
        raise ValueError(f"memory_s must be a number such as 2.5, got {document['memory_s']!r}") from None
    counter = Counter(document.get("lines"), document.get("zones"), memory_s=memory_s)
    if not counter.lines and not counter.zones:
        raise ValueError("it holds no line and no zone")
    return counter


def _plain(node: yaml.Node | None) -> Any:
    """With every scalar as its text: YAML would make False of the name `no`, and 8 of the number 010."""
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node and node.value
    mapping = {}
    for key, value in node.value:
        if (name := str(_plain(key))) in mapping:
            raise ValueError(f"'{name}' is given a second time in line {key.start_mark.line + 1}")
        mapping[name] = _plain(value)
    return mapping
