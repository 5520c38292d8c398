"""Random changes that make many scans of one."""

from dataclasses import replace

import numpy as np
from drawing import NONE, Array, draw
from numpy.random import Generator
from random_phantoms import Anatomy, Canvas
from scipy import ndimage
from untidy_drawing import log_uniform, smooth_noise

# The range of the limit on a box, by its axes and whether it is to be large.
MOST_PIXELS = {
    (2, False): (180_000, 180_000),
    (2, True): (180_000, 180_000),
    (3, False): (120_000, 900_000),
    (3, True): (1_400_000, 2_400_000),
}


def with_some_labels(rng: Generator, scan: Anatomy, *, of_many: bool) -> Anatomy:
    """A label that is left out joins its parent. Of many structures, a few neighbours are kept."""
    present = np.flatnonzero(np.bincount(np.maximum(scan.truth, 0).ravel())[1:]) + 1
    kept = present
    if of_many:
        sizes = np.bincount(np.maximum(scan.truth, 0).ravel())[present] ** 0.7
        first = rng.choice(present, p=sizes / sizes.sum())
        box = ndimage.find_objects((scan.truth == first).view("u1"))[0]
        near = np.unique(scan.truth[box])
        kept = np.append(rng.permutation(near[near > 0])[: rng.choice([0, 0, 1, 2, 3])], first)
    elif rng.random() < 0.4:
        kept = rng.permutation(present)[: max(1, rng.integers(len(present)))]
    table = np.arange(-1, present.max() + 1)
    for value in present:
        while table[value + 1] and table[value + 1] not in kept:
            table[value + 1] = scan.parents.get(table[value + 1], 0)
    parents = {
        inner: int(table[outer + 1]) for inner, outer in scan.parents.items() if outer in present
    }
    strokes = None if scan.strokes is None else table[scan.strokes + 1]
    return replace(
        scan,
        truth=table.astype("i1")[scan.truth.astype("i2") + 1],
        parents=parents,
        strokes=strokes,
    )


def seen_anew(rng: Generator, scan: Anatomy, *, large: bool) -> Anatomy:
    """A box round the labels or a slice of it, turned and magnified."""
    image, truth, spacing = scan.image, scan.truth, np.array(scan.spacing)
    if truth.ndim == 3 and spacing.max() == spacing.min() and rng.random() < 0.6:
        order = rng.permutation(3)
        image, truth = image.transpose(0, *order + 1), truth.transpose(order)
    if truth.ndim == 3 and rng.random() < (0.1 if large else 0.3):
        areas = (truth > 0).sum((0, 1)) ** 2.0
        z = rng.choice(len(areas), p=areas / areas.sum())
        image, truth, spacing = image[..., z], truth[..., z], spacing[:2]
    box = ndimage.find_objects((truth > 0).view("u1"))[0]
    low, high = np.array([[side.start, side.stop] for side in box]).T
    room = (log_uniform(rng, 0.2, 0.9) * ((high - low) * spacing).max() + 5 * spacing[0]) / spacing
    low, high = np.maximum(low - room, 0), np.minimum(high + room, truth.shape)
    zoom = np.full(truth.ndim, log_uniform(rng, *((2, 4) if large else (0.7, 1.6))))
    if truth.ndim == 3:
        zoom[2] = 1 if spacing[2] > spacing[0] else zoom[2] / rng.choice([1, 1, 1, 2, 3])
    most = log_uniform(rng, *MOST_PIXELS[truth.ndim, large])
    excess = max(1, ((high - low) * zoom).prod() / most)
    zoom[: 2 if spacing[-1] > spacing[0] else 3] /= excess ** (
        1 / (2 if spacing[-1] > spacing[0] else truth.ndim)
    )
    shape = np.maximum((high - low) * zoom, 1).astype(int)
    angle = rng.normal(0, 0.25)
    matrix = np.eye(truth.ndim)
    matrix[:2, :2] = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix[:2, :2] *= np.exp(rng.normal(0, 0.1, 2))
    matrix /= zoom
    offset = (low + high - 1) / 2 - matrix @ (shape - 1) / 2
    offset[2:] = offset[2:].round()

    def moved(plane: Array, order: int) -> Array:
        return np.asarray(
            ndimage.affine_transform(plane, matrix, offset, tuple(shape), "f4", order, "mirror")
        )

    values = np.unique(truth[tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))])
    labels = values[np.argmax([moved((truth == value).view("u1"), 1) for value in values], 0)]
    image = np.array([moved(plane, 1) for plane in image])
    if rng.random() < 0.3:
        image, labels = image.swapaxes(1, 2), labels.swapaxes(0, 1)
    return replace(scan, image=image, truth=labels, spacing=tuple(spacing / zoom), strokes=None)


def projected(rng: Generator, scan: Anatomy) -> Anatomy:
    """The shadow of a slab round the labels, in which things lie over one another."""
    axis = int(rng.integers(3))
    slab = np.flatnonzero(np.moveaxis(scan.truth > 0, axis, 0).any((1, 2)))
    image, truth = (
        scan.image.take(slab, axis + 1).mean(axis + 1),
        scan.truth.take(slab, axis).max(axis),
    )
    image, truth = ndimage.zoom(image, (1, 2, 2), order=1), ndimage.zoom(truth, 2, order=0)
    return replace(scan, image=image, truth=ndimage.median_filter(truth, 3), spacing=(1.0, 1.0))


