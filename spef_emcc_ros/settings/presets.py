"""Where the presets are. It imports nothing heavy, since `--help` lists them."""

from __future__ import annotations

from pathlib import Path

DEFAULT_PRESET = "default"
_PACKAGE = Path(__file__).resolve().parents[1]
# Inside an installed package, and beside it in a checkout.
CONFIG_FOLDER = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"


def preset_names() -> list[str]:
    return sorted(path.stem for path in CONFIG_FOLDER.glob("*.yaml"))
