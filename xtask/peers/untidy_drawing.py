"""Strokes in the many ways that people draw them, so that nothing learns to count on one."""

from dataclasses import dataclass

import numpy as np
from drawing import (
    NONE,
    Array,
    chosen_slices,
    depth_in,
    first_strokes,
    largest_regions,
    longest_path,
)
from numpy.random import Generator
from scipy import ndimage


def smooth_noise(rng: Generator, shape: tuple[int, ...], width: float | Array) -> Array:
    """Of deviation 1, with features about `width` pixels wide."""
    steps = np.maximum(np.broadcast_to(width, len(shape)), 1)
    coarse = rng.standard_normal(np.ceil(np.array(shape) / steps).astype(int) + 2, "f4")
    noise = ndimage.gaussian_filter(coarse, 0.6)
    for axis, (side, step) in enumerate(zip(shape, steps, strict=True)):
        low, share = np.divmod(np.arange(side) / step + rng.random(), 1)
        share = np.expand_dims(share.astype("f4"), tuple(range(1, len(shape) - axis)))
        before, after = (noise.take(low.astype(int) + i, axis) for i in (0, 1))
        noise = before + share * (after - before)
    return np.asarray((noise - noise.mean()) / (noise.std() + 1e-9))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass
class Hand:
    """One person's habits."""

    rng: Generator
    line: str
    background: str
    regions: int
    trim: float
    brush: float
    looseness: float

    @classmethod
    def random(cls, rng: Generator) -> "Hand":
        return cls(
            rng,
            line=rng.choice(["centre", "wavy", "outline", "straight"], p=[0.35, 0.35, 0.15, 0.15]),
            background=rng.choice(["ring", "arcs", "lines", "far"], p=[0.4, 0.3, 0.22, 0.08]),
            regions=rng.choice([1, 3, 6, 6]),
            trim=rng.uniform(0.05, 0.4),
            brush=rng.choice([0, 0, 0, 1, 1.5, 2.5]),
            looseness=log_uniform(rng, 0.07, 0.5),
        )

    def along(self, region: Array, line: str) -> Array:
        """The points of a stroke in a region."""
        box = ndimage.find_objects(region.view("u1"))[0]
        rng, depth = self.rng, depth_in(region[box])
        deepest = depth.max()
        inner = depth > min(1.5, 0.5 * deepest)
        if line == "straight":
            points = np.argwhere(depth > 0.4 * deepest)
            start, end = points[rng.integers(len(points), size=2)]
            inner &= near_line(depth.shape, start, end)
        elif line != "centre" and deepest > 2.5:
            bent = depth / deepest + 0.2 * smooth_noise(rng, depth.shape, deepest)
            level = rng.uniform(0.25, 0.55)
            kept = bent > level if line == "wavy" else np.abs(bent - level) < 0.1 + 1 / deepest
            inner = inner & kept if (inner & kept).any() else inner
        path = longest_path(inner)
        head, tail = (rng.uniform(0, self.trim, 2) * len(path)).astype(int)
        return np.asarray(path[head : len(path) - tail] + [side.start for side in box])

    def around(self, truth: Array) -> Array:
        """Where the background of local labels is drawn."""
        rng, objects = self.rng, truth > 0
        size = np.sqrt(objects.sum())
        reach = max(2.0, self.looseness * size * rng.uniform(0.8, 1.25))
        # People do not follow an outline into its bays.
        rounded = objects | (
            ndimage.gaussian_filter(objects * 1.0, rng.uniform(0, 0.3) * size) > 0.35
        )
        away = ndimage.distance_transform_edt(~rounded)
        wobble = np.exp(rng.uniform(0.1, 0.45) * smooth_noise(rng, truth.shape, 0.6 * size))
        inside = away < np.maximum(reach * wobble, 1.5)
        ring = ndimage.binary_dilation(inside) & ~inside
        if self.background == "arcs":
            ring &= smooth_noise(rng, truth.shape, size) > rng.uniform(-0.6, 0.6)
        if self.background == "lines" and ring.any():
            points, ring = np.argwhere(ring), np.zeros_like(ring)
            for start in points[rng.integers(len(points), size=rng.integers(2, 7))]:
                step = rng.normal(size=2) * 0.4 * size
                ring |= near_line(truth.shape, start - step, start + step) & (away > 0.5 * reach)
        return np.asarray(ring & (truth == 0))

    def draw_slice(self, truth: Array, *, local: bool) -> Array:
        strokes = np.full(truth.shape, NONE, "i1")
        for value in np.unique(truth[truth != NONE]):
            mask, drawn = truth == value, np.zeros(truth.shape, bool)
            if value == 0 and local and self.background != "far" and (truth > 0).any():
                drawn = self.around(truth)
            if not drawn.any():
                for place, region in enumerate(largest_regions(mask, self.regions, 1)):
                    if place == 0 or region.sum() >= 20:
                        drawn[tuple(self.along(region, self.line).T)] = True
            if self.brush and drawn.any():
                brushed = ndimage.distance_transform_edt(~drawn) <= self.brush
                drawn |= brushed & ndimage.binary_erosion(mask)
            strokes[drawn] = value
        return strokes

    def touch_up(self, truth: Array, strokes: Array) -> None:
        """Adds short strokes near outlines, as corrections are."""
        rng, truth, strokes = self.rng, np.atleast_3d(truth), np.atleast_3d(strokes)
        outline = np.argwhere(truth[1:] != truth[:-1])
        for row, column, z in outline[rng.integers(len(outline), size=rng.integers(1, 8))]:
            labels = truth[..., z]
            size = 2 + 0.15 * np.sqrt((labels > 0).sum())
            start = np.clip(
                [row, column] + rng.normal(size=2) * size / 2, 0, np.array(labels.shape) - 1
            )
            value, step = labels[tuple(start.astype(int))], rng.normal(size=2) * size
            line = near_line(labels.shape, start - step, start + step)
            strokes[..., z][line & ndimage.binary_erosion(labels == value)] = value


def near_line(shape: tuple[int, ...], start: Array, end: Array) -> Array:
    points = np.linspace(start, end, int(np.abs(end - start).max()) + 2).round().astype(int)
    line = np.zeros(shape, bool)
    line[tuple(points[((points >= 0) & (points < shape)).all(1)].T)] = True
    return line


def any_strokes(rng: Generator, truth: Array, *, local: bool, isotropic: bool) -> Array:
    hand = Hand.random(rng)
    axes = (
        [0, 1, 2]
        if truth.ndim == 3 and isotropic and rng.random() < (0.18 if local else 0.5)
        else [2]
    )
    if len(axes) == 1 and rng.random() < 0.4:
        strokes = first_strokes(truth, careful=rng.random() < 0.5, local=local)
    elif truth.ndim == 2:
        strokes = hand.draw_slice(truth, local=local)
    else:
        strokes = np.full(truth.shape, NONE, "i1")
        spread = 0 if len(axes) > 1 else rng.choice([0, 0, 2, 3, 4, 6, 10])
        for axis in axes:
            labels, drawn = np.moveaxis(truth, axis, 2), np.moveaxis(strokes, axis, 2)
            for z in chosen_slices(labels, spread):
                drawn[..., z] = np.maximum(
                    drawn[..., z], hand.draw_slice(labels[..., z], local=local)
                )
    if rng.random() < 0.2:
        hand.touch_up(truth, strokes)
    if local and rng.random() < 0.06:
        strokes[strokes == 0] = NONE
    return strokes
