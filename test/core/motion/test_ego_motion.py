import numpy as np
import pytest
from scenarios import InMemory, all_events, bat_before_turning_camera, swaying_turn
from scipy.spatial.transform import Rotation
from streams import feed
from turning import Turn, edge_points

from spef_emcc_ros import Detector, Events, GyroSample, Lens, load_preset
from spef_emcc_ros.core.motion import mover_map, timing
from spef_emcc_ros.core.motion.alignment import flow_field
from spef_emcc_ros.core.motion.exposure import squares_over
from spef_emcc_ros.core.motion.gyroscope import Gyroscope, TurnFlow
from spef_emcc_ros.core.motion.novelty import novelty_of
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene, swaying
from spef_emcc_ros.recordings.simulation import Mover, Scene

MOVING = load_preset("moving")
SIZE = (346, 260)
TURN = Turn(SIZE, Lens(280.0, 270.0, 180.0, 125.0, (-0.25, 0.06, 0.0, 0.0, 0.0)), 999_990, swaying_turn)
QUARTER_TURN = (0.5, -0.5, 0.5, 0.5)


@pytest.fixture(scope="module")
def scene():
    bird = Scene(
        *SIZE, TURN.duration_us, [Mover([0, 1e6], [(40, 60, 26, 18), (280, 170, 26, 18)], flutter=200)]
    )
    return InMemory(SIZE, Events.concatenate([all_events(bird), edge_points(TURN, 1200)]), bird.labels)


def f1(scene, motion, params=MOVING):
    recording = InMemory((scene.width, scene.height), scene.events, motion=motion)
    return score(scene.labels, detections(recording, params), Protocol(min_iou=0.3)).f1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("motion", [TURN.motion(), []], ids=["gyroscope", "events alone"])
def test_a_mover_is_found_through_a_distorting_lens(scene, motion):
    assert f1(scene, motion) >= 0.8


def test_a_camera_that_was_promised_still_warns_once_that_the_view_moves(scene):
    with pytest.warns(UserWarning, match="set motion.enabled") as caught:
        assert f1(scene, [], MOVING.updated({"motion.enabled": False})) < 0.5
    assert len(caught) == 1


CAMERAS = {
    "shake": lambda s: (4 * np.sin(37 * s), 3 * np.cos(29 * s), 0, 1),
    "pan": lambda s: (90 * s - 60, 20 * s, 0, 1),
    "roll": lambda s: (0, 0, 0.5 * s, 1),
    "zoom": lambda s: (0, 0, 0, 1 + 0.4 * s),
    "stop and go": lambda s: (100 * (min(s, 0.5) + max(s - 1.5, 0)), 30 * min(s, 0.5), 0, 1),
}


@pytest.mark.filterwarnings("ignore:.*nothing was looked for")
@pytest.mark.parametrize("camera", CAMERAS)
def test_whatever_the_camera_does_only_the_object_is_found(camera):
    mover = Mover([0, 2e6], [(280, 200, 36, 26), (20, 30, 36, 26)])
    scene = RenderedScene(*SIZE, 1_999_980, [mover], CAMERAS[camera])
    assert score(scene.labels, detections(scene, MOVING), Protocol(min_iou=0.3)).f1 >= 0.85


@pytest.mark.parametrize("px_per_s", [150, 450, 700])
def test_an_object_that_the_camera_follows_is_found(px_per_s):
    followed = Mover([0, 1e6], [(140, 100, 60, 50), (160, 110, 60, 50)])
    scene = RenderedScene(*SIZE, 999_990, [followed], lambda s: (px_per_s * (s - 0.5), 0, 0, 1))
    assert score(scene.labels, detections(scene, MOVING), Protocol(min_iou=0.3)).f1 >= 0.75


@pytest.mark.parametrize(("window_us", "share"), [(8000, 0.05), (33_333, 0), (60_000, 0)])
def test_where_nothing_moves_there_is_hardly_a_box(window_us, share):
    """Between two fits, a camera that speeds up can make an edge look like a new object."""
    scene = RenderedScene(*SIZE, 999_990, [], swaying)
    results = list(detections(scene, MOVING.updated({"spef.window_us": window_us})))
    assert np.mean([bool(result.boxes) for result in results if result.t_end_us > 70_000]) <= share


@pytest.mark.filterwarnings("ignore:.*nothing was looked for")
@pytest.mark.parametrize("px_per_s", [500, 800])
def test_short_windows_expect_the_edges_where_a_fast_pan_takes_them(px_per_s):
    scene = RenderedScene(*SIZE, 999_990, [], lambda s: (px_per_s * (s - 0.5), 100 * s, 0, 1))
    results = list(detections(scene, MOVING.updated({"spef.window_us": 5000})))[30:]
    assert all(result.window.flow for result in results)
    assert np.mean([bool(result.boxes) for result in results]) <= 0.03


