"""Presets and parameter files. Both are ROS 2 parameter files, so one file serves nodes and commands."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from spef_emcc_ros.core.declaration import Value
from spef_emcc_ros.core.params import DECLARATIONS, Params, describe_unknown, similar_name
from spef_emcc_ros.settings.presets import CONFIG_FOLDER, DEFAULT_PRESET, preset_names
from spef_emcc_ros.settings.text_files import open_text

SAVED_PRESET = "paper"  # what `save_params` writes beside its values
_SECTIONS = {name.split(".")[0] for name in DECLARATIONS}
_OUR_NODES = ("spef_node", "emcc_node", "detector_node")
_WILDCARDS = ("*", "**")
_UNMISTAKABLE = ("spef.", "emcc.")  # another node may well have a `tracker` or a `preset`


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key: PyYAML would drop the first of two `spef:` sections without a word."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        keys = [key.value for key, _ in node.value]
        for position, (key, _) in enumerate(node.value):
            if key.value in keys[:position]:
                raise yaml.YAMLError(
                    f"'{key.value}' is given a second time in line {key.start_mark.line + 1}"
                )
        return node


def load_preset(name: str = DEFAULT_PRESET) -> Params:
    """The parameters of `default`, `tiny`, `traffic`, `moving` or `paper`."""
    if name not in preset_names():
        raise ValueError(f"unknown preset '{name}'; the presets are {', '.join(preset_names())}")
    base, values = read_parameter_file(CONFIG_FOLDER / f"{name}.yaml")
    return (load_preset(base) if base and base != name else Params()).updated(values)


def load_params(path: str | Path, preset: str | None = None) -> Params:
    """A file's values over a preset: the one given here, else the file's own `preset`, else the default."""
    named_preset, values = read_parameter_file(Path(path))
    try:
        params = load_preset(preset or named_preset or DEFAULT_PRESET).updated(values)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    is_whole = 2 * len(values) > len(DECLARATIONS)
    if preset and (is_whole or preset != named_preset) and (problem := describe_overriding(preset, params)):
        warnings.warn(f"{path}: {problem}", stacklevel=2)
    return params


def describe_overriding(preset: str, params: Params, names: Collection[str] = DECLARATIONS) -> str | None:
    """Name those of `names` that override `preset`, if they have turned it into more of another preset."""
    values = params.as_dict()
    differences = {
        other: [n for n, value in load_preset(other).as_dict().items() if n in names and values[n] != value]
        for other in preset_names()
    }
    if len(differences[preset]) == min(map(len, differences.values())):
        return None
    listed = ", ".join(f"{name}={values[name]}" for name in differences[preset])
    return f"the preset '{preset}' is overridden by {listed}; leave out the values that it should decide"


def read_yaml(path: Path) -> object:
    """A YAML file as editors save it."""
    with open_text(path) as file:
        return parse_yaml(file.read(), path)


def parse_yaml(text: str, path: Path) -> object:
    """Parse `text`; an error names `path`."""
    try:
        return yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except yaml.YAMLError as error:
        reason = " ".join(str(error).split()).replace('"<unicode string>", ', "")
        raise ValueError(f"{path} is not valid YAML: {reason}") from None


def read_parameter_file(path: Path) -> tuple[str | None, dict[str, object]]:
    """The preset that a file names, and the detector's values in it by dotted name."""
    values: dict[str, object] = {}
    for node, section in _our_sections(path).items():
        for name, given in section:
            if name != "preset" and name not in DECLARATIONS:
                _report_unknown(path, node, name)
                continue
            value = _read_as_declared(name, given)
            if values.get(name, value) != value:
                message = f"{path}: {name} is both {values[name]} and {value}; the last counts"
                warnings.warn(message, stacklevel=2)
            values[name] = value
    preset = values.pop("preset", None)
    return (str(preset) if preset else None), values


def _our_sections(path: Path) -> dict[str, list[tuple[str, object]]]:
    """Values by the node that heads them, which is empty in a plain file. Other nodes are left out."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise ValueError(f"{path} holds no parameters: expected lines such as 'spef.top_k_percent: 0.5'")
    sections: dict[str, list[tuple[str, object]]] = {}
    for full_name, value in _flatten(document):
        heading, in_ros_file, name = full_name.rpartition("ros__parameters.")
        node = heading.replace(".", "/").rstrip("/") or ("/**" if in_ros_file else "")
        sections.setdefault(node, []).append((name, value))
    ours = {
        node: section
        for node, section in sections.items()
        if node.rpartition("/")[2] in ("", *_WILDCARDS, *_OUR_NODES)
        or any(name.startswith(_UNMISTAKABLE) for name, _ in section)  # one of ours, renamed
    }
    if sections and not ours:
        warnings.warn(
            f"{path} has sections only for {', '.join(sections)}: the detector's is headed "
            f"/** or {', '.join(_OUR_NODES)}",
            stacklevel=2,
        )
    return ours


def _report_unknown(path: Path, node: str, name: str) -> None:
    is_misspelt = similar_name(name, cutoff=0.85) is not None
    is_shared = node.rpartition("/")[2] in _WILDCARDS and not name.startswith(_UNMISTAKABLE)
    has_our_prefix = name.split(".")[0] in _SECTIONS
    if not node or (has_our_prefix and (is_misspelt or not is_shared)):
        raise ValueError(f"{path}: {describe_unknown(name)}")
    # Anything else is a node's own setting, which that node checks.
    if is_misspelt or has_our_prefix:
        warnings.warn(f"{path}: ignored the {describe_unknown(name)}", stacklevel=2)


def parse_assignment(text: str) -> tuple[str, object]:
    """Split `spef.top_k_percent=0.5`, as given to `--set`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ValueError(f"expected NAME=VALUE, such as spef.top_k_percent=0.5, got '{text}'")
    if name.endswith("_shapes"):  # not YAML: a polygon may have brackets, and a path anything
        return name, value
    if name in ("spef.roi", "spef.mask") and value.lower().endswith(".png"):
        raise ValueError(f"{name} takes rectangles; for a picture, write {name}_shapes={value}")
    if name in DECLARATIONS and isinstance(DECLARATIONS[name].default, tuple) and not value.startswith("["):
        value = f"[{value}]"
    try:
        return name, _read_as_declared(name, yaml.safe_load(value))
    except yaml.YAMLError:
        raise ValueError(f"cannot read the value in '{text}'") from None


def save_params(params: Params, path: Path) -> None:
    """Write every value, so that the file means the same whatever becomes of the presets."""
    sections: dict[str, dict[str, Value | list[Any]]] = {}
    for name, value in params.as_dict().items():
        section, key = name.split(".")
        sections.setdefault(section, {})[key] = list(value) if isinstance(value, tuple) else value
    document = {"/**": {"ros__parameters": {"preset": SAVED_PRESET, **sections}}}
    path.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=False), encoding="utf-8")


def _flatten(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _read_as_declared(name: str, value: object) -> object:
    """YAML 1.1 takes `1e5` for text, and people write `0,5`."""
    if not isinstance(value, str) or name not in DECLARATIONS or isinstance(DECLARATIONS[name].default, str):
        return value
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        raise ValueError(f"{name} is '{value}': write a decimal point and no thousands separator")
    try:
        return float(value)
    except ValueError:
        return value
