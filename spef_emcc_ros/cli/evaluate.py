"""`spef-emcc evaluate`: the detector's scores on a labelled dataset, alone or beside other methods."""

from __future__ import annotations

import argparse
from pathlib import Path

from spef_emcc_ros.cli.evaluation_options import (
    labelled_sources_from,
    publish,
)
from spef_emcc_ros.cli.parameter_options import params_from
from spef_emcc_ros.cli.recording_options import check_motion_is_used
from spef_emcc_ros.core.params import DECLARATIONS, Params
from spef_emcc_ros.evaluation.comparison import compare, metrics_table, summary_tables
from spef_emcc_ros.evaluation.plots import save_profiles
from spef_emcc_ros.evaluation.results import results_folder
from spef_emcc_ros.evaluation.workers import Workers
from spef_emcc_ros.settings.parameter_files import DEFAULT_PRESET, preset_names, save_params

_METHODS = DECLARATIONS["emcc.method"].choices


def run(args: argparse.Namespace) -> None:
    runs = _runs_from(args)
    sources = labelled_sources_from(args, ("test", "val"))
    check_motion_is_used(args, any(params.motion.enabled for params in runs.values()))
    outputs = [f"{name}.yaml" for name in runs] + ["profiles.png"] * (len(runs) > 1)
    with (
        results_folder(args.out, args.command, outputs) as folder,
        Workers(args.jobs, args.scheduler) as workers,
    ):
        report = compare(sources, runs, workers).report()
        tables = [metrics_table(name, each["sequences"]) for name, each in report["runs"].items()]
        for name, params in runs.items():
            save_params(params, folder / f"{name}.yaml")
        first = report["runs"][next(iter(runs))]
        publish(args, folder, first["pooled"] | report, tables + summary_tables(report["runs"]))
        if len(runs) > 1:
            save_profiles(report["runs"], folder / "profiles.png")


def _runs_from(args: argparse.Namespace) -> dict[str, Params]:
    if not args.compare:
        return {args.params.stem if args.params else args.preset or DEFAULT_PRESET: params_from(args)}
    runs: dict[str, Params] = {}
    for item in args.compare:
        if item in _METHODS:
            params = params_from(args).updated({"emcc.method": item})
        elif item in preset_names():
            params = params_from(argparse.Namespace(preset=item, params=None, set=args.set))
        elif Path(item).is_file():
            params = params_from(argparse.Namespace(preset=args.preset, params=Path(item), set=args.set))
        else:
            raise ValueError(
                f"--compare {item}: not a file, a preset ({', '.join(preset_names())}) "
                f"or a method ({', '.join(_METHODS)})"
            )
        name = Path(item).stem
        runs[f"{name}-{len(runs) + 1}" if name in runs else name] = params
    return runs
