"""What a stroke does: shape the whole result, or correct it where it is drawn."""

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QPushButton, QWidget

from hints.napari._tree import row_of


class Mode(QWidget):
    """Shows which applies to the next stroke.

    Signals:
        chosen: Whether strokes are to correct.
        locked: Whether the selected label is to be locked.
    """

    chosen = Signal(bool)
    locked = Signal(bool)

    def __init__(self) -> None:
        super().__init__()
        self.shape, self.correct, self.lock = (
            QPushButton(text, checkable=True) for text in ("Shape all", "Correct", "Lock")
        )
        self.again = QPushButton("All again")
        self.shape.setToolTip("A stroke may change the whole result")
        self.correct.setToolTip(
            "A stroke fills the mistake that it is in, and changes nothing else"
        )
        self.lock.setToolTip("No correction gives or takes a pixel of the selected label")
        self.again.setToolTip("Make the whole result again, from all strokes")
        buttons = (self.shape, self.correct, self.lock, self.again)
        for button in buttons:
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(row_of(*buttons))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.shape.clicked.connect(lambda: self.chosen.emit(False))
        self.correct.clicked.connect(lambda: self.chosen.emit(True))
        self.lock.clicked.connect(self.locked)

    def show_state(self, corrects: bool, can_correct: bool, can_shape: bool, lock: bool) -> None:
        """`lock` is whether the selected label is locked."""
        self.shape.setChecked(not corrects)
        self.correct.setChecked(corrects)
        self.lock.setChecked(lock)
        for button in (self.correct, self.lock):
            button.setEnabled(can_correct)
        self.shape.setEnabled(can_shape)
        self.again.setEnabled(can_shape and can_correct)
