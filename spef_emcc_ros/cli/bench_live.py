"""`spef-emcc bench-live`: `detector_node` under load from another process, beside a node that only echoes."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spef_emcc_ros.cli.build_messages import build_missing
from spef_emcc_ros.cli.parameter_options import add_parameter_options, params_from
from spef_emcc_ros.cli.recording_options import add_recording_options, check_span_is_used, recording_from

if TYPE_CHECKING:
    from spef_emcc_ros.core.params import Params

_RATES = (2, 10, 20, 30, 40, 50, 70, 100, 140, 200)
_SOAK_RATES = (5, 200)
_MAX_RATE = 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        type=Path,
        nargs="?",
        help="for `dense`, it is repeated with a shift",
    )
    parser.add_argument(
        "--load",
        choices=("noise", "dense", "objects"),
        help="six objects in noise at each of --rates (default), a camera on a vehicle, or 300 objects",
    )
    parser.add_argument(
        "--rates",
        metavar="MEV_S",
        type=float,
        nargs="+",
        help=f"default: from {_RATES[0]} up, until the detector fails; "
        f"with --soak, the calm and the burst (default: {_SOAK_RATES[0]} {_SOAK_RATES[1]})",
    )
    parser.add_argument("--seconds", type=float, help="for each rate (default: 10), or of the soak (600)")
    parser.add_argument(
        "--soak", action="store_true", help="overload it in bursts; watch memory and recovery"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")
    add_parameter_options(parser)
    add_recording_options(parser)


def run(args: argparse.Namespace) -> None:
    check_span_is_used(args)
    params = params_from(args)
    args.load = args.load or ("dense" if args.recording else "noise")
    if args.recording and args.load != "dense":
        raise ValueError("a recording is for --load dense")
    if args.load != "noise" and (args.rates or args.soak):
        raise ValueError(f"the load `{args.load}` has a rate of its own, so it takes no --rates or --soak")
    if not all(0 < rate <= _MAX_RATE for rate in args.rates or ()):
        raise ValueError(f"--rates are millions of events a second, above 0 and at most {_MAX_RATE}")
    if args.soak and args.rates and len(args.rates) != 2:
        raise ValueError("--soak takes two --rates: the calm and the burst")
    if args.seconds is not None and not 1 <= args.seconds <= (86_400 if args.soak else 300):
        raise ValueError("--seconds must be 1 to 300, or up to a day with --soak")
    build_missing()
    source = _soak_rows(args, params) if args.soak else _rate_rows(args, params)
    rows = list(source if args.json else _printed(source))
    summary = _soak_summary(rows) if args.soak else _rate_summary(rows)
    if args.json:
        print(json.dumps({**summary, "runs": rows}, indent=2))
    else:
        print(*(f"{name}: {_cell(value)}" for name, value in summary.items()), sep="\n")


def _rate_rows(args: argparse.Namespace, params: Params) -> Iterator[dict[str, Any]]:
    from spef_emcc_ros.nodes.harness import synthetic_load  # needs the messages
    from spef_emcc_ros.nodes.harness.live_benchmark import measure

    loads: Iterable[synthetic_load.LoopedLoad]
    if args.load == "dense":
        loads = [synthetic_load.dense(recording_from(args, args.recording) if args.recording else None)]
    elif args.load == "objects":
        loads = [synthetic_load.swarm()]
    else:
        loads = (synthetic_load.noisy(1e6 * rate) for rate in args.rates or _RATES)
    for load in loads:
        yield measure("echo_node", params, load, args.seconds or 10)
        row = measure("detector_node", params, load, args.seconds or 10)
        yield row
        if not row["sustained"] and not args.rates:
            return


def _soak_rows(args: argparse.Namespace, params: Params) -> Iterator[dict[str, Any]]:
    from spef_emcc_ros.nodes.harness.live_benchmark import soak
    from spef_emcc_ros.nodes.harness.synthetic_load import noisy

    calm, burst = (noisy(1e6 * rate) for rate in args.rates or _SOAK_RATES)
    return soak(params, calm, burst, args.seconds or 600)


def _rate_summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    echo, detector = rows[:2]
    return {
        "highest_sustained_mev_s": max(
            (row["mev_s"] for row in rows[1::2] if row["sustained"]), default=None
        ),
        "added_p99_ms_at_first_rate": echo["p99_ms"]
        and detector["p99_ms"]
        and detector["p99_ms"] - echo["p99_ms"],
    }


def _soak_summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    recoveries, memory = ([row[name] for row in rows] for name in ("recovery_s", "memory_mb"))
    half = max(len(rows) // 2, 1)
    return {
        "bursts_that_overloaded": sum(row["windows_missed"] > 0 for row in rows),
        "slowest_recovery_s": None if None in recoveries else max(recoveries),
        "memory_growth_mb": max(memory[-half:]) - max(memory[:half]),
    }


def _printed(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Row by row, since each takes a while."""
    for number, row in enumerate(rows):
        for cells in [list(row)] * (number == 0) + [list(map(_cell, row.values()))]:
            print(*(f"{cell:>15}" for cell in cells), sep="", flush=True)
        yield row


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
