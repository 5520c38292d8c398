"""Strokes as a tidy user draws them on a known labelling. They are -1 where there is none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse, spatial
from skimage.morphology import skeletonize

Array = NDArray[Any]

NONE = -1
MOST_REGIONS = 6
LEAST_AREA = 30
LEAST_DEPTH = 1.5


def depth_in(region: Array) -> Array:
    return np.asarray(ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1])


def longest_path(region: Array) -> Array:
    """The points of the longest path in the skeleton of a region, in order."""
    points = np.argwhere(skeletonize(region))  # type: ignore[no-untyped-call, unused-ignore]
    if len(points) < 2:
        return points
    tree = spatial.cKDTree(points)
    graph = tree.sparse_distance_matrix(tree, 1.5).tocsr()
    pieces = sparse.csgraph.connected_components(graph)[1]

    def farthest(start: int) -> tuple[int, Array]:
        lengths, before = sparse.csgraph.dijkstra(graph, indices=start, return_predecessors=True)
        return int(np.nan_to_num(lengths, posinf=-1).argmax()), before

    one_end, _ = farthest(int(np.argmax(pieces == np.bincount(pieces).argmax())))
    point, before = farthest(one_end)
    path = []
    while point >= 0:
        path.append(point)
        point = before[point]
    return points[path]


def centre_line(region: Array, least_depth: float = LEAST_DEPTH) -> Array:
    """The middle 70% of the longest path through a region's interior."""
    path = longest_path(depth_in(region) > least_depth)
    cut = int(0.15 * len(path))
    return path[cut : len(path) - cut]


def largest_regions(mask: Array, most: int, least_area: int = LEAST_AREA) -> list[Array]:
    regions = ndimage.label(mask, np.ones((3, 3)))[0]
    areas = np.bincount(regions.ravel())
    areas[0] = 0
    order = np.argsort(-areas, kind="stable")[:most]
    return [regions == region for region in order if areas[region] >= least_area]


def draw(truth: Array, most: int = MOST_REGIONS) -> Array:
    """One stroke in each of the largest regions of each label of a slice."""
    strokes = np.full(truth.shape, NONE)
    for value in np.unique(truth[truth != NONE]):
        for region in largest_regions(truth == value, most):
            strokes[tuple(centre_line(region).T)] = value
    return strokes


def draw_slice(truth: Array, *, careful: bool, local: bool) -> Array:
    """Every label gets a stroke. Round local ones the background is a ring, or two arcs of it."""
    strokes, objects = draw(truth, MOST_REGIONS if careful else 1), truth > 0
    for value in np.unique(truth[objects]):
        if value not in strokes:
            strokes[tuple(centre_line(truth == value, 0).T)] = value
    if not (local and objects.any()):
        return strokes
    offset = ndimage.distance_transform_edt(~objects) - max(3, 0.15 * np.sqrt(objects.sum()))
    ring = (np.abs(offset) < 0.5) & (truth == 0)
    if not careful:
        rows, columns = np.indices(truth.shape)[0], np.indices(truth.shape)[1]
        ring &= 2 * np.abs(rows - rows[objects].mean()) < np.abs(columns - columns[objects].mean())
    return np.where(ring, 0, np.where(strokes == 0, NONE, strokes)) if ring.any() else strokes


def chosen_slices(truth: Array, spread: int) -> list[int]:
    """The slice where each label is largest, and so many more at even steps."""
    values = np.unique(truth[truth > 0])
    slices = [int((truth == value).sum((0, 1)).argmax()) for value in values]
    filled = np.flatnonzero((truth > 0).any((0, 1)))
    more = filled[0] + (filled[-1] - filled[0]) * np.linspace(0.1, 0.9, spread)
    return sorted({*slices, *np.round(more).astype(int).tolist()})


def first_strokes(truth: Array, *, careful: bool, local: bool) -> Array:
    """A quick user draws each label once. A careful one takes five slices more, and six regions."""
    if truth.ndim == 2:
        return draw_slice(truth, careful=careful, local=local)
    strokes = np.full(truth.shape, NONE, "i1")
    for z in chosen_slices(truth, 5 if careful else 0):
        strokes[..., z] = draw_slice(truth[..., z], careful=careful, local=local)
    return strokes
