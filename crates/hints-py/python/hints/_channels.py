"""A network's output as frameworks give it, with its channels brought to the first axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native


def channels_first(
    name: str, values: ArrayLike, model: _native.Model, grid: tuple[int, ...] | None
) -> tuple[str, NDArray[Any]]:
    """The input that `values` stand for, and their array. One sigmoid is the one region."""
    array = _arrays.numbers(name, values)
    labels, regions = len(model.values()), _native.region_count(model)
    may_be_sigmoid = name in ("probabilities", "logits") and (labels, regions) == (2, 1)
    counts = [regions] if name == "regions" else [labels, 1] if may_be_sigmoid else [labels]
    # Two axes can only be one plane. Three could be a softmax with too many channels.
    axis = _native.channel_axis(array.shape, counts, array.shape if array.ndim == 2 else grid)
    if axis is None and (grid is not None or array.ndim == 2):
        array = array[np.newaxis]
    elif axis == -1:
        array = np.moveaxis(array, -1, 0)
    if not (may_be_sigmoid and array.shape[:1] == (1,)):
        return name, array
    return "regions", (0.5 + 0.5 * np.tanh(array / 2) if name == "logits" else array)
