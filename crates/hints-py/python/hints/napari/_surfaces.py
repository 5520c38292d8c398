"""The result as one mesh to look at."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hints import Model, _native
from hints.napari import _edits
from hints.napari._maps import box_around, strides_for
from hints.napari._orientation import Orientation

# Surfaces on screen are of coarser cells, or the window would wait for their triangles.
_MOST_CELLS = 500_000
_SEE_THROUGH = 0.5

Mesh = tuple[NDArray[np.float32], NDArray[np.uint32], NDArray[np.float32]]


def light_for(orientation: Orientation | None) -> NDArray[np.float64]:
    """From the front, above and to the left on screen, along a layer's axes."""
    if orientation is None:
        return np.array([0.8, -0.48, -0.36])
    return np.array([own @ (0.36, 0.8, 0.48) for own in orientation.directions.values()])


def surfaces(
    labels: NDArray[Any],
    model: Model,
    hidden: frozenset[int],
    lengths: NDArray[Any],
    light: NDArray[Any],
) -> Mesh | None:
    """Vertices, triangles and colours. What holds a label is see-through, and is drawn after it."""
    keys, values = _edits.keys_of(model), model.values
    names = [name for name in _edits.subtree(keys, model._checked.root())[:0:-1] if name in values]
    if not (is_object := np.isin(labels, [values[name] for name in names])).any():
        return None
    box = box_around(is_object, 0)
    strides = strides_for(labels[box].shape, lengths, _MOST_CELLS)
    cells = labels[box][tuple(slice(None, None, step) for step in strides)]
    made = _native.surfaces(np.ascontiguousarray(cells, np.int32), model._checked)
    found: dict[int, Any] = {value: mesh for value, *mesh in made if value not in hidden}
    names = [name for name in names if values[name] in found]
    holders = {name for name in names if {*_edits.subtree(keys, name)[1:]} & {*names}}
    parts, count = [], 0
    for name in sorted(names, key=holders.__contains__):
        vertices, triangles = (own.reshape(-1, 3) for own in found[values[name]])
        vertices = vertices * strides + [side.start for side in box]
        colour = np.frombuffer(bytes.fromhex(model.colours[name][1:]), np.uint8) / 255
        colours = np.outer(_brightness(vertices * lengths, triangles, light), [*colour, 0])
        colours[:, 3] = _SEE_THROUGH if name in holders else 1.0
        parts.append((vertices, triangles + count, colours))
        count += len(vertices)
    if not parts:
        return None
    vertices, triangles, colours = map(np.concatenate, zip(*parts, strict=True))
    return vertices.astype(np.float32), triangles, colours.astype(np.float32)


def _brightness(vertices: NDArray[Any], triangles: NDArray[Any], light: NDArray[Any]) -> Any:
    """Napari's own light comes from behind once the camera's axes are flipped."""
    first, second, third = vertices[triangles.T]
    faces = np.cross(second - first, third - first).repeat(3, axis=0)
    normals = np.stack([np.bincount(triangles.ravel(), own, len(vertices)) for own in faces.T], 1)
    cosines = normals @ light / np.linalg.norm(normals, axis=1).clip(1e-30)
    return 0.3 + 0.7 * np.maximum(cosines, -0.7 * cosines)
