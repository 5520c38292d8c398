"""The layers that lie over an image: its strokes, the result, marks on conflicts, and extras."""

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
_CLEAR = "transparent"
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
        self._extras: dict[Part, Any] = {}
        self._hidden: frozenset[int] = frozenset()
        self._outlined: frozenset[int] = frozenset()
        for layer in viewer.layers:
            tag = tag_of(layer)
            is_shaped = isinstance(layer, Labels) and layer.data.shape == axes.shape
            fits = is_shaped or (isinstance(layer, Points) and layer.ndim == len(axes.shape))
            if tag is not None and tag.image == fingerprint and tag.part in _PARTS and fits:
                self._parts[tag.part] = layer
        for layer in viewer.layers:
            if tag_of(layer):
                layer.visible = layer in self._parts.values() and not isinstance(layer, Points)
        for part in _PARTS:
            if part not in self._parts:
                self._parts[part] = new_layer(Tag(part, fingerprint), axes, model)
            place(self._parts[part], image)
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
        for layer in (*self._parts.values(), *self._extras.values()):
            place(layer, self._image)

    def set_fingerprint(self, fingerprint: str) -> None:
        """Keeps the layers with an image whose values have changed."""
        for tag in filter(None, map(tag_of, self._parts.values())):
            tag.image = fingerprint

    def set_model(self, model: Model) -> None:
        """Gives values their names, for the status bar, and their colours."""
        self._model, colours = model, model.colours
        for layer, values in ((self.strokes, model.scribble_values), (self.result, model.values)):
            _widen(layer, list(values.values()))
            layer.features = {"index": list(values.values()), "name": list(values)}
        drawn = {value: colours[name] for name, value in model.scribble_values.items()}
        self.strokes.colormap = {0: _CLEAR, **drawn, None: "grey"}
        self.set_styles(self._hidden, self._outlined)
        self.result.editable = False

    @property
    def styles(self) -> tuple[frozenset[int], frozenset[int]]:
        """The values of the result that are hidden, and those that are drawn as outlines."""
        return self._hidden, self._outlined

    def set_styles(self, hidden: frozenset[int], outlined: frozenset[int]) -> None:
        """See `styles`. Napari outlines a whole layer, so outlines have one of their own."""
        self._hidden, self._outlined = hidden, outlined
        model, colours = self._model, dict(self._model.colours)
        colours.pop(model._checked.root(), None)
        names = {value: name for name, value in model.values.items()}

        def colormap(wanted: set[int], others: str) -> dict[Any, str]:
            shown = {value: colours.get(names[value], _CLEAR) for value in wanted - hidden}
            return {0: _CLEAR, **dict.fromkeys(names, _CLEAR), **shown, None: others}

        self.result.colormap = colormap(names.keys() - outlined, "grey")
        if not names.keys() & outlined - hidden:
            return self.remove_extra("outlines")
        outlines = colormap(names.keys() & outlined, _CLEAR)
        if "outlines" in self._extras:
            self._extras["outlines"].colormap = outlines
        else:
            self.add_extra("outlines", Labels, self.result.data, colormap=outlines).contour = 1

    def add_extra(self, part: Part, kind: Any, data: Any, **keys: Any) -> Any:
        """Adds a layer that only shows the result in another way, in place of any such."""
        self.remove_extra(part)
        layer = self._extras[part] = kind(data, **Tag(part, "").layer_keys(), **keys)
        place(layer, self._image)
        layers = self._viewer.layers
        with self._keeping_selection():
            layers.insert(
                layers.index(self.result) if self.result in layers else len(layers), layer
            )
        layer.editable = False
        return layer

    def remove_extra(self, part: Part) -> None:
        """Removes it, if there is one."""
        if (layer := self._extras.pop(part, None)) is not None and layer in self._viewer.layers:
            with self._keeping_selection():
                self._viewer.layers.remove(layer)

    def show_result(self, frame: Frame, labels: NDArray[Any]) -> None:
        """Shows `labels`, which lie on the grid. A map may have values that the model lacks."""
        layer = self.result
        if not np.can_cast(labels.dtype, layer.data.dtype):
            _widen(layer, labels)
        self._axes.turned(layer.data[frame])[...] = labels
        self._refresh()

    def clear_result(self, frame: Frame) -> None:
        """Gives all of one frame the root."""
        root = self._model.values.get(self._model._checked.root(), 0)
        self.result.data[frame] = root
        self._refresh()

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
        for part in list(self._extras):
            self.remove_extra(part)

    def _refresh(self) -> None:
        self.result.refresh(extent=False)
        if (outlines := self._extras.get("outlines")) is not None:
            if outlines.data is not self.result.data:
                outlines.data = self.result.data
            outlines.refresh(extent=False)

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

    @contextlib.contextmanager
    def _keeping_selection(self) -> Iterator[None]:
        """A layer that is added takes the selection, and with it the brush."""
        selection = self._viewer.layers.selection
        active = selection.active
        yield
        if active in self._viewer.layers and selection.active is not active:
            selection.active = active


def new_layers(image: Any, axes: Axes, fingerprint: str, model: Model) -> list[Any]:
    """Those that `Layers` would add, for another thread to make."""
    layers = [new_layer(Tag(part, fingerprint), axes, model) for part in _PARTS]
    for layer in layers:
        place(layer, image)
        layer.data.fill(0)  # the first touch of a CT's pages is slow
    return layers


def new_layer(tag: Tag, axes: Axes, model: Model) -> Any:
    """An empty one."""
    keys = tag.layer_keys()
    if tag.part == "conflicts":
        rank = len(axes.shape)
        return Points(ndim=rank, visible=False, antialiasing=0, projection_mode="none", **keys)
    return Labels(axes.zeros(dtype_for(model)), **keys)


def place(layer: Any, image: Any) -> None:
    """Lays a layer on an image."""
    kept = slice(-layer.ndim, None)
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


def _widen(layer: Any, values: Any) -> None:
    if (dtype := dtype_holding(values, layer.data.dtype)) != layer.data.dtype:
        layer.data = layer.data.astype(dtype)
