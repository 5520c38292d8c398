"""The files of the command line, with their geometry."""

import dataclasses
import operator
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native
from hints._errors import InputError, warn
from hints._model import Model, checked
from hints._scan import Kind, Scan, file_of

AxisOrder = Literal["auto", "same", "reversed"]
WrittenKind = Literal["image", "labels", "scribbles"]

_MAPS = ("labels", "scribbles", "mask")
# A picture that uses more of its palette than this is more likely a photograph than a label map.
MOST_PAINTS = 64


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    like: Scan | None = None,
    model: Model | None = None,
    kind: Kind | None = None,
    axis_order: AxisOrder = "auto",
    channels_last: bool = False,
    frame: int | None = None,
) -> Scan:
    """Reads a file or folder in any format of the command line, as that would.

    Args:
        path: An image, a label map or a network's output; or a folder of DICOM slices or of masks.
            Several images are the channels of one, which come first, on the grid of the first.
        like: Puts it on the grid of this scan, by turning and flipping axes, and by padding what
            3D Slicer or nnU-Net cropped. Nothing is resampled.
        model: Gives named segments its values, and tells where the channels of an array lie. With
            `kind`, it also reads maps that are painted in its colours.
        kind: The argument of `segment` or `repair` that it is for. By default a file with named
            segments or a palette is "labels", or "scribbles" if a segment is the model's root; and
            any other is an "image", whose values are only scaled as its header says.
        axis_order: How the axes of a NumPy file relate to those of `like`, if shapes do not tell.
        channels_last: Takes the last axis of a NumPy image as its colours.
        frame: Picks one of a time series, counted from 0.

    Raises:
        InputError: If the file is damaged, in no known format, or not on the grid of `like`.
        OSError: If it cannot be read.
    """
    _refuse_unknown("kind", kind, (None, *get_args(Kind)))
    _refuse_unknown("axis_order", axis_order, get_args(AxisOrder))
    if frame is not None and operator.index(frame) < 0:
        raise InputError(f"frame is {frame}; frames are counted from 0")
    if not isinstance(path, str | bytes | os.PathLike):
        if not path or kind not in (None, "image"):
            raise InputError("a list of files is the channels of an image; give one or more images")
        scans: list[Scan] = []
        for one in path:
            keys: dict[str, Any] = {"axis_order": axis_order, "channels_last": channels_last}
            lead_scan = scans[0] if scans else like
            scans.append(read(one, like=lead_scan, kind="image", frame=frame, **keys))
        return _stacked(scans)
    lead, named = file_of(like), None if model is None else checked(model)
    role, is_guess, reading = kind or "image", kind is None, (axis_order, channels_last, frame)
    file = _native.File(path, role, None if is_guess else lead, named, reading)
    if kind is None:
        kind = role = _kind_of(file, named, lead)
        if file.has_palette:
            named = None  # whether colours are strokes or labels is not to be guessed
        if lead is not None and _has_axis_of_channels(file, lead):
            role = "costs"
        if role != "image" or lead is not None:
            file = _native.File(path, role, lead, named, reading)
    array, channel_axis = _pixels(file, kind, channels_last)
    warn(file.warnings, stacklevel=2)
    if is_guess and file.has_palette and kind == "labels" and np.unique(array).size > MOST_PAINTS:
        remedy = 'kind="image" gives its colours'
        warn([f"{path}: it has a palette, and is read as its indices; {remedy}"], stacklevel=2)
    return Scan(
        array,
        None if file.spacing is None else tuple(file.spacing),
        np.array(file.affine),
        channel_axis,
        {value: name for value, name, _ in file.segments},
        kind,
        Path(path).absolute(),
        file,
    )


