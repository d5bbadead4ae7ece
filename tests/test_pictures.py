import io
import struct
import zlib
from functools import cache
from unittest import mock

import numpy as np
import pytest
from PIL import Image, ImageFile
from pytest import approx

import trialcurve
from tests.facts import in_order, refused, says
from tests.figures import drawn, saved
from trialcurve import InputError
from trialcurve.tracing.picture import read_picture

ORIENTATION = 0x0112


@cache
def figure():
    return drawn(0, width=640, colours=("#0072B2", "#D55E00"))


def clean():
    return Image.open(io.BytesIO(figure().content))


def transparent(image):
    """With black under what is see-through, as plotting programs leave it."""
    pixels = np.array(image.convert("RGBA"))
    pixels[(pixels == 255).all(axis=2)] = 0
    return Image.fromarray(pixels)


def on_its_side(image, kind, **options):
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    return saved(image.transpose(Image.Transpose.ROTATE_90), kind, exif=exif, **options)


def png(width, height, depth=8, rows=b""):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        map(chunk, (header, b"IDAT" + zlib.compress(rows), b"IEND"))
    )


def in_sixteen_bits(image):
    rows = (np.asarray(image, np.uint16) * 257).astype(">u2")
    return png(*image.size, 16, b"".join(b"\0" + row.tobytes() for row in rows))


SAVED_AS = {
    "alpha": lambda image: saved(transparent(image)),
    "palette": lambda image: saved(image.quantize()),
    "palette with alpha": lambda image: saved(transparent(image).quantize()),
    "16-bit": in_sixteen_bits,
    "CMYK JPEG": lambda image: saved(image.convert("CMYK"), "JPEG", quality=90),
    "progressive JPEG": lambda image: saved(image, "JPEG", progressive=True),
    "rotated JPEG": lambda image: on_its_side(image, "JPEG", quality=90),
    "rotated TIFF": lambda image: on_its_side(image, "TIFF"),
    "WebP": lambda image: saved(transparent(image), "WEBP"),
    "CMYK TIFF": lambda image: saved(image.convert("CMYK"), "TIFF", compression="tiff_lzw"),
    "BMP": lambda image: saved(image, "BMP"),
    "GIF": lambda image: saved(transparent(image), "GIF"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_picture_is_traced_however_it_was_saved(way):
    content = SAVED_AS[way](clean())
    assert np.abs(read_picture(content, "").pixels - np.asarray(clean(), int)).mean() < 2
    points = trialcurve.trace_picture(content, {"A": "red"}, times=figure().axes.times)
    assert figure().errors(1, points["time"], points["survival"]).max() < 0.01


@pytest.mark.parametrize(("kind", "number"), [("PNG", np.uint16), ("TIFF", np.float32)])
def test_deep_greys_keep_their_shades(kind, number):
    grey = np.asarray(clean().convert("L"))
    pixels = read_picture(saved(Image.fromarray(grey.astype(number) * 257), kind), "").pixels
    assert (pixels == grey[..., None]).all()


def test_marks_are_in_the_pixels_of_a_large_file():
    large = clean().resize([5 * side for side in clean().size])
    marks, times = [5 * mark for mark in figure().axes.marks], figure().axes.times
    points = trialcurve.trace_picture(saved(large, "BMP"), {"A": "red"}, times=times, marks=marks)
    assert figure().errors(1, points["time"], points["survival"]).max() == approx(0, abs=0.01)


@pytest.mark.parametrize("side", [5001, 60_000])
def test_too_many_pixels_are_refused_before_any_is_decoded(side):
    with (
        mock.patch.object(ImageFile.ImageFile, "load", side_effect=AssertionError),
        refused(in_order(side, side), "limit", 25_000_000),
    ):
        read_picture(png(side, side), "poster.png")


def test_a_gif_too_large_for_pillow_itself_is_refused_for_its_size():
    content = bytearray(saved(Image.new("P", (200, 200)), "GIF"))
    frame = content.index(b",\0\0\0\0")
    content[frame + 5 : frame + 9] = struct.pack("<HH", 60_000, 60_000)
    with pytest.raises(InputError, match="too many pixels"):
        read_picture(bytes(content), "poster.gif")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7", "take a screenshot"),
        (b"time,survival\n0,1", "not a picture"),
        (b"BMI,age\n25,60", "not a picture"),
        (b"<svg/>", "Save it as PNG"),
        (png(300, 300), "damaged or cut short"),
        (png(300, 20), "too few"),
    ],
    ids=range(7),
)
def test_what_is_no_picture_is_refused(content, message):
    with pytest.raises(InputError, match=f"^figure .*{message}"):
        read_picture(content, "figure")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_damaged_file_is_read_or_refused(way):
    rng, content = np.random.default_rng(1), SAVED_AS[way](clean().resize((160, 120)))
    with pytest.raises(InputError, match="damaged"):
        read_picture(content[: len(content) // 2], "")
    assert read_picture(content, "").pixels.shape[2] == 3
    refusals = 0
    for _ in range(25):
        spoilt = np.frombuffer(content, np.uint8).copy()
        spoilt[rng.integers(4, 200, 3)] = rng.integers(256, size=3)
        try:
            assert read_picture(spoilt.tobytes(), "").pixels.shape[2] == 3
        except InputError as error:
            assert says([error.problem], ("damaged", "pixels", "picture"))
            refusals += 1
    assert refusals
