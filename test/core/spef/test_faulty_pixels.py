import numpy as np
import pytest
from hard_scenes import SIZE
from scenarios import InMemory, all_events
from streams import feed

from spef_emcc_ros import Detector, Events, Window, load_preset
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.spef.faulty_pixels import FaultyPixels
from spef_emcc_ros.core.windows.blocks import blocks_over
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.core.windows.tally import Tally
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

DEFAULT, DURATION_US = load_preset("default"), 1_499_985


def scattered(hz=100, share=0.05, spread=0.06, in_unison=True):
    """Pixels that turn ON and OFF, most of the time. `spread` is a share of the period."""
    rng, half_us = np.random.default_rng(0), 5e5 / hz
    x, y = np.nonzero(rng.random(SIZE) < share)
    pixel, turn = np.nonzero(rng.random((len(x), int(DURATION_US / half_us))) < 0.7)
    t = half_us * (turn + rng.normal(0.5, 2 * spread, len(turn))).clip(0, turn.max() + 1)
    return Events(x[pixel], y[pixel], t.astype(int), (turn + pixel * (not in_unison)) % 2)


def hot_lines():
    rng, count = np.random.default_rng(0), 25_000
    x, y, t, p = rng.integers(0, (*SIZE, DURATION_US, 2), (count, 4)).T
    is_row = rng.random(count) < 0.55
    return Events(np.where(is_row, x, 130), np.where(is_row, 77, y), t, p)


def passed_share(events, window_us):
    """After the first 0.2 s."""
    grid, events = grid_over(*SIZE), events[np.argsort(events.t)]
    faulty, tally, blocks = FaultyPixels(grid), Tally(grid), blocks_over(grid, np.ones(SIZE[::-1], bool))
    starts, passed = np.arange(0, DURATION_US, window_us), 0
    for start, window in zip(
        starts, np.split(np.arange(len(events)), np.searchsorted(events.t, starts[1:])), strict=True
    ):
        tally.add(sifted := faulty.sift(events[window]))
        faulty.listen(events[window], window_us / 1e6)
        faulty.end_window(*tally.take(), blocks, window_us / 1e6)
        passed += len(sifted) * (start >= 200_000)
    return passed / np.sum(events.t >= starts[starts >= 200_000][0])


@pytest.mark.parametrize("window_us", [1000, 33_333, 50_000])
@pytest.mark.parametrize(
    "options", [{}, {"hz": 120}, {"share": 0.005}, {"share": 0.3}, {"spread": 0.12}], ids=str
)
def test_pixels_that_follow_a_lamp_are_sifted_out(options, window_us):
    assert passed_share(scattered(**options), window_us) < 0.05


@pytest.mark.parametrize("window_us", [1000, 33_333])
def test_those_that_each_turn_their_own_way_are_not(window_us):
    assert passed_share(scattered(in_unison=False), window_us) == 1


@pytest.mark.parametrize("window_us", [1000, 33_333])
def test_a_hot_row_and_column_are(window_us):
    assert passed_share(hot_lines(), window_us) < 0.01


def panned_with(fault):
    mover = Mover([0, 1.5e6], [(260, 180, 36, 26), (20, 30, 36, 26)])
    scene = RenderedScene(*SIZE, DURATION_US, [mover], lambda s: (60 * s - 40, 15 * s, 0, 1))
    return InMemory(SIZE, Events.concatenate([all_events(scene), fault()]), scene.labels)


@pytest.mark.filterwarnings("ignore:.*nothing was looked for")
@pytest.mark.parametrize("fault", [scattered, hot_lines])
def test_a_camera_that_moves_finds_the_object_all_the_same(fault):
    scene = panned_with(fault)
    assert score(scene.labels, detections(scene, DEFAULT), Protocol(min_iou=0.3)).f1 >= 0.9


@pytest.mark.parametrize("fault", [scattered, hot_lines])
def test_packets_change_nothing_and_the_kept_events_alone_give_the_same_boxes(fault):
    events, finder = panned_with(fault).events, BoxFinder(*SIZE, DEFAULT)
    whole, cut = (feed(Detector(*SIZE, DEFAULT), events, cuts) for cuts in ((), range(0, len(events), 1700)))
    assert [result.boxes for result in whole] == [result.boxes for result in cut]
    assert any(result.boxes for result in whole)
    for result in whole:
        window = Window(result.t_start_us, result.t_end_us, result.window.events, 0, flow=result.window.flow)
        assert finder.find(window).boxes == result.boxes
