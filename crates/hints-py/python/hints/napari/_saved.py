"""Saved work: ordinary files of strokes, labels and model, and a JSON file that lists them."""

import io
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

import hints
from hints import InputError, Model
from hints._errors import collecting
from hints.napari._axes import SCAN, Axes, Frame, fingerprint, full_size, is_rgb
from hints.napari._corrections import Corrections, from_keys, to_keys
from hints.napari._folders import write_whole
from hints.napari._layers import dtype_for
from hints.napari._maps import checksum, dtype_holding
from hints.napari._problem import Source, Start
from hints.napari._reader import LayerData, layer_of, read_scan
from hints.napari._tags import Notes, Tag

SUFFIX = ".hints"
VERSION = 1


@dataclass(frozen=True, eq=False)
class Work:
    """A copy of all that is saved, which another thread may write.

    Attributes:
        image: The keys that describe the image layer.
        pixels: Its data, if no file holds them and they are in memory.
        strokes: Those of each frame that has any, on the grid.
        labels: Those of each frame whose labels follow from its strokes.
    """

    image: dict[str, Any]
    pixels: NDArray[Any] | None
    axes: Axes
    model: Model
    spacing: tuple[float, ...] | None
    start: Start | None
    strokes: dict[Frame, NDArray[Any]]
    labels: dict[Frame, NDArray[Any]]
    channels: tuple[Source, ...] = ()
    corrections: dict[Frame, Corrections] = field(default_factory=dict)
    locked: frozenset[int] = frozenset()
    carried: dict[Frame, NDArray[Any]] = field(default_factory=dict)


def describe(image: Any) -> tuple[dict[str, Any], NDArray[Any] | None]:
    """The `image` and `pixels` of a `Work`."""
    data, scan = full_size(image), image.metadata.get(SCAN)
    is_in_memory = isinstance(data, np.ndarray) and not isinstance(data, np.memmap)
    is_as_read = scan is not None and scan.path.exists()
    is_as_read = is_as_read and is_in_memory and np.array_equal(layer_of(scan)[0], data)
    keys = {
        "file": scan.path if is_as_read else None,
        "fingerprint": fingerprint(data, image.name),
        "name": image.name,
        "rgb": is_rgb(image),
        "scale": image.scale.tolist(),
        "units": [str(unit) for unit in image.units],
    }
    return keys, data if is_in_memory and not is_as_read else None


def save(path: Path, work: Work) -> None:
    """Writes `path`, and beside it files whose names begin like its own."""
    is_first = not path.exists()
    writes: dict[Path, Callable[[Path], object]] = {}

    def planned(ending: str, write: Callable[[Path], object]) -> str:
        writes[path.with_name(f"{path.stem}-{ending}")] = write
        return f"{path.stem}-{ending}"

    def map_file(name: str, frame: Frame, array: NDArray[Any]) -> str:
        ending, kind = (
            "-".join([name, *map(str, frame)]),
            "scribbles" if name == "strokes" else "labels",
        )
        return planned(f"{ending}.seg.nrrd", lambda file: write_map(file, array, kind, work))

    def channel_keys(number: int, source: Source) -> dict[str, Any]:
        keys = {"name": source.name, "file": _relative(source.path, path)}
        if source.path is None:
            write = partial(_write_array, array=source.data)
            keys["array"] = planned(f"image-{number}.npy", write)
        return keys

    frames, maps = [], {"strokes": work.strokes, "labels": work.labels, "carried": work.carried}
    for frame in sorted({*work.strokes, *work.labels, *work.carried}):
        files = {name: map_file(name, frame, of[frame]) for name, of in maps.items() if frame in of}
        frames.append({"index": [int(i) for i in frame], **files})
        if corrections := work.corrections.get(frame):
            frames[-1]["corrections"] = to_keys(corrections)
    image = {**work.image, "file": _relative(work.image["file"], path)}
    if work.pixels is not None:
        image["array"] = planned("image.npy", lambda file: _write_array(file, work.pixels))
    start = work.start and {
        "kind": work.start.kind,
        "file": _relative(work.start.source.path, path),
    }
    if start and work.start and work.start.kind == "map" and work.start.source.path is None:
        start["array"] = planned("start.npy", partial(_write_array, array=work.start.source.data))
    index = {
        "version": VERSION,
        "image": image,
        "first_axis": work.axes.role,
        "is_reversed": work.axes.is_reversed,
        "model": planned("model.toml", work.model.save),
        "start": start,
        "frames": frames,
    }
    if work.channels:
        index["channels"] = [channel_keys(*each) for each in enumerate(work.channels, 2)]
    if work.locked:
        index["locked"] = sorted(work.locked)
    if is_first and (taken := [file.name for file in writes if file.exists()]):
        raise InputError(f"{path}: saving would replace your {taken[0]}; choose another name")
    for file, write in writes.items():
        write(file)
    write_whole(path, (json.dumps(index, indent=2) + "\n").encode())


