"""Wherever a value is given, it acts or the node names its place."""

import subprocess
import sys
import textwrap

import pytest
import yaml
from calibration import CALIBRATION
from nodes.rig import own_context
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy

from spef_emcc_ros import load_preset
from spef_emcc_ros.nodes.detector_node import composed_nodes
from spef_emcc_ros.nodes.emcc_node import EmccNode
from spef_emcc_ros.nodes.spef_node import SpefNode
from spef_emcc_ros.settings.parameter_files import save_params


@pytest.fixture
def with_file(graph, tmp_path):
    with own_context() as arguments:

        def make(text):
            (tmp_path / "robot.yaml").write_text(textwrap.dedent(text))
            return {**arguments, "cli_args": ["--ros-args", "--params-file", str(tmp_path / "robot.yaml")]}

        yield make


def separate_nodes(**arguments):
    return SpefNode(**arguments), EmccNode(**arguments)


@pytest.mark.parametrize("make", [composed_nodes, separate_nodes])
@pytest.mark.parametrize("heading", ["detector_node", "spef_node", "emcc_node"])
def test_a_value_in_any_of_our_sections_acts(with_file, make, heading):
    arguments = with_file(f"""
        front/{heading}:
          ros__parameters: {{preset: tiny, spef.mask: [1, 2, 3, 4], emcc.min_box_px: 7}}
        rear/{heading}:
          ros__parameters: {{spef.seed: 5}}
        front/follower:
          ros__parameters: {{preset: fast, tracker.enabled: false}}
        """)
    spef, emcc = make(namespace="front", **arguments)
    assert spef.params == emcc.params
    assert (spef.params.spef.mask, spef.params.spef.seed, emcc.params.emcc.min_box_px) == ((1, 2, 3, 4), 0, 7)
    assert (emcc.get_parameter("preset").value, emcc.params.tracker.enabled) == ("tiny", True)


def test_a_nodes_own_section_wins_and_an_idle_value_is_logged(with_file, capfd):
    spef, emcc = composed_nodes(
        **with_file("""
        detector_node:
          ros__parameters: {spef.mask: [1, 1, 1, 1], max_lag_s: 3, use_sim_time: true}
        spef_node:
          ros__parameters: {spef.mask: [2, 2, 2, 2], qos_overrides./e.subscription.depth: 3}
        emcc_node:
          ros__parameters: {spef.mask: [3, 3, 3, 3]}
        """)
    )
    assert spef.params.spef.mask == (2, 2, 2, 2)
    assert [emcc.get_parameter(name).value for name in ("max_lag_s", "use_sim_time")] == [3, True]
    spef._tick(), emcc._tick()
    assert [line.split(": ", 1)[1] for line in capfd.readouterr().err.splitlines() if "WARN" in line] == [
        "qos_overrides./e.subscription.depth does nothing while no subscription here has that topic",
        "spef.mask does nothing on /emcc_node: set it on /spef_node",
    ]


@pytest.mark.parametrize(
    ("index", "name", "value", "reason"),
    [
        (1, "spef.mask", [1, 2, 3, 4], "set it on /spef_node"),
        (1, "spef.alpha", 0.1, "set it on /spef_node"),
        (1, "flush_timeout_s", 9, "set it on /spef_node"),
        (0, "emcc.min_box_px", 9, "set it on /emcc_node"),
        (0, "input_depth", 5, "read-only"),
        (0, "sensor_size", [640], "[width, height]"),
        (0, "sensor_size", [8192, 8192], "8192x8192 is not supported"),
        (0, "calibration_file", "missing.yaml", "missing.yaml does not exist"),
        (0, "intrinsics", [1.0, 2.0], "but 2 numbers"),
    ],
)
def test_a_change_that_could_not_act_is_refused(with_file, index, name, value, reason):
    node = composed_nodes(**with_file("/**:\n  ros__parameters: {preset: paper}"))[index]
    result = node.set_parameters_atomically([Parameter(name, value=value)])
    assert not result.successful
    assert reason in result.reason


def dump_of(nodes):
    """As `ros2 param dump` prints it."""
    sections = {
        node.get_fully_qualified_name(): {
            name: p.value for name, p in node.get_parameters_by_prefix("").items()
        }
        for node in nodes
    }
    return yaml.safe_dump({name: {"ros__parameters": values} for name, values in sections.items()})


def test_a_dump_that_overrides_the_preset_is_named(with_file, capfd):
    preset, named = "paper", "spef.gate=background"
    dump = dump_of(composed_nodes(**with_file("/**:\n  ros__parameters: {spef.seed: 4}")))
    spef, _ = composed_nodes(**with_file(dump))
    assert "overridden" not in capfd.readouterr().err

    assert spef.set_parameters_atomically([Parameter("preset", value=preset)]).successful
    at_run_time = capfd.readouterr().err
    composed_nodes(**{**with_file(dump), "parameter_overrides": [Parameter("preset", value=preset)]})
    for log in (at_run_time, capfd.readouterr().err):
        assert f"The preset '{preset}' is overridden by" in log
        assert named in log


def test_a_saved_file_and_a_few_values_override_their_preset_without_a_warning(with_file, tmp_path, capfd):
    save_params(load_preset("tiny"), tmp_path / "saved.yaml")
    composed_nodes(**with_file((tmp_path / "saved.yaml").read_text()))
    composed_nodes(**with_file("/**:\n  ros__parameters: {preset: default, motion.enabled: true}"))
    assert "overridden" not in capfd.readouterr().err


def test_qos_overrides_reach_the_topic_between_separate_nodes(graph, with_file):
    separate_nodes(
        **with_file(
            "/**:\n  ros__parameters: {qos_overrides./events_filtered.publisher.reliability: best_effort}"
        )
    )
    graph.wait_for(lambda: graph.node.count_publishers("/events_filtered/_direct"), "the publisher")
    (publisher,) = graph.node.get_publishers_info_by_topic("/events_filtered/_direct")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_the_lens_can_change_at_run_time(with_file, tmp_path):
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    spef = SpefNode(**with_file("/**:\n  ros__parameters: {preset: paper}"))
    assert spef.lens.for_sensor(320, 240) is None
    spef.set_parameters_atomically([Parameter("calibration_file", value=str(tmp_path / "camera.yaml"))])
    assert (spef.lens.for_sensor(320, 240).fx, spef.lens.for_sensor(640, 480)) == (300.5, None)


def test_qos_overrides_act(graph, with_file):
    composed_nodes(
        **with_file("""
        detector_node:
          ros__parameters:
            qos_overrides:
              /detections: {publisher: {reliability: best_effort}}
              /events: {subscription: {reliability: reliable}}
        """)
    )
    graph.wait_for(lambda: graph.node.count_publishers("/detections"), "the publisher")
    graph.wait_for(lambda: graph.node.count_subscribers("/events"), "the subscription")
    (publisher,) = graph.node.get_publishers_info_by_topic("/detections")
    (subscription,) = graph.node.get_subscriptions_info_by_topic("/events")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE


@pytest.mark.parametrize("name", ["/detections.publisher", "/events.subscription"])
def test_a_bad_qos_override_is_refused(with_file, name):
    with pytest.raises(ValueError, match=r"cannot apply the qos_overrides.*sure"):
        composed_nodes(**with_file(f"/**:\n  ros__parameters: {{qos_overrides.{name}.reliability: sure}}"))


def test_a_missing_message_package_is_one_line():
    script = (
        "import sys; sys.modules['vision_msgs'] = None\n"
        "from spef_emcc_ros.nodes.executables import detector_node; sys.exit(detector_node())"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "spef-emcc build-messages" in result.stderr
