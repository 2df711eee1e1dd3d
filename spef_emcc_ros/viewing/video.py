"""Writes RGB frames to a GIF or an MP4 as they come, so that a long video takes no more memory."""

from __future__ import annotations

import contextlib
from collections.abc import Generator
from pathlib import Path

import numpy as np

_GIF_FILTER = (
    "split[a][b];[a]palettegen=stats_mode=single:max_colors=32[p];[b][p]paletteuse=new=1:dither=none"
)
_ENCODINGS: dict[str, dict[str, object]] = {
    ".gif": {"codec": "gif", "pix_fmt_out": "pal8", "quality": None, "output_params": ["-vf", _GIF_FILTER]},
    ".mp4": {"codec": "libx264", "quality": 7, "output_params": ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2"]},
}


class VideoWriter:
    """A context manager. The file appears under its name only once it is whole."""

    def __init__(self, path: str | Path, fps: float) -> None:
        self._path, self._fps = Path(path), fps
        if self._path.suffix.lower() not in _ENCODINGS:
            raise ValueError(f"{path}: a video's name must end in {' or '.join(_ENCODINGS)}")
        if not self._path.parent.is_dir():
            raise FileNotFoundError(f"{path}: the folder {self._path.parent} does not exist")
        self._partial = self._path.with_name(f".partial-{self._path.name}").absolute()
        self._frames: Generator[None, np.ndarray | None, None] | None = None

    def __enter__(self) -> VideoWriter:
        self._partial.touch()  # an unwritable folder fails here, with a plain message
        return self

    def add(self, image: np.ndarray) -> None:
        if self._frames is None:
            import imageio_ffmpeg

            self._frames = imageio_ffmpeg.write_frames(
                str(self._partial),
                (image.shape[1], image.shape[0]),
                fps=self._fps,
                macro_block_size=1,
                ffmpeg_log_level="error",
                **_ENCODINGS[self._path.suffix.lower()],
            )
            next(self._frames)
        self._frames.send(np.ascontiguousarray(image))

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(self._partial.unlink, missing_ok=True)
            if self._frames is not None:
                self._frames.close()
            if error_type is None:
                if not self._partial.stat().st_size:
                    raise ValueError(f"{self._path} was not written: there was no frame to encode")
                self._partial.replace(self._path)
