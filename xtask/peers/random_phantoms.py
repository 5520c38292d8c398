"""Random scans of blobs, shells, tubes, layers and scattered things, among others like them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from drawing import Array
from numpy.random import Generator
from scipy import ndimage
from untidy_drawing import log_uniform, smooth_noise


@dataclass
class Anatomy:
    """A scan with its channels first, its truth, and what a user knows of its labels."""

    image: Array
    truth: Array
    spacing: tuple[float, ...]
    # Of the labels that lie in another than the background.
    parents: dict[int, int] = field(default_factory=dict)
    # The labels that are not local.
    scattered: frozenset[int] = frozenset()
    # Those that a person drew.
    strokes: Array | None = None


class Canvas:
    """Lengths are in units of the longest side."""

    def __init__(self, rng: Generator, shape: tuple[int, ...], spacing: tuple[float, ...]) -> None:
        self.rng, self.shape = rng, shape
        self.steps = np.array(spacing) / (np.array(shape) * spacing).max()
        self.sides = self.steps * shape
        places = np.moveaxis(np.indices(shape, "f4"), 0, -1) * self.steps.astype("f4")
        bend = np.stack([self.noise(0.3) for _ in shape], -1) * np.float32(rng.uniform(0, 0.04))
        self.places = places + bend

    def noise(self, width: float) -> Array:
        return smooth_noise(self.rng, self.shape, width / self.steps)

    def somewhere(self, spread: float = 0.5) -> Array:
        return np.asarray(self.sides * (0.5 + self.rng.uniform(-spread, spread, len(self.shape))))

    def turned(self, centre: Array) -> Array:
        turn = np.linalg.qr(self.rng.normal(size=(len(self.shape),) * 2))[0]
        return np.asarray((self.places - centre.astype("f4")) @ turn.astype("f4"))

    def ellipsoid(self, centre: Array, radius: float) -> Array:
        """1 on its outline."""
        radii = radius * np.exp(self.rng.normal(0, 0.25, len(self.shape)))
        return np.asarray(np.sqrt((self.turned(centre) ** 2) @ (radii**-2).astype("f4")))

    def blob(self, centre: Array, radius: float) -> Array:
        roughness = self.rng.uniform(0, 0.2) * self.noise(radius * self.rng.uniform(0.4, 1.2))
        return self.ellipsoid(centre, radius) + roughness

    def tube(self, start: Array, length: float, radius: float) -> tuple[Array, Array]:
        """Its mask, and the points of its axis."""
        step, count = self.steps.min(), int(length / self.steps.min()) + 1
        headings = self.rng.normal(size=len(start)) + np.cumsum(
            self.rng.normal(0, 1.5 * np.sqrt(step), (count, len(start))), 0
        )
        axis = start + step * np.cumsum(headings / np.linalg.norm(headings, axis=1)[:, None], 0)
        pixels, mask = (axis / self.steps).astype(int), np.ones(self.shape, bool)
        mask[tuple(pixels[((pixels >= 0) & (pixels < self.shape)).all(1)].T)] = False
        return ndimage.distance_transform_edt(mask, self.steps) <= radius, axis


# The tissues from 1 on, the label of each, and the labels' parents.
Drawing = tuple[Array, list[int], dict[int, int]]


def blobs(canvas: Canvas) -> Drawing:
    rng, tissues = canvas.rng, np.zeros(canvas.shape, "i1")
    labels: list[int] = []
    parents: dict[int, int] = {}
    for _ in range(rng.integers(1, 4)):
        centre, radius = canvas.somewhere(0.2), log_uniform(rng, 0.07, 0.28)
        level, outer = canvas.blob(centre, radius), max(labels, default=0) + 1
        labels.append(outer)
        tissues[level < 1] = len(labels)
        if rng.random() < 0.6:
            shell = level < rng.uniform(0.5, 0.85)
            spot = canvas.blob(centre + rng.normal(0, radius / 3, len(centre)), radius / 2.5) < 1
            # Some labels have two tissues.
            labels.append(outer + int(rng.random() < 0.7))
            parents[outer + 1] = outer
            tissues[shell if rng.random() < 0.6 else spot & (level < 1)] = len(labels)
            parents = {inner: parent for inner, parent in parents.items() if inner in labels}
    # And some have a twin that nobody wants.
    if rng.random() < 0.5:
        twin = (canvas.blob(canvas.somewhere(), radius) < 1) & ~ndimage.binary_dilation(
            tissues > 0, iterations=2
        )
        tissues[twin] = -rng.integers(1, len(labels) + 1)
    return tissues, labels, parents


def tubes(canvas: Canvas) -> Drawing:
    rng, tissues = canvas.rng, np.zeros(canvas.shape, "i1")
    count = rng.integers(1, 3)
    for tissue in range(1, count + 1):
        radius = log_uniform(rng, 0.012, 0.06)
        trunk, axis = canvas.tube(canvas.somewhere(0.3), 1.0, radius)
        tissues[trunk] = tissue
        for _ in range(rng.integers(0, 4)):
            start = axis[rng.integers(len(axis) // 2 + 1)]
            tissues[canvas.tube(start, 0.5, radius * rng.uniform(0.1, 0.7))[0]] = tissue
    return tissues, list(range(1, count + 1)), {}


def columns(canvas: Canvas) -> Drawing:
    """Nested things that run through all slices, or round a bend."""
    rng, offsets = canvas.rng, canvas.places - canvas.somewhere(0.1).astype("f4")
    across = offsets[..., :-1] + offsets[..., -1:] * rng.normal(0, 0.15, offsets.ndim - 2)
    radius = log_uniform(rng, 0.06, 0.2)
    level = np.linalg.norm(across * np.exp(rng.normal(0, 0.2, offsets.ndim - 2)), axis=-1) / radius
    widths = radius / 2 / canvas.steps * [*[1] * (offsets.ndim - 2), 12]
    inner = level + rng.uniform(0, 0.3) * smooth_noise(rng, canvas.shape, widths) < rng.uniform(
        0.4, 0.8
    )
    tissues = np.where(level < 1, 2 + inner, level < rng.uniform(1, 1.6))
    return tissues, [0, 1, 2], {2: 1}


def layers(canvas: Canvas) -> Drawing:
    rng, count = canvas.rng, int(canvas.rng.integers(2, 7))
    turned = canvas.turned(canvas.somewhere(0.1))
    height = turned[..., 0] + rng.normal(0, 0.6) * turned[..., 1] ** 2
    widths = np.exp(rng.normal(0, 0.5, count + 2)) * log_uniform(rng, 0.025, 0.07)
    height = height * np.exp(0.15 * canvas.noise(0.5))
    tissues = np.digitize(height, np.cumsum([0, *widths]) - widths.sum() / 2) % (count + 3)
    return tissues, [0, *range(1, count + 1), 0], {}


def scattered(canvas: Canvas) -> Drawing:
    rng, radius = canvas.rng, log_uniform(canvas.rng, 0.025, 0.07)
    centres = np.ones(canvas.shape, bool)
    count = (
        int(
            log_uniform(rng, 0.03, 0.25) * canvas.sides.prod() / (1.7 * radius) ** len(canvas.shape)
        )
        + 3
    )
    centres.flat[rng.integers(centres.size, size=count)] = False
    level = ndimage.distance_transform_edt(centres, canvas.steps) / radius
    level *= np.exp(0.2 * canvas.noise(2 * radius))
    tissues = (level < 1).astype("i1") + (level < rng.uniform(0.4, 0.7)) * (rng.random() < 0.5)
    return tissues, [1, int(rng.integers(1, 3))], {2: 1}


def random_phantom(rng: Generator, zoom: float = 1.0) -> Anatomy:
    shape: tuple[int, ...] = (int(zoom * log_uniform(rng, 70, 240)),) * 2
    spacing: tuple[float, ...] = (1.0, 1.0)
    if rng.random() < 0.45:
        side, thickness = int(zoom * rng.integers(36, 64)), float(rng.choice([1, 1, 2, 4]))
        shape, spacing = (
            (side, side, int(side / thickness * rng.uniform(0.7, 1))),
            (1, 1, thickness),
        )
    canvas = Canvas(rng, shape, spacing)
    kinds: list[Callable[[Canvas], Drawing]] = [blobs, tubes, columns, layers, scattered]
    kind = kinds[rng.choice(5, p=[0.4, 0.15, 0.12, 0.15, 0.18])]
    tissues, labels, parents = kind(canvas)
    channels, others = (
        rng.choice([1, 1, 1, 1, 2, 3]),
        1 if kind is scattered else rng.integers(1, 7),
    )
    around = np.argmax([canvas.noise(log_uniform(rng, 0.1, 0.4)) for _ in range(others)], 0)
    tissue = np.where(tissues != 0, np.abs(tissues) + others - 1, around)
    count, planes = others + len(labels), []
    for _ in range(channels):
        means, textures = rng.random(count), rng.exponential(0.035, count)
        plane = means[tissue] + textures[tissue] * canvas.noise(log_uniform(rng, 0.015, 0.1))
        if rng.random() < 0.25:
            # What lies around shows through.
            plane += rng.uniform(0.2, 0.7) * rng.random(others)[around] * (tissues != 0)
        if rng.random() < 0.2:
            # Membranes part tissues that are nearly alike.
            is_wall = ndimage.maximum_filter(tissue, 2) != ndimage.minimum_filter(tissue, 2)
            plane = rng.uniform(0.2, 0.8) * plane + 0.3 + rng.choice([-0.3, 0.3]) * is_wall
        plane = ndimage.gaussian_filter(plane, log_uniform(rng, 0.4, 1.8) / np.array(spacing))
        plane *= np.exp(rng.uniform(0, 0.15) * canvas.noise(0.5))
        grain = smooth_noise(rng, shape, rng.uniform(1, 2.5, len(shape)) / spacing)
        planes.append(
            plane + log_uniform(rng, 0.005, 0.15) * grain * (plane + 0.2) ** rng.integers(2)
        )
    truth = np.array([0, *labels], "i1")[np.maximum(tissues, 0)]
    everywhere = frozenset(labels) if kind is scattered else frozenset()
    return Anatomy(np.array(planes), truth, spacing, parents, everywhere)
