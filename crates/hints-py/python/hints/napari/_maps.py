"""Small facts about arrays of labels or strokes."""

import zlib
from typing import Any

import numpy as np


def dtype_holding(labels: Any, *others: Any) -> np.dtype[Any]:
    """The smallest integer type that holds `labels`, and all that the types `others` hold."""
    ends = (np.min_scalar_type(int(end)) for end in (np.min(labels), np.max(labels)))
    return np.result_type(*ends, *others)


def drawn_pixels(strokes: Any) -> tuple[Any, ...]:
    """As `np.nonzero`, but many times faster on a large map that is nearly empty."""
    order = np.argsort(np.negative(strokes.strides), kind="stable")
    stored = strokes.transpose(order)
    pixels = np.unravel_index(np.flatnonzero(stored.reshape(-1)), stored.shape)
    return tuple(pixels[axis] for axis in np.argsort(order))


def checksum(labels: Any) -> int:
    """Changes when a label map does."""
    return zlib.crc32(np.ascontiguousarray(labels).data)


def is_dense(labels: Any) -> bool:
    """Whether an array is a label map, and not blank or strokes, which are thin."""
    if not isinstance(labels, np.ndarray):
        return False
    rows = labels.reshape(-1, *labels.shape[-2:])[:: 1 + labels.size // 2**22]
    middle = rows[:, 3:-3, 3:-3]
    beside = (rows[:, :-6, 3:-3], rows[:, 6:, 3:-3], rows[:, 3:-3, :-6], rows[:, 3:-3, 6:])
    inner = np.logical_and.reduce([middle != 0, *(middle == own for own in beside)])
    return bool(inner.sum() > 0.05 * np.count_nonzero(rows))


def box_around(mask: Any, share: float, pixels: Any = 0) -> tuple[slice, ...]:
    """The box of a mask that is not empty, wider on each side by a `share` and by `pixels`."""
    box = []
    for axis, more in enumerate(np.broadcast_to(pixels, mask.ndim)):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        first, last = np.flatnonzero(mask.any(others))[[0, -1]]
        room = int(np.ceil(share * (last + 1 - first)) + more)
        box.append(slice(max(int(first) - room, 0), min(int(last) + room + 1, mask.shape[axis])))
    return tuple(box)


def strides_for(shape: tuple[int, ...], lengths: Any, most: int) -> list[int]:
    """Strides that leave so many cells at `most`, which are about as long as wide."""
    steps = np.ones(len(shape), int)
    while np.ceil(np.divide(shape, steps)).prod() > most:
        steps[np.where(steps < shape, steps * lengths, np.inf).argmin()] += 1
    return [int(step) for step in steps]
