"""What evaluate, tune, ablate and mesr make of the options that they share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spef_emcc_ros.cli.parameter_options import names_set_in, params_from
from spef_emcc_ros.cli.recording_options import opening_options, span_from
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.evaluation.results import save_report, to_json
from spef_emcc_ros.evaluation.sequences import Source, default_split, find_sources, select_sources


def labelled_sources_from(args: argparse.Namespace, preferred_splits: Sequence[str]) -> list[Source]:
    sources = find_sources(
        args.dataset,
        opening=opening_options(args),
        span=span_from(args),
        labels=args.labels and args.labels.absolute(),
        only_labelled=args.only_labelled,
        size_filter=args.size_filter,
        window_us=params_from(args).spef.window_us if "spef.window_us" in names_set_in(args) else None,
    )
    split = args.split or (None if args.sequences else default_split(sources, preferred_splits))
    chosen = select_sources(sources, None if split == "all" else split, args.sequences, args.limit)
    if split and not args.split:
        note(f"taking the {split} split of {args.dataset}; --split chooses another")
    return chosen


def paper_params_from(args: argparse.Namespace) -> Params:
    """The parameters of a command that repeats the paper's experiment unless it is told otherwise."""
    preset = args.preset or (None if args.params else "paper")
    return params_from(argparse.Namespace(preset=preset, params=args.params, set=args.set))


def publish(args: argparse.Namespace, folder: Path, report: dict[str, Any], tables: Sequence[str]) -> None:
    report = {"command": args.command, "dataset": str(args.dataset), **report}
    failures = [f"Left out {name}: {reason}" for name, reason in report["failed"].items()]
    text = "\n\n".join([*tables, *failures])
    save_report(folder, report, text)
    print(to_json(report) if args.json else text)
    note(f"saved in {folder}")


def note(message: str) -> None:
    print(f"spef-emcc: {message}", file=sys.stderr)
