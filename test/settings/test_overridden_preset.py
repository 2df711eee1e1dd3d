import warnings

import pytest

from spef_emcc_ros import load_params, load_preset
from spef_emcc_ros.settings.parameter_files import save_params


def test_a_file_of_all_values_that_overrides_the_chosen_preset_is_named(tmp_path):
    preset, named = "paper", "spef.gate=background"
    save_params(load_preset("default"), tmp_path / "all.yaml")
    with pytest.warns(UserWarning, match=f"all.yaml: the preset '{preset}' is overridden by .*{named}"):
        assert load_params(tmp_path / "all.yaml", preset) == load_preset("default")


def test_values_that_only_adjust_a_preset_give_no_warning(tmp_path):
    (tmp_path / "few.yaml").write_text("spef.mask: [0, 0, 9, 9]\nspef.window_us: 12345\n")
    save_params(load_preset("default"), tmp_path / "all.yaml")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert load_params(tmp_path / "few.yaml", "moving").motion.enabled
        assert load_params(tmp_path / "all.yaml") == load_params(tmp_path / "all.yaml", "default")
