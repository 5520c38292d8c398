"""The form that says what to segment: the scan, the model, and what to start from."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLabel, QMenu, QPushButton, QWidget

from hints import Model, ModelError, _native
from hints._errors import collecting
from hints.napari import _edits
from hints.napari._axes import Axes, Role, roles_of
from hints.napari._problem import Source, Start, StartKind
from hints.napari._tags import tag_of
from hints.napari._tree import row_of

_ROLES: dict[Role, str] = {
    "depth": "depth: one volume",
    "time": "time: each frame apart",
    "channels": "channels",
}
_STARTS: dict[str, StartKind | None] = {
    "strokes alone": None,
    "a network's probabilities": "probabilities",
    "a network's logits": "logits",
    "a network's regions": "regions",
    "labels to correct": "map",
    "labels to repair": "labels",
}
_MAPS = ("map", "labels")


class Choice(QComboBox):
    """A list that holds its values itself, since Qt would copy some."""

    def __init__(self, tip: str) -> None:
        super().__init__(toolTip=tip, minimumContentsLength=8)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.values: list[Any] = []

    @property
    def value(self) -> Any:
        """The chosen one, or None."""
        return self.values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def offer(self, choices: list[tuple[str, Any]], chosen: object) -> None:
        """Replaces the list."""
        self.clear()
        self.addItems([text for text, _ in choices])
        self.values = [value for _, value in choices]
        self.setCurrentIndex(next((i for i, v in enumerate(self.values) if v is chosen), -1))


class Channels(QPushButton):
    """A menu of layers to tick. Its signal `chosen` has the sources of those that are."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__(toolTip="More images of the same thing, such as other MR sequences")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMenu(QMenu(self))

    def offer(self, layers: list[Any], ticked: tuple[Source, ...]) -> None:
        """Replaces the menu. What is ticked stays in it, though it has no layer."""

        def add(name: str, toggled: Callable[[], tuple[Source, ...]], is_ticked: bool) -> None:
            action = self.menu().addAction(name)
            action.setCheckable(True)
            action.setChecked(is_ticked)
            action.triggered.connect(lambda: self.chosen.emit(toggled()))

        self.menu().clear()
        for source in ticked:
            add(source.name, partial(tuple, [one for one in ticked if one is not source]), True)
        for layer in layers:
            if not any(source.is_of(layer) for source in ticked):
                add(layer.name, partial(lambda one: (*ticked, Source.of_layer(one)), layer), False)
        self.setText(f"the scan and {len(ticked)} more" if ticked else "the scan alone")


