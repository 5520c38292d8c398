"""From whatever NumPy holds to the row-major arrays that the Rust side takes."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints._errors import HintsWarning, InputError
from hints._native import LABEL_TOLERANCE


def numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` as an array of booleans, integers or real numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; give them a value with .filled()")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must be an array of real numbers, "
            f"not {type(values).__name__} of dtype {array.dtype}"
        )
    return array


def native(array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    """`array` in row-major order, aligned and in this machine's byte order."""
    return np.require(array, dtype, ["C", "A", "E"])


def floats(name: str, values: ArrayLike) -> NDArray[np.float32]:
    """`values` in single precision."""
    return native(numbers(name, values), np.float32)


def exact_floats(name: str, values: ArrayLike) -> NDArray[np.float32 | np.float64]:
    """`values` in the smaller precision that holds them exactly."""
    array = numbers(name, values)
    return native(array, np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)


def mask(name: str, values: ArrayLike) -> NDArray[np.bool_]:
    """Where `values` is not zero, after the rounding that a label map gets."""
    array = numbers(name, values)
    refuse_any(name, array, np.isnan(array), "use 0 outside and any other number inside")
    if array.dtype.kind == "f":
        rounded = np.rint(array)
        if np.allclose(array, rounded, rtol=0, atol=LABEL_TOLERANCE) and rounded.any():
            array = rounded
        elif array.any():
            warnings.warn(
                f"{name} has fractions, and all but 0 count as inside; threshold it first",
                HintsWarning,
                stacklevel=4,
            )
    return native(array != 0, np.bool_)


def whole(name: str, values: ArrayLike) -> NDArray[np.int32]:
    """Whole numbers of any dtype as 32-bit integers, with nothing cut off in silence."""
    array = given = numbers(name, values)
    if not np.can_cast(array.dtype, np.int32):
        if array.dtype.kind == "f":
            array = np.rint(given, dtype=np.promote_types(given.dtype, np.float64))
            refuse_any(name, given, ~np.isfinite(array), "use whole numbers")
            refuse_any(name, given, abs(array - given) > LABEL_TOLERANCE, "use whole numbers")
        limits = np.iinfo(np.int32)
        too_large = (array < limits.min) | (array > limits.max)
        refuse_any(name, given, too_large, "use numbers that fit in 32 bits")
    return native(array, np.int32)


def drawn(values: ArrayLike) -> NDArray[Any]:
    """Scribbles as `whole` takes them, with no copy where their type can hold nothing else."""
    array = numbers("scribbles", values)
    return array if np.can_cast(array.dtype, np.int32) else whole("scribbles", array)


def image(
    values: ArrayLike, channel_axis: int | None, grid: tuple[int, ...] | None
) -> NDArray[np.float32 | np.int16]:
    """An image with its channels first. Other arrays' `grid` tells where they are, if unsaid."""
    array = numbers("image", values)
    if channel_axis is None and grid is not None and array.ndim == len(grid) + 1:
        first, last = array.shape[1:] == grid, array.shape[:-1] == grid
        if first and last:
            raise InputError(
                f"the channels of an image of shape {array.shape} could come first or last; "
                "give channel_axis"
            )
        channel_axis = 0 if first else -1 if last else None
    planes = array[np.newaxis] if channel_axis is None else np.moveaxis(array, channel_axis, 0)
    return native(planes, np.int16 if np.can_cast(planes.dtype, np.int16) else np.float32)


def grid_of(image: ArrayLike | None, channel_axis: int | None) -> tuple[int, ...] | None:
    """The shape of an image without the axis of its channels, if that is given."""
    if image is None:
        return None
    array = numbers("image", image)
    return array.shape if channel_axis is None else np.moveaxis(array, channel_axis, 0).shape[1:]


def spacing(values: ArrayLike | None) -> list[float] | None:
    """A spacing as plain floats."""
    return None if values is None else [float(h) for h in numbers("spacing", values).ravel()]


def refuse_any(name: str, array: NDArray[Any], bad: NDArray[np.bool_], remedy: str) -> None:
    """Raises for the first entry of `array` that is `bad`."""
    if bad.any():
        position = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(f"{name} has {array[position]} at {position}; {remedy}", [position])
