"""The arguments of the commands that need no ROS, a function each.

They stand apart from the commands, so that `--help` and a mistyped option do not wait for any library.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from spef_emcc_ros.cli.parameter_options import add_parameter_options
from spef_emcc_ros.cli.recording_options import (
    add_filter_arguments,
    add_motion_options,
    add_recording_options,
)
from spef_emcc_ros.cli.zone_options import add_zone_options

_BENCH_STAGES = ("dense", "objects", "windows", "spef", "emcc", "evt3", "chain")


def detect(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser)
    parser.add_argument(
        "--out",
        metavar="FILE",
        type=Path,
        help=".csv, .txt (MOTChallenge), _bbox.npy, or a bag's folder (default: CSV on standard output)",
    )
    parser.add_argument(
        "--velocity", action="store_true", help="add vx and vy in px/s, and predicted, to the CSV"
    )
    parser.add_argument(
        "--contact",
        action="store_true",
        help="add time_to_contact_s, position_sd in px and velocity_sd in px/s to the CSV",
    )
    _add_video_option(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing bag")
    add_zone_options(parser)


def view(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser)
    parser.add_argument("--labels", type=Path, metavar="FILE", help="true boxes, over the recording's own")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--save", metavar="FILE.rrd", type=Path, help="write a file, and open no viewer")
    where.add_argument(
        "--web",
        metavar="PORT",
        type=_port,
        nargs="?",
        const=0,
        help="serve the viewer to a browser on this machine, as without a display (default: any free port)",
    )
    add_zone_options(parser)


def count(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Left and right are those of one who walks from a line's first point to its second."
    add_filter_arguments(parser)
    parser.add_argument("--out", metavar="FILE", type=Path, help="a .csv of each crossing, entry and exit")
    _add_video_option(parser)
    _add_json_option(parser)
    add_zone_options(parser)


def activity(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Lines, zones and the parameters' masks are drawn in, to check them."
    parser.add_argument("recording", metavar="RECORDING", type=Path, help="a file, a bag or a sequence")
    parser.add_argument("out", metavar="OUT.png", type=Path, help="the picture, of the sensor's size")
    add_parameter_options(parser)
    add_recording_options(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace OUT.png if it exists")
    add_zone_options(parser)


def info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", type=Path, help="a file, a bag or a sequence")
    add_recording_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--check", action="store_true", help="also name the camera's faults, and their cures")


def denoise(parser: argparse.ArgumentParser) -> None:
    add_filter_arguments(parser)
    parser.add_argument("out", metavar="OUT", type=Path, help=".npz, .raw (EVT3), .csv, or a bag's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def convert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", type=Path, help="a recording, or a folder of them")
    parser.add_argument(
        "out",
        metavar="OUT",
        type=Path,
        help="the bag's folder (or a .npz, .raw or .csv), or a folder for bags",
    )
    add_recording_options(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace what exists")


def evaluate(parser: argparse.ArgumentParser) -> None:
    _add_dataset_options(parser)
    _add_label_options(parser, "test, else val")
    parser.add_argument(
        "--compare",
        nargs="+",
        metavar="RUN",
        help="parameter files, presets, or methods (emcc, dbscan, meanshift, hdbscan) to put side by side",
    )
    _add_run_options(parser)


def tune(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Without --preset or --params, it starts from the preset paper. What --set names stays fixed. "
        "Repeat the command to resume, or to go on with more --trials."
    )
    _add_dataset_options(parser)
    _add_label_options(parser, "train")
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="the best parameters so far, as YAML")
    add("--trials", type=_positive, default=100, metavar="N", help="of the whole study (default: 100)")
    add(
        "--objective", choices=("composite", "f1"), default="composite", help="default: the paper's composite"
    )
    add(
        "--lambda",
        dest="frequency_weight",
        type=_weight,
        metavar="WEIGHT",
        help="the composite's weight of the share of windows with a match (default: 0.1)",
    )
    add("--space", choices=("paper", "wide", "none"), help="default: paper from that preset, otherwise wide")
    add(
        "--range",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="add or replace a range; also LOW:HIGH:log and A,B,C; repeats",
    )
    add("--every", type=_positive, default=1, metavar="N", help="score every Nth window, for slow methods")
    add("--seed", type=_seed, default=0, help="of the search (default: 0)")
    add("--storage", metavar="URL", help="an Optuna storage (default: SQLite, in FILE.db beside --out)")
    add("--study", metavar="NAME", help="its name in the storage (default: the method's)")


def ablate(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without --preset or --params, the baseline is the preset paper."
    _add_dataset_options(parser)
    _add_label_options(parser, "test, else val")
    parser.add_argument(
        "--only", choices=("parameters", "acceptance"), help="one of the two studies (default: both)"
    )
    _add_run_options(parser)


def mesr(parser: argparse.ArgumentParser) -> None:
    _add_dataset_options(parser)
    _add_run_options(parser)


def bench(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        nargs="?",
        type=Path,
        help="for `dense`, it is repeated with a shift (default: simulated 1280x720 scenes)",
    )
    add_recording_options(parser)
    parser.add_argument(
        "--only", nargs="+", choices=_BENCH_STAGES, default=_BENCH_STAGES, help="the stages to time"
    )
    parser.add_argument("--rounds", type=_positive, default=5, metavar="N", help="the best of N (default: 5)")
    _add_json_option(parser)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, got '{text}'")
    return int(text)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"expected a port up to 65535, or 0 for any, got '{text}'")
    return int(text)


def _add_video_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--video", metavar="FILE", type=Path, help="also draw each window, to a .mp4 or .gif")


def _add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of text")


def _add_dataset_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", type=Path, help="a dataset's folder, one of its sequences, or a recording")
    add_recording_options(parser)
    add_motion_options(parser)
    add_parameter_options(parser)
    parser.add_argument("--sequences", nargs="+", metavar="NAME", help="only the sequences of these names")
    parser.add_argument("--limit", type=_positive, metavar="N", help="only N sequences, evenly spaced")
    parser.add_argument("--jobs", type=_positive, default=1, metavar="N", help="local processes (default: 1)")
    _add_json_option(parser)


def _add_label_options(parser: argparse.ArgumentParser, default_split: str) -> None:
    parser.add_argument("--labels", type=Path, metavar="FILE", help="the true boxes of a single recording")
    parser.add_argument(
        "--split",
        choices=("train", "val", "test", "all"),
        help=f"where the folder holds several (default: {default_split})",
    )
    parser.add_argument("--only-labelled", action="store_true", help="score only windows that have a label")
    parser.add_argument("--size-filter", action="store_true", help="leave out small boxes, as eTraM does")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on local cores")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: a new folder under results/")


def _seed(text: str) -> int:
    return 0 if text == "0" else _positive(text)


def _weight(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number from 0 up, got '{text}'")
    return float(text)
