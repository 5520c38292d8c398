"""The model's tree: a palette to draw from, a table of volumes, and an editor."""

from collections.abc import Callable, Collection
from typing import Any

from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QColorDialog,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from hints import Measurement, Model, ModelError
from hints.napari import _edits

_NAME, _MARGIN, _VOLUME = range(3)
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class LabelTree(QTreeWidget):
    """Shows each label inside its parent.

    Signals:
        picked: The name of one that is clicked.
        ticked: The name of one whose box is clicked, and whether it is to be shown.
    """

    picked = Signal(str)
    ticked = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._real: Collection[str] = ()
        self._hidden: Collection[str] = ()
        self.setHeaderLabels(["Label", "Margin", "Size"])
        self.setItemsExpandable(False)
        self.setIndentation(12)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setStyleSheet("QTreeView::item { padding: 3px 2px; }")
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        for column in (_MARGIN, _VOLUME):
            self.headerItem().setTextAlignment(column, _RIGHT)
        self.setToolTip("Click a label, and then draw on the image. Double-click to go to it")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.itemClicked.connect(self._pick)

    @property
    def name(self) -> str:
        """That of the selected label."""
        return str((self.currentItem() or self.topLevelItem(0)).text(_NAME))

    def show_model(self, model: Model, selected: str | None) -> None:
        """Selects the label `selected`, or else the first inside the root."""
        self.clear()
        keys, colours = _edits.keys_of(model), model.colours
        self.rows, self._real = {}, colours.keys()
        for name in _edits.subtree(keys, model._checked.root()):
            label = _edits.label_in(keys, name)
            row = self.rows[name] = QTreeWidgetItem(self.rows.get(label.get("parent", ""), self))
            row.setText(_NAME, name)
            row.setIcon(_NAME, swatch(colours.get(name)))
            if label.get("margin"):
                row.setText(_MARGIN, f"{label['margin']:g} {keys.get('unit', 'mm')}")
            for column in (_MARGIN, _VOLUME):
                row.setTextAlignment(column, _RIGHT)
        self.expandAll()
        self.updateGeometry()
        self.select(selected if selected in self.rows else list(self.rows)[:2][-1])

    def sizeHint(self) -> QSize:
        """Just tall enough for its rows, so that the status comes right below them."""
        rows = max(len(self.rows), 3) * self.sizeHintForRow(0)
        return QSize(super().sizeHint().width(), self.header().sizeHint().height() + rows + 8)

    def select(self, name: str) -> None:
        """Highlights a label."""
        self.setCurrentItem(self.rows[name])

    def show_ticks(self, hidden: Collection[str]) -> None:
        """Gives each label but the root a box, which is ticked unless it is `hidden`."""
        self._hidden = hidden
        for name, row in list(self.rows.items())[1:]:
            state = Qt.CheckState.Unchecked if name in hidden else Qt.CheckState.Checked
            row.setCheckState(_NAME, state)

    def show_locks(self, locked: Collection[str]) -> None:
        """Underlines the names of the labels that are `locked`."""
        for name, row in self.rows.items():
            font = row.font(_NAME)
            font.setItalic(name in locked)
            font.setUnderline(name in locked)
            row.setFont(_NAME, font)
            row.setToolTip(_NAME, "Locked" if name in locked else "")

    def show_volumes(self, measurement: Measurement | None, drawn: Collection[str]) -> None:
        """Fills the last column. A label that is empty and not `drawn` asks for a stroke."""
        unit = unit_in_words(measurement.unit if measurement else "")
        labels, subtrees = (
            {size["name"]: size for size in getattr(measurement, key, [])}
            for key in ("labels", "subtrees")
        )
        for name, row in self.rows.items():
            size = labels.get(name) if name in self._real else subtrees.get(name)
            if size is None or not size["voxels"]:
                row.setText(_VOLUME, "" if name in drawn or name not in self._real else "draw it")
                row.setToolTip(_VOLUME, "")
                continue
            row.setText(_VOLUME, f"{_rounded(size['volume'])} {unit}")
            lines = [f"{size['voxels']:,} pixels in {size['parts']} part(s)"]
            if name in subtrees:
                lines.append(f"With all inside it: {_rounded(subtrees[name]['volume'])} {unit}")
            row.setToolTip(_VOLUME, "\n".join(lines))

    def _pick(self, row: QTreeWidgetItem) -> None:
        # Taking the focus has ended any typing in the editor. The keys now go back to napari.
        self.clearFocus()
        name, is_ticked = row.text(_NAME), row.checkState(_NAME) == Qt.CheckState.Checked
        if row.parent() is not None and is_ticked == (name in self._hidden):
            self.ticked.emit(name, is_ticked)
        self.picked.emit(name)