def write(
    path: str | os.PathLike[str],
    array: ArrayLike,
    *,
    like: Scan | None = None,
    model: Model | None = None,
    spacing: ArrayLike | None = None,
    kind: WrittenKind | None = None,
) -> None:
    """Writes a 2D or 3D array, whole or not at all, in the format that the extension names.

    Args:
        path: Ends in .nii, .nii.gz, .nrrd, .seg.nrrd, .mha, .mhd, .png, .tif or .npy; for the
            labels of a DICOM scan also in .dcm.
        array: Whole numbers take the smallest integer type that fits, and others `float32`.
        like: The scan whose grid the array lies on, and whose geometry the file gets. If that is a
            label map, what it names stays named. By default `array`, if that is a `Scan`.
        model: Gives the segments of a .seg.nrrd their names and colours.
        spacing: In mm, for a grid that has none. By default the model's.
        kind: By default "scribbles" if the array has a value that only strokes have, such as 255
            for the background; else "labels" if it can be; else "image".

    Raises:
        InputError: If the format cannot hold the array, or `path` is the image that `like` is.
        OSError: If it cannot be written.
    """
    _refuse_unknown("kind", kind, (None, *get_args(WrittenKind)))
    warn(_write(path, array, like, model, spacing, kind)[1], stacklevel=2)


def export(
    path: str | os.PathLike[str],
    labels: ArrayLike,
    *,
    like: Scan | None = None,
    model: Model | None = None,
    spacing: ArrayLike | None = None,
    rtstruct: bool = False,
) -> list[Path]:
    """Writes a label map as a DICOM segmentation, an RT structure set or meshes. Returns the files.

    Args:
        path: Ends in .dcm, .stl, .ply or .obj. STL and PLY get a file a label: OUT-liver.stl.
        labels: The label map, on the grid of `like`.
        like: The scan. For .dcm it is the DICOM series that the file refers to.
        model: Gives names and colours. A label's mesh holds all that lies inside it.
        spacing: In mm, for a grid that has none. By default the model's.
        rtstruct: Whether a .dcm file holds contours, in place of a segmentation.

    Raises:
        InputError: If DICOM is asked for, and `like` is no DICOM scan.
        OSError: If a file cannot be written.
    """
    if rtstruct and Path(path).suffix.lower() != ".dcm":
        raise InputError(f"{path}: a structure set is DICOM; end its name in .dcm")
    files, warnings = _write(path, labels, like, model, spacing, "labels", rtstruct)
    warn(warnings, stacklevel=2)
    return files


def _write(
    path: str | os.PathLike[str],
    array: ArrayLike,
    like: Scan | None,
    model: Model | None,
    spacing: ArrayLike | None,
    kind: WrittenKind | None,
    is_structure_set: bool = False,
) -> tuple[list[Path], list[str]]:
    like = array if like is None and isinstance(array, Scan) else like
    lead, values = file_of(like), _arrays.numbers("array", array)
    if values.ndim not in (2, 3) and (like is None or values.shape != like.shape):
        raise InputError(
            f"{path}: an array of shape {values.shape} cannot be written; "
            "give one channel of a 2D or 3D grid"
        )
    steps = _arrays.spacing(spacing)
    if steps is not None:
        _check_spacing(steps, values.ndim, like)
    is_whole = kind in _MAPS or (model is not None and kind is None) or _is_whole(values, path)
    labels = _arrays.whole("array", values) if is_whole else None
    if kind is None and model is not None and labels is not None:
        only_strokes = set(model.scribble_values.values()) - set(model.values.values())
        kind = "scribbles" if any((labels == drawn).any() for drawn in only_strokes) else None
    content = {
        "labels": labels,
        "floats": None if is_whole else _arrays.floats("array", values),
        "shape": values.shape,
        "is_scribbles": kind == "scribbles",
        "model": None if model is None else checked(model),
        "like": lead,
        "is_like_labels": like is not None and like.kind in _MAPS,
        "is_structure_set": is_structure_set,
        "spacing": steps,
    }
    return _native.write(path, content)


