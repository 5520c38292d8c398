"""The command line's formats as layers."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hints
from hints import Scan, _native
from hints._errors import collecting, warn
from hints._files import MOST_PAINTS
from hints._scan import Kind
from hints.napari._axes import SCAN, is_shown_reversed
from hints.napari._contrast import windows_of
from hints.napari._maps import checksum, dtype_holding

LayerData = tuple[Any, dict[str, Any], str]

PLUGIN = "hints-seg"
# The key of a layer's metadata that holds a checksum of what was read, to tell if it was edited.
CHECKSUM = "hints_checksum"
_PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
# How a warning about a file says that its channels are frames.
_TIME = re.compile(r"\s(time|frames)\b")
# A scan has more levels than this, and a label map seldom has.
_MOST_LABELS = 128


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Napari's hook. Of folders, it takes those that hold a DICOM series or masks."""
    for one in _listed(path):
        if os.path.isdir(one):
            try:
                _native.File(one, "image", None, None, ("auto", False, None))
            except (ValueError, OSError):
                if not _count_frames(one):
                    return None
    return _read


def read_scan(path: str | Path, kind: Kind | None = "image") -> Scan:
    """As `hints.read`. A series of volumes that is read by frame comes whole, with time first."""
    try:
        return hints.read(path, kind=kind)
    except hints.InputError:
        if not (count := _count_frames(path)):
            raise
    first = hints.read(path, kind="image", frame=0)
    frames = np.empty((count, *first.shape), np.result_type(first.array, np.float32))
    frames[0] = first.array
    with collecting():  # each would repeat the warnings of the first
        for frame in range(1, count):
            frames[frame] = hints.read(path, kind="image", frame=frame).array
    return dataclasses.replace(first, array=frames, channel_axis=0)


def layers_of(path: str | Path, open_scans: Iterable[Scan | None] = ()) -> list[LayerData]:
    """The layer of a file, on the grid of the last of the `open_scans` that it fits."""
    with collecting() as warnings:
        scan = read_scan(path, None)
    if scan.kind == "labels" and not scan.names and np.unique(scan.array).size > MOST_PAINTS:
        return [layer_of(hints.read(path, kind="image"))]  # a photograph with a palette
    leads = [one for one in open_scans if one and one.kind == "image"]
    is_map = scan.kind == "labels" or (bool(leads) and _looks_like_labels(scan))
    # Two plain pictures may just happen to have one shape.
    if is_map or scan._file.is_oriented or scan.channel_axis == 0:
        for like in reversed(leads):
            with contextlib.suppress(hints.InputError), collecting() as said:
                scan, warnings = (
                    hints.read(path, like=like, kind="labels" if is_map else None),
                    said,
                )
                break
    warn(warnings, stacklevel=1)
    return [layer_of(scan)]


def layer_of(scan: Scan) -> LayerData:
    """A scan with its axes in napari's order, z, y, x, and in the window that suits it."""
    is_reversed, file = is_shown_reversed(scan), scan._file
    step = -1 if is_reversed else 1
    rank = len(scan.shape)
    keys: dict[str, Any] = {"name": _stem(scan.path), "metadata": {SCAN: scan}}
    scale, units = (
        list(scan.spacing or [1.0] * rank)[::step],
        ["mm" if scan.spacing else "pixel"] * rank,
    )
    data = scan.array.T if is_reversed else scan.array
    if scan.channel_axis is not None:
        is_rgb = file.channels == 3 and data.dtype == np.uint8 and scan.channel_axis == -1
        channels = np.moveaxis(scan.array, scan.channel_axis, -1)
        data = channels.T if is_reversed else np.moveaxis(channels, -1, 0)
        if is_rgb:
            data = np.moveaxis(data, 0, -1)
        else:
            scale, units = [1.0, *scale], ["pixel", *units]
            said = (line.partition(": ")[2] for line in file.warnings)
            is_time = file.frames is not None or any(map(_TIME.search, said))
            keys["axis_labels"] = ("time" if is_time else "channel", *"zyx"[-rank:])
        keys["rgb"] = is_rgb
    keys.update(scale=scale, units=units)
    if scan.kind == "image":
        if not keys.get("rgb") and (windows := windows_of(data, scan)):
            keys["contrast_limits"] = next(iter(windows.values()))
        return data, {"rgb": False, **keys}, "image"
    data = data.astype(dtype_holding(data))
    keys["metadata"][CHECKSUM] = checksum(data)
    return data, {**keys, **_names_and_colours(scan)}, "labels"


def adopt_file(image: Any) -> None:
    """Gives a picture that napari's own reader opened the grid of its file, for what is saved."""
    path = image.source.path
    is_picture = str(path).lower().endswith(_PICTURES) and isinstance(image.data, np.ndarray)
    if SCAN not in image.metadata and is_picture:
        with contextlib.suppress(ValueError, OSError), collecting():
            scan = hints.read(path, kind="image")
            if scan.shape[::-1] == tuple(image.level_shapes[0]):
                image.metadata[SCAN] = scan


def _read(paths: str | list[str]) -> list[LayerData]:
    import napari

    viewer = napari.current_viewer()
    scans = [layer.metadata.get(SCAN) for layer in viewer.layers] if viewer else []
    return [layer for path in _listed(paths) for layer in layers_of(path, scans)]


def _count_frames(path: str | Path) -> int:
    """0 unless it is a time series with one channel."""
    with contextlib.suppress(ValueError, OSError):
        file = _native.File(path, "image", None, None, ("auto", False, 0))
        return (file.frames or 0) if file.channels == 1 else 0
    return 0


def _listed(paths: str | list[str]) -> list[str]:
    return paths if isinstance(paths, list) else [paths]


def _looks_like_labels(scan: Scan) -> bool:
    """Whole numbers, of few values, that mostly repeat from one pixel to the next."""
    values = scan.array.ravel("K")
    if scan.channel_axis is not None:
        return False
    starts = values[np.r_[True, values[1:] != values[:-1]]]
    if starts.size > values.size / 4:
        return False
    levels = np.unique(starts)
    return bool(levels.size <= _MOST_LABELS and np.isin(levels, np.arange(-1, 1 << 16)).all())


def _names_and_colours(scan: Scan) -> dict[str, Any]:
    segments = scan._file.segments
    if not segments:
        return {}
    keys: dict[str, Any] = {
        "features": {"index": list(scan.names), "name": list(scan.names.values())}
    }
    colours = {value: "#" + colour.hex() for value, _, colour in segments if colour}
    if len(colours) == len(scan.names):
        keys["colormap"] = {**colours, 0: "transparent", None: "grey"}
    return keys


def _stem(path: Path) -> str:
    name = path.name
    for ending in (".gz", Path(name.removesuffix(".gz")).suffix, ".seg", ".ome"):
        name = name.removesuffix(ending) if path.is_file() else name
    return name or path.name
