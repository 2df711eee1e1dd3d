import numpy as np
import pytest
from hard_scenes import SIZE
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.core.motion.flashes import Flashes
from spef_emcc_ros.core.window import RawWindow, Rectangle, View
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

PIXELS = SIZE[0] * SIZE[1]


def burst(count, start_us=0, us=33_333, on_share=1.0, size=SIZE):
    rng = np.random.default_rng(0)
    x, y, t = rng.integers(0, (*size, us), (round(count), 3)).T
    return Events(x, y, start_us + np.sort(t), rng.random(len(t)) < on_share)


def verdicts(*windows):
    flashes, view = Flashes(), View(None, None, 0.0, 0.0, 0.0, sift=lambda events: events)
    return [flashes.is_in(RawWindow(0, 33_333, events), view, Rectangle(0, 0, *SIZE)) for events in windows]


@pytest.mark.parametrize(
    ("events", "is_flash"),
    [
        (burst(PIXELS), True),
        (burst(PIXELS, on_share=0), True),
        (burst(PIXELS, on_share=0.5), False),
        (burst(PIXELS, size=(200, 110)), False),
        (burst(0.05 * PIXELS), False),
    ],
    ids=["light", "darkness", "a faster turn", "a near object", "a shutter"],
)
def test_a_flash_has_one_polarity_and_fills_most_of_the_view(events, is_flash):
    assert verdicts(burst(500, on_share=0.5), events) == [False, is_flash]


@pytest.mark.parametrize("pause", [0, 2])
def test_what_lasts_or_strobes_is_no_flash_for_long_but_the_next_one_is(pause):
    calm, strobe = burst(500), [burst(10 * PIXELS), *[burst(500)] * pause] * 12
    found = verdicts(calm, *strobe, *[calm] * 10, burst(10 * PIXELS))
    assert found[1]
    assert found[-1]
    assert not any(found[9:-1])


@pytest.mark.parametrize("window_us", [5000, 33_333])
@pytest.mark.parametrize("on_share", [0, 1])
def test_a_flash_gives_a_moving_camera_no_box_and_its_object_keeps_the_id(on_share, window_us):
    mover = Mover([0, 1e6], [(260, 180, 36, 26), (100, 60, 36, 26)])
    events = all_events(RenderedScene(*SIZE, 999_990, [mover], lambda s: (60 * s - 30, 15 * s, 0, 1)))
    scene = InMemory(SIZE, Events.concatenate([events, burst(2 * PIXELS, 505_000, 20_000, on_share)]))
    with pytest.warns(UserWarning, match="nothing was looked for"):
        results = list(detections(scene, load_preset().updated({"spef.window_us": window_us})))
    later = [result for result in results if 400_000 < result.t_end_us < 990_000]
    assert max(box.w * box.h for result in later for box in result.boxes) < 3 * 36 * 26
    assert len({box.track_id for result in later for box in result.boxes}) == 1
    assert all(result.boxes for result in later if result.t_end_us > 650_000)
