"""Compiles the kernels ahead of time, so that no live packet waits for the compiler."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.detector import BoxFinder, Detector
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.window import Window

_WIDTH, _HEIGHT = 96, 64
_GAPS = {"spef.gate": "background", "emcc.grouping": "gaps", "tracker.enabled": True}
# Between them, these reach every kernel that a change of parameters at run time can call for.
_VARIANTS: tuple[dict[str, object], ...] = (
    _GAPS,
    {"spef.mask": [0, 0, 1, 1]},
    {"emcc.morton_bits": 10, "spef.counter_mode": "probabilistic"},
    {"spef.enabled": False, "emcc.grouping": "gaps"},
    {**_GAPS, "motion.enabled": True},
    {"motion.enabled": True},
)
# Values that might leave a stage without work, or need a library. None of them chooses a kernel.
_HARMLESS = (
    *("spef.window_us", "spef.max_window_events", "spef.roi", "spef.significance", "spef.min_background_hz"),
    *("spef.top_k_percent", "spef.alpha", "spef.kappa", "spef.acceptance", "spef.counter_bits"),
    *("emcc.method", "emcc.min_cluster_events", "emcc.min_evidence", "emcc.min_box_px", "emcc.max_box_px"),
    *("spef.roi_shapes", "spef.mask_shapes"),
)


def compile_kernels(params: Params | None = None) -> None:
    """Those that `params` need, or all. That takes a while once; later, they load from numba's cache."""
    if params is None:
        for variant in _VARIANTS:
            _exercise(Params().updated(variant))
    else:
        _exercise(with_usual_values(params))


def with_usual_values(params: Params) -> Params:
    usual, spef = Params().as_dict(), params.spef
    is_masked = any((*spef.roi, *spef.mask, spef.roi_shapes, spef.mask_shapes))
    return params.updated(
        {**{name: usual[name] for name in _HARMLESS}, "spef.mask": [0, 0, *[int(is_masked)] * 2]}
    )


def _exercise(params: Params) -> None:
    detector, finder = Detector(_WIDTH, _HEIGHT, params), BoxFinder(_WIDTH, _HEIGHT, params)
    if params.motion.enabled:
        detector.add_motion(Lens(80.0, 80.0, _WIDTH / 2, _HEIGHT / 2))
        detector.add_motion(GyroSample(0, 0.0, 0.0, 0.0))
    events = _scene(pans=params.motion.enabled)
    for packet in (events[:100], events[100:]):
        for result in detector.push(packet):
            window = result.window  # as another node gets it
            finder.find(Window(window.t_start_us, window.t_end_us, window.events, 0, flow=window.flow))
    if params.spef.gate == "background":
        for events in (_trembling_edges(), _hot_row()):
            Spef(_WIDTH, _HEIGHT, params.spef).push(events)
    if params.emcc.grouping == "gaps":
        _let_short_windows_wait(params)


def _let_short_windows_wait(params: Params) -> None:
    """They do behind a large pool, which the scene is too small for."""
    finder, (x, y) = (
        BoxFinder(2 * _WIDTH, _HEIGHT, params),
        np.mgrid[: 2 * _WIDTH : 4, :_HEIGHT:4].reshape(2, -1),
    )
    for k, events in enumerate((Events(x, y, 0 * x, 0 * x), Events.empty(), Events.empty())):
        finder.find(Window(1000 * k, 1000 * (k + 1), events, 0))


def _trembling_edges() -> Events:
    """Dashes all over the view, which fire ON and OFF by turns: echoes."""
    stroke, y, x = np.mgrid[:5, :_HEIGHT, 2:_WIDTH:12].reshape(3, -1)
    is_dash = (y + 4 * (x // 12)) % 16 < 8
    return Events(x, y, 70_000 * stroke, stroke % 2)[is_dash]


def _hot_row() -> Events:
    t = np.arange(0, 140_000, 100)
    return Events(t // 100 % _WIDTH, 0 * t, t, 0 * t)


def _scene(pans: bool) -> Events:
    """Two blobs that travel; then, if the camera `pans`, spots all over the view."""
    rng, t = np.random.default_rng(0), np.arange(0, 400_000 if pans else 150_000, 10)
    spots = np.vstack([[(4, 8), (60, 50)], rng.integers(0, (_WIDTH, _HEIGHT), (60, 2))])
    which = np.where(t < 150_000, rng.integers(0, 2, len(t)), rng.integers(2, len(spots), len(t)))
    x, y = (spots[which] + rng.integers(0, 4, (len(t), 2))).T
    return Events((x + t // 10_000) % _WIDTH, y % _HEIGHT, t, which % 2)
