"""`spef-emcc mesr`: how well SPEF denoises a recording, or E-MLB's tree of them."""

from __future__ import annotations

import argparse
import functools
import warnings
from typing import Any

from spef_emcc_ros.cli.evaluation_options import publish
from spef_emcc_ros.cli.parameter_options import params_from
from spef_emcc_ros.cli.recording_options import check_motion_is_used, opening_options, span_from
from spef_emcc_ros.evaluation.comparison import metrics_table
from spef_emcc_ros.evaluation.denoising import Denoised, denoise, summarise
from spef_emcc_ros.evaluation.mesr import SLICE_EVENTS, condition_of
from spef_emcc_ros.evaluation.results import results_folder
from spef_emcc_ros.evaluation.sequences import find_sources, run_on_each, select_sources
from spef_emcc_ros.evaluation.workers import Workers
from spef_emcc_ros.settings.parameter_files import save_params

_COLUMNS = {"raw": "raw", "filtered": "filtered", "kept": "kept"}
_GROUP_COLUMNS = _COLUMNS | {"scored_raw": "raw files", "scored_filtered": "filtered files"}
_RIVAL_COLUMNS = {"filtered": "MESR", "kept": "kept", "scored_filtered": "files"}
_SEPARATION_COLUMNS = {"signal_kept": "signal kept", "noise_removed": "noise removed"}


def run(args: argparse.Namespace) -> None:
    params = params_from(args)
    check_motion_is_used(args, params.motion.enabled)
    found = find_sources(args.dataset, unlabelled=True, opening=opening_options(args), span=span_from(args))
    sources = select_sources(found, None, args.sequences, args.limit)
    with (
        results_folder(args.out, args.command, ["parameters.yaml"]) as folder,
        Workers(args.jobs, args.scheduler) as workers,
    ):
        results, failed = run_on_each(functools.partial(denoise, params), sources, workers)
        groups: dict[tuple[str, int], list[Denoised]] = {}
        for source in sources:
            if source.name in results and (condition := condition_of(source.path)):
                groups.setdefault(condition, []).append(results[source.name])
        overall = summarise(list(results.values()))
        if unscored := len(results) - overall["scored_filtered"]:
            warnings.warn(
                f"{unscored} of {len(results)} recordings have no filtered MESR: "
                f"it takes {SLICE_EVENTS} events, and SPEF kept fewer",
                stacklevel=1,
            )
        report: dict[str, Any] = overall | {
            "groups": {
                f"{period} ND{level}": summarise(groups[period, level]) for period, level in sorted(groups)
            },
            "sequences": {name: summarise([result]) for name, result in results.items()},
            "failed": failed,
            "parameters": params.as_dict(),
        }
        tables = [metrics_table("MESR", report["sequences"], _COLUMNS)]
        if len(results) > 1:
            tables.append(metrics_table("mean", report["groups"] | {"all": overall}, _GROUP_COLUMNS))
        for name, group in (report["groups"] | {"all": overall}).items() if overall["rivals"] else ():
            tables.append(
                metrics_table(f"denoiser, {name}", {"SPEF": group} | group["rivals"], _RIVAL_COLUMNS)
            )
        if overall["separation"]:
            tables.append(metrics_table("filter", overall["separation"], _SEPARATION_COLUMNS))
        save_params(params, folder / "parameters.yaml")
        publish(args, folder, report, tables)
