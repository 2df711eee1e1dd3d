from pathlib import Path

import parameter_table
import pytest

from spef_emcc_ros import Params, load_params, load_preset
from spef_emcc_ros.settings.parameter_files import parse_assignment, preset_names, save_params


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("spef.alpha", 1.5, "spef.alpha must be 0.0 to 1.0"),
        ("spef.alpha", float("nan"), "must be 0.0 to 1.0"),
        ("spef.region_px", 2.5, "whole number"),
        ("spef.region_px", True, "must be a number"),
        ("spef.smoothing", "yes", "true or false"),
        ("emcc.morton_bits", 22, "1 to 21 bits"),
        ("emcc.method", "kmeans", "one of emcc, dbscan"),
        ("spef.roi", [1, 2, 3], "four numbers a rectangle"),
        ("spef.roi", 4, "list of numbers"),
        ("motion.imu_to_camera", [0, 0, 0, 0], "unit quaternion"),
        ("spef.top_k_precent", 1, "did you mean 'spef.top_k_percent'"),
        ("emcc.alpha", 1, "did you mean 'spef.alpha'"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(name, value, reason):
    with pytest.raises(ValueError, match=reason):
        Params().updated({name: value})


def test_numbers_take_the_declared_type():
    texts = ["emcc.link_distance_px=60", "spef.window_us=1e4", "spef.roi=1,2,3,4"]
    params = Params().updated(dict(map(parse_assignment, texts)))
    assert (
        repr((params.emcc.link_distance_px, params.spef.window_us, params.spef.roi))
        == "(60.0, 10000, (1, 2, 3, 4))"
    )


@pytest.mark.parametrize("preset", preset_names())
def test_a_saved_preset_reads_back_over_any_other(preset, tmp_path):
    save_params(load_preset(preset), tmp_path / "saved.yaml")
    assert load_params(tmp_path / "saved.yaml", "moving") == load_preset(preset)


def test_the_declared_defaults_are_the_papers():
    assert load_preset("paper") == Params()


def test_a_file_overrides_its_preset_and_leaves_the_nodes_settings_alone(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(
        "/**:\n  ros__parameters: {preset: tiny, max_lag_s: 0.1, spef.seed: 3, spfe.alpha: 0.1}\n"
        "camera:\n  ros__parameters: {roi: [0, 0, 9, 9]}\n"
    )
    with pytest.warns(UserWarning, match="did you mean 'spef.alpha'") as caught:
        assert load_params(path) == load_preset("tiny").updated({"spef.seed": 3})
    assert len(caught) == 1


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("docs/tuned/*.yaml")), ids=lambda path: path.stem
)
def test_stored_parameter_files_still_open(path):
    assert load_params(path) != load_preset("paper")


@pytest.mark.parametrize("preset", preset_names())
def test_a_presets_file_gives_that_preset(preset):
    assert load_params(Path(__file__).parents[2] / "config" / f"{preset}.yaml") == load_preset(preset)


@pytest.mark.parametrize("heading", ["/**", "detector_node", "/front/spef_node", "renamed_detector"])
def test_other_nodes_sections_are_left_alone(tmp_path, heading):
    path = tmp_path / "robot.yaml"
    path.write_text(
        f"{heading}:\n  ros__parameters: {{spef.seed: 3}}\n"
        "front:\n  follower:\n    ros__parameters: {preset: fast, tracker: {enabled: false, gain: 2}}\n"
    )
    assert load_params(path) == load_preset().updated({"spef.seed": 3})


def test_a_file_for_other_nodes_alone_is_reported(tmp_path):
    (tmp_path / "robot.yaml").write_text("follower:\n  ros__parameters: {tracker.enabled: false}\n")
    with pytest.warns(UserWarning, match="sections only for follower"):
        assert load_params(tmp_path / "robot.yaml") == load_preset()


def test_the_reference_table_is_current():
    assert parameter_table.PAGE.read_text(encoding="utf-8") == parameter_table.page(), (
        "run test/parameter_table.py"
    )
