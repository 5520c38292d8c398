"""Which axes of an image layer are space, time and channels, and how they map to a grid."""

import math
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hints import InputError, Model, Scan
from hints.napari import _edits

Role = Literal["depth", "time", "channels"]
Frame = tuple[int, ...]

# The key of a layer's metadata that holds the `Scan` which it shows.
SCAN = "hints_scan"
# And the one that holds its `fingerprint` while it is being opened, which a CT is slow to give.
FINGERPRINT = "hints_fingerprint"
_MILLIMETRES = {"mm": 1.0, "um": 1e-3, "nm": 1e-6, "px": 1.0}
_MOST_BYTES_HASHED = 1 << 26


@dataclass(frozen=True, eq=False)
class Axes:
    """An image as frames that are segmented one at a time. Most images are a single frame.

    Attributes:
        shape: That of the strokes: the axes that count frames, and then those of space.
        space: How many axes of space there are.
        role: What the image's first axis is.
        is_rgb: Whether its last axis is colour.
        scan: The file that has the grid of a frame.
        is_reversed: Whether the grid runs x, y, z as in files, where napari shows z, y, x.
    """

    shape: tuple[int, ...]
    space: int
    role: Role
    is_rgb: bool
    scan: Scan | None
    is_reversed: bool

    @classmethod
    def of(cls, image: Any, role: Role | None = None) -> "Axes":
        """The axes of an image layer. A `role` that does not suit it gives way to the usual one."""
        roles = roles_of(image)
        role = role if role in roles else roles[0]
        shape = tuple(int(side) for side in image.level_shapes[0])[role == "channels" :]
        space = min(3, len(shape) - (role == "time"))
        scan = image.metadata.get(SCAN)
        is_reversed = isinstance(scan, Scan) and is_shown_reversed(scan)
        grid = shape[-space:][:: -1 if is_reversed else 1]
        scan = scan if isinstance(scan, Scan) and scan.shape == grid else None
        return cls(shape, space, role, is_rgb(image), scan, is_reversed)

    @property
    def frames(self) -> tuple[int, ...]:
        """The shape of the axes that count frames."""
        return self.shape[: -self.space]

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape of a frame as it is solved."""
        return self.shape[-self.space :][:: -1 if self.is_reversed else 1]

    def turned(self, frame: NDArray[Any]) -> NDArray[Any]:
        """A view of one frame on the grid, or of an array on the grid as a frame."""
        return frame.T if self.is_reversed else frame

    def zeros(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """An empty map in which each frame lies in the grid's order, so that it copies fast."""
        count = len(self.frames)
        space = range(count, count + self.space)
        order = [*range(count), *(reversed(space) if self.is_reversed else space)]
        return np.zeros(self.frames + self.grid, dtype).transpose(order)

    def planes(self, data: Any, frame: Frame) -> NDArray[Any]:
        """Loads one frame of the image's `data`, on the grid and with its channels first."""
        index = (slice(None), *frame) if self.role == "channels" else frame
        values = np.asarray(data[index] if frame else data)
        if self.is_rgb:
            values = np.moveaxis(values[..., :3], -1, 0)
        elif self.role != "channels":
            values = values[np.newaxis]
        return self.turned_planes(values)

    def turned_planes(self, planes: NDArray[Any]) -> NDArray[Any]:
        """As `turned`, for an array whose channels come first and stay there."""
        return np.moveaxis(planes.T, -1, 0) if self.is_reversed else planes

    def spacing(self, image: Any, model: Model) -> tuple[float, ...] | None:
        """The grid's spacing in mm, as the layer now has it. With no unit it is in the model's."""
        steps = np.linalg.norm(world_steps(image), axis=1)[-self.space :]
        lengths = [_millimetres_in(unit) for unit in image.units[-self.space :]]
        if not any(lengths) and np.allclose(steps, 1):
            return None
        unitless = _MILLIMETRES[_edits.keys_of(model).get("unit", "mm")]
        steps = self.turned_steps(steps * [length or unitless for length in lengths])
        stated = self.scan and self.scan.spacing
        # Rounding must not tip a margin that is a whole number of pixels.
        if stated and np.allclose(steps, stated, rtol=1e-9, atol=0):
            return stated
        return tuple(float(f"{step:.12g}") for step in steps)

    def spacing_to_write(self, spacing: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """For a file that is written like the scan, whose own spacing comes first."""
        return None if self.scan is not None and self.scan.spacing else spacing

    def turned_steps(self, values: NDArray[Any]) -> NDArray[Any]:
        """As `turned`, for a spacing or for rows of coordinates."""
        return values[..., ::-1] if self.is_reversed else values


def roles_of(image: Any) -> list[Role]:
    """What the first axis of an image layer may be, the likeliest first."""
    if image.ndim < 3:
        return ["depth"]
    roles: list[Role] = ["depth", "time"] if image.ndim == 3 else ["time"]
    roles += [] if is_rgb(image) else ["channels"]
    name = str(image.axis_labels[0]).lower()
    if name in ("t", "time", "frame") or image.units[0].is_compatible_with("second"):
        roles.sort(key=lambda role: role != "time")
    if name in ("c", "channel", "channels"):
        roles.sort(key=lambda role: role != "channels")
    return roles


def world_steps(layer: Any) -> NDArray[np.float64]:
    """A row for each axis of a layer: where one pixel along it leads in the viewer."""
    origin, *ends = map(layer.data_to_world, np.eye(layer.ndim + 1, layer.ndim, -1))
    return np.asarray(np.subtract(ends, origin))


def is_rgb(layer: Any) -> bool:
    """Whether the last axis of a layer's data is colour."""
    return bool(getattr(layer, "rgb", False))


def is_shown_reversed(scan: Scan) -> bool:
    """Files run x, y, z, and napari lays the last axis across. A bare array stays as it is."""
    return not scan._file.is_array


def full_size(layer: Any) -> Any:
    """A layer's data, or the finest level of a pyramid."""
    return layer.data[0] if layer.multiscale else layer.data


def fingerprint(data: Any, name: str) -> str:
    """Tells an image from others in a later session. A lazy one is not loaded for that."""
    if isinstance(data, np.ndarray) and data.size:
        stride = math.ceil((data.nbytes / _MOST_BYTES_HASHED) ** (1 / data.ndim))
        content = (
            np.ascontiguousarray(data[(slice(None, None, stride),) * data.ndim]).view(np.uint8).data
        )
    else:
        content = memoryview(f"{name} {data.dtype}".encode())
    return f"{'x'.join(map(str, data.shape))}-{zlib.crc32(content):08x}"


def fingerprint_of(layer: Any) -> str:
    """That of a layer."""
    return str(layer.metadata.get(FINGERPRINT) or fingerprint(full_size(layer), layer.name))


def refuse_other_grid(name: str, found: tuple[int, ...], axes: Axes) -> None:
    """Raises unless `found` is the shape of the strokes, or of one frame of them."""
    if found not in (axes.shape, axes.shape[-axes.space :]):
        raise InputError(
            f"the layer `{name}` has the shape {found}, but the image has {axes.shape}; "
            "choose one that lies on the image"
        )


def _millimetres_in(unit: Any) -> float | None:
    # Pint takes "px" for a 96th of an inch.
    is_length = unit.is_compatible_with("mm") and "pixel" not in str(unit)
    return float((1 * unit).to("mm").magnitude) if is_length else None
