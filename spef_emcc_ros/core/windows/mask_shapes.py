"""The polygons and painted PNG files that `spef.roi_shapes` and `spef.mask_shapes` list."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from spef_emcc_ros.core import png
from spef_emcc_ros.core.shapes import Points, filled, polygon_from

_MIN_CHROMA = 48  # of 255: less is a tint that an editor's colour management can give to grey
_MAX_GREY_SHARE = 0.25  # a soft brush leaves some


def check_shapes(parameter: str, text: str) -> None:
    """Raise for whatever is wrong with the list, short of the sensor's size."""
    for item in _items(text):
        with _naming(parameter, item):
            _read(item)


def shape_images(parameter: str, text: str, width: int, height: int) -> Iterator[np.ndarray]:
    """A boolean image of each shape."""
    for item in _items(text):
        with _naming(parameter, item):
            shape = _read(item)
            image = filled(shape, width, height) if isinstance(shape, tuple) else shape
            if image.shape != (height, width):
                raise ValueError(f"it is {image.shape[1]}x{image.shape[0]}, and the sensor {width}x{height}")
            if not image.any():
                raise ValueError(f"it covers no pixel of the {width}x{height} sensor")
        yield image


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(";") if item.strip()]


@contextmanager
def _naming(parameter: str, item: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(f"{parameter}: '{item}': {getattr(error, 'strerror', None) or error}") from None


def _read(item: str) -> Points | np.ndarray:
    if not re.search(r"\.[a-zA-Z]{3,4}$|/", item):
        return polygon_from(item)
    return _painted_pixels(Path(item).expanduser().read_bytes())


@functools.lru_cache(maxsize=8)  # each change of any parameter asks again
def _painted_pixels(data: bytes) -> np.ndarray:
    """Those in colour; without any, the opaque ones of a transparent layer; or else the white ones."""
    rgba = png.decode(data)
    is_opaque, brightest = rgba[..., 3] >= 128, rgba[..., :3].max(-1)
    painted = is_opaque & (brightest - rgba[..., :3].min(-1) >= _MIN_CHROMA)
    if not painted.any() and not is_opaque.all():
        painted = is_opaque
    elif not painted.any() and np.mean((brightest > 15) & (brightest < 240)) <= _MAX_GREY_SHARE:
        painted = brightest >= 128
    if not painted.any():
        raise ValueError("nothing is painted: paint in a colour, on a transparent layer, or white on black")
    return painted
