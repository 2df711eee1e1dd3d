"""Counts, masks and the camera check, live."""

import csv
import json

import numpy as np
import pytest
from nodes.rig import (
    COMPOSED,
    SEPARATE,
    SIZE,
    STAMP_OFFSET_NS,
    Camera,
    Inbox,
    call,
    clip,
    set_parameter,
    shows_blob,
    start,
    start_logged,
    stream_until,
    wait_for_status,
)
from sensor_msgs.msg import Image
from std_msgs.msg import String
from std_srvs.srv import Trigger
from street import GATE, TREE, ZONES, write_street
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros import Events, open_recording
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.core.png import encode_rgb
from spef_emcc_ros.nodes.outputs.messages import boxes_in
from spef_emcc_ros.viewing import picture


@pytest.fixture
def zones(tmp_path):
    (tmp_path / "zones.yaml").write_text(ZONES)
    return str(tmp_path / "zones.yaml")


@pytest.fixture
def street(tmp_path):
    return str(write_street(tmp_path / "street"))


def test_live_counts_equal_offline_ones(graph, zones, street, tmp_path, capsys):
    assert main(["count", street, "--zones-file", zones, "--json", "--out", str(tmp_path / "rows.csv")]) == 0
    totals = json.loads(capsys.readouterr().out)
    with (tmp_path / "rows.csv").open() as file:
        rows = list(csv.DictReader(file))
    crossings, counts, camera = (
        Inbox(graph, String, "crossings"),
        Inbox(graph, String, "counts"),
        Camera(graph),
    )
    graph.start("counter_node", {"zones_file": zones})
    counts.wait_for(1)
    start(graph, COMPOSED, preset="default")
    for _ in range(2):  # the counter must find the detector, and discovery repeats itself only after a second
        graph.next_diagnostics("/emcc_node")
    camera.size = 640, 360
    camera.connect().send(Events.concatenate(list(open_recording(street).packets())))
    live = [json.loads(message.data) for message in crossings.wait_for(len(rows))]
    counts.clear()
    assert json.loads(counts.wait_for(2)[-1].data) == totals
    assert totals["lines"]["gate"] == GATE
    assert len(crossings) == len(rows)
    for ours, row in zip(live, rows, strict=True):
        assert [ours["name"], ours["event"], ours["track_id"]] == [
            row["name"],
            row["event"],
            int(row["track_id"]),
        ]
        assert ours["t_us"] == int(row["t_us"]) + STAMP_OFFSET_NS // 1000
        assert ours["speed"] == pytest.approx(float(row["speed_px_s"]), abs=0.06)

    assert json.loads(call(graph, "/emcc_node", Trigger, "counter_node/reset").message) == totals
    graph.wait_for(lambda: json.loads(counts[-1].data)["zones"]["bay"]["entries"] == 0, "zeros", 60)


def test_boxes_without_ids_are_reported_and_the_node_goes_on(graph, zones, tmp_path):
    log, camera = tmp_path / "log", Camera(graph)
    counter = start_logged(graph, "counter_node", log, zones_file=zones)
    start(graph, COMPOSED, preset="paper")
    stream_until(graph, camera.connect(), lambda: "tracker.enabled" in log.read_text())
    assert counter.poll() is None


def test_a_shape_off_the_sensor_is_logged(graph, zones, tmp_path):
    log, camera = tmp_path / "log", Camera(graph)
    start_logged(graph, "detector_node", log, zones_file=zones)
    stream_until(graph, camera.connect(), lambda: "zone 'bay' lies outside the 320x240" in log.read_text())


@pytest.mark.parametrize(("text", "message"), [(None, "zones_file"), ("lines: {a: [1, 2]}", "line 'a'")])
def test_it_does_not_start_without_good_shapes(graph, tmp_path, text, message):
    (tmp_path / "zones.yaml").write_text(text or "")
    settings = {"zones_file": str(tmp_path / "zones.yaml")} if text else {}
    assert start_logged(graph, "counter_node", tmp_path / "log", **settings).wait(120) == 1
    assert message in (tmp_path / "log").read_text()


@pytest.mark.parametrize(("modules", "divisor"), [(COMPOSED, 1), (SEPARATE, 2)], ids=["composed", "separate"])
def test_the_debug_image_shows_masks_zones_and_trails(graph, zones, street, modules, divisor):
    images, boxes = Inbox(graph, Image, "debug_image"), Inbox(graph)
    settings = {"zones_file": zones, "spef.mask_shapes": TREE, "debug_image_max_width": 640 // divisor}
    start(graph, modules, preset="default", **settings)
    graph.start("player_node", {"recording": street, "start_s": 0.5, "end_s": 1.499, "rate": 0.25})
    graph.wait_for(
        lambda: images and len(boxes) == 30 and images[-1].header in [m.header for m in boxes[-3:]], "the end"
    )
    image = np.frombuffer(images[-1].data, np.uint8).reshape(360 // divisor, 640 // divisor, 3)
    image = image.repeat(divisor, 0).repeat(divisor, 1)
    assert tuple(np.median(image[20:80, 30:160], (0, 1))) == picture.MASKED
    assert tuple(np.median(image[120:200, 320], 0)) == picture.SHAPES
    car = next(box for box in boxes_in(boxes[-1]) if box.y > 230 and box.x > 150)
    assert (image[260:276, 130:190] == picture.track_colour(car.track_id)).all(-1).any(0).all()


def test_a_painted_mask_acts_at_once_and_one_of_another_size_is_refused(graph, tmp_path):
    for name, shape in (("all.png", (SIZE[1], SIZE[0], 3)), ("small.png", (9, 9, 3))):
        (tmp_path / name).write_bytes(encode_rgb(np.full(shape, 255, np.uint8)))
    inbox, camera = Inbox(graph, Detection2DArray), Camera(graph)
    start(graph, COMPOSED)
    now_us = stream_until(graph, camera.connect(), lambda: any(map(shows_blob, inbox)))
    refusal = set_parameter(graph, "/spef_node", "spef.mask_shapes", str(tmp_path / "small.png"))
    assert not refusal.successful
    assert "it is 9x9, and the sensor 320x240" in refusal.reason
    assert set_parameter(graph, "/spef_node", "spef.mask_shapes", str(tmp_path / "all.png")).successful
    inbox.clear()
    stream_until(graph, camera, lambda: len(inbox) > 20, now_us)
    assert not any(message.detections for message in inbox[-5:])


def test_the_diagnostics_name_a_fault_of_the_camera_until_it_is_cured(graph):
    camera, faulty = Camera(graph), clip(duration_us=2_500_000)
    start(graph, COMPOSED, preset="default")
    camera.connect().send(faulty[faulty.p == 1])
    wait_for_status(graph, lambda status: "OFF polarity is missing" in status["message"])
    camera.send(clip(3_500_000, 11_000_000, rate=10_000))
    stream_until(graph, camera, lambda: graph.diagnostics["/spef_node"]["message"] == "OK", 14_500_000)
