"""`spef-emcc tune`: searches for the best parameters on labelled data, and writes a parameter file."""

from __future__ import annotations

import argparse
import functools
import os
from pathlib import Path

from tqdm import tqdm

from spef_emcc_ros.cli.evaluation_options import (
    labelled_sources_from,
    paper_params_from,
)
from spef_emcc_ros.cli.parameter_options import names_set_in
from spef_emcc_ros.cli.recording_options import check_motion_is_used
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.evaluation.decoded import scratch_folder
from spef_emcc_ros.evaluation.results import to_json
from spef_emcc_ros.evaluation.scoring import FREQUENCY_WEIGHT
from spef_emcc_ros.evaluation.search_space import Space, paper_space, parse_range, wide_space
from spef_emcc_ros.evaluation.sequences import run_on_each
from spef_emcc_ros.evaluation.study import Study, sqlite_url
from spef_emcc_ros.evaluation.study_record import Start
from spef_emcc_ros.evaluation.tables import format_table
from spef_emcc_ros.evaluation.tuning import Objective, decode_labelled, fingerprint
from spef_emcc_ros.evaluation.workers import Workers
from spef_emcc_ros.settings.parameter_files import DEFAULT_PRESET, read_parameter_file, save_params


def run(args: argparse.Namespace) -> None:
    start = paper_params_from(args)
    args.space = args.space or ("paper" if args.preset in (None, "paper") and not args.params else "wide")
    own_ranges = dict(parse_range(text) for text in args.range)
    if args.space == "none" and not own_ranges:
        raise ValueError("--space none leaves nothing to search: add a --range")
    if args.every > 1 and (start.tracker.enabled or "tracker.enabled" in own_ranges):
        raise ValueError("the tracker needs every window: leave out --every, or --set tracker.enabled=false")
    if args.frequency_weight is not None and args.objective != "composite":
        raise ValueError("--lambda is a weight in the composite objective, and f1 has none")
    weight = FREQUENCY_WEIGHT if args.frequency_weight is None else args.frequency_weight
    with_motion = start.motion.enabled or "motion.enabled" in own_ranges
    check_motion_is_used(args, with_motion)
    database = Path(f"{args.out}.db").absolute()
    if args.out.is_dir() or (args.out.exists() and not args.storage and not database.exists()):
        raise ValueError(f"{args.out} exists and belongs to no study: name another file with --out")
    BoxFinder(1, 1, start)  # a baseline's missing library is reported before the decoding, which takes long
    sources = labelled_sources_from(args, ("train",))
    with scratch_folder() as folder, Workers(args.jobs) as workers:
        decoded, failed = run_on_each(
            functools.partial(decode_labelled, folder, with_motion), sources, workers
        )
        objective = Objective(list(decoded.values()), args.objective, args.every, workers, weight)
        space = _named_space(args, start, objective.dataset) | own_ranges
        options = ("objective", "space", "range", "every", "only_labelled", "size_filter", "start", "end")
        setup = {name: getattr(args, name) for name in options} | {"lambda": weight}
        setup["sequences"] = {name: fingerprint(recording) for name, (recording, _) in decoded.items()}
        args.out.parent.mkdir(parents=True, exist_ok=True)
        storage = args.storage or sqlite_url(database)
        study = Study(storage, args.study or start.emcc.method, _start(args, start), space, setup, args.seed)
        if args.out.exists() and not _was_written_by(study, args.out):
            raise ValueError(
                f"{args.out} exists and is not this study's result: name another file with --out"
            )
        study.check_older_scores(objective)
        _search(study, objective, args.trials, args.out)
    value, best = study.best()
    report = {
        "objective": args.objective,
        "trials": len(study.finished),
        "start": study.start_value,
        "best": value,
        "parameters": best.as_dict(),
        "sequences": list(decoded),
        "failed": failed,
    }
    if args.json:
        print(to_json(report))
        return
    rows = [(name, study.start.as_dict()[name], best.as_dict()[name]) for name in study.space]
    print(format_table(("", "start", "best"), [*rows, (args.objective, study.start_value, value)]))
    print(f"\nThe best of {report['trials']} trials is in {args.out}")


def _start(args: argparse.Namespace, params: Params) -> Start:
    named_preset, values = read_parameter_file(args.params) if args.params else ("paper", {})
    return Start(params, args.preset or named_preset or DEFAULT_PRESET, {*values, *names_set_in(args)})


def _was_written_by(study: Study, path: Path) -> bool:
    try:
        return study.has_tried(read_parameter_file(path)[1])
    except ValueError:
        return False


def _named_space(args: argparse.Namespace, start: Params, dataset: str) -> Space:
    space = {"paper": paper_space(start, dataset), "wide": wide_space(start), "none": {}}[args.space]
    return {name: distribution for name, distribution in space.items() if name not in names_set_in(args)}


def _search(study: Study, objective: Objective, trials: int, out: Path) -> None:
    with tqdm(total=trials, initial=len(study.finished), unit="trial", leave=False, disable=None) as progress:
        while True:
            if study.finished:
                value, best = study.best()
                _save_whole(objective.aligned(best), out)
                progress.set_postfix(best=f"{value:.3f}")
            if len(study.finished) >= trials:
                return
            study.run_trial(objective)
            progress.update(len(study.finished) - progress.n)


def _save_whole(params: Params, path: Path) -> None:
    """Neither a kill nor another worker may leave half a file."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    save_params(params, partial)
    partial.replace(path)
