"""What the launch files share, which runs without launch_ros."""

import pytest
from nodes.rig import own_context

from spef_emcc_ros.nodes.launching import camera_remappings, write_parameter_file
from spef_emcc_ros.nodes.spef_node import SpefNode


@pytest.mark.parametrize(
    ("topic", "imu_topic", "expected"),
    [
        ("/left_camera/events", "", ("/left_camera/imu", "/left_camera/camera_info")),
        ("/events", "", ("/imu", "/camera_info")),
        ("events", "", ("imu", "camera_info")),
        ("/dvs/events", "/mavros/imu/data", ("/mavros/imu/data", "/dvs/camera_info")),
    ],
)
def test_the_imu_and_the_lens_lie_beside_the_events(topic, imu_topic, expected):
    remapped = dict(camera_remappings({"topic": topic, "imu_topic": imu_topic, "camera_info_topic": ""}))
    assert (remapped["events"], remapped["imu"], remapped["camera_info"]) == (topic, *expected)


def test_the_arguments_file_overrides_a_named_section_and_keeps_text_as_text(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text("/front/spef_node:\n  ros__parameters: {frame_id: old}\n")
    arguments = write_parameter_file(str(tmp_path), ["spef_node"], {"frame_id": "0"})
    files = ["--ros-args", "--params-file", str(tmp_path / "robot.yaml"), "--params-file", arguments]
    with own_context() as context:
        assert SpefNode(namespace="front", cli_args=files, **context).get_parameter("frame_id").value == "0"
