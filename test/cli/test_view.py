import csv
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from browser import CHROMIUM, serving, viewer_page
from scenarios import all_events
from street import TREE, ZONES

from spef_emcc_ros import load_preset, open_recording
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.simulation import Mover, Scene
from spef_emcc_ros.recordings.writing.events import write_events
from spef_emcc_ros.viewing import picture

rr = pytest.importorskip("rerun", reason="the viewer needs the extra [view]")
Image = pytest.importorskip("PIL.Image")


def logged(path, entity, component):
    """Its value in each row, as Rerun reads the file."""
    batches = (c.to_record_batch() for c in rr.chunk.RrdReader(path).stream() if c.entity_path == entity)
    rows = [row for batch in batches for row in batch.to_pylist()]
    return [value for row in rows for name, value in row.items() if name.endswith(component)]


def pixels(blob):
    return np.array(Image.open(io.BytesIO(bytes(blob[0]))).convert("RGBA"))[..., 3] > 0


def saved(scene, path):
    write_events(path, scene, scene.packets(), overwrite=False)
    return path


def test_the_file_holds_what_detect_and_denoise_give(run, street):
    Path("zones.yaml").write_text(ZONES)
    options = ["--set", f"spef.mask_shapes={TREE}", "--start", 1, "--end", 1.999]
    run("view", street, *options, "--zones-file", "zones.yaml", "--save", "street.rrd")
    table = list(csv.DictReader(io.StringIO(run("detect", street, *options))))
    centres = [centre for window in logged("street.rrd", "/image/boxes", "centers") for centre in window]
    assert centres == [[int(r["x"]) + int(r["w"]) / 2, int(r["y"]) + int(r["h"]) / 2] for r in table] != []
    ids = [name for window in logged("street.rrd", "/image/boxes", ":labels") for name in window]
    assert ids == [row["track_id"] for row in table]
    assert [trail[-1] for trail in logged("street.rrd", "/image/trails", "strips")[-1]] == centres[-4:]

    run("denoise", street, "kept.npz", *options)
    everything, kept = all_events(open_recording(street)), all_events(open_recording("kept.npz"))
    layers = [pixels(logged("street.rrd", f"/image/events/{n}", "blob")[20]) for n in ("kept", "rejected")]
    for events, shown in ((kept, layers[0]), (everything, layers[0] | layers[1])):
        window, expected = events[events.t // 33333 == 50], np.zeros((360, 640), bool)
        expected[window.y, window.x] = True
        assert np.array_equal(shown, expected)
    assert logged("street.rrd", "/rate/all", "scalars")[20] == [pytest.approx(len(window) / 0.033333)]
    assert logged("street.rrd", "/rate/all", "time")[20].total_seconds() == pytest.approx(1.7, abs=0.001)

    (mask,) = map(pixels, logged("street.rrd", "/image/mask", "blob"))
    assert mask.sum() == pytest.approx(150 * 85, abs=10)
    assert len(logged("street.rrd", "/image/labels", "centers")[20]) == 4
    assert "gate L>R 1 R>L 0" in logged("street.rrd", "/image/zones/captions", ":labels")[-1]


def test_each_candidate_is_shown_with_its_reason_and_parameter(run, street):
    run("view", street, "--save", "street.rrd")
    windows = [r.candidates for r in detections(open_recording(street), load_preset(), keep_input=True)]
    assert any(windows)
    names = [[f"{reason} ({parameter})" for _, reason, parameter in window] for window in windows]
    assert logged("street.rrd", "/image/candidates", ":labels") == names
    centres = [[[box.x + box.w / 2, box.y + box.h / 2] for box, *_ in window] for window in windows]
    assert logged("street.rrd", "/image/candidates", "centers") == centres
    for own, (text,) in zip(names, logged("street.rrd", "/candidates", ":text"), strict=True):
        assert all(name in text for name in own)


@pytest.mark.filterwarnings("error")  # Rerun only warns of what it cannot take, as in a window without boxes
def test_the_plot_of_motion_gives_the_speed_of_a_pan(run, tmp_path):
    rng, t = np.random.default_rng(0), np.arange(0, 1_000_000, 2)
    spots = rng.integers(0, (346, 260), (500, 2))
    which = rng.integers(0, len(spots), len(t))
    x, y = (spots[which] + rng.integers(0, 3, (len(t), 2)) + np.outer(t, (90e-6, -45e-6)).astype(int)).T
    np.savez("pan.npz", x=x % 346, y=y % 260, t=t, p=which % 2, width=346, height=260)
    run("view", "pan.npz", "--preset", "moving", "--save", "pan.rrd")
    speeds = [
        np.median(logged("pan.rrd", f"/motion/{name}", "scalars")) for name in ("right", "down", "roll")
    ]
    assert speeds == pytest.approx([90, -45, 0], abs=6)


def test_memory_does_not_grow_with_the_recording_and_progress_is_shown(tmp_path):
    recording = saved(Scene(320, 240, 60_000_000, noise_rate=150_000), tmp_path / "long.raw")
    script = (
        "import resource, sys; from spef_emcc_ros.cli.main import main; assert not main(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )

    def peak_bytes(seconds):
        command = [sys.executable, "-c", script, "view", recording, f"--end={seconds}", "--save=long.rrd"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert seconds < 10 or "long 50%" in done.stderr
        return 1024 * int(done.stdout.split()[-1])

    peak_bytes(1)  # it may have to compile
    short, long = peak_bytes(20), peak_bytes(60)
    assert long - short < 0.1 * 13 * 150_000 * 40  # a tenth of the further events' size


def test_without_the_extra_the_error_names_it(street):
    script = "import sys; sys.modules['rerun'] = None; from spef_emcc_ros.cli.main import main; exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "view", street], capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs the extra [view]" in done.stderr


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH, or its path in CHROMIUM")
def test_a_browser_shows_the_recording_and_scrubs_through_it(tmp_path):
    pytest.importorskip("playwright")
    psutil = pytest.importorskip("psutil")
    car = Mover([0, 2e6], [(20, 150, 70, 40), (540, 150, 70, 40)])
    recording = saved(Scene(640, 360, 2_000_000, [car]), tmp_path / "car")
    options = ["--line", "gate=320,300,320,60", "--set", f"spef.mask_shapes={TREE}"]

    def place_of(colour, page):
        """Where the image's view has that colour, as a share of its width; NaN if nowhere."""
        shot = page.screenshot(path=tmp_path / "viewer.png", timeout=300_000)
        view = np.array(Image.open(io.BytesIO(shot)).convert("RGB"), int)[70:600, :930]
        x = np.nonzero(abs(view - colour).max(-1) <= 6)[1]
        return np.median(x) / 930 if len(x) > 30 else np.nan

    def wait_for(colour, share, tolerance=0.06):
        deadline = time.monotonic() + 300
        while not abs(place_of(colour, page) - share) < tolerance:
            assert time.monotonic() < deadline, f"{colour} is not at {share} in {tmp_path / 'viewer.png'}"

    before = set(Path(tempfile.gettempdir()).glob("spef-emcc-*/view.rrd"))
    with serving(recording, *options) as (process, address), viewer_page(address) as (page, blocked):
        sockets = psutil.Process(process.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        (served,) = set(Path(tempfile.gettempdir()).glob("spef-emcc-*/view.rrd")) - before
        wait_for(picture.MASKED, 95 / 640)
        wait_for(picture.SHAPES, 0.5)
        for share in (0.8, 0.3):
            page.mouse.move(270 + share * 922, 626)  # on the timeline, which stands still while it is held
            page.mouse.down()
            wait_for(picture.KEPT_BY_POLARITY[0], (55 + share * 520) / 640)
            assert 0.05 < place_of(picture.track_colour(1), page) < (95 + share * 520) / 640
            page.mouse.up()
    assert [url for url in blocked if "fonts.googleapis.com" not in url] == []  # so no analytics
    assert not served.exists()
