from pathlib import Path

import numpy as np
import pytest

from spef_emcc_ros import load_preset
from spef_emcc_ros.settings.parameter_files import load_params


def test_each_row_changes_one_thing_and_scores_as_evaluate_does(command, fred):
    runs = command("ablate", fred / "0", "--only", "parameters", "--out", "out")["runs"]
    assert load_params("out/baseline.yaml") == load_preset("paper")
    base = runs["baseline"]["parameters"]
    for name, run in runs.items():
        assert all(f"{key}=" in name for key, value in run["parameters"].items() if value != base[key])
    assert runs["spef.enabled=false"]["pooled"]["kept"] == 1
    for change in ("spef.region_px=2", "emcc.morton_bits=20"):
        alone = command("evaluate", fred / "0", "--preset", "paper", "--set", change)
        assert all(runs[change]["pooled"][key] == alone[key] for key in ("tp", "fp", "mean_iou", "kept"))


@pytest.mark.parametrize("layout", ["fred", "etram", "evuav"])
def test_acceptance_is_traced_over_time(command, request, layout):
    dataset = request.getfixturevalue(layout)
    report = command("ablate", dataset, "--limit", 1, "--only", "acceptance", "--out", "out")
    (name,) = report["sequences"]
    assert list(report["runs"]) == ["random", *(f"fixed 0.{digit}" for digit in range(4, 9))]
    trace = np.loadtxt(f"out/acceptance/{name}.csv", delimiter=",", skiprows=1)
    assert set(np.diff(trace[:, 0])) == {33333}
    assert (np.diff(trace[:, 2:-1], axis=1) <= 0).all()  # a higher threshold never accepts more
    assert trace[:, 1].mean() == pytest.approx(report["runs"]["random"]["pooled"]["kept"], abs=0.05)
    # What is drawn scatters round its probability.
    assert np.abs(trace[:, -1] - trace[:, 1]).mean() < 0.02
    assert not np.array_equal(trace[:, -1], trace[:, 1])
    assert Path(f"out/acceptance/{name}.csv").read_text().partition("\n")[0].endswith("fixed 0.8,probability")
    assert Path(f"out/acceptance/{name}.png").read_bytes().startswith(b"\x89PNG")
