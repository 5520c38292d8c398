"""The brush: napari's own, with its few controls at hand beside the labels."""

from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QPushButton, QSpinBox, QWidget

from hints.napari._layers import Layers
from hints.napari._tree import row_of


class Tools(QWidget):
    """Draw, erase, the size of the brush, undo and redo."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._layers: Layers | None = None
        self._selection = viewer.layers.selection
        self.draw, self.erase = (QPushButton(text, checkable=True) for text in ("Draw", "Erase"))
        self.undo, self.redo = QPushButton("Undo"), QPushButton("Redo")
        self.brush = QSpinBox(minimum=1, maximum=999, suffix=" px")
        self.draw.setToolTip("Hold the space bar to move the image")
        self.brush.setToolTip("The width of the brush; also the keys [ and ]")
        for button in (self.draw, self.erase, self.undo, self.redo):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(row_of(self.draw, self.erase, self.brush, self.undo, self.redo))
        self.layout().setContentsMargins(0, 0, 0, 0)

        self.draw.clicked.connect(lambda: self._take("paint"))
        self.erase.clicked.connect(lambda: self._take("erase"))
        self.undo.clicked.connect(lambda: self._step("undo"))
        self.redo.clicked.connect(lambda: self._step("redo"))
        self.brush.valueChanged.connect(self._resize)

    def attach(self, layers: Layers | None) -> None:
        """Follows the strokes of other layers, or none. With none it touches no widget."""
        for emitter in self._emitters():
            emitter.disconnect(self._follow)
        self._layers = layers
        for emitter in self._emitters():
            emitter.connect(self._follow)
        self._follow()

    def _emitters(self) -> list[Any]:
        if self._layers is None:
            return []
        events = self._layers.strokes.events
        return [events.mode, events.brush_size, self._selection.events.active]

    def _follow(self) -> None:
        if self._layers is not None:
            strokes = self._layers.strokes
            mode = strokes.mode if self._selection.active is strokes else None
            self.draw.setChecked(mode == "paint")
            self.erase.setChecked(mode == "erase")
            with QSignalBlocker(self.brush):
                self.brush.setValue(strokes.brush_size)

    def _take(self, mode: str) -> None:
        if self._layers is not None:
            self._layers.take_brush(mode)
            self._follow()

    def _step(self, step: str) -> None:
        if self._layers is not None:
            # A hidden layer would tell nobody that it changed.
            self._layers.take_brush("erase" if self.erase.isChecked() else "paint")
            getattr(self._layers.strokes, step)()

    def _resize(self, size: int) -> None:
        if self._layers is not None:
            self._layers.strokes.brush_size = size
