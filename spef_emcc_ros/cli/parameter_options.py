"""The options by which every command takes the detector's parameters."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from spef_emcc_ros.settings.presets import DEFAULT_PRESET, preset_names

if TYPE_CHECKING:
    from spef_emcc_ros.core.params import Params


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset", metavar="NAME", help=f"{', '.join(preset_names())} (default: {DEFAULT_PRESET})"
    )
    parser.add_argument("--params", metavar="FILE", type=Path, help="a parameter file; overrides the preset")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="one parameter; overrides both, and repeats",
    )


def params_from(args: argparse.Namespace) -> Params:
    from spef_emcc_ros.settings.parameter_files import (  # loads numba
        load_params,
        load_preset,
        parse_assignment,
    )

    params = (
        load_params(args.params, args.preset) if args.params else load_preset(args.preset or DEFAULT_PRESET)
    )
    return params.updated(dict(parse_assignment(text) for text in args.set))


def names_set_in(args: argparse.Namespace) -> set[str]:
    return {text.partition("=")[0].strip() for text in args.set}