def joined(image: Any, scribbles: ArrayLike | None = None) -> Any:
    """A list of scans as the channels of one, unless `scribbles` show them to be its slices."""
    if not (isinstance(image, list | tuple) and image and all(isinstance(s, Scan) for s in image)):
        return image
    first, *others = image
    if scribbles is not None and np.shape(scribbles) == (len(image), *first.shape):
        return image

    def on_grid(scan: Scan) -> Scan:
        if scan.shape == first.shape and np.allclose(scan.affine, first.affine):
            return scan
        return read(scan.path, like=first, kind="image")

    return _stacked([first, *map(on_grid, others)])


def planes_of(scan: Scan) -> NDArray[Any]:
    """An image with its channels first."""
    axis = scan.channel_axis
    return scan.array[np.newaxis] if axis is None else np.moveaxis(scan.array, axis, 0)


def _stacked(scans: list[Scan]) -> Scan:
    planes = np.concatenate([planes_of(scan) for scan in scans])
    return dataclasses.replace(scans[0], array=planes, channel_axis=0)


def _kind_of(file: _native.File, model: _native.Model | None, lead: _native.File | None) -> Kind:
    if file.segments:
        # A label map leaves its root unmarked, though a table in a NIfTI header may list it.
        is_drawn = model is not None and file.format in ("NRRD", "DICOM")
        names = {name.strip().casefold() for _, name, _ in file.segments}
        return "scribbles" if model and is_drawn and model.root().casefold() in names else "labels"
    is_paint = file.has_palette and file.format != "DICOM"
    return "labels" if is_paint and (file.channels > 1 or lead is not None) else "image"


def _has_axis_of_channels(file: _native.File, lead: _native.File) -> bool:
    """Whether a NumPy array has channels: alone, one of three axes would be a volume."""
    sides = [sum(side > 1 for side in one.shape) for one in (file, lead)]
    return (file.format == "NumPy archive" and file.channels > 1) or (
        file.is_array and sides[0] > sides[1]
    )


def _pixels(file: _native.File, kind: Kind, channels_last: bool) -> tuple[NDArray[Any], int | None]:
    """The array, and the axis of its channels."""
    if kind in _MAPS:
        return (file.read_mask() if kind == "mask" else file.read_labels()), None
    if kind in ("probabilities", "regions"):
        return file.read_probabilities(), 0
    if kind != "image":
        return (file.read_f32() if file.fits_f32 or kind == "logits" else file.read_f64()), 0
    planes = _as_stored(file)
    if len(planes) == 1:
        return planes[0], None
    if file.format.startswith("NumPy") and not channels_last:
        return planes, 0
    return np.moveaxis(planes, 0, -1), -1


def _as_stored(file: _native.File) -> NDArray[Any]:
    """The scaled values, in the file's own type if that holds them."""
    stored = np.dtype(np.uint8 if file.has_palette else file.dtype)
    if np.can_cast(stored, np.float32):
        planes: NDArray[Any] = file.read_f32()
        return planes.astype(stored) if file.fits_f32 and stored.kind != "f" else planes
    planes = file.read_f64()
    with np.errstate(invalid="ignore"):
        cast = planes.astype(stored, copy=False)
    return cast if np.array_equal(cast, planes) else planes


def _is_whole(values: NDArray[Any], path: str | os.PathLike[str]) -> bool:
    """Whether to write integers: for an array of them, or for a format that has nothing else."""
    return values.dtype.kind != "f" or os.fspath(path).lower().endswith((".png", ".seg.nrrd"))


def _check_spacing(steps: list[float], axes: int, like: Scan | None) -> None:
    if len(steps) != axes or not all(0 < step < np.inf for step in steps):
        raise InputError(f"spacing is {steps}; give one positive number for each of {axes} axes")
    if like is not None and like.spacing and not np.allclose(steps, like.spacing, atol=0):
        raise InputError(f"spacing is {steps}, but like has {like.spacing}; give only one of them")


def _refuse_unknown(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; use one of: {', '.join(map(repr, choices))}")
