"""Minimum cuts of graphs given as arrays."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hints import _arrays, _native
from hints._errors import InputError

Engine = Literal["auto", "ibfs", "pseudoflow", "bk", "push-relabel"]

_INFINITE = np.iinfo(np.uint64).max
# The engines hold sums below 2**62.
_BITS = 60


@dataclass(frozen=True, eq=False)
class Cut:
    """A minimum cut.

    Attributes:
        flow: Its capacity, which is the maximum flow: an int if all capacities were integers.
        source_side: For each node, whether it lies on the source's side.
    """

    flow: int | float
    source_side: NDArray[np.bool_]


def min_cut(
    edges: ArrayLike,
    capacities: ArrayLike,
    reverse_capacities: ArrayLike = 0,
    *,
    source: ArrayLike,
    sink: ArrayLike,
    maxflow: Engine = "auto",
) -> Cut:
    """Finds the minimum cut with the smallest source side, whatever the engine.

    Integer capacities are exact. Floats are rounded to about 2**-60 of their sum, and `inf` is an
    arc that no cut may cross.

    Args:
        edges: Shape (m, 2): the tail and the head of each edge, with nodes numbered from 0.
        capacities: From tail to head: shape (m,), or one number for all.
        reverse_capacities: From head to tail, likewise.
        source: Shape (n,): the capacity from the source to each node.
        sink: Shape (n,): the capacity from each node to the sink.
        maxflow: The engine.

    Raises:
        InputError: For a wrong shape, a negative capacity, or a graph with no finite cut.
    """
    ends = _arrays.whole("edges", edges)
    ends = ends if ends.size else ends.reshape(0, 2)
    if ends.shape[1:] != (2,):
        raise InputError(f"edges has shape {ends.shape}; give a row of two nodes for each edge")
    _arrays.refuse_any("edges", ends, ends < 0, "number the nodes from 0")
    nodes = max(np.size(source), np.size(sink))
    parts = [
        _capacities("capacities", capacities, len(ends)),
        _capacities("reverse_capacities", reverse_capacities, len(ends)),
        _capacities("source", source, nodes),
        _capacities("sink", sink, nodes),
    ]
    exact = all(part.dtype.kind != "f" or not part.size for part in parts)
    shift = 0 if exact else _shift(parts)
    fixed = [_arrays.native(p, np.uint64) if exact else _fixed_point(p, shift) for p in parts]
    flow, side = _native.min_cut(ends, fixed, maxflow)
    return Cut(flow if exact else math.ldexp(flow, -shift), side)


def _capacities(name: str, values: ArrayLike, count: int) -> NDArray[Any]:
    array = _arrays.numbers(name, values)
    if array.shape not in {(), (count,)}:
        raise InputError(f"{name} has shape {array.shape}; give shape ({count},) or one number")
    array = np.broadcast_to(array, count)
    _arrays.refuse_any(name, array, ~(array >= 0), "use numbers that are 0 or more")
    return array


def _shift(parts: list[NDArray[Any]]) -> int:
    """The power of two that brings the sum of the finite capacities just under the limit."""
    total = sum(float(part[np.isfinite(part)].sum(dtype=np.float64)) for part in parts)
    if math.isinf(total):
        raise InputError("the finite capacities sum to more than a float holds; use inf for those")
    return _BITS - math.frexp(total)[1]


def _fixed_point(part: NDArray[Any], shift: int) -> NDArray[np.uint64]:
    infinite = np.isinf(part)
    scaled = np.ldexp(np.where(infinite, 0, part).astype(np.float64), shift)
    return np.where(infinite, np.uint64(_INFINITE), np.rint(scaled).astype(np.uint64))