def with_lesions(rng: Generator, scan: Anatomy) -> Anatomy:
    """Blobs inside the largest label. Some have a core that stands out more than their rim."""
    host = int(np.bincount(scan.truth[scan.truth > 0]).argmax())
    canvas = Canvas(rng, scan.truth.shape, scan.spacing)
    inside, lesion = scan.truth == host, int(scan.truth.max()) + 1
    size = (inside.sum() * canvas.steps.prod()) ** (1 / inside.ndim)
    centres = rng.choice(np.argwhere(inside), rng.integers(1, 4)) * canvas.steps
    radii = np.min([canvas.blob(c, size * log_uniform(rng, 0.07, 0.35)) for c in centres], 0)
    mask, patches = inside & (radii < 1), canvas.noise(size / 8)
    is_core = radii + 0.2 * patches < rng.uniform(0.3, 0.8)
    looks = (
        1 + rng.uniform(0.1, 0.5) * patches + is_core * rng.choice([0, 1]) * rng.normal(0.7, 0.7)
    )
    change = ndimage.gaussian_filter(mask * looks, rng.uniform(0.5, 1.5))
    spread = scan.image[0][inside].std() * rng.choice([-1, -1, 1]) * rng.uniform(0.8, 3.5)
    truth, parents = np.where(mask, lesion, scan.truth), {**scan.parents, lesion: host}
    return replace(scan, image=scan.image + spread * change, truth=truth, parents=parents)


def in_a_body(rng: Generator, scan: Anatomy, strokes: Array) -> tuple[Anatomy, Array]:
    """The background becomes a label that is not local, and its farthest part a blank root."""
    away, body = ndimage.distance_transform_edt(scan.truth <= 0, scan.spacing), scan.truth.max() + 1
    is_void = away > np.quantile(away[scan.truth == 0], rng.uniform(0.6, 0.9))
    truth = np.where(is_void, 0, np.where(scan.truth == 0, body, scan.truth))
    strokes = np.where(is_void, NONE, np.where(strokes == 0, body, strokes))
    for z in np.flatnonzero((np.atleast_3d(strokes) > 0).any((0, 1))):
        drawn = draw(np.where(np.atleast_3d(is_void)[..., z], 0, NONE), 1)
        np.atleast_3d(strokes)[..., z][drawn == 0] = 0
    image = np.array([np.where(is_void, plane.min(), plane) for plane in scan.image])
    parents = {value: scan.parents.get(value) or int(body) for value in range(1, body)}
    return Anatomy(image, truth, scan.spacing, parents, frozenset([int(body)])), strokes


def degraded(rng: Generator, scan: Anatomy, *, large: bool) -> Array:
    image = scan.image.astype("f4")
    if len(image) > 1 and rng.random() < 0.3:
        image = rng.permutation(image)[: rng.integers(1, len(image))]
    for plane in image:
        spread = plane[ndimage.binary_dilation(scan.truth > 0, iterations=2)].std()
        if rng.random() < 0.3:
            plane += 0.3 * rng.random() * spread * smooth_noise(rng, plane.shape, len(plane) / 2)
        if rng.random() < 0.12:
            # As in ultrasound, speckle is long across the beam, and parts lie in shadow.
            plane -= (
                np.percentile(plane[ndimage.binary_dilation(scan.truth > 0, iterations=4)], 2)
                - spread / 2
            )
            speckle = smooth_noise(rng, plane.shape, rng.uniform(1, 4, plane.ndim))
            shadows = smooth_noise(rng, plane.shape, len(plane) / 5)
            plane *= np.exp(rng.uniform(0.1, 0.3) * speckle + rng.uniform(0, 0.35) * shadows)
        if large or rng.random() < 0.35:
            plane += (
                log_uniform(rng, 0.04, 0.4)
                * spread
                * smooth_noise(rng, plane.shape, rng.uniform(1, 2))
            )
    return image


def as_drawn(rng: Generator, scan: Anatomy) -> Anatomy:
    """A person's strokes on some of their slices, in a box round them."""
    assert scan.strokes is not None
    step = rng.choice([1, 1, 2, 3])
    strokes = np.where(
        np.arange(scan.truth.shape[2]) % step == rng.integers(step), scan.strokes, NONE
    )
    box = tuple(
        slice(max(s.start - 25, 0), s.stop + 25)
        for s in ndimage.find_objects((scan.truth > 0).view("u1"))[0]
    )
    return replace(scan, image=scan.image[:, *box], truth=scan.truth[box], strokes=strokes[box])


def with_unrelated_channel(rng: Generator, image: Array) -> Array:
    """It has structure, but says nothing of the labels."""
    shape = image.shape[1:]
    clouds = smooth_noise(rng, shape, log_uniform(rng, 1.5, len(image[0]) / 3 + 2))
    return np.concatenate([image, [clouds + rng.random() * smooth_noise(rng, shape, 1)]])
