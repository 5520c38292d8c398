"""What is going on, and what went wrong. No message resizes it, or the canvas would move."""

import time
from collections.abc import Iterable

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from hints import Progress
from hints.napari._messages import rich, worth_showing
from hints.napari._tree import row_of

# Work that ends sooner would only make the bar flicker.
_PATIENCE_MS = 250
_PREPARING = Progress(0, None, None, "preparing")
_COLOURS = {"error": "#ff5470", "warning": "#d99a00"}


class Status(QWidget):
    """A message with its warnings, under a bar for long work.

    Signals:
        stopped: The button to stop that work was pressed.
        followed: A link in the message was clicked; with its name.
    """

    stopped = Signal()
    followed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._started, self._progress = 0.0, _PREPARING
        self.text = message_label()
        self.bar, self.stop = QProgressBar(maximum=100, textVisible=False), QPushButton("Stop")
        self.bar.setFixedHeight(12)
        self._work = QWidget(visible=False)
        self._work.setLayout(row_of(self.bar, self.stop))
        self._work.layout().setContentsMargins(0, 0, 0, 0)
        scroll = QScrollArea(widgetResizable=True)
        scroll.setWidget(self.text)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._work)
        column.addWidget(scroll, stretch=1)
        self.setMinimumHeight(6 * self.fontMetrics().lineSpacing())

        self._ticks = QTimer(self, interval=_PATIENCE_MS)
        self._ticks.timeout.connect(self._tick)
        self.stop.clicked.connect(self.stopped)
        self.text.linkActivated.connect(self.followed)

    def begin(self) -> None:
        """Shows the bar soon, unless the work ends first."""
        self._started, self._progress = time.monotonic(), _PREPARING
        self.bar.setValue(0)
        self._ticks.start()

    def advance(self, progress: Progress) -> None:
        """Takes note of how far the work has come."""
        self._progress = progress

    def end(self) -> None:
        """Hides the bar."""
        self._ticks.stop()
        self._work.hide()

    def say(self, message: str, warnings: Iterable[str] = ()) -> None:
        """Shows a plain message."""
        self._show(rich(message), warnings)

    def complain(self, error: object, warnings: Iterable[str] = (), link: str = "") -> None:
        """Shows an error, and a link after it."""
        shown = _coloured(rich(error), "error")
        self._show(f"{shown} {linked(link)}" if link else shown, warnings)

    def _show(self, head: str, warnings: Iterable[str]) -> None:
        notes = (_coloured(rich(one), "warning") for one in warnings if worth_showing(one))
        self.text.setText("<br>".join([head, *dict.fromkeys(notes)]))

    def _tick(self) -> None:
        progress, seconds = self._progress, time.monotonic() - self._started
        moves = f", move {progress.moves}" if progress.moves else ""
        self.text.setText(f"Updating: {progress.stage}{moves}, {seconds:.0f} s")
        self.bar.setValue(max(self.bar.value(), round(progress.done * self.bar.maximum())))
        self._work.show()


def message_label() -> QLabel:
    """For text that wraps, may be copied and may have links."""
    label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    flags = Qt.TextInteractionFlag
    label.setTextInteractionFlags(flags.TextSelectableByMouse | flags.LinksAccessibleByMouse)
    return label


def linked(name: str) -> str:
    """A link in a colour that reads on both of napari's themes."""
    return f'<a href="{name}" style="color: #3d9bff">{name}</a>'


def _coloured(text: str, level: str) -> str:
    return f'<span style="color: {_COLOURS[level]}">{text}</span>'
