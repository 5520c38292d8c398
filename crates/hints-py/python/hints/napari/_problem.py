"""What is solved for one frame. All of it may run off the window's thread."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import hints
from hints import Model, Scan
from hints._errors import warn
from hints._files import planes_of
from hints.napari._axes import SCAN, Axes, Frame, full_size, is_rgb, refuse_other_grid
from hints.napari._corrections import Corrections
from hints.napari._maps import checksum
from hints.napari._reader import CHECKSUM

StartKind = Literal["probabilities", "logits", "regions", "labels", "map"]

# Formats that NumPy users index by page, row and column.
_PICTURES = ("PNG", "TIFF", "JPEG", "BMP", "DICOM")


@dataclass(frozen=True, eq=False)
class Source:
    """An array from a file or a layer, to be put on the image's grid with the model's values.

    Attributes:
        name: That of the file or the layer.
        path: The file, if it holds what the layer shows.
        data: The layer's data, if there is a layer.
        scan: What that layer was read from.
    """

    name: str
    path: Path | None = None
    data: Any = None
    scan: Scan | None = None

    @classmethod
    def of_file(cls, path: Path) -> "Source":
        """A file, which is read when it is needed."""
        return cls(path.name, path.absolute())

    @classmethod
    def of_layer(cls, layer: Any) -> "Source":
        """A layer as it now is."""
        data, scan = full_size(layer), layer.metadata.get(SCAN)
        if scan is not None and CHECKSUM in layer.metadata:
            is_as_read = checksum(data) == layer.metadata[CHECKSUM]
        else:
            is_as_read = scan is not None and np.may_share_memory(data, scan.array)
        if is_rgb(layer):
            data = np.moveaxis(data, -1, 0)
        return cls(layer.name, scan.path if is_as_read else None, data, scan)

    def is_of(self, layer: Any) -> bool:
        """Whether it was taken from this layer."""
        return self.data is not None and layer.name == self.name

    def as_given(self) -> Any:
        """A label map with its own values and any names, on whatever grid."""
        if self.path is not None:
            return hints.read(self.path, kind="labels")
        return np.asarray(self.data)

    def load(self, kind: Any, axes: Axes, frame: Frame, model: Model) -> NDArray[Any]:
        """One frame on the grid, with any channels first."""
        if self.path is not None and (self.data is None or axes.scan is not None):
            scan = hints.read(self.path, like=axes.scan, model=model, kind=kind)
            if kind == "image":
                scan = dataclasses.replace(scan, array=planes_of(scan), channel_axis=0)
            return scan.array if axes.scan else _laid_by_shape(scan, axes)
        if kind in ("labels", "scribbles"):
            refuse_other_grid(self.name, tuple(self.data.shape), axes)
            labels = np.asarray(self.data[frame] if self.data.ndim > axes.space else self.data)
            return axes.turned(self._by_names(labels, kind, model))
        if kind == "image":
            self._refuse_other_place(axes)
        return axes.turned_planes(self._planes(axes, frame, kind))

    def _refuse_other_place(self, axes: Axes) -> None:
        """A layer whose values were changed still has the place of its file."""
        own, lead = self.scan, axes.scan
        if own is not None and lead is not None and not np.allclose(own.affine, lead.affine):
            raise hints.InputError(
                f"the layer `{self.name}` is not on the grid of {lead.path}; resample it"
            )

    def _by_names(self, labels: NDArray[Any], kind: Any, model: Model) -> NDArray[Any]:
        """An edited layer keeps the meaning of the names that its file had."""
        if self.scan is None or not self.scan.names:
            return labels
        named = hints.read(self.scan.path, model=model, kind=kind)._file.segments
        values = labels.astype(np.int32)
        for (old, _, _), (new, _, _) in zip(self.scan._file.segments, named, strict=True):
            values[labels == old] = new
        return values

    def _planes(self, axes: Axes, frame: Frame, kind: Any) -> NDArray[Any]:
        shape, space = tuple(self.data.shape), axes.shape[-axes.space :]
        count = len(frame)
        layouts: list[tuple[bool, tuple[Any, ...], int]] = [
            (shape == axes.shape, (*frame, np.newaxis), 0),
            (shape[1:] == axes.shape, (slice(None), *frame), 0),
            (shape[:count] + shape[count + 1 :] == axes.shape, frame, 0),
            (shape[:-1] == axes.shape, frame, -1),
        ]
        for fits, index, channel_axis in layouts:
            if fits:
                return np.moveaxis(np.asarray(self.data[(*index, ...)]), channel_axis, 0)
        wanted = "" if kind == "image" else " with a channel for each label, first or last,"
        image = f"`{axes.scan.path.name}`" if axes.scan else "the image"
        raise hints.InputError(
            f"the layer `{self.name}` has the shape {shape}; "
            f"give one{wanted} on the {space} of {image}"
        )


def _laid_by_shape(scan: Scan, axes: Axes) -> NDArray[Any]:
    """Lays a file on an image that came from none, as the command line lays it on a NumPy array."""
    channels = scan.array.shape[: scan.channel_axis is not None]
    is_picture = scan._file.format in _PICTURES and not axes.is_reversed
    for is_reversed in (is_picture, not is_picture):
        sides = [side for side in scan.shape if side > 1][:: -1 if is_reversed else 1]
        if sides == [side for side in axes.grid if side > 1]:
            if is_reversed != is_picture:
                warn([f"{scan.path}: its axes are taken in the only order that fits"], stacklevel=1)
            array = np.moveaxis(scan.array, 0, -1) if channels and is_reversed else scan.array
            return (array.T if is_reversed else array).reshape(channels + axes.grid)
    raise hints.InputError(
        f"{scan.path}: it has the shape {scan.shape}, but the image has {axes.grid}; "
        "check that the two belong together"
    )


@dataclass(frozen=True, eq=False)
class Start:
    """What a segmentation starts from besides strokes: a network's output, labels to repair, or
    a map to correct.
    """

    kind: StartKind
    source: Source


@dataclass(frozen=True, eq=False)
class Known:
    """Labels from earlier work, with the checksum of their strokes and the corrections in those."""

    labels: NDArray[Any]
    strokes: int
    corrections: Corrections


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything but the strokes. While it stays the same, so does the session."""

    image: Any
    axes: Axes
    frame: Frame
    model: Model
    spacing: tuple[float, ...] | None
    start: Start | None
    channels: tuple[Source, ...] = ()
    is_assumed: bool = False
    known: Known | None = None
