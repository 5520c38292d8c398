"""Where to look next: the places where a label map is least sure, or has changed most."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from hints.napari._maps import box_around, strides_for

MOST_PLACES = 10
_MOST_CELLS = 300_000
_LOOKS = 32
# As shares of the width of all objects together: how far a label's look holds, and how far from its
# outline it may have been missed.
_REACH, _NEARNESS = 0.5, 0.06
# A place has at least this share of the greatest doubt, and this much of it.
_LEAST_SHARE, _LEAST_DOUBT = 0.4, 0.05


@dataclass(frozen=True)
class Place:
    """A pixel of the grid, with the value that it has and the one that it might have or had."""

    position: tuple[int, ...]
    value: int
    other: int
    pixels: int


def most_changed(before: NDArray[Any], labels: NDArray[Any]) -> list[Place]:
    """The largest connected changes."""
    changed = before != labels
    if not changed.any():
        return []
    box = box_around(changed, 0)
    corner, steps = [side.start for side in box], [1] * labels.ndim
    return _largest(changed[box].astype(np.float32), labels[box], before[box], corner, steps)


def least_sure(
    planes: NDArray[Any],
    labels: NDArray[Any],
    root: int,
    spacing: tuple[float, ...] | None,
    strokes: NDArray[Any],
    chances: Callable[[int, tuple[slice, ...]], NDArray[Any]] | None = None,
) -> list[Place]:
    """The thickest regions that look more like a label nearby than like their own.

    `chances` gives a network's probability of a value in some cells, which then counts too.
    """
    is_object = labels != root
    if not is_object.any():
        return []
    box, lengths = box_around(is_object, 0.25), np.array(spacing or [1.0] * labels.ndim)
    steps = strides_for(labels[box].shape, lengths, _MOST_CELLS)
    cells = tuple(slice(side.start, side.stop, step) for side, step in zip(box, steps, strict=True))
    own, lengths = np.array(labels[cells]), lengths * steps
    values, counts = np.unique(own, return_counts=True)
    if len(values) < 2:
        return []
    # In cells along each axis: the finest side of one, and the width of all objects together.
    pixel, is_long = lengths.min() / lengths, np.array(own.shape) > 1
    width = ((own != root).sum() * lengths[is_long].prod()) ** (1 / is_long.sum()) / lengths
    looks, nearness = _looks(planes[(slice(None), *cells)], pixel), np.round(_NEARNESS * width)
    best, mine, rivals = np.zeros(own.shape), np.zeros(own.shape), own.copy()
    for value, count in zip(values, counts, strict=True):
        # A vote is cast in a box round its label, so that a hundred cost little more than two.
        near = box_around(own == value, 0, 2 * nearness + 2)
        is_own = own[near] == value
        vote = _vote(is_own, looks[near], _REACH * width, nearness) / np.sqrt(count)
        if chances is not None:
            vote *= 0.01 + chances(int(value), cells)[near]
        mine[near] += vote * is_own
        is_better = (vote > best[near]) & ~is_own
        best[near][is_better], rivals[near][is_better] = vote[is_better], value
    doubt = best / (best + mine).clip(1e-30) * (strokes[cells] == 0)
    around = ndimage.gaussian_filter(doubt, 1.5 * pixel)
    doubt *= (around - max(_LEAST_SHARE * around.max(), _LEAST_DOUBT)).clip(0)
    return _largest(doubt, own, rivals, [side.start for side in box], steps)


def _looks(planes: NDArray[Any], pixel: NDArray[Any]) -> NDArray[np.intp]:
    """Each cell's nearest among a few typical looks: brightness in each channel, and texture."""
    features = []
    for plane in np.nan_to_num(planes[:4].astype(np.float32), posinf=0, neginf=0):
        mean = ndimage.gaussian_filter(plane, pixel)
        rough = ndimage.gaussian_filter(abs(plane - mean), 2 * pixel)
        for feature, weight in ((mean, 1.0), (rough, 0.5)):
            features.append(feature.ravel() * weight / max(float(feature.std()), 1e-30))
    table = np.stack(features, axis=1)
    table -= table.mean(0)
    rng = np.random.default_rng(0)
    sample = table[rng.integers(len(table), size=4000)]
    centres = sample[:_LOOKS].copy()

    def nearest(rows: NDArray[Any]) -> NDArray[np.intp]:
        return np.asarray(((centres**2).sum(1) - 2 * rows @ centres.T).argmin(1))

    for _ in range(8):
        looks = nearest(sample)
        for look in np.unique(looks):
            centres[look] = sample[looks == look].mean(0)
    parts = np.array_split(table, 1 + len(table) // 20_000)
    return np.concatenate(list(map(nearest, parts))).reshape(planes.shape[1:])


def _vote(
    is_own: NDArray[Any], looks: NDArray[Any], reach: NDArray[Any], nearness: NDArray[Any]
) -> NDArray[Any]:
    """How much of a label within `reach` looks like each cell, and how near it comes."""
    block = np.maximum(reach / 2, 1)
    places = [
        (np.arange(side) / step).astype(int) for side, step in zip(looks.shape, block, strict=True)
    ]
    shape = (*(int(own[-1]) + 1 for own in places), _LOOKS)
    bins = np.ravel_multi_index((*np.ix_(*places), looks), shape)
    counts = np.bincount(bins[is_own], minlength=math.prod(shape)).reshape(shape).astype(np.float32)
    alike = ndimage.gaussian_filter(counts, [2] * looks.ndim + [0], mode="constant").ravel()[bins]
    share = is_own.astype(np.float32)
    for _ in range(2):
        share = ndimage.uniform_filter(
            share, 1 + 2 * np.maximum(nearness, looks.ndim < 3).astype(int)
        )
    return np.asarray(alike * np.sqrt(share.clip(0)))


def _largest(
    weights: NDArray[Any],
    labels: NDArray[Any],
    others: NDArray[Any],
    corner: list[int],
    steps: list[int],
) -> list[Place]:
    """The heaviest connected regions of weight, each by its heaviest and most central cell."""
    regions, count = ndimage.label(weights > 0)
    masses = np.bincount(regions.ravel(), weights.ravel(), count + 1)[1:]
    boxes, places = ndimage.find_objects(regions), []
    for region in np.argsort(-masses, kind="stable")[:MOST_PLACES]:
        box = boxes[region]
        inside = regions[box] == region + 1
        central = ndimage.uniform_filter(weights[box] * inside, 5, mode="constant")
        at = np.unravel_index((central * weights[box] * inside).argmax(), inside.shape)
        cell = tuple(side.start + int(own) for side, own in zip(box, at, strict=True))
        position = tuple(int(own) for own in np.add(corner, np.multiply(cell, steps)))
        size = int(inside.sum()) * math.prod(steps)
        places.append(Place(position, int(labels[cell]), int(others[cell]), size))
    return places
