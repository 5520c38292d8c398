"""Opens a scan or saved work so that the window never waits long."""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer, Signal

from hints import Model
from hints.napari import _saved
from hints.napari._axes import FINGERPRINT, Axes, fingerprint_of
from hints.napari._follower import Task
from hints.napari._layers import new_layers
from hints.napari._reader import layer_of, read_scan
from hints.napari._tags import tag_of
from hints.napari._workspace import refuse_too_large


class Opening(Task):
    """Makes the layers on a thread, and adds one in each turn of the window's loop.

    Its signal `opened` has the path, the new scan unless it is of saved work, and any warnings.
    """

    opened = Signal(object, object, list)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._made: tuple[Path, list[Any], list[str]] | None = None
        self._turns = QTimer(self, interval=1)
        self._turns.timeout.connect(self._add_next)
        self.done.connect(self._take)

    @property
    def is_busy(self) -> bool:
        """Whether layers are still to come."""
        return super().is_busy or self.is_adding

    @property
    def is_adding(self) -> bool:
        """Whether only some of them are in the viewer."""
        return self._made is not None

    def open(self, path: Path, model: Model) -> None:
        """`model` tells how large a label's value may be."""
        self.start(partial(_layers_of, path, list(self._viewer.layers), model))

    def cancel(self) -> None:
        """Adds no more."""
        super().cancel()
        self._made = None

    def _take(self, made: tuple[Path, list[Any]], warnings: list[str]) -> None:
        self._made, self._added = (*made, warnings), 0
        self._turns.start()

    def _add_next(self) -> None:
        if self._made is None:
            self._turns.stop()
            return
        path, layers, warnings = self._made
        if self._added < len(layers):
            self._added += 1
            self._viewer.add_layer(layers[self._added - 1])
        else:
            self._made = None
            self.opened.emit(path, None if path.suffix == _saved.SUFFIX else layers[0], warnings)
            layers[0].metadata.pop(FINGERPRINT, None)


def _layers_of(path: Path, present: list[Any], model: Model) -> tuple[Path, list[Any]]:
    # Napari's camera would load this at its first turn.
    importlib.import_module("scipy.spatial.transform")
    if path.suffix == _saved.SUFFIX:
        return path, [Layer.create(*each) for each in _saved.load(path, present)]
    image = Layer.create(*layer_of(read_scan(path)))
    own, axes = image.metadata.setdefault(FINGERPRINT, fingerprint_of(image)), Axes.of(image)
    refuse_too_large(image, axes)
    has_strokes = any(tag.image == own for tag in filter(None, map(tag_of, present)))
    return path, [image] if has_strokes else [image, *new_layers(image, axes, own, model)]