class Inputs(QWidget):
    """Its signals come when the user chooses.

    Signals:
        scan_chosen: A layer, and the role of its first axis or None.
        model_chosen: A model and its title.
        start_chosen: A `Start` or None.
        file_chosen: The path of a scan to open.
        refused: Why a file gives no model.
    """

    scan_chosen = Signal(object, object)
    model_chosen = Signal(object, str)
    start_chosen = Signal(object)
    file_chosen = Signal(object)
    refused = Signal(str)

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._layers = viewer.layers
        self._source: Source | None = None
        self.scan, self.first_axis = Choice("The image to segment"), Choice("Its first axis is")
        self.channels = Channels()
        self.model = Choice("What lies inside what")
        self.start = Choice("Strokes pin their pixels, whatever you start from")
        self.source = Choice("The layer or file to start from")
        self.spacing = QLabel(toolTip="From the layer's scale. Margins are measured with it")
        self.open_scan, self.open_model, self.open_source = (QPushButton("Open…") for _ in range(3))
        self.open_folder = QPushButton("Folder…", toolTip="Open a folder of DICOM slices")
        self.source.setPlaceholderText("choose…")
        self.start.offer(list(_STARTS.items()), None)
        self._models = {title: _edits.blank(title) for title in _edits.GROWING}
        self._models |= {name: Model._wrap(_native.Model.starter(name)) for name, _ in _shipped()}

        self._source_row = QWidget()
        self._source_row.setLayout(row_of(self.source, self.open_source))
        self._source_row.layout().setContentsMargins(0, 0, 0, 0)
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(4)
        form.addRow("Scan", row_of(self.scan, self.open_scan, self.open_folder))
        form.addRow("Channels", self.channels)
        form.addRow("Spacing", self.spacing)
        form.addRow("First axis", self.first_axis)
        form.addRow("Model", row_of(self.model, self.open_model))
        form.addRow("Start from", self.start)
        form.addRow("In", self._source_row)

        self.scan.activated.connect(lambda: self.scan_chosen.emit(self.scan.value, None))
        self.first_axis.activated.connect(self._choose_role)
        self.model.activated.connect(self._choose_model)
        self.start.activated.connect(self._choose_start)
        self.source.activated.connect(self._choose_source)
        self.open_scan.clicked.connect(self._open_scan)
        self.open_folder.clicked.connect(self._open_folder)
        self.open_model.clicked.connect(self._open_model)
        self.open_source.clicked.connect(self._open_source)
        self.show_start(None)

    def scans(self) -> list[Any]:
        """The layers that may be segmented. With no image, a label map can still be repaired."""
        images = [layer for layer in self._layers if isinstance(layer, Image)]
        return images or self.label_maps()

    def label_maps(self) -> list[Any]:
        """The user's own layers of labels."""
        return [one for one in self._layers if isinstance(one, Labels) and not tag_of(one)]

    def show_scan(
        self, image: Any, axes: Axes | None, spacing: str, channels: tuple[Source, ...] = ()
    ) -> None:
        """Shows the chosen scan among the layers as they now are."""
        self.scan.offer([(layer.name, layer) for layer in self.scans()], image)
        others = [one for one in self.scans() if isinstance(one, Image) and one is not image]
        self.channels.offer(others, channels)
        self._show_row(self.channels, axes is not None and bool(others or channels))
        roles = [] if axes is None else roles_of(image)
        chosen = next((role for role in roles if axes and role == axes.role), None)
        self.first_axis.offer([(_ROLES[role], role) for role in roles], chosen)
        self._show_row(self.first_axis, len(roles) > 1)
        self.spacing.setText(spacing)
        self._offer_sources()

    def show_model(self, model: Model, title: str) -> None:
        """Shows the chosen model. All that were chosen before stay in the list."""
        self._models[title] = model
        self.model.offer(list(self._models.items()), model)
        for name, summary in _shipped():
            self.model.setItemData(self.model.findText(name), summary, Qt.ItemDataRole.ToolTipRole)

    def show_start(self, start: Start | None) -> None:
        """Shows what the result starts from."""
        self._source = None if start is None else start.source
        self._is_map = start is not None and start.kind in _MAPS
        self.start.setCurrentIndex(self.start.values.index(start and start.kind))
        self._offer_sources()

    def _offer_sources(self) -> None:
        images = [one for one in self._layers if isinstance(one, Image)]
        layers = [one for one in images if one is not self.scan.value]
        layers = self.label_maps() + layers if self.start.value in _MAPS else layers
        choices = [(layer.name, layer) for layer in layers]
        chosen = next((one for one in layers if self._source and self._source.is_of(one)), None)
        if self._source is not None and chosen is None:
            choices.append((self._source.name, chosen := self._source))
        self.source.offer(choices, chosen)
        self._show_row(self._source_row, self.start.value is not None)

    def _show_row(self, field: QWidget, is_shown: bool) -> None:
        field.setVisible(is_shown)
        self._form.labelForField(field).setVisible(is_shown)

    def _choose_role(self) -> None:
        self.scan_chosen.emit(self.scan.value, self.first_axis.value)

    def _choose_model(self) -> None:
        self.model_chosen.emit(self.model.value, self.model.currentText())

    def _choose_start(self) -> None:
        is_map = self.start.value in _MAPS
        if self.start.value is None or self._is_map != is_map:
            self._source = None
        self._is_map = is_map
        self._offer_sources()
        if self.start.value and self._source is None and self.source.count() == 1:
            self.source.setCurrentIndex(0)
        self._choose_source()

    def _choose_source(self) -> None:
        chosen = self.source.value if self.start.value else None
        if chosen is not None and not isinstance(chosen, Source):
            chosen.visible = chosen is self.scan.value and isinstance(chosen, Image)
            chosen = Source.of_layer(chosen)
        self._source = chosen
        self.start_chosen.emit(chosen and Start(self.start.value, chosen))

    def _open_scan(self) -> None:
        if path := ask_to_open(self, "Open a scan", "All files (*)"):
            self.file_chosen.emit(path)

    def _open_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Open a DICOM folder"):
            self.file_chosen.emit(Path(name))

    def _open_model(self) -> None:
        if path := ask_to_open(self, "Open a model", "Models (*.toml);;All files (*)"):
            try:
                with collecting():
                    self.model_chosen.emit(Model.load(path), path.name)
            except (ModelError, OSError) as error:
                self.refused.emit(str(error))

    def _open_source(self) -> None:
        if path := ask_to_open(self, f"Open {self.start.currentText()}", "All files (*)"):
            self._source = Source.of_file(path)
            self._offer_sources()
            self._choose_source()


def ask_to_open(parent: QWidget, title: str, filters: str) -> Path | None:
    """The file that the user picks, if any."""
    name, _ = QFileDialog.getOpenFileName(parent, title, "", filters)
    return Path(name) if name else None


def _shipped() -> list[tuple[str, str]]:
    return _native.Model.starters()