class LabelEditor(QWidget):
    """Edits the selected label.

    Signals:
        edited: The new model, and the name of the label to select in it.
        refused: Why an edit gives no model.
    """

    edited = Signal(object, str)
    refused = Signal(str)

    def __init__(self, drawn_values: Callable[[], Collection[int]]) -> None:
        super().__init__()
        self._model, self._label, self._drawn_values = _edits.blank(), "", drawn_values
        self.name, self.colour, self.inside = QLineEdit(), QPushButton(), QComboBox()
        self.margin, self.smoothness = _number(step=0.5), _number(step=0.25)
        self.local, self.one_part = QCheckBox("Near its strokes"), QCheckBox("One part")
        self.add, self.remove = QPushButton("Add inside"), QPushButton("Remove")
        self.colour.setToolTip("Its colour")
        self.margin.setToolTip("The least thickness of the label around it")
        self.smoothness.setToolTip("The weight of all boundaries against the image (lambda)")
        self.local.setToolTip("It lies around its strokes, not wherever the image looks like them")
        self.one_part.setToolTip("It and all inside it are connected")
        self.add.setToolTip("Add a label inside the selected one")
        self.remove.setToolTip("Remove the selected label. Its strokes stay, in grey")

        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(4)
        form.addRow("Name", row_of(self.name, self.colour))
        form.addRow("Inside", self.inside)
        form.addRow("Margin", self.margin)
        form.addRow(row_of(self.local, self.one_part))
        form.addRow(row_of(self.add, self.remove))
        form.addRow("Smoothness", self.smoothness)

        self.name.editingFinished.connect(self._rename)
        self.colour.clicked.connect(self._choose_colour)
        self.inside.activated.connect(lambda: self._set("parent", self.inside.currentText()))
        self.margin.valueChanged.connect(lambda margin: self._set("margin", margin))
        self.local.clicked.connect(lambda: self._set("local", self.local.isChecked()))
        self.one_part.clicked.connect(
            lambda: self._set("parts", self.one_part.isChecked() * 1 or None)
        )
        self.smoothness.valueChanged.connect(self._set_smoothness)
        self.add.clicked.connect(self._add)
        self.remove.clicked.connect(self._remove)

    def show_label(self, model: Model, name: str) -> None:
        """Fills the form."""
        self._model, self._label, keys = model, name, _edits.keys_of(model)
        label, within = _edits.label_in(keys, name), _edits.subtree(keys, name)
        is_real, has_parent = name in model.values, "parent" in label
        with QSignalBlocker(self.margin), QSignalBlocker(self.smoothness):
            self.margin.setValue(label.get("margin", 0.0))
            self.margin.setSuffix(f" {keys.get('unit', 'mm')}")
            self.smoothness.setValue(keys["lambda"])
        self.name.setText(name)
        self.colour.setIcon(swatch(model.colours.get(name)))
        self.inside.clear()
        self.inside.addItems([one["name"] for one in keys["label"] if one["name"] not in within])
        self.inside.setCurrentText(label.get("parent", ""))
        self.local.setChecked(has_parent and label.get("local", keys.get("local", False)))
        self.one_part.setChecked(label.get("parts") == 1)
        for widget in (self.inside, self.margin, self.one_part, self.remove):
            widget.setEnabled(has_parent)
        self.local.setEnabled(has_parent and is_real)
        self.colour.setEnabled(is_real)

    def _set(self, key: str, value: object) -> None:
        self._apply(lambda: (_edits.with_key(self._model, self._label, key, value), self._label))

    def _set_smoothness(self, weight: float) -> None:
        self._apply(lambda: (_edits.with_key(self._model, None, "lambda", weight), self._label))

    def _rename(self) -> None:
        if (name := self.name.text().strip()) != self._label:
            self._apply(lambda: (_edits.renamed(self._model, self._label, name), name))

    def _choose_colour(self) -> None:
        colour = QColorDialog.getColor(QColor(self._model.colours[self._label]), self)
        if colour.isValid():
            self._set("colour", colour.name())

    def _add(self) -> None:
        if self._apply(lambda: _edits.with_child(self._model, self._label, self._drawn_values())):
            self.name.setFocus()
            self.name.selectAll()

    def _remove(self) -> None:
        parent = self.inside.currentText()
        self._apply(lambda: (_edits.without(self._model, self._label), parent))

    def _apply(self, edit: Callable[[], tuple[Model, str]]) -> bool:
        try:
            model, name = edit()
        except ModelError as error:
            self.show_label(self._model, self._label)
            self.refused.emit(str(error))
            return False
        self.edited.emit(model, name)
        return True


def swatch(colour: str | None) -> QIcon:
    """A square of a colour. A label that only groups others has none."""
    square = QPixmap(12, 12)
    square.fill(QColor(colour or "transparent"))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)
    return icon


def row_of(*widgets: Any) -> QHBoxLayout:
    """Widgets side by side."""
    row = QHBoxLayout()
    row.setSpacing(4)
    for widget in widgets:
        row.addWidget(widget)
    return row


def button(text: str, tip: str, *, checkable: bool = False) -> QPushButton:
    """One that leaves the keys to napari."""
    return QPushButton(text, toolTip=tip, checkable=checkable, focusPolicy=Qt.FocusPolicy.NoFocus)


def unit_in_words(unit: str) -> str:
    """A unit of volume, as the panel shows it."""
    unit = unit.translate(str.maketrans("23", "²³"))
    return unit.replace("um", "µm").replace("pixels", "px").replace("voxels", "vox")


def _number(step: float) -> QDoubleSpinBox:
    return QDoubleSpinBox(maximum=1e6, singleStep=step, keyboardTracking=False)


def _rounded(volume: float) -> str:
    return f"{volume:,.0f}" if volume >= 100 else f"{volume:.3g}"
