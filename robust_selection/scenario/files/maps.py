"""Occupancy maps, read by the rules of Nav2's map server."""

import io
import re
import warnings
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.entities import Mask
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from robust_selection.scenario.files.documents import Document, read_yaml
from robust_selection.scenario.files.text import check_file, named_file
from robust_selection.scenario.names import closest, shown, suggestion
from robust_selection.scenario.objectives.options import Options, number, numbers

MAX_CELLS = 100_000_000
MAX_IMAGE_BYTES = 2**29
IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")

Shades = NDArray[np.uint8]

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_FORMATS = ("PNG", "BMP", "PPM", "JPEG", "TIFF", "GIF")
_YES, _NO = ("true", "yes", "y", "on"), ("false", "no", "n", "off")
_SAVERS_GREY = 205  # what the map savers of ROS 1 and 2 write for a cell that was never seen
_LIGHTEST_WALL = 160  # of 255 on a floor plan: soft edges are walls, and tinted rooms are floor
_FINEST_PLAN_METRES, _FEWEST_PLAN_CELLS = 0.05, 400  # finer cells only make the work longer
_NAN = re.compile(r"[-+]?\.?nan(\(ind\))?", re.IGNORECASE)
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,12})") * 3 + rb"(?:#[^\r\n]*)?\s")


def read_keepout(path: str | Path, drawn_over: OccupancyGrid | None = None) -> OccupancyGrid:
    """As Nav2's keepout filter has it: by its own thresholds, and with its yaw ignored.

    A mask with the same yaw as the map that it was drawn over stays on that map.
    """
    (mask,) = map_readings(Path(path), "free")
    x, y, yaw = mask.origin
    if yaw in (0, drawn_over and drawn_over.origin[2]):
        return mask
    note = f"{Path(path).name}: the origin's yaw is ignored, as in Nav2's keepout filter"
    return replace(mask, origin=(x, y, 0.0), notes=(*mask.notes, note))


def read_floor_plan(path: Path, width: float | None, resolution: float | None) -> OccupancyGrid:
    """A plain drawing, `width` metres across or at this `resolution`. Its lower left is (0, 0)."""
    shades, _ = _read_image(path, on_paper=True)
    walls, metres = shades[::-1] < _LIGHTEST_WALL, resolution or (width or 0) / shades.shape[1]
    if not 1e-6 <= metres <= 1e6:
        raise InputError(f"{path}: a pixel would be {metres:g} m wide; check the plan's width")
    # A cell is a wall if any of its pixels is, so that a thin line stays closed.
    step = max(1, min(int(_FINEST_PLAN_METRES / metres), min(walls.shape) // _FEWEST_PLAN_CELLS))
    for axis in (0, 1) if step > 1 else ():
        walls = np.logical_or.reduceat(walls, np.arange(0, walls.shape[axis], step), axis)
    notes = []
    if not 0 < walls.mean() <= 0.7:
        notes.append(f"{path.name}: dark is wall, and so {walls.mean():.0%} of this plan is wall")
    cells = np.where(walls, np.int8(OCCUPIED), np.int8(FREE))
    return OccupancyGrid(cells, metres * step, notes=tuple(notes))


def map_readings(path: Path, unexplored: str | None = None) -> list[OccupancyGrid]:
    """The grid; and where nobody said what the saver's grey is, also Nav2's reading of it."""
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise InputError(
            f"{path}: this is a map's image; name the YAML file that describes it, or for a plain "
            f"floor plan write map: {{image: {path.name}, width: METRES}}"
        )
    document = read_yaml(path)
    fields = _fields(document)
    resolution = number(fields["resolution"], document.where("resolution"))
    if not 1e-6 <= resolution <= 1e6:
        raise InputError(
            f"{document.where('resolution')}: must be from 1e-6 to 1e6 metres, not {resolution:g}"
        )
    notes: list[str] = []
    origin, occupancy = _origin(document, path, notes), _occupancy_by_shade(document)
    shades, transparent = _read_image(_image_file(document, path, notes))
    cells = occupancy[shades[::-1]]
    if transparent is not None and _mode(document) != "raw":
        cells[transparent[::-1]] = UNKNOWN
    literal = OccupancyGrid(cells, resolution, origin, tuple(notes))
    if unexplored is None and "unexplored" in fields:
        unexplored = fields.choice("unexplored", ("unknown", "free"))
    if unexplored == "free" or _mode(document) != "trinary" or occupancy[_SAVERS_GREY] != FREE:
        return [literal]
    is_grey = (shades[::-1] == _SAVERS_GREY) & literal.free
    explored = replace(literal, cells=np.where(is_grey, np.int8(UNKNOWN), cells))
    if unexplored == "unknown":
        return [explored]
    # In a drawing's soft edges, this shade is no commoner than those beside it.
    beside = np.count_nonzero((shades == _SAVERS_GREY - 1) | (shades == _SAVERS_GREY + 1))
    if np.count_nonzero(is_grey) <= 2 * beside or not explored.free.any():
        return [literal]
    note = (
        f"{path.name}: the map saver's grey ({is_grey.mean():.0%} of the image) is kept as "
        f"unexplored, though free_thresh {fields['free_thresh']} would make it floor; for that "
        f"reading, write map: {{file: {path.name}, unexplored: free}}, or put that key in "
        f"{path.name} itself"
    )
    return [replace(explored, notes=(*notes, note)), literal]


def _origin(document: Document, path: Path, notes: list[str]) -> tuple[float, float, float]:
    given = document.data["origin"]
    # The saver works the yaw out of a quaternion, which some SLAM nodes leave all zeros.
    if isinstance(given, list) and len(given) == 3 and _NAN.fullmatch(str(given[2])):
        given = [*given[:2], 0]
        notes.append(f"{path.name}: the origin's yaw is not a number, and is taken to be 0")
    x, y, yaw = numbers(given, ("x", "y", "yaw"), document.where("origin")).tolist()
    return x, y, yaw


def _image_file(document: Document, path: Path, notes: list[str]) -> Path:
    if not (image := document.spelling("image")):
        raise InputError(f"{document.where('image')}: expected the name of a file")
    try:
        return named_file(path.parent, image, document.where("image"))
    except InputError as error:
        name = PureWindowsPath(image).name  # which splits at both kinds of slash
        try:
            beside = named_file(path.parent, name, "")
        except InputError:
            raise error from None
    notes.append(f"{path.name}: {shown(image)} cannot be read, so {name} beside it is the image")
    return beside


def _fields(document: Document) -> Options:
    fields = Options(document.data, document.where())
    # Other keys are ignored, as other tools add their own; but a misspelt `mode` would
    # silently give another map.
    lacking = [key for key in (*_REQUIRED, "mode") if key not in fields]
    for key in fields.values:
        meant = None if key in (*_REQUIRED, "mode") else closest(key, lacking)
        if meant and (meant != "mode" or str(fields[key]).lower() in _MODES):
            raise InputError(f"{document.where(key)}: unknown key; did you mean {meant!r}?")
    for key in _REQUIRED:
        if key in lacking:
            raise InputError(f"{document.source}: a map needs {key!r}")
    return fields


def _mode(document: Document) -> str:
    mode = (document.spelling("mode") or "").lower() if "mode" in document.data else "trinary"
    if mode not in _MODES:
        raise InputError(
            f"{document.where('mode')}: unknown {shown(mode)}{suggestion(mode, _MODES)}"
        )
    return mode


def _negate(document: Document) -> bool:
    value, word = document.data["negate"], str(document.data["negate"]).lower()
    if isinstance(value, int) or word in ("0", "1"):
        return word not in ("0", "false")
    if word not in _YES + _NO:
        raise InputError(f"{document.where('negate')}: expected 0 or 1, not {shown(word)}")
    return word in _YES


def _threshold(document: Document, key: str) -> np.float32:
    value = number(document.data[key], document.where(key))
    if not 0 <= value <= 1:
        raise InputError(f"{document.where(key)}: must be from 0 to 1, not {value:g}")
    return np.float32(value)


def _occupancy_by_shade(document: Document) -> NDArray[np.int8]:
    """The cell for each of the 256 shades, in single precision, as the map server works it out."""
    mode, negate = _mode(document), _negate(document)
    free, occupied = _threshold(document, "free_thresh"), _threshold(document, "occupied_thresh")
    shades = np.arange(256, dtype=np.float32)
    if mode == "raw":
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    if free > occupied:
        raise InputError(
            f"{document.where('free_thresh')}: {free:g} is above occupied_thresh, {occupied:g}"
        )
    darkness = shades / 255 if negate else 1 - shades / 255
    cells = np.full(256, UNKNOWN, np.int8)
    if mode == "scale":
        between = (darkness > free) & (darkness < occupied)
        cells[between] = np.floor((darkness[between] - free) / (occupied - free) * 100 + 0.5)
    cells[darkness >= occupied] = OCCUPIED
    cells[darkness <= free] = FREE
    return cells


def _check_size(width: int, height: int, path: Path) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(
            f"{path}: the image is {width:,} by {height:,}; a map has 1 to {MAX_CELLS:,} cells"
        )


def _to_eight_bits(samples: NDArray[np.integer], white: int) -> Shades:
    return ((np.arange(white + 1) * 255 + white // 2) // white).astype(np.uint8)[samples]


def _read_image(path: Path, *, on_paper: bool = False) -> tuple[Shades, Mask | None]:
    """Each pixel's shade from the top row down, and which pixels are not fully opaque.

    With `on_paper`, white shows through those.
    """
    check_file(path, MAX_IMAGE_BYTES)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    # Pillow before 9.2 reads neither plain PGM nor any depth but 255 and 65535 correctly.
    if content.startswith((b"P2", b"P5")):
        return _read_pgm(content, path), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _read_with_pillow(content, path, on_paper)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Pillow's decoders raise many kinds
        raise InputError(f"{path}: the image is damaged ({describe_exception(error)})") from None


def _read_pgm(content: bytes, path: Path) -> Shades:
    header = _PGM_HEADER.match(content[: 2**16])
    if not header or not 0 < int(header[4]) < 2**16:
        raise InputError(f"{path}: the PGM header must give a width, a height and a depth")
    kind, width, height, white = map(int, header.groups())
    _check_size(width, height, path)
    body = content[header.end() :]
    if kind == 5:
        sample = np.dtype("u1" if white < 256 else ">u2")
        if header[0].endswith(b"\r") and len(body) == width * height * sample.itemsize + 1:
            body = body.removeprefix(b"\n")
        count = min(width * height, len(body) // sample.itemsize)
        samples = np.frombuffer(body, sample, count)
    else:
        body = re.sub(rb"#[^\r\n]*", b"", body).strip()
        if re.search(rb"[^\d\s]|\d{10}", body):
            raise InputError(f"{path}: a plain PGM holds only whole numbers from 0 to {white}")
        samples = np.fromstring(body, np.uint32, sep=" ")
    if len(samples) != width * height:
        raise InputError(
            f"{path}: there are {len(samples):,} pixels, but the header says {width} by {height}"
        )
    if samples.max() > white:
        raise InputError(f"{path}: a pixel is {samples.max()}, but the header's most is {white}")
    return _to_eight_bits(samples, white).reshape(height, width)


def _read_with_pillow(content: bytes, path: Path, on_paper: bool) -> tuple[Shades, Mask | None]:
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(content), formats=_FORMATS)
    except Image.UnidentifiedImageError:
        raise InputError(f"{path}: this is not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except Image.DecompressionBombError:
        raise InputError(f"{path}: the image has more than {MAX_CELLS:,} pixels") from None
    _check_size(*image.size, path)
    if image.mode.startswith("I;16") or (image.mode, image.format) == ("I", "PNG"):
        samples = np.asarray(image)
        return _to_eight_bits(samples, 65535), samples == image.info.get("transparency", -1)
    if image.mode in ("I", "F"):
        raise InputError(f"{path}: the image has 32 bits a pixel; save it with 8 or 16")
    if "transparency" in image.info or image.mode in ("LA", "PA", "RGBA"):
        coloured = image.convert("RGBA")
        if on_paper:
            coloured = Image.alpha_composite(Image.new("RGBA", image.size, "white"), coloured)
        return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) < 255
    return np.asarray(image.convert("L")), None
