import signal
import sys

import pytest
from nodes.rig import (
    COMPOSED,
    Camera,
    Inbox,
    own_context,
    set_parameter,
    shows_blob,
    start,
    start_logged,
    stream_until,
)
from rclpy.parameter import Parameter

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.params import DECLARATIONS
from spef_emcc_ros.nodes.detector_node import composed_nodes
from spef_emcc_ros.settings.parameter_files import preset_names


@pytest.fixture
def pair(graph):
    with own_context(preset="paper", **{"spef.tau_us": 5000}) as arguments:
        yield composed_nodes(**arguments)


def change(node, **values):
    return node.set_parameters_atomically(
        [Parameter(n.replace("__", "."), value=v) for n, v in values.items()]
    )


def test_every_parameter_has_a_node_a_description_and_its_range(pair):
    values = pair[0].params.as_dict()
    for name, declaration in DECLARATIONS.items():
        node = next(node for node in pair if node.has_parameter(name))
        descriptor, value = node.describe_parameter(name), node.get_parameter(name).value
        assert declaration.description in descriptor.description
        assert (tuple(value) if isinstance(values[name], tuple) else value) == values[name]
        if type(value) in (int, float):
            (limits,) = descriptor.integer_range or descriptor.floating_point_range
            assert (limits.from_value, limits.to_value) == (declaration.low, declaration.high)


def test_a_whole_number_is_taken_for_a_float(pair):
    spef, emcc = pair
    assert change(emcc, emcc__link_distance_px=50).successful
    assert (spef.params.spef.tau_us, emcc.params.emcc.link_distance_px) == (5000.0, 50.0)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"emcc__morton_bits": 22}, "out of range"),
        ({"emcc__morton_bits": 2.5}, "whole number"),
        ({"emcc__nms_iou": 7}, "must be 0.0 to 1.0"),
        ({"emcc__nms_iou": "high"}, "must be a number"),
        ({"emcc__method": "kmeans"}, "one of emcc"),
        ({"emcc__min_box_px": 50, "emcc__max_box_px": 10}, "exceeds"),
        ({"emcc__nms_iou": 0.1, "max_lag_s": "long"}, "must be a number"),
        ({"preset": "best"}, "must be one of"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(pair, values, reason):
    before = pair[1].params
    result = change(pair[1], **values)
    assert not result.successful
    assert reason in result.reason
    assert pair[1].params == before


def test_a_baseline_without_its_library_is_refused(pair, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdbscan", None)
    assert "hdbscan" in change(pair[1], emcc__method="hdbscan").reason
    assert pair[1].params.emcc.method == "emcc"


@pytest.mark.parametrize("preset", preset_names())
def test_a_new_preset_replaces_all_but_what_was_set(pair, preset):
    for node in pair:
        assert change(node, spef__window_us=10_000).successful
        assert change(node, preset=preset).successful
        assert node.params == load_preset(preset).updated({"spef.tau_us": 5000, "spef.window_us": 10_000})
        for name, value in node.params.as_dict().items():
            if node.has_parameter(name) and not isinstance(value, tuple):
                assert node.get_parameter(name).value == value


def test_a_change_takes_effect_mid_stream(graph):
    inbox, camera = Inbox(graph), Camera(graph)
    start(graph, COMPOSED)
    now_us = stream_until(graph, camera, lambda: any(map(shows_blob, inbox)))
    for node, name, value, is_shown in (
        ("/spef_node", "spef.mask", [160, 60, 100, 100], False),
        ("/spef_node", "spef.mask", [0, 0, 0, 0], True),
        ("/emcc_node", "emcc.min_box_px", 500, False),
    ):
        assert set_parameter(graph, node, name, value).successful
        inbox.clear()
        now_us = stream_until(
            graph,
            camera,
            lambda is_shown=is_shown: list(map(shows_blob, inbox[-9:])) == [is_shown] * 9,
            now_us,
        )


@pytest.mark.parametrize("module", ["spef_node", "emcc_node", "detector_node", "player_node"])
def test_only_misspelt_names_are_reported_and_ctrl_c_exits_with_0(graph, tmp_path, module):
    log = tmp_path / "log"
    parameters = {
        "spef.alpha": 0.5,
        "emcc.nms_iou": 1,
        "rate": 2,
        "max_lag_s": 1,
        "spef.kapa": 1,
        "max_lag": 1,
    }
    process = start_logged(graph, module, log, **parameters)
    graph.wait_for(lambda: "Listening" in log.read_text() or "Playing" in log.read_text(), "the start")
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert {line.partition("Ignoring ")[2] for line in log.read_text().splitlines()} == {
        "",
        "unknown parameter 'spef.kapa'; did you mean 'spef.kappa'?",
        "unknown parameter 'max_lag'; did you mean 'max_lag_s'?",
    }
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(
    ("module", "parameters", "reason"),
    [
        ("detector_node", {"spef.alpha": 2}, "spef.alpha must be 0.0 to 1.0, got 2"),
        ("player_node", {"recording": "missing.raw"}, "missing.raw does not exist"),
    ],
)
def test_a_bad_start_is_one_line_and_status_1(graph, tmp_path, module, parameters, reason):
    assert start_logged(graph, module, tmp_path / "log", **parameters).wait(120) == 1
    assert (tmp_path / "log").read_text() == f"error: {reason}\n"


def test_ctrl_c_while_compiling_exits_with_0(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    process = start_logged(graph, "spef_node", tmp_path / "log")
    graph.wait_for(lambda: any((tmp_path / "cache").rglob("*.nbc")), "the first kernel")
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 0
    assert "Listening" not in (tmp_path / "log").read_text()
    assert "Traceback" not in (tmp_path / "log").read_text()
