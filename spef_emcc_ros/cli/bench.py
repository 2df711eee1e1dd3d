"""`spef-emcc bench`: the chain and its kernels beside other libraries, as ratios from one run."""

from __future__ import annotations

import argparse
import functools
import math
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from spef_emcc_ros.cli.recording_options import check_span_is_used, recording_from
from spef_emcc_ros.codecs.evt3_encoder import MAX_SIDE, Evt3Encoder
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.evaluation import benchmark
from spef_emcc_ros.evaluation.benchmark import NotMeasurableError, Workload
from spef_emcc_ros.evaluation.chain_benchmark import Chain, race_denoisers, time_short_windows
from spef_emcc_ros.evaluation.results import to_json
from spef_emcc_ros.evaluation.tables import format_table
from spef_emcc_ros.recordings.formats.prophesee import RawRecording
from spef_emcc_ros.recordings.formats.prophesee_header import read_header
from spef_emcc_ros.recordings.loads import Load, dense_load, swarm_load
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.settings.parameter_files import load_preset

_MESSAGE_BYTES = 4 * benchmark.PACKET_EVENTS


def run(args: argparse.Namespace) -> int:
    check_span_is_used(args)
    recording = recording_from(args, args.recording) if args.recording else benchmark.busy_hd_scene()
    load = Workload.from_start_of(recording)
    paper, default = map(load_preset, ("paper", "default"))
    chains = {
        "default": Chain(default),
        "moving": Chain(load_preset("moving")),  # the same, under the name that scripts know
        "moving, gyroscope": Chain(default, True),
        "still camera": Chain(default.updated({"motion.enabled": False})),
        "2 ms windows": Chain(default.updated({"spef.window_us": 2000})),
    }
    races: dict[str, Callable[[int], dict[str, Any]]] = {
        "dense": lambda rounds: race_denoisers(dense_load(args.recording and recording), chains, rounds),
        "objects": lambda rounds: race_denoisers(swarm_load(), chains, rounds),
        "windows": functools.partial(
            time_short_windows, Load(recording.name, load.width, load.height, load.events), default
        ),
        "spef": functools.partial(benchmark.race_filters, load, paper),
        "emcc_5000": functools.partial(benchmark.race_clusterers, load, paper, 5000),
        "emcc_50000": functools.partial(benchmark.race_clusterers, load, paper, 50_000),
        "evt3": functools.partial(_race_decoders, recording, load),
        "chain": functools.partial(
            benchmark.race_chains, load, {"default chain": default, "paper chain": paper}
        ),
    }
    results, skipped = {}, {}
    for name, race in races.items():
        if name.partition("_")[0] in args.only:
            try:
                with threadpool_limits(1):
                    results[name] = race(args.rounds)
            except (ModuleNotFoundError, NotMeasurableError) as reason:
                skipped[name] = str(reason)
    report = {
        "recording": recording.name,
        "simulated": not args.recording,
        "width": load.width,
        "height": load.height,
        "events": len(load.events),
        "input_mev_per_s": len(load.events) / max(int(load.events.t.max() - load.events.t.min()), 1),
        "results": results,
        "skipped": skipped,
    }
    print(to_json(report) if args.json else _as_text(report))
    return 0 if results else 1


def _evt3_messages(recording: Recording, load: Workload) -> list[bytes]:
    """The camera's own words where there are some, since our encoder writes no vectors."""
    if isinstance(recording, RawRecording) and "EVT3" in recording.format:
        with recording.path.open("rb") as file:
            file.seek(read_header(recording.path)[1])
            return [message for _ in load.packets if (message := file.read(_MESSAGE_BYTES))]
    if max(load.width, load.height) > MAX_SIDE:
        raise NotMeasurableError(f"EVT3 has no room for a side of over {MAX_SIDE} pixels")
    return list(map(Evt3Encoder().encode, load.packets))


def _race_decoders(recording: Recording, load: Workload, rounds: int) -> dict[str, Any]:
    import evt3

    messages = _evt3_messages(recording, load)

    def ours() -> int:
        decoder = PacketDecoder(load.width, load.height)
        return sum(len(decoder.decode("evt3", message, 0)) for message in messages)

    def theirs() -> int:
        decoder = evt3.Decoder(load.width, load.height)
        return sum(len(decoder.feed(message)) for message in messages)

    # They may differ on the few events before a stream's first time word.
    if not math.isclose(ours(), theirs(), rel_tol=0.01):
        raise NotMeasurableError(f"we decode {ours()} events and the evt3 package {theirs()}")
    return benchmark.race({"our decoder": ours, "evt3 package": theirs}, ours(), rounds)


def _as_text(report: dict[str, Any]) -> str:
    parts, stage_rows = [], []
    for name, result in report["results"].items():
        if "chains" in result:
            parts += _chain_text(name, result)
        elif name == "windows":
            rows = [(length, *cost.values()) for length, cost in result["window_us"].items()]
            parts.append(f"windows: {result['load']}, {result['events']} events through default")
            parts.append(format_table(("window, µs", "windows", "total, ms", "ms a window"), rows))
        else:
            ours, rival, rates = result["ours"], result["rival"], result["mev_per_s"]
            stage_rows.append((name, ours, rates[ours], rival, rates[rival], result["speedup"]))
    if stage_rows:
        parts.append(
            f"stages: {report['recording']}, {report['width']}x{report['height']}, {report['events']} events "
            f"at {report['input_mev_per_s']:.2f} Mev/s; one thread"
        )
        parts.append(
            format_table(("stage", "ours", "Mev/s", "fastest rival", "Mev/s", "speed-up"), stage_rows)
        )
    return "\n\n".join(parts + [f"skipped {name}: {reason}" for name, reason in report["skipped"].items()])


def _chain_text(name: str, result: dict[str, Any]) -> list[str]:
    rival = result["rival"]
    headers = ("chain", "Mev/s", "speed-up", "close, ms", "longest, ms", "close / rival", "boxes a window")
    return [
        f"{name}: {result['load']}, {result['events']} events at {result['input_mev_per_s']:.2f} Mev/s; "
        f"the fastest denoiser is {rival}, at {result['rival_mev_per_s'][rival]:.1f} Mev/s",
        format_table(headers, [(chain, *figures.values()) for chain, figures in result["chains"].items()]),
    ]