def summary(path: Path, work: Work) -> str:
    """What `save` wrote, and what it could not."""
    lines = [f"saved {path.name}, with {'labels, ' if work.labels else ''}strokes and model"]
    if work.strokes.keys() - work.labels.keys():
        lines.append("Labels are left out where they do not yet follow from the strokes")
    if work.start and work.start.kind != "map" and work.start.source.path is None:
        lines.append(f"The layer `{work.start.source.name}` is in no file; save it yourself")
    return ".\n".join(lines)


def write_map(path: Path, array: NDArray[Any], kind: Any, work: Work) -> None:
    """Writes strokes or labels that lie on the grid, with its geometry and the model's names."""
    scan, spacing = work.axes.scan, work.axes.spacing_to_write(work.spacing)
    hints.write(path, array, like=scan, model=work.model, spacing=spacing, kind=kind)


def export(path: Path, frame: Frame, work: Work, is_structure_set: bool) -> list[Path]:
    """Writes a frame's labels in any format, the clinic's too."""
    scan, labels = work.axes.scan, work.labels[frame]
    if scan is not None and scan._file.frames and any(frame) and path.suffix.lower() == ".dcm":
        scan = hints.read(scan.path, frame=frame[0])  # DICOM refers to the slices of this frame
    spacing = work.axes.spacing_to_write(work.spacing)
    return hints.export(
        path, labels, like=scan, model=work.model, spacing=spacing, rtstruct=is_structure_set
    )


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Napari's hook."""
    import napari

    viewer = napari.current_viewer()
    layers = viewer.layers if viewer else []
    return None if isinstance(path, list) else lambda name: load(Path(name), layers)


def load(path: Path, open_layers: Iterable[Any] = ()) -> list[LayerData]:
    """The layers of saved work. Its image is opened too, unless it is among `open_layers`."""
    try:
        index = json.loads(path.read_bytes())
        if index["version"] > VERSION:
            raise InputError(f"{path}: a newer release saved this work; install that")
        return _layers(path, index, open_layers)
    except (KeyError, TypeError, IndexError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: this is no saved work, or it is damaged ({error!r}); "
            "open the scan, and import the strokes and the model that lie beside this file"
        ) from error


