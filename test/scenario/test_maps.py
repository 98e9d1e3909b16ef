import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.maps import map_readings

SHADES = np.array([[0, 89, 90], [205, 206, 255]], np.uint8)
CELLS = [[-1, 0, 0], [100, 100, -1]]
PGM = b"P5\n3 2\n255\n" + SHADES.tobytes()
FIELDS = {
    "image": "map.img",
    "resolution": "0.05",
    "origin": "[-1, 2.5, 0.3]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}


@pytest.fixture
def read(tmp_path):
    def read(content=PGM, saved_as="PNG", saving=None, **changes):
        if isinstance(content, bytes):
            (tmp_path / "map.img").write_bytes(content)
        else:
            content.save(tmp_path / "map.img", saved_as, **(saving or {}))
        fields = {key: value for key, value in (FIELDS | changes).items() if value is not None}
        (tmp_path / "map.yaml").write_text("".join(f"{k}: {v}\n" for k, v in fields.items()))
        return map_readings(tmp_path / "map.yaml")[0]

    return read


def png(width, height, depth, rows):
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, 0, 0, 0, 0))]
    chunks += [(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows))), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )


def test_the_bottom_row_of_the_image_is_at_the_origin(read):
    grid = read()
    assert grid.cells.tolist() == CELLS
    assert (grid.cells.dtype, grid.resolution, grid.origin) == (np.int8, 0.05, (-1, 2.5, 0.3))


SIXTEEN = (SHADES.astype(np.uint16) * 257).astype(">u2")
IMAGES = {
    "comments": b"P5 # made by\r\n# hand 9 9\n3\t2 # size\n255\n" + SHADES.tobytes(),
    "windows header": b"P5\r\n3 2\r\n255\r\n" + SHADES.tobytes(),
    "trailing newline": PGM + b"\n",
    "plain": b"P2\r\n3 2\r\n255\r\n0 89 90 # top\r\n205\t206 255\r\n",
    "plain of 1000": b"P2 3 2 1000 0 349 353 804 808 1000",
    "16-bit pgm": b"P5\n3 2\n65535\n" + SIXTEEN.tobytes(),
    "16-bit png": png(3, 2, 16, [row.tobytes() for row in SIXTEEN]),
    **{mode: Image.fromarray(SHADES).convert(mode) for mode in ("L", "LA", "P", "RGB", "RGBA")},
}


@pytest.mark.parametrize("name", IMAGES)
def test_every_way_of_saving_an_image_gives_the_same_cells(read, name):
    assert read(IMAGES[name]).cells.tolist() == CELLS


@pytest.mark.parametrize("saved_as", ["BMP", "PPM", "TIFF", "GIF"])
def test_other_formats_are_told_by_their_content(read, saved_as):
    assert read(IMAGES["RGB"], saved_as).cells.tolist() == CELLS


def test_a_first_pixel_that_looks_like_white_space_or_a_comment_is_a_pixel(read):
    assert read(b"P5 3 1 255\n\n #", mode="raw").cells.tolist() == [[10, 32, 35]]


def test_one_bit_images_and_palettes_are_read_by_their_colours(read):
    assert read(png(2, 1, 1, [b"\x40"])).cells.tolist() == [[100, 0]]
    image = Image.frombytes("P", (3, 1), bytes([0, 1, 2]))
    image.putpalette([255, 255, 255, 0, 0, 0, 255, 255, 255])
    assert read(image, saving={"transparency": 2}).cells.tolist() == [[0, 100, -1]]


def test_colours_count_by_their_brightness(read):
    image = Image.fromarray(np.array([[[255, 0, 0], [0, 255, 0], [255, 255, 0]]], np.uint8))
    assert read(image).cells.tolist() == [[100, -1, 0]]


@pytest.mark.parametrize(
    ("mode", "cells"), [("trinary", [100, -1, -1]), ("scale", [100, -1, -1]), ("raw", [0, 0, 7])]
)
def test_transparency_is_unknown_except_in_raw_mode(read, mode, cells):
    image = Image.frombytes("LA", (3, 1), bytes([0, 255, 0, 254, 7, 0]))
    assert read(image, mode=mode).cells.tolist() == [cells]


