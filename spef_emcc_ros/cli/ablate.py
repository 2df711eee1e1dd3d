"""`spef-emcc ablate`: the paper's one-at-a-time table, and random against fixed-threshold acceptance."""

from __future__ import annotations

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np

from spef_emcc_ros.cli.evaluation_options import (
    labelled_sources_from,
    paper_params_from,
    publish,
)
from spef_emcc_ros.cli.recording_options import check_motion_is_used
from spef_emcc_ros.evaluation.ablation import acceptance_rules, one_at_a_time
from spef_emcc_ros.evaluation.acceptance import mean_probabilities
from spef_emcc_ros.evaluation.comparison import COLUMNS, compare, summary_tables
from spef_emcc_ros.evaluation.measuring import Measurement
from spef_emcc_ros.evaluation.plots import fraction_accepted, save_acceptance
from spef_emcc_ros.evaluation.results import results_folder
from spef_emcc_ros.evaluation.sequences import run_on_each
from spef_emcc_ros.evaluation.workers import Workers
from spef_emcc_ros.settings.parameter_files import save_params

_STUDIES = {"parameters": one_at_a_time, "acceptance": acceptance_rules}
_COLUMNS = {key: COLUMNS[key] for key in ("precision", "recall", "f1", "mean_iou", "latency_mean_ms")} | {
    "kept": "kept"
}


def run(args: argparse.Namespace) -> None:
    base = paper_params_from(args)
    if (base.spef.gate, base.emcc.grouping) != ("rank", "centres"):
        warnings.warn("this baseline replaces stages of the paper, so many rows change nothing", stacklevel=1)
    studies = {name: variants(base) for name, variants in _STUDIES.items() if args.only in (None, name)}
    runs = {name: params for study in studies.values() for name, params in study.items()}
    sources = labelled_sources_from(args, ("test", "val"))
    check_motion_is_used(args, base.motion.enabled)
    outputs = ["baseline.yaml"] + ["acceptance"] * ("acceptance" in studies)
    with (
        results_folder(args.out, args.command, outputs) as folder,
        Workers(args.jobs, args.scheduler) as workers,
    ):
        comparison = compare(sources, runs, workers, decode_once=True)
        report, tables = comparison.report(), []
        for study in studies.values():
            tables += summary_tables({name: report["runs"][name] for name in study}, _COLUMNS)
        save_params(base, folder / "baseline.yaml")
        publish(args, folder, report, tables)
        if "acceptance" in studies:
            probabilities: dict[str, np.ndarray] = {}
            if base.spef.enabled and base.spef.gate == "rank":  # no other gate draws
                scored = [source for source in sources if source.name in comparison.sequences]
                probabilities = run_on_each(functools.partial(mean_probabilities, base), scored, workers)[0]
            for sequence in comparison.sequences:
                rules = {rule: comparison.measurements(rule)[sequence] for rule in studies["acceptance"]}
                _save_trace(sequence, rules, probabilities.get(sequence), folder / "acceptance")


def _save_trace(
    sequence: str, rules: dict[str, Measurement], probability: np.ndarray | None, folder: Path
) -> None:
    stem = folder / sequence
    stem.parent.mkdir(parents=True, exist_ok=True)
    save_acceptance(sequence, rules, probability, Path(f"{stem}.png"))
    ends = rules["random"].windows["t_end_us"]
    columns = {rule: fraction_accepted(measurement) for rule, measurement in rules.items()}
    if probability is not None:
        columns["probability"] = probability
    rows = np.rec.fromarrays([ends, *columns.values()])
    formats, header = ["%d"] + ["%.6f"] * len(columns), ",".join(["t_end_us", *columns])
    np.savetxt(f"{stem}.csv", rows, formats, ",", header=header, comments="")
