"""Sample data. The strokes are model-labelled, and no reference for anatomy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import hints
from hints import _native
from hints.napari._axes import fingerprint
from hints.napari._folders import own_folder, write_whole
from hints.napari._reader import LayerData, layer_of
from hints.napari._tags import Notes, Tag


def brain() -> list[LayerData]:
    """The slice, strokes and model of `hints demo`. Its files stay, for saved work to name."""
    folder = own_folder("demo")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in _native.demo_files():
        write_whole(folder / name, content)
    scan, model = hints.read(folder / "t1.png"), hints.Model.load(folder / "model.toml")
    strokes = hints.read(folder / "scribbles.png", like=scan).array.T
    return _with_strokes(layer_of(scan), strokes, model, "brain demo")


def heart() -> list[LayerData]:
    """Ten short-axis slices of two ventricles, with strokes on three of them."""
    z, y, x = np.ogrid[0:10, -64:64, -72:72]
    taper = np.sqrt(1 - (z / 11) ** 2)
    left, right = np.hypot(y, x - 12) / taper, np.hypot(y / 1.25, x + 14) / taper
    labels = np.select([left < 17, left < 26, right < 25], [3, 2, 1])
    body = np.hypot(y / 58, x / 68) < 1
    aorta = np.hypot(y - 42, x - 26) < 8
    levels = np.choose(labels, [np.select([aorta, body], [190, 105], 15), 185, 60, 200])
    image = np.random.default_rng(0).normal(levels, 14).astype(np.float32)

    lines = [
        abs(np.hypot(y / 38, x / 48) - 1) < 0.015,
        (abs(right - 14) < 1) & (left > 32) & (abs(y) < 10),
        (abs(left - 22) < 0.7) & (y < 8),
        left < 4,
    ]
    strokes = np.select([line & (z % 3 == 1) for line in lines], [255, 1, 2, 3])
    keys = {"name": "synthetic heart", "scale": (8, 1.5, 1.5), "units": ("mm",) * 3, "metadata": {}}
    return _with_strokes((image, keys, "image"), strokes, hints.Model.starter("heart"), "heart")


def _with_strokes(
    image: LayerData, strokes: NDArray[Any], model: hints.Model, title: str
) -> list[LayerData]:
    data, keys, _ = image
    own = Tag("strokes", fingerprint(data, keys["name"]), Notes(model, title)).layer_keys()
    own.update(scale=keys["scale"], units=keys["units"])
    return [image, (strokes.astype(np.uint8), own, "labels")]
