"""What is written over the canvas: the patient's sides at its edges, and a ring on a place."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QPoint, Qt, QTimer
from qtpy.QtWidgets import QLabel

_STYLE = "color: #ffd43b; background: rgba(0, 0, 0, 150); padding: 1px 4px; font-weight: bold;"
_RING = 44
_RING_MS = 1500
# Where each text stands, as shares of the room across and down.
_PLACES = {"left": (0, 0.5), "right": (1, 0.5), "top": (0.5, 0), "bottom": (0.5, 1), "note": (0, 0)}


class Edges(QObject):
    """Napari's own text has no place halfway up an edge, so these are widgets on its canvas."""

    def __init__(self, viewer: Any) -> None:
        self.canvas = viewer.window._qt_viewer.canvas.native
        super().__init__(self.canvas)
        self.labels = {place: self._label(f"{_STYLE} font-size: 16px;") for place in _PLACES}
        self.labels["note"].setStyleSheet(_STYLE)
        self.ring = self._label(
            f"background: transparent; border: 2px solid #ffd43b; border-radius: {_RING // 2}px;"
        )
        self.ring.resize(_RING, _RING)
        self._ring_timer = QTimer(self, singleShot=True, interval=_RING_MS)
        self._ring_timer.timeout.connect(self.ring.hide)
        self.canvas.installEventFilter(self)

    def write(self, texts: dict[str, str]) -> None:
        """Replaces all texts."""
        for place, label in self.labels.items():
            label.setText(texts.get(place, ""))
            label.setVisible(bool(texts.get(place)))
        self._arrange()

    def point_at(self, down: float, across: float) -> None:
        """Rings the place that is so far from the middle of the canvas, for a moment."""
        offset = QPoint(round(across) - _RING // 2, round(down) - _RING // 2)
        self.ring.move(self.canvas.rect().center() + offset)
        self.ring.show()
        self._ring_timer.start()

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        """Keeps the texts at the edges."""
        if event.type() == QEvent.Type.Resize:
            self._arrange()
        return False

    def _label(self, style: str) -> QLabel:
        label = QLabel(self.canvas, styleSheet=style, visible=False)
        label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        return label

    def _arrange(self) -> None:
        for place, (across, down) in _PLACES.items():
            label = self.labels[place]
            label.adjustSize()
            room = self.canvas.size() - label.size()
            label.move(round(across * room.width()), round(down * room.height()))
