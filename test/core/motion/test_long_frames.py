import numpy as np
from hard_scenes import SIZE
from scenarios import InMemory, all_events

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.motion import long_frames
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene


def flows(px_per_s, share):
    """In px/s across, for each window from the tenth on; NaN while the camera is said to stand."""
    events = all_events(RenderedScene(*SIZE, 1_333_320, [], lambda s: (px_per_s * (s - 0.6), 0, 0, 1)))
    scene = InMemory(SIZE, events[np.random.default_rng(0).random(len(events)) < share])
    windows = [result.window for result in detections(scene, load_preset())][10:39]
    return np.array([abs(window.flow[0]) * SIZE[0] * 30 if window.flow else np.nan for window in windows])


def test_long_frames_show_the_flow_of_a_faint_scene_more_often(monkeypatch):
    with_them = np.mean(abs(flows(20, 0.5) / 20 - 1) < 0.25)
    monkeypatch.setattr(long_frames, "_FAINT_COUNT", 0)
    assert with_them > 0.9 > 0.7 > np.mean(abs(flows(20, 0.5) / 20 - 1) < 0.25)