def test_scale_mode_spreads_what_lies_between_the_thresholds(read):
    grid = read(b"P2 4 1 255 255 153 102 0", mode="Scale", free_thresh=0.2, occupied_thresh=0.8)
    assert grid.cells.tolist() == [[0, 33, 67, 100]]


def test_raw_mode_takes_shades_as_they_are_and_ignores_negate(read):
    grid = read(b"P2 5 1 255 0 42 100 101 255", mode="raw", negate=1)
    assert grid.cells.tolist() == [[0, 42, 100, -1, -1]]


def test_a_threshold_belongs_to_its_side_and_grey_depends_on_it(read):
    assert read(free_thresh=0, occupied_thresh=1).cells.tolist() == [[-1, -1, 0], [100, -1, -1]]
    assert read(free_thresh=0.25).cells[0, 0] == 0


@pytest.mark.parametrize(
    ("yes", "no"), [("1", "0"), ("true", "False"), ("yes", "no"), ("'1'", "'0'")]
)
def test_negate_swaps_black_and_white(read, yes, no):
    assert read(b"P5 3 2 255 " + (255 - SHADES).tobytes(), negate=yes).cells.tolist() == CELLS
    assert read(negate=no).cells.tolist() == CELLS


def test_numbers_in_any_spelling_absolute_paths_and_other_tools_keys_are_accepted(read, tmp_path):
    grid = read(resolution="5e-2", free_thresh="'0.196'", image=tmp_path / "map.img", model="x")
    assert (grid.resolution, grid.cells.tolist()) == (0.05, CELLS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"negate": None}, "a map needs 'negate'"),
        ({"resolution": None, "resolutoin": 1}, ":6: resolutoin: .*did you mean 'resolution'"),
        ({"Mode": "raw"}, "did you mean 'mode'"),
        ({"mode": "ternary"}, "did you mean 'trinary'"),
        ({"resolution": 0}, ":2: resolution: must be from"),
        ({"resolution": "0,05"}, "write a decimal point"),
        ({"resolution": ".nan"}, "not finite"),
        ({"origin": "[0, 0]"}, r"expected \[x, y, yaw\], not a list of 2"),
        ({"origin": "[0, nan, 0]"}, "origin: expected a number"),
        ({"negate": "maybe"}, "expected 0 or 1"),
        ({"occupied_thresh": 65}, "from 0 to 1, not 65"),
        ({"free_thresh": 0.7}, "above occupied_thresh"),
        ({"image": ""}, "expected the name of a file"),
        ({"image": "map.imh"}, ":1: image: .*no such file; did you mean 'map.img'"),
        ({"content": PGM[:-1]}, "5 pixels, but the header says 3 by 2"),
        ({"content": b"P2 2 1 255 1 2 3"}, "3 pixels"),
        ({"content": b"P2 2 1 255 "}, "0 pixels"),
        ({"content": b"P2 2 1 255 1 -2"}, "only whole numbers"),
        ({"content": b"P2 2 1 15 1 16"}, "a pixel is 16"),
        ({"content": b"P5 3 2 0 "}, "PGM header"),
        ({"content": b"P5 0 2 255 "}, "0 by 2"),
        ({"content": b"P5 999999 999999 255 "}, "100,000,000 cells"),
        ({"content": png(11_000, 11_000, 8, [])}, "100,000,000 cells"),
        ({"content": png(99_000, 99_000, 8, [])}, "more than 100,000,000"),
        ({"content": IMAGES["16-bit png"][:45]}, "damaged"),
        ({"content": b"version https://git-lfs"}, "not a PGM, PNG"),
        ({"content": b""}, "not a PGM, PNG"),
    ],
)
def test_a_bad_map_gets_one_line(read, changes, message):
    with pytest.raises(InputError, match=message) as caught:
        read(**changes)
    assert "\n" not in str(caught.value)
    assert "map." in str(caught.value)


def test_naming_the_image_instead_of_its_description_is_explained(tmp_path):
    with pytest.raises(InputError, match="name the YAML file"):
        map_readings(tmp_path / "depot.pgm")
