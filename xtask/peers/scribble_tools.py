"""The tools that a user with strokes and no network would try.

Each line of standard input is a JSON list of a tool's name, a case's folder and a file to write.
The answer is a line with the seconds that the tool took, from arrays to labels.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import itk
import numpy as np
from numpy.typing import NDArray
from skimage import feature, segmentation
from sklearn.ensemble import RandomForestClassifier

Array = NDArray[Any]


def up_to_one(image: Array) -> Array:
    return np.clip(image / np.percentile(image, 99), 0, 1)  # type: ignore[no-any-return, unused-ignore]


def grow_cut(image: Array, strokes: Array, spacing: list[float]) -> Array:
    """ITK's FastGrowCut, which is 3D Slicer's Grow from seeds, on the mean of the channels."""

    def to_itk(array: Array) -> Any:
        made = itk.image_from_array(np.ascontiguousarray(array.T))
        made.SetSpacing([*spacing, 1.0][:3])
        return made

    # It never labels a volume's outermost voxels, so it is given a shell to spare.
    scan = to_itk(np.pad(np.atleast_3d(up_to_one(image.mean(0))), 1, "edge").astype("f4"))
    seeds = to_itk(np.pad(np.atleast_3d(strokes + 1), 1).astype("u1"))
    tool = itk.FastGrowCut[type(scan), type(seeds)].New()
    tool.SetInput(scan)
    tool.SetSeedImage(seeds)
    tool.SetDistancePenalty(0.01)
    tool.Update()
    grown = itk.array_from_image(tool.GetOutput()).T[1:-1, 1:-1, 1:-1]
    return np.reshape(grown, strokes.shape).astype(int) - 1  # type: ignore[no-any-return, unused-ignore]


def grow_cut_in_box(image: Array, strokes: Array, spacing: list[float]) -> Array:
    """As in Slicer, a volume grows only in a box round the objects, here a generous one."""
    if strokes.ndim == 2:
        return grow_cut(image, strokes, spacing)
    drawn, labels = np.argwhere(strokes > 0), np.zeros(strokes.shape, int)
    room = np.ceil(
        ((np.ptp(drawn, axis=0) * spacing).max() / 2 + 8 * spacing[0]) / np.array(spacing)
    )
    corners = np.maximum(drawn.min(0) - room, 0).astype(int), (drawn.max(0) + room + 1).astype(int)
    box = tuple(map(slice, *corners))
    labels[box] = np.maximum(grow_cut(image[:, *box], strokes[box], spacing), 0)
    return labels


def random_walker(image: Array, strokes: Array, _spacing: list[float]) -> Array:
    """scikit-image's, on each slice of a volume alone."""
    slices = up_to_one(image).reshape(*image.shape[:3], -1)
    labels = np.zeros(slices.shape[1:], int)
    for z, drawn in enumerate(np.moveaxis(np.atleast_3d(strokes), 2, 0)):
        values = np.unique(drawn[drawn >= 0])
        if len(values) > 1:
            seeds = np.where(drawn >= 0, np.searchsorted(values, drawn) + 1, 0)
            walked = segmentation.random_walker(slices[..., z], seeds, 500, "bf", channel_axis=0)
            labels[..., z] = values[walked - 1]
    return labels.reshape(strokes.shape)


def forest(image: Array, strokes: Array, _spacing: list[float]) -> Array:
    """A random forest on filters of several scales within each slice, as ilastik trains."""
    slices = np.moveaxis(up_to_one(image).reshape(*image.shape[:3], -1), 3, 0)
    filtered = [
        feature.multiscale_basic_features(one, channel_axis=0, sigma_min=1, sigma_max=8, workers=1)  # type: ignore[no-untyped-call, unused-ignore]
        for one in slices
    ]
    features, drawn = np.stack(filtered, 2).reshape(strokes.size, -1), strokes.ravel()
    trees = RandomForestClassifier(50, random_state=0).fit(features[drawn >= 0], drawn[drawn >= 0])
    return np.reshape(trees.predict(features), strokes.shape)


TOOLS: dict[str, Callable[[Array, Array, list[float]], Array]] = {
    "GrowCut": grow_cut,
    "GrowCut, in a box": grow_cut_in_box,
    "random walker": random_walker,
    "forest": forest,
}


def serve() -> None:
    # ITK loads its modules on first use, which is no part of a tool's time.
    grow_cut(np.ones((1, 4, 4)), np.eye(4, dtype=int) - 1, [1.0, 1.0])
    print("ready", flush=True)
    for line in sys.stdin:
        tool, case, output = json.loads(line)
        image, strokes = (np.load(Path(case, name)) for name in ("image.npy", "strokes.npy"))
        spacing = json.loads(Path(case, "spacing.json").read_text())
        start = time.perf_counter()
        labels = TOOLS[tool](image, strokes, spacing)
        seconds = time.perf_counter() - start
        np.save(output, np.ascontiguousarray(labels, "i1"))
        print(seconds, flush=True)


if __name__ == "__main__":
    serve()
