import numpy as np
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
        ("camera_matrix", "lens", "no camera_matrix"),
        ("distortion_coefficients", "distortion_coefs", "call it distortion_coefficients"),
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


def write_by_opencv(path, **entries):
    cv2 = pytest.importorskip("cv2")
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "Thu 3 Mar: 12:00")
    storage.writeComment("flags: +fix_k3")
    for name, value in entries.items():
        storage.write(name, value)
    storage.release()
    return cv2


MATRIX = np.array([[300.5, 0, 161], [0, 301, 119.5], [0, 0, 1]])


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
@pytest.mark.parametrize(
    ("names", "distortion", "more"),
    [
        (("camera_matrix", "distortion_coefficients"), [-0.2, 0.05, 1e-3, -2e-3, 0.01], {}),
        (("cameraMatrix", "dist_coeffs"), [0.3, 0.1, 0, 0, 0, 0.5, 0.1, 0.02, 0, 0, 0, 0, 0, 0], {}),
        (("Camera_Matrix", "Distortion_Coefficients"), [0.1, -0.02, 0.01, 0], {"fisheye_model": 1}),
    ],
)
def test_opencv_projects_the_rays_of_its_own_file_back_to_their_pixels(
    tmp_path, suffix, names, distortion, more
):
    path, distortion = tmp_path / f"camera{suffix}", np.array([distortion], float).T
    entries = dict(zip(names, (MATRIX, distortion), strict=True))
    cv2 = write_by_opencv(path, image_width=320, image_height=240, **entries, **more)
    lens, pixels = load_lens(path), np.array([[20.0, 30.0], [250.0, 200.0]])
    project = cv2.fisheye.projectPoints if more else cv2.projectPoints
    projected = project(
        lens.rays(*pixels.T)[:, None], np.zeros((3, 1)), np.zeros((3, 1)), MATRIX, distortion
    )[0]
    assert projected.reshape(2, 2) == pytest.approx(pixels, abs=0.01)
    assert lens.size == (320, 240)


def test_what_an_opencv_file_leaves_open_or_we_lack_is_said(tmp_path):
    write_by_opencv(tmp_path / "a.yml", K=MATRIX, D=np.full((4, 1), 0.1))
    with pytest.warns(UserWarning, match="for a fisheye lens, add"):
        assert load_lens(tmp_path / "a.yml").model == "plumb_bob"
    write_by_opencv(tmp_path / "a.yml", K=MATRIX, D=np.full((12, 1), 0.1))
    with pytest.raises(ValueError, match="thin prism"):
        load_lens(tmp_path / "a.yml")
    (tmp_path / "a.xml").write_text("<opencv_storage><K>")
    with pytest.raises(ValueError, match=r"a\.xml is not valid XML"):
        load_lens(tmp_path / "a.xml")


def test_the_directive_of_opencv_4_is_passed_over(tmp_path):
    text = CALIBRATION.replace("camera_matrix:", "camera_matrix: !!opencv-matrix")
    (tmp_path / "a.yml").write_text(f"%YAML:1.0\n---\n{text}")
    assert load_lens(tmp_path / "a.yml").fx == 300.5


KALIBR = """\
cam{0}:
  cam_overlaps: []
  camera_model: pinhole
  distortion_coeffs: [-0.3, 0.1, 1.0e-05, 0.002]
  distortion_model: {1}
  intrinsics: [30{0}.5, 301, 161, 119.5]
  resolution: [320, 240]
  rostopic: /cam{0}/image_raw
"""


def test_a_camera_of_kalibr_s_chain_is_chosen_by_name(tmp_path):
    path, distortion = tmp_path / "camchain.yaml", (-0.3, 0.1, 1e-5, 0.002)
    path.write_text(KALIBR.format(0, "radtan"))
    assert load_lens(path) == Lens(300.5, 301, 161, 119.5, distortion, "plumb_bob", (320, 240))
    path.write_text(KALIBR.format(0, "radtan") + KALIBR.format(1, "equidistant"))
    assert load_lens(f"{path}#cam1") == Lens(301.5, 301, 161, 119.5, distortion, "equidistant", (320, 240))
    for given in (path, f"{path}#cam2"):
        with pytest.raises(ValueError, match=r"cam1 \(/cam1/image_raw\), as in camchain\.yaml#cam0"):
            load_lens(given)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("pinhole", "omni", "camera_model is omni"), ("radtan", "fov", "'fov' is not one of")],
)
def test_kalibr_s_other_models_are_refused(tmp_path, old, new, reason):
    (tmp_path / "a.yaml").write_text(KALIBR.format(0, "radtan").replace(old, new))
    with pytest.raises(ValueError, match=reason):
        load_lens(tmp_path / "a.yaml")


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
