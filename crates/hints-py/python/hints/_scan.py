"""An array that knows where it lies."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from hints import _native

Kind = Literal[
    "image", "labels", "scribbles", "mask", "probabilities", "regions", "logits", "costs"
]


@dataclass(frozen=True, eq=False)
class Scan:
    """What `read` found in a file. It serves as an array, and gives calls its spacing.

    Attributes:
        array: The values. The grid's axes are in the order of `hints info`: x, y, z, which for a
            picture is column, row, page. A NumPy file keeps its own order.
        spacing: The mm between pixels along each axis of the grid, if the file gives them.
        affine: The 4 by 4 map from indices to RAS mm. It is a convention where the file has none.
        channel_axis: The axis of `array` that holds channels, if there is one.
        names: The name of each value, where the file names its structures.
        kind: What it was read as.
        path: Where it was read from.
    """

    array: NDArray[Any] = field(repr=False)
    spacing: tuple[float, ...] | None
    affine: NDArray[np.float64] = field(repr=False)
    channel_axis: int | None
    names: dict[int, str]
    kind: Kind
    path: Path
    _file: _native.File = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, without channels."""
        return tuple(self._file.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.array, dtype) if copy else np.asarray(self.array, dtype)


def file_of(like: Scan | None) -> _native.File | None:
    """The Rust side of `like`."""
    if like is not None and not isinstance(like, Scan):
        raise TypeError(f"like must be a scan from hints.read, not {type(like).__name__}")
    return None if like is None else like._file


def spacing_of(given: ArrayLike | None, *arrays: object) -> ArrayLike | None:
    """The `given` spacing, or else that of the first scan among `arrays` that has one."""
    stated = (scan.spacing for scan in arrays if isinstance(scan, Scan) and scan.spacing)
    return next(stated, None) if given is None else given


def channel_axis_of(given: int | None, image: object) -> int | None:
    """The `given` axis of channels, or else that of an `image` that is a scan."""
    return image.channel_axis if given is None and isinstance(image, Scan) else given
