import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spef_emcc_ros import Events, Params, Spef
from spef_emcc_ros.core import png
from spef_emcc_ros.core.shapes import contains, filled, polygon_from
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.settings.parameter_files import parse_assignment

Image = pytest.importorskip("PIL.Image")
WIDTH, HEIGHT = 37, 23
PATCH = np.zeros((HEIGHT, WIDTH), bool)
PATCH[4:9, 10:30] = True


def allowed(**values):
    params = Params().updated(
        dict(parse_assignment(f"spef.{name}={value}") for name, value in values.items())
    )
    return PixelMask(WIDTH, HEIGHT, params.spef).allowed


def saved(image, **options):
    image.save(file := io.BytesIO(), "PNG", **options)
    return file.getvalue()


def picture(channels=4):
    """Ramps and noise, so that an encoder chooses among all its filters."""
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:HEIGHT, :WIDTH]
    planes = [(x * k + y * y // (k + 1) + rng.integers(0, 1 + y, x.shape)) % 256 for k in range(channels)]
    return np.dstack(planes).astype(np.uint8)


@given(st.integers(0, 10**6), st.integers(4, 12))
def test_a_polygon_covers_what_matplotlib_says(seed, count):
    path = pytest.importorskip("matplotlib.path")
    rng = np.random.default_rng(seed)
    angles, radii = (np.arange(count) + rng.random(count)) * 2 * np.pi / count, rng.uniform(2, 30, count)
    corners = polygon_from(np.column_stack([18 + radii * np.cos(angles), 11 + radii * np.sin(angles)]))
    centres = np.dstack(np.mgrid[:HEIGHT, :WIDTH][::-1]).reshape(-1, 2) + 0.5
    expected = path.Path(corners).contains_points(centres)
    assert np.array_equal(filled(corners, WIDTH, HEIGHT).ravel(), expected)
    assert [contains(corners, tuple(centre)) for centre in centres[::7]] == expected[::7].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "10,4,30,4,30,9,10,9",
        "[[10, 4], [30, 4], [30, 9], [10, 9], [10, 4]]",
        "10,4 10,9 30,9; 10,4 30,4 30,9;",
    ],
)
def test_polygons_cover_the_pixels_of_the_same_rectangle(text):
    assert np.array_equal(allowed(roi_shapes=text), PATCH)
    assert np.array_equal(allowed(mask_shapes=text), allowed(mask="10,4,20,5"))


def test_rectangles_and_shapes_add_up_and_the_mask_wins():
    assert allowed(roi_shapes="", mask_shapes=" ") is None
    result = allowed(roi="10,4,10,5", roi_shapes="20,4,37,4,37,9,20,9", mask_shapes="30,0,99,0,99,99,30,99")
    assert np.array_equal(result, PATCH)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA"])
def test_pngs_are_read_as_pillow_reads_them(mode):
    data = saved(Image.fromarray(picture()).convert(mode), optimize=True)
    assert np.array_equal(png.decode(data), Image.open(io.BytesIO(data)).convert("RGBA"))


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_small_palettes_and_a_transparent_colour(bits):
    data = saved(Image.fromarray(picture(3)).quantize(2**bits), bits=bits, transparency=1)
    assert np.array_equal(png.decode(data), Image.open(io.BytesIO(data)).convert("RGBA"))


@pytest.mark.parametrize("prediction", ["sub", "up", "avg", "paeth"])
@pytest.mark.parametrize("flags", [[], ["-flags", "+ildct"]], ids=["plain", "interlaced"])
def test_each_filter_as_ffmpeg_writes_it_with_sixteen_bits(prediction, flags, tmp_path):
    ffmpeg, path = pytest.importorskip("imageio_ffmpeg"), tmp_path / "deep.png"
    options = {"codec": "png", "pix_fmt_out": "rgb48be", "quality": None, "macro_block_size": 1}
    writer = ffmpeg.write_frames(
        path, (WIDTH, HEIGHT), output_params=["-pred", prediction, *flags], **options
    )
    next(writer), writer.send(picture(3)), writer.close()
    assert path.read_bytes()[28] == bool(flags)
    assert np.array_equal(png.decode(path.read_bytes()), Image.open(path).convert("RGBA"))


def test_pillow_reads_what_we_write():
    assert np.array_equal(Image.open(io.BytesIO(png.encode_rgb(picture(3)))), picture(3))
    indices, colours = picture()[..., 1] % 3, [(1, 2, 3, 255), (9, 8, 7, 100)]
    layer = Image.open(io.BytesIO(png.encode_layer(indices, colours))).convert("RGBA")
    assert np.array_equal(layer, np.array([(0, 0, 0, 0), *colours])[indices])


@given(st.integers(0, 10**6))
def test_a_damaged_png_is_read_or_refused(seed):
    rng, data = np.random.default_rng(seed), bytearray(saved(Image.fromarray(picture())))
    with pytest.raises(ValueError, match="PNG"):
        png.decode(bytes(data[: rng.integers(len(data))]))
    data[rng.integers(16, 29)] = rng.choice([0, 1, 2, 3, 7, 16, 255])
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    try:
        shape = png.decode(bytes(data)).shape
    except ValueError:
        return
    assert shape[1::-1] == struct.unpack_from(">II", data, 16)


@pytest.mark.parametrize(
    ("ground", "paint"),
    [
        ((0, 0, 0, 255), (255, 255, 255, 255)),
        ((0, 0, 0, 0), (0, 0, 0, 255)),
        ((90, 90, 92, 255), (200, 40, 40, 255)),
    ],
    ids=["white on black", "a transparent layer", "colour on grey"],
)
def test_the_painted_pixels_are_masked(ground, paint, tmp_path):
    path = tmp_path / "my mask #1.png"
    Image.fromarray(np.where(PATCH[..., None], paint, ground).astype(np.uint8)).save(path)
    assert np.array_equal(allowed(mask_shapes=path), ~PATCH)
    y, x = np.mgrid[:HEIGHT, :WIDTH].reshape(2, -1)
    params = Params().updated({"spef.roi_shapes": str(path), "spef.enabled": False})
    spef = Spef(WIDTH, HEIGHT, params.spef)
    events = Events(x, y, np.arange(len(x)), x % 2)
    assert (spef.push(events) + spef.flush())[0].events == events[PATCH.ravel()]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3,4", "3 to 500 corners"),
        ("0,0,9,0,9,x", "'x' is not a number"),
        ("0,0,9,0,9,nan", "'nan' is not a number"),
        ("0,0,9,,0,9", "missing"),
        ("0,0,5,5,9,9", "no area"),
        ("1,1,1,1,1,1", "no area"),
        ("0,0,9,9,9,0,0,9", "edges cross"),
        ("50,50,60,50,60,60", "no pixel of the 37x23 sensor"),
        ("absent.png", "No such file"),
        ("small.png", "it is 8x8, and the sensor 37x23"),
        ("grey.png", "nothing is painted"),
        ("photo.jpg", "not a PNG"),
    ],
)
def test_a_bad_shape_is_named(text, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("L", (8, 8), 255).save("small.png")
    for name in ("grey.png", "photo.jpg"):
        Image.new("L", (WIDTH, HEIGHT), 150).save(name)
    with pytest.raises(ValueError, match=f"spef.mask_shapes: '{text}': .*{cause}"):
        allowed(mask_shapes=f"0,0,5,0,5,5; {text}")


@pytest.mark.parametrize("value", ["trees.png", "0,0,9,0,9,9"])
def test_the_rectangles_parameter_points_to_the_shapes(value):
    with pytest.raises(ValueError, match=r"spef\.mask_shapes"):
        allowed(mask=value)