@pytest.mark.parametrize("camera", ["pan", "roll"])
def test_a_small_object_s_box_leaves_out_the_edges_beside_it(camera, monkeypatch):
    scenes = [
        RenderedScene(
            *SIZE,
            1_333_320,
            [Mover([0, 2e6], [(280, 200, 10, 10), (20, 30, 10, 10)])],
            CAMERAS[camera],
            seed=seed,
        )
        for seed in range(3)
    ]

    def mean_f1():
        return np.mean([score(scene.labels, detections(scene, MOVING)).f1 for scene in scenes])

    with_novelty = mean_f1()
    monkeypatch.setattr(mover_map, "novelty_of", lambda *frames: np.ones_like(novelty_of(*frames)))
    assert with_novelty > max(mean_f1() + 0.3, 0.5)


def test_a_view_that_cannot_be_matched_gives_a_warning_and_no_box_until_it_settles():
    cuts = [all_events(RenderedScene(*SIZE, 11_111, [], swaying, seed=seed)) for seed in range(8)]
    order = np.random.default_rng(0).integers(1, 8, 90).cumsum() % 8
    events = [Events(cuts[i].x, cuts[i].y, cuts[i].t + 11_111 * k, cuts[i].p) for k, i in enumerate(order)]
    calm = all_events(
        RenderedScene(*SIZE, 1_500_000, [Mover([0, 2e6], [(20, 99, 36, 26), (300, 99, 36, 26)])])
    )
    events.append(Events(calm.x, calm.y, calm.t + 999_990, calm.p))
    with pytest.warns(UserWarning, match="nothing was looked for"):
        results = list(detections(InMemory(SIZE, Events.concatenate(events)), MOVING))
    assert not any(result.boxes for result in results[12:30])
    assert all(len(result.boxes) == 1 for result in results[50:-1])


def test_nothing_is_remembered_across_a_gap(scene, monkeypatch):
    """A map of the scene from before would make all of it look new."""
    monkeypatch.setattr(timing, "LEAD_US", 0)  # so that the two first exposures are the same
    late = scene.events[scene.events.t >= 666_660]
    skipping, fresh = Detector(*SIZE, MOVING), Detector(*SIZE, MOVING)
    skipping.push(scene.events[scene.events.t < 333_330])
    skipping.spef.skip()
    kept = [[len(r.window.events) for r in feed(detector, late)] for detector in (skipping, fresh)]
    assert kept[0] == pytest.approx(kept[1], rel=0.05)  # it does remember that the camera moves
    assert sum(kept[0]) > 1000


