import functools
import itertools
import json
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import all_events
from street import street
from yardstick.scenes import SOURCE

from spef_emcc_ros import Events, open_recording
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.core.checking.camera_check import CameraCheck

WIDTH, HEIGHT, END_US = 640, 360, 3_000_000
needs_scenes = pytest.mark.skipif(
    not SOURCE.is_dir(), reason="the labelled scenes are not at ../shared/scenes"
)


def faults(packets, size=(WIDTH, HEIGHT)):
    check = CameraCheck(*size)
    for events in packets:
        check.add(events)
    return check.finish()


@functools.cache
def clean():
    events = all_events(street())
    return events[events.t < END_US]


def with_added(count, x=None, y=None, t=None, p=None):
    rng = np.random.default_rng(0)
    given = zip((x, y, t, p), (WIDTH, HEIGHT, END_US, 2), strict=True)
    added = Events(
        *(rng.integers(0, end, count) if own is None else np.resize(own, count) for own, end in given)
    )
    events = Events.concatenate([clean(), added])
    return events[np.argsort(events.t, kind="stable")]


def flickering(hz):
    halves = np.random.default_rng(1).integers(0, 6 * hz, 2_000_000)
    return with_added(len(halves), t=halves * 500_000 // hz + np.arange(len(halves)) % 1500, p=halves % 2)


def stalled():
    events = clean()
    return Events(events.x, events.y, np.maximum(events.t, events.t // 20_000 * 20_000 + 4000), events.p)


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: clean()[clean().p == 1], "polarity", "OFF polarity is missing"),
        (lambda: clean()[clean().p == 0], "polarity", "ON polarity is missing"),
        (lambda: with_added(60_000, x=[7, 7, 500], y=[9, 9, 100]), "hot_pixels", "(7, 9), (500, 100)"),
        (lambda: with_added(60_000, y=[200]), "hot_lines", "row 200."),
        (lambda: with_added(70_000, x=[77, 78]), "hot_lines", "column 77, column 78."),
        (lambda: flickering(100), "flicker", "100 Hz"),
        (lambda: flickering(120), "flicker", "120 Hz"),
        (lambda: with_added(3_000_000), "noise", "Heavy noise, 4."),
        (stalled, "saturation", "stalls for 20%"),
        (lambda: clean()[(clean().y // 2 + clean().t // 50_000) % 5 > 0], "saturation", "rows are lost"),
    ],
)
def test_each_simulated_fault_is_named_and_no_other(make, kind, words):
    found = faults([make()])
    assert list(found) == [kind]
    assert words in found[kind]


def test_a_clean_scene_and_a_flash_of_light_give_nothing():
    assert faults([clean()]) == faults([with_added(1_500_000, t=1_200_000 + np.arange(30_000), p=[1])]) == {}


@settings(max_examples=5)
@given(st.lists(st.integers(0, 500_000), max_size=30))
def test_the_verdict_does_not_depend_on_the_packets(cuts):
    events = with_added(60_000, x=[7], y=[9])
    bounds = [0, *sorted(cuts), len(events)]
    assert faults(events[a:b] for a, b in itertools.pairwise(bounds)) == faults([events]) != {}


@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 1), (3, 2), (40, 17)]),
    st.sampled_from([1, 10**5, 10**7, 2**60]),
)
def test_any_events_in_any_order_get_a_verdict(seed, size, span_us):
    rng = np.random.default_rng(seed)
    t = rng.integers(0, span_us, 3000)
    events = Events(*rng.integers(0, size, (3000, 2)).T, np.sort(t) if seed % 2 else t, np.ones(3000))
    check = CameraCheck(*size)
    check.add(events)
    assert ("polarity" in check.finish()) == bool(check.sample_count)


@needs_scenes
@pytest.mark.parametrize(
    ("effect", "kinds"),
    [
        *((name, ["polarity"]) for name in ("on_only", "off_only")),
        *((name, ["saturation"]) for name in ("erc", "empty_rows", "stalls")),
        ("hot_lines", ["hot_lines"]),
        ("mains_flicker", ["flicker"]),
        ("dim_noise", ["noise"]),
        *((name, []) for name in ("plain", "startup", "light_switch", "shutter_bursts", "roi", "snow")),
    ],
)
def test_faults_that_others_simulated_on_a_real_recording(effect, kinds):
    effects = runpy.run_path(str(SOURCE / "effects.py"))
    changed, _ = effects["apply"](effect, *effects["load"](SOURCE / "real_still" / "road_cars"), 1)
    assert list(faults([Events(*(changed[name] for name in "xytp"))], (346, 260))) == kinds


@needs_scenes
@pytest.mark.filterwarnings("ignore:.*are all equal")
def test_of_the_real_cameras_only_one_with_many_hot_pixels_gets_a_warning():
    recordings = {path.parent.name: open_recording(path) for path in SOURCE.glob("real_*/*/events.npz")}
    found = {name: list(faults(r.packets(), (r.width, r.height))) for name, r in recordings.items()}
    assert len(found) > 15
    assert {name: kinds for name, kinds in found.items() if kinds} == {"fast_ball": ["hot_pixels"]}


@pytest.mark.filterwarnings("always")
def test_info_prints_the_verdict(tmp_path, capsys):
    def info(events, *options):
        columns = {name: getattr(events, name) for name in "xytp"}
        np.savez(tmp_path / "events.npz", **columns, width=WIDTH, height=HEIGHT)
        assert main(["info", str(tmp_path / "events.npz"), *options]) == 0
        return capsys.readouterr()

    assert "looks fine" in info(clean(), "--check").out
    assert "warning: The readout is saturated" in info(stalled(), "--check").out
    assert list(json.loads(info(stalled(), "--check", "--json").out)["faults"]) == ["saturation"]
    assert "faults" not in json.loads(info(stalled(), "--json").out)
    out, err = info(clean()[:500], "--check")
    assert "not checked" in err
    assert "looks fine" not in out
