"""Times our stages beside their rivals: the same events, in turns, each in the type that it takes."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.detector import Detector
from spef_emcc_ros.core.emcc.emcc import Emcc
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.evaluation import dv_filters
from spef_emcc_ros.evaluation.baselines import unit_cube
from spef_emcc_ros.recordings.loads import start_of
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.recordings.simulation import Mover, Scene

PACKET_EVENTS = 10_000  # a driver's millisecond at 10 Mev/s
_MAX_EVENTS = 5_000_000
_EVENTS_TO_CLUSTER = 100_000


class NotMeasurableError(ValueError):
    """The recording does not hold what one comparison needs."""


@dataclass(frozen=True, eq=False)
class Workload:
    width: int
    height: int
    events: Events

    @classmethod
    def from_start_of(cls, recording: Recording) -> Workload:
        return cls(recording.width, recording.height, start_of(recording, _MAX_EVENTS).events)

    @functools.cached_property
    def packets(self) -> list[Events]:
        return [self.events[i : i + PACKET_EVENTS] for i in range(0, len(self.events), PACKET_EVENTS)]


def busy_hd_scene() -> Scene:
    """Half a second at 10 Mev/s: three tenths from five movers, and the rest noise."""
    paths = [
        ((100, 480, 260, 130), (400, 490, 260, 130)),
        ((1000, 300, 180, 100), (700, 280, 180, 100)),
        ((200, 100, 90, 50), (500, 160, 90, 50)),
        ((1100, 60, 50, 30), (900, 120, 50, 30)),
        ((900, 500, 60, 150), (960, 500, 60, 150)),
    ]
    movers = [Mover([0, 500_000], path, contrast=1.0, flutter=360) for path in paths]
    return Scene(1280, 720, 500_000, movers, noise_rate=7_000_000, hot_pixels=50)


def race(contestants: Mapping[str, Callable[[], object]], events: int, rounds: int) -> dict[str, Any]:
    """Each contestant's best round. The first is ours, and `speedup` is over the fastest of the others."""
    best = dict.fromkeys(contestants, math.inf)
    for _ in range(rounds + 1):  # one more, since the first compiles kernels and fills caches
        for name, run in contestants.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    ours, *others = best
    rival = min(others, key=best.__getitem__)
    return {
        "ours": ours,
        "rival": rival,
        "speedup": best[rival] / best[ours],
        "events": events,
        "mev_per_s": {name: events / seconds / 1e6 for name, seconds in best.items()},
    }


def race_filters(load: Workload, params: Params, rounds: int) -> dict[str, Any]:
    size = load.width, load.height
    rivals = dv_filters.noise_filters(*size) | dv_filters.frequency_filters(*size)
    stores = list(dv_filters.event_stores(load.packets))

    def run_rival(make_filter: Callable[[], Any]) -> None:
        noise_filter = make_filter()
        for store in stores:
            noise_filter.accept(store)
            noise_filter.generateEvents()

    contestants: dict[str, Callable[[], object]] = {
        "SPEF": lambda: _stream(Spef(*size, params.spef), load.packets),
        **{f"dv {name}": functools.partial(run_rival, make) for name, make in rivals.items()},
    }
    return race(contestants, len(load.events), rounds)


def race_clusterers(load: Workload, params: Params, window_events: int, rounds: int) -> dict[str, Any]:
    """EMCC goes all the way to boxes; DBSCAN only labels points that were scaled beforehand."""
    from sklearn.cluster import DBSCAN

    windows = _filtered_runs(load, params, window_events)
    points = [unit_cube(window, load.width, load.height) for window in windows]
    # A fixed radius would give ten times the neighbours in ten times the events, and slow DBSCAN unduly.
    eps = params.emcc.dbscan_eps * (5000 / window_events) ** (1 / 3)
    dbscan = DBSCAN(eps=eps, min_samples=params.emcc.dbscan_min_samples)
    emcc = Emcc(load.width, load.height, params.emcc)
    contestants = {
        "EMCC": lambda: [emcc.detect(window) for window in windows],
        "scikit-learn DBSCAN": lambda: [dbscan.fit(window) for window in points],
    }
    return race(contestants, window_events * len(windows), rounds) | {"dbscan_eps": eps}


def race_chains(load: Workload, presets: Mapping[str, Params], rounds: int) -> dict[str, Any]:
    def run(params: Params) -> None:
        _stream(Detector(load.width, load.height, params), load.packets)

    contestants = {name: functools.partial(run, params) for name, params in presets.items()}
    result = race(contestants, len(load.events), rounds)
    return result | {"cost_ratio": 1 / result["speedup"]}


def _stream(stage: Spef | Detector, packets: Sequence[Events]) -> None:
    for packet in packets:
        stage.push(packet)
    stage.flush()


def _filtered_runs(load: Workload, params: Params, length: int) -> list[Events]:
    """Runs of `length` consecutive events that SPEF kept, spread over the workload."""
    spef = Spef(load.width, load.height, params.spef)
    kept = Events.concatenate([window.events for window in spef.push(load.events) + spef.flush()])
    count = min(len(kept), _EVENTS_TO_CLUSTER) // length
    if not count:
        raise NotMeasurableError(f"SPEF keeps only {len(kept)} events of this recording")
    return [kept[first : first + length] for first in np.linspace(0, len(kept) - length, count, dtype=int)]
