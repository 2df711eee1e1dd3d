import dataclasses

import numpy as np
import pytest
from scenarios import InMemory, all_events, swaying_turn
from turning import Turn, edge_points

from spef_emcc_ros import Detector, Events, Lens, load_preset
from spef_emcc_ros.core.boxes import as_xywh, iou_matrix
from spef_emcc_ros.core.flow import flow_at
from spef_emcc_ros.core.motion.viewport import Viewport
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

DEFAULT, SIZE, LARGE = load_preset(), (346, 260), (1280, 720)
LEFT, TOP = 403, 250
WITH_ROI = DEFAULT.updated({"spef.roi": [LEFT, TOP, *SIZE]})


def on_the_large_sensor(events):
    return Events(events.x + LEFT, events.y + TOP, events.t, events.p)


def step_px(flow, size, x, y):
    return np.multiply(flow_at(flow, (x - size[0] / 2) / size[0], (y - size[1] / 2) / size[0]), size[0])


@pytest.mark.filterwarnings("ignore:.*nothing was looked for")
@pytest.mark.parametrize("is_in_the_sensor", [False, True])
def test_a_region_of_interest_acts_as_a_smaller_sensor_that_moves(is_in_the_sensor):
    mover = Mover([0, 1e6], [(280, 200, 36, 26), (100, 80, 36, 26)])
    events = all_events(RenderedScene(*SIZE, 999_990, [mover], lambda s: (90 * s, 20 * s, 0.2 * s, 1)))
    large = on_the_large_sensor(events)
    if not is_in_the_sensor:
        large = Events.concatenate(
            [large, Events(*np.random.default_rng(0).integers(0, (*LARGE, 999_990, 2), (9999, 4)).T)]
        )
    small_results = list(detections(InMemory(SIZE, events), DEFAULT))
    large_results = list(detections(InMemory(LARGE, large), DEFAULT if is_in_the_sensor else WITH_ROI))
    assert sum(len(result.boxes) - 1 for result in large_results[15:]) <= 1
    for small, ours in zip(small_results[15:], large_results[15:], strict=True):
        expected, box = small.boxes[0], ours.boxes[0]
        assert iou_matrix(as_xywh([box]) - (LEFT, TOP, 0, 0), as_xywh([expected])) > 0.6
        for x, y in ((40, 40), (300, 220)):
            assert step_px(ours.window.flow, LARGE, x + LEFT, y + TOP) == pytest.approx(
                step_px(small.window.flow, SIZE, x, y), abs=0.5
            )


@pytest.mark.filterwarnings("error")
def test_a_gyroscope_agrees_with_a_region_of_interest():
    turn = Turn(SIZE, Lens(280.0, 280.0, 173.0, 130.0), 1_999_980, swaying_turn)
    lens, *samples = turn.motion()
    motion = [dataclasses.replace(lens, cx=lens.cx + LEFT, cy=lens.cy + TOP, size=LARGE), *samples]
    recording = InMemory(LARGE, on_the_large_sensor(edge_points(turn, 1200)), motion=motion)
    assert all(
        result.window.flow and not result.boxes for result in list(detections(recording, WITH_ROI))[3:]
    )


@pytest.mark.parametrize("hides_the_scene", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_mask_is_no_object_in_a_pan(hides_the_scene, seed):
    events = all_events(RenderedScene(*SIZE, 999_990, [], lambda s: (450 * s - 225, 0, 0, 1), seed=seed))
    if hides_the_scene:
        events = events[(events.x < 150) | (events.x >= 190)]
    results = list(detections(InMemory(SIZE, events), DEFAULT.updated({"spef.mask": [150, 0, 40, 260]})))[5:]
    assert all(result.window.flow and not result.boxes for result in results)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("window_us", [5000, 33_333])
def test_any_region_and_mask_may_be_set_while_the_camera_moves(window_us):
    rng, params = np.random.default_rng(0), DEFAULT.updated({"spef.window_us": window_us})
    mover = Mover([0, 2e6], [(280, 200, 36, 26), (20, 30, 36, 26)])
    events = all_events(RenderedScene(*SIZE, 1_999_980, [mover], lambda s: (90 * s - 90, 20 * s, 0, 1)))
    detector, kept = Detector(*SIZE, params), 0
    for packet in np.array_split(np.arange(len(events)), 20):
        roi, mask = (
            [*rng.integers(0, 200, 2).tolist(), *rng.choice([1, 9, 150, 400], 2).tolist()] for _ in "rm"
        )
        detector.spef.reconfigure(params.updated({"spef.roi": roi, "spef.mask": mask}).spef)
        for result in detector.push(events[packet]):
            x, y = result.window.events.x, result.window.events.y
            assert ((x >= roi[0]) & (x < roi[0] + roi[2]) & (y >= roi[1]) & (y < roi[1] + roi[3])).all()
            assert np.isfinite(result.window.flow or 0).all()
            kept += len(x)
    assert kept


def test_a_mask_that_leaves_every_block_in_use_is_still_a_change():
    plain, masked, again = (
        Viewport(PixelMask(*SIZE, DEFAULT.updated({"spef.mask": [100, 100, side, side]}).spef), None)
        for side in (0, 6, 6)
    )
    assert masked.in_use.all()
    assert not masked.is_like(plain)
    assert masked.is_like(again)
