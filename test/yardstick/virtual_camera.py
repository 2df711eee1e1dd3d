"""Films a still camera's labelled video again, through a camera that sways, rolls and zooms."""

import csv
import zlib

import cv2
import numpy as np

_FRAMES, _WINDOW_US = 90, 33333
_ZOOM = 1.25  # so that the view stays inside the video


def refilm(clip, folder):
    """Writes a clip for the emulator. The camera's path is seeded by the clip's name."""
    video, rng = (
        cv2.VideoCapture(str(clip / "video.mp4")),
        np.random.default_rng(zlib.crc32(clip.name.encode())),
    )
    frames = []
    while len(frames) < _FRAMES and (frame := video.read()[1]) is not None:
        frames.append(frame)
    size = frames[0].shape[1::-1]
    reach = np.array([0.07 * size[0], 0.07 * size[1], 2, 0.03])  # right, down, degrees, zoom
    hz, phase = rng.uniform(0.1, 0.6, 4), rng.uniform(0, 2 * np.pi, 4)
    views = []
    for k in range(len(frames)):
        right, down, degrees, zoom = reach * np.sin(2 * np.pi * hz * k / 30 + phase)
        views.append(cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), degrees, _ZOOM + zoom))
        views[-1][:, 2] += right, down
    folder.mkdir(parents=True, exist_ok=True)
    writer = cv2.VideoWriter(str(folder / "video.avi"), cv2.VideoWriter_fourcc(*"FFV1"), 30, size)
    for frame, view in zip(frames, views, strict=True):
        writer.write(cv2.warpAffine(frame, view, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    writer.release()
    (folder / "video.avi").replace(folder / "video.mp4")  # lossless, under the name that the emulator wants
    with (clip / "truth.csv").open() as old, (folder / "truth.csv").open("w", newline="") as new:
        reader = csv.DictReader(old)
        table = csv.DictWriter(new, reader.fieldnames)
        table.writeheader()
        for row in reader:
            if (k := int(row["t_start_us"]) // _WINDOW_US) + 1 < len(frames):
                table.writerows(_seen(row, views[k : k + 2], size))


def _seen(row, views, size):
    """The box, if any of it is in view. One that is mostly outside is not asked for."""
    x, y, w, h = (float(row[name]) for name in "xywh")
    corners = np.hstack([view @ [[x, x + w] * 2, [y, y, y + h, y + h], [1] * 4] for view in views])
    low, high = np.clip([corners.min(1), corners.max(1)], 0, size).round().astype(int)
    is_sliver = np.prod(high - low) < np.prod(np.ptp(corners, axis=1)) / 2
    box = dict(zip("xywh", (*low, *(high - low)), strict=True)) | {"ignore": int(row["ignore"]) | is_sliver}
    return [row | box] if all(high > low) else []
