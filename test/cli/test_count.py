import csv
import json
from pathlib import Path

import numpy as np
import pytest
from street import BAY_WIDTH, GATE, SPEED, TREE, ZONES

from spef_emcc_ros import Events
from spef_emcc_ros.viewing import picture

LINE, ZONE = "gate=320,350,320,110", "bay=420,215,590,215,590,320,420,320"


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_street_is_counted_alike_from_options_and_from_a_file(run, street):
    totals = json.loads(run("count", street, "--line", LINE, "--zone", ZONE, "--json", "--out", "rows.csv"))
    stay_s = pytest.approx(BAY_WIDTH / SPEED, rel=0.1)
    bay = {"entries": 2, "exits": 2, "inside": 0, "mean_time_inside_s": stay_s}
    assert totals == {"lines": {"gate": GATE}, "zones": {"bay": bay}}
    Path("zones.yaml").write_text(ZONES)
    assert json.loads(run("count", street, "--zones-file", "zones.yaml", "--json")) == totals
    assert "line gate: 2 left to right, 1 right to left" in run("count", street, "--line", LINE)

    table = rows("rows.csv")
    rightwards = [row for row in table if row["event"] == "left_to_right"]
    first_s = (320 + 35) / SPEED
    assert [float(row["time_s"]) for row in rightwards] == pytest.approx([first_s, first_s + 1.2], abs=0.06)
    assert [float(row["speed_px_s"]) for row in rightwards] == pytest.approx([SPEED] * 2, rel=0.1)
    exits = [row for row in table if row["event"] == "exit"]
    assert [float(row["time_inside_s"]) for row in exits] == [stay_s] * 2
    assert [row["track_id"] for row in exits] == [row["track_id"] for row in rightwards]
    assert len(table) == 7


def test_the_docs_python_example_counts_the_street(run, street, capsys):
    run("convert", street, "street.raw")
    page = (Path(__file__).parents[2] / "docs" / "counting.md").read_text(encoding="utf-8")
    exec(page.partition("```python\n")[2].partition("```")[0], names := {})
    assert names["counter"].totals()["lines"] == {"gate": GATE}
    assert capsys.readouterr().out.count("gate left_to_right") == 2


def test_a_name_stays_text_in_a_spreadsheet(run, street):
    risky, safe = ["=1+1", "+A1", "-2", "@SUM(A1)", "007", "1-2", "TRUE", "Mar 1"], ['a,"b"', "Süd", "lane 1"]
    lines = [f"--line={name}=320,350,320,200" for name in (*risky, *safe, "a;=1")]
    totals = json.loads(run("count", street, *lines, "--end", 2, "--json", "--out", "rows.csv"))
    assert list(totals["lines"]) == [*risky, *safe, "a;=1"]
    assert [row["name"] for row in rows("rows.csv")] == [*(f"'{name}" for name in risky), *safe, "a;'=1"]
    assert Path("rows.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing to count"),
        (["--line", "1,2,3,4"], "a name must come first"),
        (["--line", "north=1,2,3"], "line 'north': a line takes four numbers"),
        (["--line", LINE, "--line", LINE], "line 'gate' is given twice"),
        (["--line", "far=900,0,900,99"], "line 'far' lies outside the 640x360 sensor"),
        (["--zone", "yard=0,0,5,5,9,9"], "zone 'yard': it encloses no area"),
        (["--zones-file", "absent.yaml"], "absent.yaml"),
        (["--line", LINE, "--preset", "paper"], "tracker.enabled"),
        (["--line", LINE, "--out", "rows.xlsx"], "end the name in .csv"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(run, street, options, message):
    assert message in run("count", street, *options, fails=True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["count", "detect"])
def test_a_video_shows_the_mask_the_line_a_trail_and_the_time(run, street, command):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    options = ["--line", LINE, "--set", f"spef.mask_shapes={TREE}", "--start", 0.5, "--end", 1.499]
    run(command, street, *options, "--video", "clip.gif")
    frames = [np.frombuffer(data, np.uint8) for data in list(ffmpeg.read_frames("clip.gif"))[1:]]
    last = frames[-1].reshape(360, 640, 3).astype(int)
    assert np.median(last[20:80, 30:160], (0, 1)) == pytest.approx(picture.MASKED, abs=8)
    assert np.median(last[120:200, 320], 0) == pytest.approx(picture.SHAPES, abs=8)
    assert (np.ptp(last[262:274, 100:200], axis=2) > 80).any(0).all()  # behind the first car
    nothing = Events.empty()
    stamped = picture.draw_window(640, 360, nothing, None, [], picture.Overlay(time="1.5"))
    assert abs(last - stamped)[-14:, :24].max() < 8


def test_a_mask_painted_on_the_activity_picture_removes_a_lane(run, street):
    pillow = pytest.importorskip("PIL.Image")
    run("activity", street, "lanes.png")
    image = np.array(pillow.open("lanes.png"))
    assert image.shape == (360, 640, 3)
    assert image[255:280, 60:].mean() > 3 * image[305:345, 60:].mean()
    assert (image[20:, 100] == image[200, 40]).all()  # the grid
    options = ["--line", LINE, "--set", "spef.mask_shapes=lanes.png", "--json"]
    assert "nothing is painted" in run("count", street, *options, fails=True)
    image[135:200] = 255, 0, 0
    pillow.fromarray(image).save("lanes.png")
    assert json.loads(run("count", street, *options))["lines"]["gate"] == GATE | {"right_to_left": 0}
    assert "--overwrite" in run("activity", street, "lanes.png", fails=True)