def _layers(path: Path, index: dict[str, Any], open_layers: Iterable[Any]) -> list[LayerData]:
    images = (layer for layer in open_layers if isinstance(layer, Image))
    wanted = index["image"]["fingerprint"]
    image = next((one for one in images if fingerprint(full_size(one), one.name) == wanted), None)
    layers = []
    if image is None:
        layers.append(_image(path, index["image"]))
        image = Image(layers[0][0], **layers[0][1])
    axes, model = Axes.of(image, index["first_axis"]), Model.load(path.parent / index["model"])
    found = fingerprint(full_size(image), image.name)

    maps = {name: axes.zeros(dtype_for(model)) for name in ("labels", "strokes")}
    for entry in index["frames"]:
        for name in maps.keys() & entry.keys():
            array = _read_map(path.parent / entry[name], name, axes, model, index["is_reversed"])
            maps[name] = maps[name].astype(dtype_holding(array, maps[name].dtype), copy=False)
            maps[name][tuple(entry["index"])] = array
    notes = Notes(model, index["model"], axes.role, path=path)
    if (start := index["start"]) and start["file"]:
        notes.start = Start(start["kind"], Source.of_file(path.parent / start["file"]))
    elif start and "array" in start:
        notes.start = Start(
            "map", Source(start["array"], data=np.load(path.parent / start["array"]))
        )
    notes.channels = tuple(_channel(path, keys) for keys in index.get("channels", []))
    notes.locked, turn = (
        frozenset(index.get("locked", [])),
        axes.is_reversed != index["is_reversed"],
    )
    for entry in index["frames"]:
        keys = entry.get("corrections", [])
        notes.corrections[tuple(entry["index"])] = from_keys(keys, axes.grid, turn)
        if file := entry.get("carried"):
            carried = _read_map(path.parent / file, "labels", axes, model, index["is_reversed"])
            notes.carried[tuple(entry["index"])] = axes.turned(carried)
    for frame in (tuple(entry["index"]) for entry in index["frames"] if "labels" in entry):
        if found == wanted:  # or else the scan has changed, and is solved again
            notes.solved[frame] = checksum(axes.turned(maps["strokes"][frame]))
    result, strokes = Tag("result", found).layer_keys(), Tag("strokes", found, notes).layer_keys()
    place = {"scale": image.scale[-len(axes.shape) :], "units": image.units[-len(axes.shape) :]}
    layers.append((maps["labels"], {**result, **place}, "labels"))
    return [*layers, (maps["strokes"], {**strokes, **place}, "labels")]


def _image(path: Path, keys: dict[str, Any]) -> LayerData:
    shown = {key: keys[key] for key in ("name", "rgb", "scale", "units")}
    if "array" in keys:
        return np.load(path.parent / keys["array"]), {**shown, "metadata": {}}, "image"
    if keys["file"] is None or not (path.parent / keys["file"]).exists():
        where = f", which is no longer at {keys['file']}" if keys["file"] else ""
        raise InputError(f"{path}: it was drawn on `{keys['name']}`{where}; open that image first")
    data, own, _ = layer_of(read_scan(path.parent / keys["file"]))
    return data, {**own, **shown}, "image"


def _channel(path: Path, keys: dict[str, Any]) -> Source:
    if "array" in keys:
        return Source(keys["name"], data=np.load(path.parent / keys["array"]))
    return Source(keys["name"], (path.parent / keys["file"]).absolute())


def _read_map(path: Path, name: str, axes: Axes, model: Model, was_reversed: bool) -> NDArray[Any]:
    """One frame of strokes or labels, as its layer holds it."""
    kind: Any = "scribbles" if name == "strokes" else "labels"
    like = axes.scan if axes.is_reversed == was_reversed else None
    with collecting():  # of how it was laid on the scan, which is how it was written
        array = hints.read(path, like=like, model=model, kind=kind, axis_order="same").array
    array, shape = array.T if was_reversed else array, axes.shape[-axes.space :]
    if array.squeeze().shape != tuple(side for side in shape if side > 1):
        raise InputError(f"{path}: it has the shape {array.shape}, but the image has {shape}")
    return array.reshape(shape)


def _write_array(path: Path, array: Any) -> None:
    content = io.BytesIO()
    np.save(content, array)
    write_whole(path, content.getvalue())


def _relative(file: Path | None, index: Path) -> str | None:
    """Relative to the index, so that a folder of scans and work can move as one."""
    if file is None:
        return None
    try:
        return Path(os.path.relpath(file.resolve(), index.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return str(file)
