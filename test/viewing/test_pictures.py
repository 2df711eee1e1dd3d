import numpy as np
import pytest

from spef_emcc_ros import Box, Events
from spef_emcc_ros.viewing.picture import draw_window
from spef_emcc_ros.viewing.video import VideoWriter


def picture(box):
    return draw_window(65, 47, Events([30], [20], [0], [1]), Events([5], [40], [0], [1]), [box])


def test_a_box_surrounds_its_events_and_rejected_ones_are_dimmer():
    image = picture(Box(30, 20, 1, 1, 0.9)).sum(2)
    assert image[20, 30] > image[40, 5] > image[0, 0]
    assert (image != image[0, 0]).sum() == 9 + 1


def test_an_id_is_written_even_where_there_is_no_room_for_it():
    assert (picture(Box(0, 0, 65, 47, 0.9, 6 * 10**12)) != picture(Box(0, 0, 65, 47, 0.9))).any()


@pytest.mark.parametrize("name", ["clip.gif", "clip.mp4"])
def test_a_video_holds_every_frame(name, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    with VideoWriter(tmp_path / name, 25) as video:
        for x in range(12):
            video.add(picture(Box(x, 9, 9, 9, 0.9, 1)))
    assert ffmpeg.count_frames_and_secs(tmp_path / name)[0] == 12


def test_a_video_that_fails_leaves_no_file(tmp_path):
    def fail_midway():
        with VideoWriter(tmp_path / "clip.mp4", 25) as video:
            video.add(np.zeros((8, 8, 3), np.uint8))
            raise KeyError

    with pytest.raises(KeyError):
        fail_midway()
    assert not list(tmp_path.iterdir())
