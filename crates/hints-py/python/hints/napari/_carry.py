"""Carries the labels of one frame to the next: along the image's motion, and then to its edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import hints
from hints import Model
from hints.napari import _edits
from hints.napari._maps import box_around

Field = NDArray[np.floating[Any]]
_LEVELS, _ROUNDS = 4, 30
# The widths, in pixels, of the blurs of each step of motion, of all motion, and of a moved label.
_STEP_BLUR, _MOTION_BLUR, _LABEL_BLUR = 1.5, 1.5, 1.5
# Slices that are so much thicker than a pixel is wide show too little of the motion across them.
_THICK = 2.5
_BINS = 64


def carry(
    labels: NDArray[Any],
    before: NDArray[Any],
    after: NDArray[Any],
    model: Model,
    spacing: tuple[float, ...] | None,
) -> NDArray[Any]:
    """Labels for the image `after`, from the `labels` of `before`. Both have channels first."""
    root = _edits.root_value(model)
    carried = np.full_like(labels, root)
    if (labels == root).all():
        return carried
    box = box_around(labels != root, 0.3, 8)
    before, after = (planes[(slice(None), *box)].astype(np.float32) for planes in (before, after))
    lengths = np.array(spacing or model._checked.spacing() or [1.0] * labels.ndim)
    is_fine = (lengths < _THICK * lengths.min()) & (np.array(labels[box].shape) > 3)
    old, new = _standardised(before.mean(0), after.mean(0))
    origins = np.indices(new.shape, np.float32) + _motion(old, new, is_fine)
    chances = []
    for value in model.values.values():
        mask = (labels[box] == value).astype(np.float32)
        moved = ndimage.gaussian_filter(_at(mask, origins), _LABEL_BLUR * is_fine)
        chances.append(moved * _likelihood(old, mask, new))
    probabilities = np.stack(chances) + 1e-12
    probabilities /= probabilities.sum(0)
    keys: dict[str, Any] = {"model": _edits.without_shapes(model), "spacing": spacing}
    carried[box] = hints.segment(after, probabilities=probabilities, channel_axis=0, **keys).labels
    return carried


def _standardised(*images: Field) -> list[Field]:
    """Each from 0 to about 1, so that a frame may be brighter than the last."""
    ends = (np.percentile(image, [1, 99]) for image in images)
    return [
        ((image - low) / max(high - low, 1e-30)).clip(0, 1).astype(np.float32)
        for image, (low, high) in zip(images, ends, strict=True)
    ]


def _at(image: Field, places: Field) -> Field:
    return np.asarray(ndimage.map_coordinates(image, places, order=1, mode="nearest"))


def _motion(old: Field, new: Field, is_fine: NDArray[Any]) -> Field:
    """For each pixel of `new`, the way to where it was: Thirion's demons, from coarse to fine."""
    motion: NDArray[Any] = np.zeros((new.ndim, *[1] * new.ndim), np.float32)
    axes, coarser = np.flatnonzero(is_fine), np.ones_like(motion)
    for level in reversed(range(_LEVELS)):
        strides = np.where(is_fine, np.clip(np.array(new.shape) // 8, 1, 2**level), 1)
        cells, blur = tuple(slice(None, None, step) for step in strides), strides * is_fine / 2
        source, target = (ndimage.gaussian_filter(one, blur)[cells] for one in (old, new))
        grid, steps = np.indices(target.shape, np.float32), strides.reshape(coarser.shape)
        motion = np.stack([_at(part, grid * steps / coarser) for part in motion]) / steps
        for _ in range(_ROUNDS):
            moved = _at(source, grid + motion)
            slopes = [np.gradient(moved + target, axis=axis) / 2 for axis in axes]
            lack = target - moved
            force = lack / (sum(slope**2 for slope in slopes) + lack**2 + 1e-4)
            for axis, slope in zip(axes, slopes, strict=True):
                step = ndimage.gaussian_filter(force * slope, _STEP_BLUR * is_fine)
                motion[axis] = ndimage.gaussian_filter(
                    motion[axis] + 2 * step, _MOTION_BLUR * is_fine
                )
        motion, coarser = motion * steps, steps
    return motion


def _likelihood(old: Field, mask: Field, new: Field) -> Field:
    """How usual each brightness of `new` was for the label."""
    was, now = ((image * (_BINS - 1)).astype(int) for image in (old, new))
    counts = np.bincount(was.ravel(), mask.ravel(), _BINS)
    density = ndimage.gaussian_filter1d(counts, 2) * _BINS / max(counts.sum(), 1)
    return np.asarray(0.02 + density[now], np.float32)
