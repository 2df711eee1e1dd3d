import functools

import numpy as np
import pytest
from scenarios import InMemory, in_memory
from yardstick.protocol import figures, found_in, truth_of
from yardstick.scenes import SOURCE, open_scene
from yardstick.variations import on_a_swaying_mount, to_and_fro

from spef_emcc_ros import Detector, Events, Window, load_preset
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.spef.echoes import Echoes
from spef_emcc_ros.core.windows.blocks import blocks_over
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.core.windows.tally import cells_of
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

SIZE, DEFAULT, PAN_US = (240, 180), load_preset(), 3_000_000
needs_scenes = pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")


@functools.cache
def swaying_then_panning(hz):
    def path(seconds):
        turn = 2 * np.pi * hz * seconds
        return np.sin(turn) + 60 * max(seconds - PAN_US / 1e6, 0), 0.5 * np.sin(turn + 1), 0, 1

    bird = Mover([0, 3.5e6], [(10, 40, 14, 10), (210, 120, 14, 10)])
    return in_memory(RenderedScene(*SIZE, 3_499_965, [bird], path, noise_rate=5000))


@pytest.mark.parametrize("window_us", [33_333, 5000])
@pytest.mark.parametrize("hz", [1.7, 4.3])
def test_a_camera_that_sways_by_a_pixel_stands_and_keeps_only_the_object_until_it_pans(hz, window_us):
    results = list(detections(swaying_then_panning(hz), DEFAULT.updated({"spef.window_us": window_us})))
    events = swaying_then_panning(hz).events
    settled = [result for result in results if 1.7e6 < result.t_end_us < PAN_US]
    assert not any(result.window.flow for result in settled)
    assert np.mean([len(result.boxes) == 1 for result in settled]) > 0.9
    kept_below = sum(np.count_nonzero(result.window.events.y > 125) for result in settled)  # the bird's path
    assert kept_below < 0.25 * np.count_nonzero((events.y > 125) & (events.t > 1.7e6) & (events.t < PAN_US))
    assert all(result.window.flow for result in results[:-1] if result.t_end_us > PAN_US + 200_000)


def test_the_object_is_boxed_without_the_edges_behind_it():
    scene = swaying_then_panning(4.3)
    assert score(scene.labels, detections(scene, DEFAULT), Protocol(min_iou=0.5)).f1 > 0.8


@pytest.mark.parametrize("kind", ["restless", "in a loop", "there and back"])
def test_pixels_that_fire_again_are_echoes_only_if_they_go_there_and_back(kind):
    rng, grid = np.random.default_rng(0), grid_over(*SIZE)
    echoes, blocks = Echoes(grid), blocks_over(grid, np.ones(SIZE[::-1], bool))
    x, y, p = rng.integers(0, (*SIZE, 2), (2000, 3)).T
    for beat in range(80):
        phases = rng.integers(0, 4, len(x)) if kind == "restless" else np.arange(len(x))
        polarities = (p + beat // 4 * (kind == "there and back")) % 2
        cells = cells_of(Events(x, y, 0 * x, polarities)[phases % 4 == beat % 4], grid)
        echoes.listen(cells, blocks, 1 / 30)
        left = len(echoes.weakened(cells)) / len(cells)
        echoes.end_window(1 / 30)
    assert left == (0 if kind == "there and back" else 1)


@pytest.mark.parametrize("window_us", [33_333, 2000])
def test_alike_things_that_pass_all_over_the_view_at_even_intervals_are_no_echoes(window_us):
    t, row, column, lane = np.mgrid[0:3_000_000:16_667, :18, 0:240:60, 3:170:38].reshape(4, -1)
    edges = [Events((column + 16 * p + t // 16_667) % 240, lane + row, t, 0 * t + p) for p in (0, 1)]
    belt = InMemory(SIZE, Events.concatenate(edges))
    params = DEFAULT.updated({"motion.enabled": False, "spef.window_us": window_us})
    results = [result for result in detections(belt, params) if result.t_end_us > 1.4e6]
    assert sum(len(r.window.events) for r in results) > 0.95 * sum(r.window.input_count for r in results)


def test_neither_packets_nor_a_second_node_change_the_boxes():
    scene, detector, finder = swaying_then_panning(4.3), Detector(*SIZE, DEFAULT), BoxFinder(*SIZE, DEFAULT)
    packets = (scene.events[first : first + 77] for first in range(0, len(scene.events), 77))
    windows = [result.window for packet in packets for result in detector.push(packet)]
    sent = [Window(w.t_start_us, w.t_end_us, w.events, w.input_count, flow=w.flow) for w in windows]
    assert [finder.find(w).boxes for w in sent] == [r.boxes for r in detections(scene, DEFAULT)][:-1]


@needs_scenes
@pytest.mark.parametrize("vary", [on_a_swaying_mount, to_and_fro])
@pytest.mark.parametrize("name", ["walker_1", "sit_and_stand"])
def test_a_real_object_is_no_echo_on_a_swaying_mount_or_if_it_repeats_its_motion(name, vary):
    scene = SOURCE / "real_still" / name
    recording, truth = vary(open_scene(scene), truth_of(scene))
    assert figures(found_in(detections(recording, DEFAULT)), truth, 0.5)["F1"] > 0.75


@needs_scenes
def test_a_camera_that_passes_for_moving_stands_once_its_strokes_echo():
    scene = SOURCE / "real_still" / "night_person"
    recording, _ = on_a_swaying_mount(open_scene(scene), truth_of(scene))
    moves = [result.window.flow is not None for result in detections(recording, DEFAULT)]
    assert any(moves[:10])
    assert not any(moves[30:])
