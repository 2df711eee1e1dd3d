"""Lines and text on an RGB image, with numpy alone so that the live nodes can draw them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np

from spef_emcc_ros.core.shapes import Point

Colour = tuple[int, int, int]
TEXT_HEIGHT = 5
# Five rows of three bits each, an octal digit a row.
_FONT = """
    075557 126227 271747 371717 455711 574717 674757 771111 875757 975717 A25755 B65656 C34443 D65556 E74647
    F74644 G34553 H55755 I72227 J11152 K55655 L44447 M57755 N65555 O25552 P65644 Q25563 R65655 S34216 T72222
    U55557 V55552 W55775 X55255 Y55222 Z71247 .00002 ,00024 :02020 -00700 +02720 _00007 /11244 >42124 <12421
    (12221 )42224 =07070 ?61202
"""
_GLYPHS = {
    word[0]: np.array([[int(row) >> bit & 1 for bit in (3, 2, 1, 0)] for row in word[1:]], bool)
    for word in (*_FONT.split(), " 00000")
}


def draw_path(image: np.ndarray, points: Sequence[Point], colour: Colour, thickness: int = 1) -> None:
    """Straight lines from each point to the next, as far as they lie on the image."""
    corners = np.array(points, float)
    along = np.concatenate([[0], abs(np.diff(corners, axis=0)).max(1).cumsum()])
    steps = np.append(np.arange(0, along[-1]), along[-1])
    x, y = (np.floor(np.interp(steps, along, axis) - (thickness - 1) / 2).astype(int) for axis in corners.T)
    height, width = image.shape[:2]
    for right, down in np.ndindex(thickness, thickness):
        # A shape along the right or bottom border lies just past the last pixel.
        is_on = (x + right >= 0) & (x + right <= width) & (y + down >= 0) & (y + down <= height)
        image[np.minimum(y[is_on] + down, height - 1), np.minimum(x[is_on] + right, width - 1)] = colour


def draw_text(
    image: np.ndarray, text: str, corner: Point, colour: Colour, scale: int, ground: Colour | None = None
) -> None:
    """In capitals, from the top-left `corner`, and moved as far as is needed to stay on the image."""
    letters = [c for c in unicodedata.normalize("NFKD", text.upper()) if not unicodedata.combining(c)]
    glyphs = np.hstack([_GLYPHS.get(letter, _GLYPHS["?"]) for letter in letters or " "])
    ink = (np.pad(glyphs, ((1, 1), (0, 1))) if ground else glyphs).repeat(scale, 0).repeat(scale, 1)
    left = max(min(int(corner[0]), image.shape[1] - ink.shape[1]), 0)
    top = max(min(int(corner[1]), image.shape[0] - ink.shape[0]), 0)
    area = image[top : top + ink.shape[0], left : left + ink.shape[1]]
    if ground:
        area[:] = ground
    area[ink[: area.shape[0], : area.shape[1]]] = colour
