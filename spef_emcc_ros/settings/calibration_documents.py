"""Reads a calibration file into dictionaries and lists, be it plain YAML or OpenCV's YAML, JSON or XML."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

from spef_emcc_ros.settings.parameter_files import parse_yaml
from spef_emcc_ros.settings.text_files import open_text

# OpenCV's directive, tags and JSON comments, none of which a YAML parser takes.
_OPENCV_EXTRAS = re.compile(r"^%YAML.*|!!opencv-[\w-]+|^[ \t]*//.*", re.MULTILINE)
_MAX_XML_DEPTH = 16


def read_document(path: Path) -> object:
    """Numbers may come as text."""
    with open_text(path) as file:
        text = file.read().replace("\N{NO-BREAK SPACE}", " ")
    if text.lstrip().startswith("<"):
        try:
            return _contents(ElementTree.fromstring(text.strip()), _MAX_XML_DEPTH)
        except ElementTree.ParseError as error:
            raise ValueError(f"{path} is not valid XML: {error}") from None
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and YAML may not
    return parse_yaml(_OPENCV_EXTRAS.sub("", text), path)


def _contents(element: ElementTree.Element, depth_left: int) -> object:
    if len(element) and depth_left:
        return {child.tag: _contents(child, depth_left - 1) for child in element}
    words = [word.strip('"') for word in (element.text or "").split()]
    return words[0] if len(words) == 1 else words