@pytest.mark.parametrize(
    ("mounting", "advice", "setting"),
    [
        (
            {"imu_to_camera": QUARTER_TURN},
            r"imu_to_camera \[0.5, -0.5, 0.5, 0.5\]",
            {"motion.imu_to_camera": QUARTER_TURN},
        ),
        ({"delay_us": -150_000}, "time_offset_us 1[456]0000", {"motion.time_offset_us": 150_000}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_gyroscope_that_disagrees_is_set_aside_and_the_cause_is_named(scene, mounting, advice, setting):
    with pytest.warns(UserWarning, match=advice):
        assert f1(scene, TURN.motion(**mounting)) >= 0.75
    assert f1(scene, TURN.motion(**mounting), MOVING.updated(setting)) >= 0.8


@pytest.mark.parametrize(
    ("motion", "cause"),
    [
        (TURN.motion()[1:], "no lens"),
        (TURN.motion()[::20], "max_imu_gap_us"),
        (
            [TURN.lens, *(GyroSample(s.t_us, 57 * s.x, 57 * s.y, 57 * s.z) for s in TURN.motion()[1:])],
            "rad/s",
        ),
    ],
)
def test_a_gyroscope_that_cannot_be_used_gives_a_warning(scene, motion, cause):
    with pytest.warns(UserWarning, match=cause):
        assert f1(scene, motion) >= 0.75


@pytest.mark.parametrize("origin_us", [0, 1_700_000_000_000_000])
def test_a_turn_is_the_integral_of_the_samples(origin_us):
    rng, gyroscope = np.random.default_rng(0), Gyroscope()
    times, rates = rng.integers(500, 9000, 60).cumsum(), rng.normal(size=(60, 3)).cumsum(0)
    for t, rate in zip(times.tolist(), rates.tolist(), strict=True):
        gyroscope.add(GyroSample(origin_us + t, *rate))
    for start in range(-8000, times[-1] - 25_000, 7001):
        moments = start + (np.arange(16) + 0.5) * 2000
        expected = [0.032 * np.interp(moments, times, axis).mean() for axis in rates.T]
        assert np.allclose(gyroscope.turn(origin_us + start, origin_us + start + 32_000, 20_000), expected)
    assert gyroscope.turn(origin_us, origin_us + 200_000, 5000) is None
    assert gyroscope.turn(origin_us + 10**6, origin_us + 10**6 + 1000, 5000) is None


def test_a_lens_for_another_sensor_is_refused():
    with pytest.raises(ValueError, match="calibration is for 640x480"):
        Detector(*SIZE, MOVING).add_motion(Lens(500.0, 500.0, 320.0, 240.0, size=(640, 480)))


def test_a_turn_through_a_fisheye_moves_the_image_as_the_rays_say():
    lens, grid, turn = (
        Lens(110.0, 110.0, 176.0, 136.0, model="equidistant"),
        squares_over(*SIZE),
        np.array([2, -3, 4]) / 1e3,
    )
    model = TurnFlow(lens, grid)
    bend = model.bend(turn)
    right, down = (flow_field(model.terms @ turn, *bend.shape[1:]) + bend) * grid.columns * grid.side
    y, x = (np.indices(right.shape) + 0.5) * 4 * grid.side - 0.5
    turned = Rotation.from_rotvec(-turn).apply(lens.rays(x, y).reshape(-1, 3))
    assert np.abs(lens.rays(x + right, y + down).reshape(-1, 3) - turned).max() < 2e-4


@pytest.mark.parametrize("change", [{"spef.gate": "rank"}, {"spef.enabled": False}])
def test_the_other_gates_get_only_the_movers_events(scene, change):
    results = list(detections(scene, MOVING.updated(change)))[5:]
    assert 0 < sum(len(r.window.events) for r in results) < 0.1 * sum(r.window.input_count for r in results)


def test_packets_change_nothing(scene):
    outputs = []
    for cuts in ((), range(0, len(scene.events), 777)):
        detector = Detector(*SIZE, MOVING)
        for item in TURN.motion():
            detector.add_motion(item)
        outputs.append([result.boxes for result in feed(detector, scene.events, cuts)])
    assert outputs[0] == outputs[1]
    assert any(outputs[0])


def test_a_camera_at_rest_sees_a_hovering_drone():
    scene = Scene(*SIZE, 999_990, [Mover([0, 1e6], [(99, 99, 26, 18)] * 2, flutter=300)])
    at_rest = Turn(SIZE, TURN.lens, TURN.duration_us, lambda seconds: np.zeros(3))
    assert f1(InMemory(SIZE, all_events(scene), scene.labels), at_rest.motion()) >= 0.95


@pytest.mark.parametrize(
    ("model", "distortion"),
    [
        ("plumb_bob", (-0.3, 0.1, 0.002, -0.001, -0.01)),
        ("rational_polynomial", (0.4, 0.05, 0.001, 0.002, 0.0, 0.7, 0.1, 0.01)),
        ("equidistant", (-0.05, 0.01, -0.002, 0.0003)),
    ],
)
def test_rays_project_back_onto_their_pixels_in_opencv(model, distortion):
    cv2 = pytest.importorskip("cv2")
    y, x = np.mgrid[0:260:20, 0:346:20].reshape(2, -1)
    rays = Lens(280.0, 270.0, 180.0, 125.0, distortion, model).rays(x, y)
    matrix = np.array([[280.0, 0, 180], [0, 270, 125], [0, 0, 1]])
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    pixels, _ = project(rays[:, None], np.zeros(3), np.zeros(3), matrix, np.array(distortion))
    assert np.abs(pixels.reshape(-1, 2) - np.column_stack([x, y])).max() < 0.05


def test_an_uncalibrated_camera_is_refused():
    with pytest.raises(ValueError, match="not calibrated"):
        Lens(0.0, 0.0, 0.0, 0.0)


def test_the_real_bat_is_found_before_simulated_clutter(data):
    scene = bat_before_turning_camera(data, lambda turn: edge_points(turn, 3000))
    assert f1(scene, scene.motion) >= 0.9
    assert f1(scene, []) >= 0.9


@pytest.mark.parametrize("mask", [[0, 130, 346, 130], [0, 0, 173, 260]])
def test_half_a_view_is_enough(mask):
    scene = RenderedScene(*SIZE, 999_990, [], swaying)
    results = list(detections(scene, MOVING.updated({"spef.mask": mask})))[5:]
    assert all(result.window.flow for result in results)
    assert sum(bool(result.boxes) for result in results) <= 2


def test_a_restart_forgets_that_the_camera_moved(scene):
    detector, fresh = Detector(*SIZE, MOVING), Detector(*SIZE, MOVING)
    assert detector.push(scene.events)[-1].window.flow
    detector.spef.restart()
    still = all_events(Scene(*SIZE, 333_330, [Mover([0, 1e6], [(99, 99, 26, 18), (199, 99, 26, 18)])]))
    assert [r.window.events for r in feed(detector, still)] == [r.window.events for r in feed(fresh, still)]


@pytest.mark.filterwarnings("ignore:.*nothing was looked for")
def test_an_id_outlasts_a_stop_and_a_start():
    mover = Mover([0, 2e6], [(280, 200, 36, 26), (20, 30, 36, 26)])
    scene = RenderedScene(*SIZE, 1_999_980, [mover], CAMERAS["stop and go"])
    results = list(detections(scene, MOVING))
    assert [results[k].window.flow is None for k in (10, 40, 56)] == [False, True, False]
    assert len({results[k].boxes[0].track_id for k in (10, 40, 56)}) == 1
