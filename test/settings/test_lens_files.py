import pytest
from calibration import CALIBRATION

from spef_emcc_ros import Lens
from spef_emcc_ros.settings.lens_files import lens_from_intrinsics, load_lens


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_calibration_file_gives_its_lens(tmp_path, encoding):
    (tmp_path / "camera.yaml").write_text(CALIBRATION, encoding=encoding)
    expected = Lens(300.5, 301, 161, 119.5, (-0.3, 0.1, 1e-5, 0.002, 0), "plumb_bob", (320, 240))
    assert load_lens(tmp_path / "camera.yaml") == load_lens(f"file://{tmp_path}/camera.yaml") == expected


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("camera_matrix", "intrinsics", "no camera_matrix"),
        ("300.5", "300,5", "camera_matrix must be"),
        ("300.5", "0", "not calibrated"),
        ("0.002", "x", "must be numbers"),
        ("0.002", "0,002", "does not have 6"),
        ("plumb_bob", "double_sphere", "is not one of"),
        ("image_height: 240", "", "the size must be numbers"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, old, new, reason):
    (tmp_path / "camera.yaml").write_text(CALIBRATION.replace(old, new))
    with pytest.raises(ValueError, match=rf"camera\.yaml: .*{reason}"):
        load_lens(tmp_path / "camera.yaml")


def test_intrinsics_give_a_lens():
    assert lens_from_intrinsics([300, 301, 160, 120, -0.3, 0.1]) == Lens(300, 301, 160, 120, (-0.3, 0.1))
    with pytest.raises(ValueError, match="but 3 numbers"):
        lens_from_intrinsics([300, 160, 120])


@pytest.mark.parametrize(
    ("size", "reason"), [((1280, 720), "for 1280x720 pixels"), (None, "another resolution")]
)
def test_a_lens_for_another_resolution_is_refused(size, reason):
    lens = Lens(1000, 1000, 640, 360, size=size)
    lens.check_size(1280, 720)
    with pytest.raises(ValueError, match=reason):
        lens.check_size(320, 240)
