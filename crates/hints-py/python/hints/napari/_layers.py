"""The three layers that lie over an image: its strokes, the result, and marks on conflicts."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points
from numpy.typing import NDArray

from hints import Model
from hints.napari._axes import Axes, Frame
from hints.napari._maps import drawn_pixels, dtype_holding
from hints.napari._tags import Part, Tag, tag_of

_PARTS: tuple[Part, ...] = ("result", "strokes", "conflicts")
_RED = "#ff0040"
_MOST_MARKS = 20_000


def dtype_for(model: Model) -> np.dtype[Any]:
    """The smallest type that holds the model's values and strokes."""
    return dtype_holding([*model.values.values(), *model.scribble_values.values()])


class Layers:
    """Finds or adds the layers of one image, and keeps them on it and in the model's colours."""

    def __init__(self, viewer: Any, image: Any, axes: Axes, fingerprint: str, model: Model) -> None:
        self._viewer, self._image, self._axes = viewer, image, axes
        self._model = model
        self._parts: dict[Part, Any] = {}
        for layer in viewer.layers:
            tag = tag_of(layer)
            is_shaped = isinstance(layer, Labels) and layer.data.shape == axes.shape
            fits = is_shaped or (isinstance(layer, Points) and layer.ndim == len(axes.shape))
            if tag is not None and tag.image == fingerprint and fits:
                self._parts[tag.part] = layer
        for layer in viewer.layers:
            if tag_of(layer):
                layer.visible = layer in self._parts.values() and not isinstance(layer, Points)
        for part in _PARTS:
            if part not in self._parts:
                self._parts[part] = self._new(Tag(part, fingerprint))
            self._place(self._parts[part])
            self._show(part)
        self._raise()

    @property
    def strokes(self) -> Any:
        """The layer that is drawn on."""
        return self._parts["strokes"]

    @property
    def result(self) -> Any:
        """The layer that follows it."""
        return self._parts["result"]

    @property
    def conflicts(self) -> Any:
        """The points on strokes that contradict the model."""
        return self._parts["conflicts"]

    def follow_image(self) -> None:
        """Gives the layers the image's scale, units and place."""
        for layer in self._parts.values():
            self._place(layer)

    def set_fingerprint(self, fingerprint: str) -> None:
        """Keeps the layers with an image whose values have changed."""
        for tag in filter(None, map(tag_of, self._parts.values())):
            tag.image = fingerprint

    def set_model(self, model: Model) -> None:
        """Gives values their names, for the status bar, and their colours."""
        self._model, colours = model, model.colours
        root = model._checked.root()
        for layer, values in ((self.strokes, model.scribble_values), (self.result, model.values)):
            _widen(layer, list(values.values()))
            shown = {value: colours[name] for name, value in values.items()}
            if layer is self.result and root in values:
                shown[values[root]] = "transparent"
            layer.colormap = {0: "transparent", **shown, None: "grey"}
            layer.features = {"index": list(values.values()), "name": list(values)}
        self.result.editable = False

    def show_result(self, frame: Frame, labels: NDArray[Any], is_of_map: bool) -> None:
        """Shows `labels`, which lie on the grid."""
        layer = self.result
        if is_of_map:  # which keeps values that the model does not name
            _widen(layer, labels)
        self._axes.turned(layer.data[frame])[...] = labels
        layer.refresh(extent=False)

    def clear_result(self, frame: Frame) -> None:
        """Gives all of one frame the root."""
        root = self._model.values.get(self._model._checked.root(), 0)
        self.result.data[frame] = root
        self.result.refresh(extent=False)

    def mark(self, frame: Frame, named: NDArray[np.intp], marked: NDArray[np.intp]) -> None:
        """Reddens the `marked` pixels of the grid, and rings the `named` ones."""
        layer = self.conflicts
        if named.size == 0:
            if len(layer.data):
                layer.data, layer.visible = layer.data[:0], False
            return
        marked = marked[:: 1 + len(marked) // _MOST_MARKS].reshape(-1, named.shape[1])
        is_ring = np.arange(len(marked) + len(named)) >= len(marked)
        points = self._axes.turned_steps(np.concatenate([marked, named]))
        layer.data = np.hstack([np.tile(frame, (len(points), 1)), points])
        layer.selected_data = set()
        layer.size = np.where(is_ring, max(self._axes.shape[-2:]) / 12, 1.0)
        layer.symbol = np.where(is_ring, "disc", "square")
        layer.face_color = np.where(is_ring[:, None], (0, 0, 0, 0), (1, 0, 0.25, 1))
        layer.border_color, layer.border_width = _RED, np.where(is_ring, 0.04, 0.0)
        layer.visible = True
        with self._keeping_selection():
            self._show("conflicts")

    def draw(self, pixels: tuple[NDArray[np.intp], ...], values: NDArray[Any]) -> None:
        """Adds strokes as one step that can be undone."""
        _widen(self.strokes, values)
        self.take_brush("paint")
        self._write(pixels, values.astype(self.strokes.data.dtype))

    def erase_all(self) -> None:
        """Erases every stroke as one step that can be undone."""
        if (pixels := drawn_pixels(self.strokes.data))[0].size:
            self._write(pixels, 0)

    def take_brush(self, mode: str) -> None:
        """Makes the mouse "paint" or "erase" strokes."""
        layers = self._viewer.layers
        if self.result not in layers or self.strokes not in layers:
            for part in _PARTS:
                self._show(part)
            self._raise()
        self.strokes.visible = True
        layers.selection.active = self.strokes
        self.strokes.mode = mode

    def hide(self) -> None:
        """Hides the layers, for another image's."""
        for layer in self._parts.values():
            layer.visible = False

    def _write(self, pixels: tuple[NDArray[np.intp], ...], values: Any) -> None:
        with self.strokes.block_history():  # which tells of the change once it is made
            self.strokes.data_setitem(pixels, values)

    def _show(self, part: Part) -> None:
        if self._parts[part] not in self._viewer.layers:
            self._viewer.add_layer(self._parts[part])

    def _raise(self) -> None:
        """Puts the layers on top in their order, and the image above any other that hides it."""
        layers = self._viewer.layers
        above = layers[layers.index(self._image) + 1 :]
        is_hidden = any(isinstance(one, Image) and one.blending != "additive" for one in above)
        wanted = [self._image] * is_hidden + [self._parts[part] for part in _PARTS]
        if list(layers)[-len(wanted) :] != wanted:
            for layer in wanted:
                layers.move(layers.index(layer), len(layers))

    def _new(self, tag: Tag) -> Any:
        keys = tag.layer_keys()
        if tag.part == "conflicts":
            rank = len(self._axes.shape)
            return Points(ndim=rank, visible=False, antialiasing=0, projection_mode="none", **keys)
        return Labels(self._axes.zeros(dtype_for(self._model)), **keys)

    def _place(self, layer: Any) -> None:
        image, kept = self._image, slice(-layer.ndim, None)
        wanted = {
            "units": image.units[kept],
            "scale": image.scale[kept],
            "translate": image.translate[kept],
            "rotate": image.rotate[kept, kept],
            "affine": image.affine.affine_matrix[-layer.ndim - 1 :, -layer.ndim - 1 :],
        }
        if layer.ndim == image.ndim:
            wanted["shear"] = image.shear
        for name, value in wanted.items():
            own = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
            if not np.array_equal(own, value):
                setattr(layer, name, value)

    @contextlib.contextmanager
    def _keeping_selection(self) -> Iterator[None]:
        """A layer that is added takes the selection, and with it the brush."""
        selection = self._viewer.layers.selection
        active = selection.active
        yield
        if active is not None and selection.active is not active:
            selection.active = active


def _widen(layer: Any, values: Any) -> None:
    if (dtype := dtype_holding(values, layer.data.dtype)) != layer.data.dtype:
        layer.data = layer.data.astype(dtype)
